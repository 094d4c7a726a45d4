from collections.abc import Collection

from accounts.models import User
from capture.models import FormResponse
from journeys.summaries import outdate
from participants.writing import writing
from review.permissions import PLAN_VERIFICATION, VERIFY_SOURCE
from review.verification.models import Verification, VerificationPlan
from review.verification.selectors import plan_of, planned_paths, source_answers
from studies.access import require
from studies.models import Study
from studies.writing import writing_study
from vcflow.common import clock
from vcflow.common.refusals import Outdated, Refusal


def verify_values(
    *, response: FormResponse, paths: Collection[str] | None = None, revision: int, actor: User
) -> None:
    """Mark values as matching the source: those given, or all that the plan names. `revision` is the one compared."""
    participant = response.participant
    with writing(participant, actor=actor):
        require(actor, VERIFY_SOURCE, participant.site)
        response.refresh_from_db(fields=["status", "data", "revision"])
        if not response.is_complete:
            raise Refusal(f"{response.title} is not complete, so it cannot be verified yet.")
        if response.revision != revision:
            raise Outdated(
                f"{response.title} changed after you opened it. Nothing was marked; compare it again."
            )
        values = {answer.path: answer.value for answer in source_answers(response)}
        planned = planned_paths(response, plan_of(participant.study))
        wanted = planned if paths is None else set(paths)
        if not wanted <= set(values):
            raise Refusal(f"{response.title} has no such value to verify.")
        marked = set(response.verifications.filter(cleared_at=None).values_list("path", flat=True))
        if planned <= marked | wanted:
            wanted = {*wanted, ""}
        Verification.objects.bulk_create(
            Verification(
                participant=participant,
                visit_id=response.visit_id,
                response=response,
                path=path,
                value=values.get(path),
                verified_by=actor.name,
            )
            for path in sorted(wanted - marked)
        )


def set_verification_plan(*, study: Study, fields: str, percent: int, actor: User) -> VerificationPlan:
    with writing_study(study, actor=actor):
        require(actor, PLAN_VERIFICATION, study)
        if fields not in VerificationPlan.Fields.values or not 0 <= percent <= 100:
            raise Refusal("Choose the fields, and a percentage from 0 to 100.", field="percent")
        plan = plan_of(study)
        if (plan.fields, fields) == (VerificationPlan.Fields.KEY, VerificationPlan.Fields.ALL):
            _reopen_partly_verified(study)
        plan.fields, plan.percent = fields, percent
        plan.save()
        return plan


def _reopen_partly_verified(study: Study) -> None:
    """A form verified on its key fields alone is not verified under a plan of all fields. Its values' marks stay."""
    whole = VerificationPlan(study=study)
    marks = Verification.objects.filter(participant__study=study, path="", cleared_at=None)
    reopened = {}
    for mark in marks.select_related(
        "response__form_version", "response__participant__design_version"
    ).iterator():
        marked = mark.response.verifications.filter(cleared_at=None).values_list("path", flat=True)
        if not planned_paths(mark.response, whole) <= set(marked):
            reopened[mark.pk] = mark.participant_id
    outdate(study.participants.filter(pk__in=set(reopened.values())))
    marks.filter(pk__in=reopened).update(cleared_at=clock.now())
