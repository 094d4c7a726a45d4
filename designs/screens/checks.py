"""Edit checks and derivations, and running the checks again over stored data."""

from functools import partial

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from accounts.requests import user_of
from designs import rules
from designs.drafts import Entry, find
from designs.dumping import dump_study
from designs.permissions import RERUN_CHECKS
from designs.rechecking import rerun_checks
from designs.screens.entry_form import EntryForm, id_field
from designs.screens.frame import (
    builders_page,
    edit_dialog,
    page,
    removal_dialog,
    show,
    url,
    viewed_design,
    working_design,
)
from designs.screens.rule_field import RuleField, offer_sources
from forms_library.fields import fields_of
from participants.selectors import participants_for
from studies.access import access_of
from studies.models import Study
from vcflow.common.forms import posted

SEVERITIES = [("soft", "Raise a query"), ("hard", "Refuse to complete the form")]
RESULT_TYPES = [("number", "A number"), ("date", "A date"), ("boolean", "Yes or no"), ("text", "Text")]
RECHECKED_AT_ONCE = 25


def checkable_fields(form: Entry) -> dict[str, str]:
    """Labels by the name that a check's `item` gives."""
    found = {}
    for field in fields_of(form["definition"]):
        found[field.name] = field.label
        # A table with fixed rows holds the same columns in each of them.
        row = field.children[0] if field.type == "matrixdropdown" and field.children else field
        columns = row.children if field.type in ("paneldynamic", "matrixdynamic", "matrixdropdown") else ()
        found |= {
            f"{field.name}.{column.name}": f"{field.label} · {column.label} (each row)" for column in columns
        }
    return found


class CheckForm(EntryForm):
    NAMED_BY = "message"
    ROWS = ("target severity", "expression", "message id", "visits")
    target = forms.ChoiceField(label="Field to check")
    severity = forms.ChoiceField(label="If it fails", choices=SEVERITIES)
    expression = RuleField(label="What must be true")
    message = forms.CharField(max_length=1000, help_text="What the site is told when the check fails.")
    id = id_field("Made from the message if left blank.")
    visits = forms.MultipleChoiceField(
        label="Only in these events",
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text="None ticked: wherever the form is collected.",
    )

    def shown(self, entry: Entry) -> Entry:
        return {**entry, "target": f"{entry.get('form')}:{entry.get('item')}"}

    def prepare(self) -> None:
        groups = [
            (
                form["title"],
                [
                    (f"{key}:{name}", f"{form['title']} · {label}")
                    for name, label in checkable_fields(form).items()
                ],
            )
            for key, form in self.study["forms"].items()
        ]
        self.offer("target", [("", "Choose…"), *groups])
        self.offer("visits", [(event["id"], event["name"]) for event in self.study["events"]])
        offer_sources(self.fields["expression"], self.study, "check")

    def values(self) -> Entry:
        values, was = super().values(), (self.cleaned_data["was"] or {}).get("visits")
        form, _, item = values.pop("target").partition(":")
        visits = was if set(was or ()) == set(values["visits"]) else values["visits"] or None
        return {"id": values["id"], "form": form, "item": item, **values, "visits": visits}


class DerivationForm(EntryForm):
    NAMED_BY = "label"
    ROWS = ("label id", "type unit", "expression")
    label = forms.CharField(label="Name", max_length=200)
    id = id_field("Its column in exports. Made from the name if left blank.")
    type = forms.ChoiceField(label="Result", choices=RESULT_TYPES)
    unit = forms.CharField(required=False, max_length=200)
    expression = RuleField(label="Calculation", help_text="Join fields with + - * / and brackets.")

    def prepare(self) -> None:
        offer_sources(self.fields["expression"], self.study, "derivation")


