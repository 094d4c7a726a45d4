"""Reference ranges and unit rulings."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils.text import capfirst

from accounts.requests import user_of
from labs import units
from labs.assessing import Assessor
from labs.permissions import LOAD_LABS, MANAGE_LABS
from labs.queue import change_unit_rule
from labs.sources import add_range, withdraw_range
from labs.values import plain
from labs.views.common import ZONES, NumberField, ReasonForm, dialog, integration_tabs
from studies.access import access_of
from studies.current import open_study
from vcflow.common.forms import DayField, posted, submitted
from vcflow.common.responses import changed

FOLLOW = "Stored results that came without a range of their own follow it. A changed flag needs a new review."


def ranges(request: HttpRequest, study: str) -> HttpResponse:
    opened = open_study(request, study, LOAD_LABS)
    assessor = Assessor(opened, [])
    catalogue = assessor.catalogue(None)
    context = {
        "study": opened,
        "tabs": integration_tabs(request, opened, "ranges"),
        "rows": [
            {
                "name": test.name,
                "unit": units.shown(test.unit),
                "range": found,
                "applies": capfirst(found.applies_to) or "Everyone",
            }
            for test in catalogue.tests.values()
            for found in assessor.ranges_of(test, catalogue)
        ],
        "has_tests": bool(catalogue.tests),
        "rules": [(rule, plain(rule.factor)) for rule in opened.lab_unit_rules.order_by("test", "pk")],
        "may_manage": access_of(user_of(request)).allows_throughout(MANAGE_LABS, opened),
    }
    return render(request, "labs/ranges.html", context)


class RangeForm(forms.Form):
    test = forms.ChoiceField()
    lab = forms.CharField(label="Laboratory", required=False)
    low = NumberField(label="Lower limit", required=False)
    high = NumberField(label="Upper limit", required=False)
    min_age = forms.IntegerField(label="From age", required=False, min_value=0, max_value=150)
    max_age = forms.IntegerField(label="Up to age", required=False, min_value=0, max_value=150)
    valid_from = DayField(label="Collected from", required=False)
    valid_until = DayField(label="Collected until", required=False)
    sex = forms.ChoiceField(choices=[("", "Any"), ("female", "Female"), ("male", "Male")], required=False)
    reason = forms.CharField()


def add(request: HttpRequest, study: str) -> HttpResponse:
    opened, form = open_study(request, study, MANAGE_LABS), RangeForm(posted(request))
    field: Any = form.fields["test"]
    tests = Assessor(opened, []).catalogue(None).tests.values()
    field.choices = [(test.id, f"{test.name} ({units.shown(test.unit) or 'no unit'})") for test in tests]
    if submitted(form, lambda **given: add_range(study=opened, actor=user_of(request), **given)):
        return changed(*ZONES, message="The range is added.")
    context = {"form": form, "title": "Add a range", "lead": FOLLOW, "action": "Add"}
    return render(request, "labs/paired_dialog.html", context)


def withdraw(request: HttpRequest, study: str, pk: int) -> HttpResponse:
    added = get_object_or_404(open_study(request, study, MANAGE_LABS).lab_ranges, pk=pk)
    form = ReasonForm(posted(request))
    if submitted(form, lambda reason: withdraw_range(added=added, reason=reason, actor=user_of(request))):
        return changed(*ZONES, message="The range is withdrawn.")
    return dialog(request, form, "Withdraw this range", "Results that used it are judged again.", "Withdraw")


class FactorForm(ReasonForm):
    factor = NumberField()
    field_order = ["factor"]


def change_factor(request: HttpRequest, study: str, pk: int) -> HttpResponse:
    rule = get_object_or_404(open_study(request, study, MANAGE_LABS).lab_unit_rules, pk=pk)
    form = FactorForm(posted(request), initial={"factor": plain(rule.factor)})
    if submitted(form, lambda **given: change_unit_rule(rule=rule, actor=user_of(request), **given)):
        return changed(*ZONES, message="The results are converted again.")
    return dialog(request, form, f"Factor for {rule}", "Every result that it converted follows.", "Change")
