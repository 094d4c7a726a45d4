"""The Submission mappings tab of Data Standards."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

from django import forms
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render

from accounts.requests import user_of
from designs.dumping import dump_study
from designs.permissions import VIEW_DESIGN
from designs.screens.frame import confirm_dialog, done, edit_dialog, show, viewed_design, working_design
from exchange.permissions import EXPORT_DATA
from exchange.standards.mapping import editing
from exchange.standards.mapping.preview import MOST_ROWS, preview
from exchange.standards.mapping.rules import DesignRules, FormRules
from exchange.standards.mapping.screens import forms as dialogs
from exchange.standards.mapping.screens import presenters
from exchange.standards.sdtm.visits import VisitNumbers
from studies.access import access_of
from studies.admin_site import ProductAdminSite, View
from studies.models import DesignVersion, Study
from studies.permissions import DESIGN_STUDY
from studies.roles import Permission
from vcflow.common import wording
from vcflow.common.forms import posted, submitted
from vcflow.common.refusals import NotPermitted, Refusal

site = ProductAdminSite("mappings", permission=VIEW_DESIGN)
SETTINGS: dict[str, tuple[type[dialogs.PartForm], tuple[str, ...], str, str]] = {
    "subjects": (dialogs.SettingsForm, (), "set-up", "How SDTM names and times each participant."),
    "periods": (
        dialogs.PeriodsForm,
        (),
        "list of later periods",
        "For a crossover or an extension. Period 1 starts on study day 1, and the last one ends at follow-up. "
        "Name each arm's treatments under Subjects and timing.",
    ),
    "domains": (
        dialogs.DomainsForm,
        (),
        "list of the study's own domains",
        "For findings that fit none of SDTM's domains.",
    ),
    "summary": (
        dialogs.SummaryForm,
        ("summary",),
        "trial summary",
        "What you give takes the place of what the design and the data show. Each line is a row of TS.",
    ),
    "analysis": (dialogs.AnalysisForm, ("analysis",), "analysis setting", ""),
    "units": (
        dialogs.UnitsForm,
        (),
        "list of unit conversions",
        "Common lengths, weights, times, temperatures and concentrations of one kind are built in.",
    ),
    "concepts": (
        dialogs.ConceptsForm,
        (),
        "list of OMOP concepts",
        "For adverse events, medical history, medication and study treatment.",
    ),
}


def page(route: str, name: str, permission: Permission = DESIGN_STUDY) -> Callable[[View], View]:
    return site.page(f"studies/<str:study>/setup/standards/submission/{route}", name, permission)


def _show(request: HttpRequest, design: DesignVersion, template: str, **context: Any) -> HttpResponse:
    version = f"version={design.number}" if "version" in request.GET else ""
    may_preview = access_of(user_of(request)).allows(EXPORT_DATA, design.study)
    path = f"exchange/mappings/{template}.html"
    return show(
        request, design, "exchange:mappings", path, version=version, may_preview=may_preview, **context
    )


def _form(rules: DesignRules, key: str) -> FormRules:
    if key not in rules.forms:
        raise Http404
    return rules.forms[key]


@page("", "mappings", VIEW_DESIGN)
def overview(request: HttpRequest, study: Study) -> HttpResponse:
    design = viewed_design(request, study)
    rules = DesignRules(dump_study(design))
    lines = [presenters.form_line(form) for form in rules.forms.values()]
    earlier = study.design_versions.filter(number__lt=design.number).order_by("number")
    return _show(
        request,
        design,
        "overview",
        forms=lines,
        gone=[key for key in rules.section.get("forms", {}) if key not in rules.forms],
        unmapped=sum(len(line["unmapped"]) for line in lines),
        has_suggestions=bool(editing.suggestions_of(rules)),
        findings=presenters.findings(rules),
        settings=presenters.setting_lines(rules),
        visits=presenters.visit_lines(rules, [DesignRules(dump_study(one)) for one in earlier]),
        test_groups=presenters.named_test_groups(rules),
    )


@page("forms/<str:form>/", "mapping_form", VIEW_DESIGN)
def form_page(request: HttpRequest, study: Study, form: str) -> HttpResponse:
    design = viewed_design(request, study)
    rules = DesignRules(dump_study(design))
    own = _form(rules, form)
    lines, constants = presenters.field_lines(own), presenters.pairs_text(own.constants)
    return _show(
        request,
        design,
        "form",
        form=own,
        lines=lines,
        constants=constants,
        findings=presenters.findings(rules, form),
    )


@page("preview/", "mapping_preview", VIEW_DESIGN)
def preview_page(request: HttpRequest, study: Study) -> HttpResponse:
    design, form = viewed_design(request, study), request.GET.get("form", "").replace("\x00", "")
    participant = request.GET.get("participant", "").replace("\x00", "").strip()
    context: dict[str, Any] = {"form_key": form, "participant": participant}
    try:
        found = preview(design=design, form=form, participant=participant, actor=user_of(request))
    except NotPermitted:
        raise
    except Refusal as refusal:
        return _show(request, design, "preview", refusal=str(refusal), **context)
    usual = _form(DesignRules(dump_study(design)), form).domains if form else []
    wanted = (request.GET.get("dataset", ""), *usual, "DM", *found.rows)
    dataset = next((name for name in wanted if name in found.rows), "")
    context |= {
        "preview": found,
        "dataset": dataset,
        "label": found.domain(dataset).label,
        "columns": found.columns(dataset),
        "rows": found.cells(dataset),
        "is_cut": len(found.rows.get(dataset, [])) > MOST_ROWS,
        "people": wording.listing(found.codes),
    }
    return _show(request, design, "preview", **context)


def _edit(
    request: HttpRequest,
    design: DesignVersion,
    place: tuple[str, ...],
    build: Callable[..., Any],
    **context: Any,
) -> HttpResponse:
    stored = editing.part_at(design.document, place)
    # The whole of the forms' rules would otherwise travel with every setting.
    was = {key: part for key, part in stored.items() if key not in ("forms", "items", "labTests", "scores")}
    write = partial(editing.save_mapping, design=design, place=place)
    return edit_dialog(request, build(posted(request), was), write, **context)


@page("forms/<str:form>/fields/<path:path>/edit/", "mapping_rule")
def edit_rule(request: HttpRequest, study: Study, form: str, path: str) -> HttpResponse:
    design = working_design(study)
    own = _form(DesignRules(dump_study(design)), form)
    if path not in own.items:
        raise Http404
    build, place = partial(dialogs.RuleForm, form=own, item=own.items[path]), ("forms", form, "items", path)
    lead = f"{own.title}: {own.items[path].field.label}"
    return _edit(
        request, design, place, build, noun="mapping", lead=lead, template="exchange/mappings/rule.html"
    )


@page("forms/<str:form>/remove/", "mapping_remove")
@page("forms/<str:form>/fields/<path:path>/remove/", "mapping_remove")
def remove_rule(request: HttpRequest, study: Study, form: str, path: str = "") -> HttpResponse:
    place = ("forms", form, "items", path) if path else ("forms", form)
    return confirm_dialog(
        request,
        partial(editing.remove_mapping, design=working_design(study), place=place),
        title=f"Remove the mapping of {path or form}?",
        lead="It leaves this draft. An automatic mapping, if there is one, takes its place.",
        action="Remove mapping",
        message="The mapping is removed.",
    )


@page("forms/<str:form>/fixed-values/", "mapping_constants")
def edit_constants(request: HttpRequest, study: Study, form: str) -> HttpResponse:
    design = working_design(study)
    lead = _form(DesignRules(dump_study(design)), form).title
    return _edit(
        request, design, ("forms", form), dialogs.ConstantsForm, noun="list of fixed values", lead=lead
    )


@page("settings/<str:part>/", "mapping_setting")
def edit_setting(request: HttpRequest, study: Study, part: str) -> HttpResponse:
    if part not in SETTINGS:
        raise Http404
    design, (kind, place, noun, lead) = working_design(study), SETTINGS[part]
    build = partial(kind, study=dump_study(design))
    return _edit(
        request, design, place, build, noun=noun, lead=lead, wide=part in ("subjects", "periods", "summary")
    )


@page("visits/<str:event>/", "mapping_visit")
def edit_visit(request: HttpRequest, study: Study, event: str) -> HttpResponse:
    design = working_design(study)
    numbers = VisitNumbers([DesignRules(dump_study(design))])
    if event not in numbers.first:
        raise Http404
    lead = f"{numbers.events[event].name}. What you leave blank follows from the schedule."
    return _edit(request, design, ("visits", event), dialogs.VisitForm, noun="visit", lead=lead)


@page("tests/<str:part>/<path:key>/", "mapping_test")
def edit_test(request: HttpRequest, study: Study, part: str, key: str) -> HttpResponse:
    design = working_design(study)
    rules = DesignRules(dump_study(design))
    name, tests = {"lab-tests": ("labTests", rules.lab_tests), "scores": ("scores", rules.scores)}.get(
        part, ("", {})
    )
    if key not in tests:
        raise Http404
    lead = f"{tests[key].title}. It is now {tests[key].rule['test']}, {tests[key].rule['label']}."
    return _edit(request, design, (name, key), dialogs.NamedTestForm, noun="test", lead=lead)


@page("suggestions/", "mapping_suggestions")
def accept_suggestions(request: HttpRequest, study: Study) -> HttpResponse:
    design = working_design(study)
    rules = DesignRules(dump_study(design))
    offered, groups = {}, []
    for key, suggested in editing.suggestions_of(rules, request.GET.get("form", "")).items():
        own, lines = rules.forms[key], []
        for path, rule in suggested.items():
            # The value holds the rule, so that only what was shown can be accepted.
            offered[value := json.dumps([key, path, rule], sort_keys=True)] = (key, path, rule)
            lines.append((value, presenters.field_line(own, own.items[path])))
        groups.append({"title": own.title, "lines": lines})
    form = forms.Form(posted(request))
    ticked = request.POST.getlist("chosen") if form.is_bound else list(offered)

    def accept() -> None:
        if not ticked or not offered.keys() >= set(ticked):
            raise Refusal(
                "These suggestions have changed. Check them again." if ticked else "Tick at least one."
            )
        chosen: dict[str, Any] = {}
        for key, path, rule in map(offered.__getitem__, ticked):
            chosen.setdefault(key, {})[path] = rule
        editing.accept_suggestions(design=design, chosen=chosen, actor=user_of(request))

    if submitted(form, accept):
        return done(f"{wording.count(len(ticked), 'field')} mapped.")
    return render(
        request, "exchange/mappings/suggestions.html", {"form": form, "groups": groups, "ticked": set(ticked)}
    )