@page("standards/checks/", "checks")
def checks_page(request: HttpRequest, study: Study) -> HttpResponse:
    design = viewed_design(request, study)
    dumped = dump_study(design)
    names = {event["id"]: event["name"] for event in dumped["events"]}
    checks = [
        {
            **check,
            "form": dumped["forms"][check["form"]]["title"],
            "field": checkable_fields(dumped["forms"][check["form"]]).get(check["item"], check["item"]),
            "visits": [names[visit] for visit in check.get("visits", [])],
        }
        for check in dumped.get("checks", [])
    ]
    return show(
        request,
        design,
        "checks",
        checks=checks,
        may_rerun=access_of(user_of(request)).allows(RERUN_CHECKS, study),
    )


@page("standards/derivations/", "derivations")
def derivations_page(request: HttpRequest, study: Study) -> HttpResponse:
    design = viewed_design(request, study)
    return show(request, design, "derivations", derivations=design.document.get("derivations", []))


@builders_page("standards/checks/new/", "check")
@builders_page("standards/checks/<str:rule>/edit/", "check")
def edit_check(request: HttpRequest, study: Study, rule: str = "") -> HttpResponse:
    return _edit(request, study, "checks", rule, CheckForm, "edit check")


@builders_page("standards/derivations/new/", "derivation")
@builders_page("standards/derivations/<str:rule>/edit/", "derivation")
def edit_derivation(request: HttpRequest, study: Study, rule: str = "") -> HttpResponse:
    return _edit(request, study, "derivations", rule, DerivationForm, "derivation")


def _edit(
    request: HttpRequest, study: Study, part: rules.RuleList, rule: str, kind: type[EntryForm], noun: str
) -> HttpResponse:
    design = working_design(study)
    form = kind(
        posted(request), find(design.document.get(part, []), rule) if rule else None, dump_study(design)
    )
    write = partial(rules.save_rule, design=design, part=part)
    return edit_dialog(request, form, write, noun=noun, wide=True, try_url=url("try_rule", study))


@builders_page("standards/checks/<str:rule>/remove/", "remove_check")
def remove_check(request: HttpRequest, study: Study, rule: str) -> HttpResponse:
    return _remove(request, study, "checks", rule, "edit check")


@builders_page("standards/derivations/<str:rule>/remove/", "remove_derivation")
def remove_derivation(request: HttpRequest, study: Study, rule: str) -> HttpResponse:
    return _remove(request, study, "derivations", rule, "derivation")


def _remove(request: HttpRequest, study: Study, part: rules.RuleList, rule: str, noun: str) -> HttpResponse:
    design = working_design(study)
    write = partial(rules.remove_rule, design=design, part=part, rule=rule)
    name = find(design.document.get(part, []), rule)["message" if part == "checks" else "label"]
    return removal_dialog(request, write, noun, f"the {noun} “{name}”", "It leaves this draft.")


class ProgressForm(forms.Form):
    last = forms.IntegerField(min_value=0, max_value=2**62)
    participants = forms.IntegerField(min_value=0)
    raised = forms.IntegerField(min_value=0)
    closed = forms.IntegerField(min_value=0)


@page("standards/checks/run/", "run_checks", RERUN_CHECKS)
def run_checks(request: HttpRequest, study: Study) -> HttpResponse:
    """Works through the participants a few at a time. Each answer asks for the next, so no request is long."""
    user = user_of(request)
    everyone = participants_for(user).filter(access_of(user).scope(RERUN_CHECKS), study=study).order_by("pk")
    form, progress = ProgressForm(posted(request)), dict.fromkeys(ProgressForm.base_fields, 0)
    is_finished = False
    if form.is_valid():
        progress = form.cleaned_data
        batch = list(
            everyone.filter(pk__gt=progress["last"]).select_related("site", "arm")[:RECHECKED_AT_ONCE]
        )
        for name, number in vars(rerun_checks(participants=batch, actor=user)).items():
            progress[name] += number
        progress["last"], is_finished = batch[-1].pk if batch else 0, len(batch) < RECHECKED_AT_ONCE
    context = {
        "progress": progress,
        "total": everyone.count(),
        "is_running": form.is_bound,
        "is_finished": is_finished,
    }
    return render(request, "designs/dialogs/run_checks.html", context)
