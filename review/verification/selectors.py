from collections.abc import Sequence
from typing import Any

from django.db.models import Count, Exists, F, OuterRef, Q, QuerySet
from django.db.models.functions import Coalesce
from django.db.models.lookups import LessThan

from capture.identifying import marked_definition
from capture.models import FormResponse
from forms_library.answers import Answer, describe_answers
from forms_library.fields import Kind, field_at
from forms_library.study_forms import study_forms_of
from review.verification.models import Verification, VerificationPlan
from studies.models import Study
from vcflow.common.prepared import prepared


def plan_of(study: Study) -> VerificationPlan:
    return VerificationPlan.objects.filter(study=study).first() or VerificationPlan(study=study)


def sampled(participant_id: str, percent: Any) -> Q:
    """Whether a plan of this percentage covers the participant whose id is at this path."""
    # Steps of 37 visit each of 0 to 99 once in a hundred ids, so a larger sample always contains a smaller one.
    return Q(LessThan(F(participant_id) * 37 % 100, percent))


def in_plan(plan: VerificationPlan) -> Q:
    """For rows with a `participant_id`. It is empty where the plan covers everyone."""
    return sampled("participant_id", plan.percent) if plan.percent < 100 else Q()


def unverified() -> QuerySet[FormResponse]:
    """Complete forms of the sampled participants that are not verified as they stand."""
    return unmarked().filter(
        sampled("participant_id", Coalesce("participant__study__verification_plan__percent", 100))
    )


@prepared
def unverified_of(participant_ids: Sequence[int]) -> QuerySet[Any]:
    return _by_visit(unverified().filter(participant__in=participant_ids))


@prepared
def unmarked_of(participant_ids: Sequence[int]) -> QuerySet[Any]:
    """The same, whether or not the plan samples them."""
    return _by_visit(unmarked().filter(participant__in=participant_ids))


def _by_visit(responses: QuerySet[FormResponse]) -> QuerySet[Any]:
    counted = responses.order_by().values("participant_id", "visit").annotate(forms=Count("pk"))
    return counted.values_list("participant_id", "visit", "forms", named=True)


def unmarked() -> QuerySet[FormResponse]:
    marked = Verification.objects.filter(response=OuterRef("pk"), path="", cleared_at=None)
    return FormResponse.objects.filter(~Exists(marked), status=FormResponse.Status.COMPLETE)


def source_answers(response: FormResponse) -> list[Answer]:
    """The values that have a source: those entered, not calculated."""
    definition = marked_definition(response)
    return [
        answer
        for answer in describe_answers(definition, response.data)
        if answer.text and getattr(field_at(definition, answer.path), "kind", None) != Kind.CALCULATED
    ]


def planned_paths(response: FormResponse, plan: VerificationPlan) -> set[str]:
    """Identifying values are left out, since monitors do not see them."""
    pin = study_forms_of(response.participant.design_version).get(response.form_id)
    key_items = pin.options.get("keyItems") if pin and plan.fields == VerificationPlan.Fields.KEY else None
    return {
        answer.path
        for answer in source_answers(response)
        if not answer.identifying and (not key_items or answer.path.split("/")[0] in key_items)
    }
