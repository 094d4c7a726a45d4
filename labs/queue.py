"""What a person decides about results that vcflow would not guess at."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from decimal import Decimal

from accounts.models import User
from journeys.models import Visit
from labs.assessing import Assessor, reassess
from labs.matching import assign, lock_participants
from labs.models import Report, Result, UnitRule
from labs.permissions import LOAD_LABS, MANAGE_LABS
from labs.upkeep import reassess_reports
from labs.values import storable
from labs.versions import same_test
from participants.dates import ensure_has_happened
from participants.documents import store_document
from participants.writing import writing
from studies.access import require
from studies.writing import writing_study
from vcflow.common.refusals import Outdated, Refusal, clean_text


@contextmanager
def _deciding(report: Report, actor: User, reason: str) -> Iterator[None]:
    reason = clean_text(reason, field="reason", missing="Give a reason.")
    seen = (report.participant_id, report.visit_id, report.set_aside)
    with writing_study(report.study, actor=actor, reason=reason):
        lock_participants([report.participant_id] if report.participant_id else [])
        report.refresh_from_db()
        require(actor, LOAD_LABS, report.site or report.study)
        if report.is_parked:
            raise Refusal("A lock kept this report out. It is filed by itself once the lock is lifted.")
        if seen != (report.participant_id, report.visit_id, report.set_aside):
            raise Outdated("Someone has dealt with this report in the meantime.")
        yield


def file_report(
    *, report: Report, visit: Visit, collected_on: date | None = None, reason: str, actor: User
) -> None:
    """Match a waiting report to a visit, or move a filed one. A date is taken only where none was sent."""
    participant = visit.participant
    with _deciding(report, actor, reason), writing(participant, actor=actor):
        require(actor, LOAD_LABS, participant.site)
        visit.refresh_from_db(fields=["date"])
        if participant.study_id != report.study_id or visit.date is None:
            raise Refusal("Choose a visit of this study that has a date.", field="visit")
        if report.visit_id == visit.pk:
            raise Refusal(f"It is already filed under {visit.name}.", field="visit")
        _leave_visit(report)
        if (document := report.document) and document.participant_id != participant.pk:
            with document.file.open("rb") as file:
                report.document = store_document(
                    participant, name=document.name, content=file.read(), identifying=document.identifying
                )
        assign(report, participant)
        if report.collected_on is None:
            if collected_on is None:
                raise Refusal("It came without a full collection date. Enter it.", field="collected_on")
            ensure_has_happened(collected_on, participant.site, field="collected_on")
            report.collected_on = collected_on
        report.visit, report.waiting_for, report.set_aside = visit, "", False
        report.save()
        reassess([report], Assessor(report.study, [participant]))


def set_aside(*, report: Report, reason: str, actor: User) -> None:
    """Take out a report that does not belong to the study. It is kept, and can be matched later."""
    with _deciding(report, actor, reason):
        if report.set_aside:
            raise Refusal("It is already set aside.")
        _leave_visit(report)
        report.visit, report.set_aside, report.needs_person = None, True, True
        report.waiting_for = reason.strip()
        report.save()
        report.results.update(visit=None)


def _leave_visit(report: Report) -> None:
    """A write while it is still under its visit: that visit's trail then shows it, and a lock there refuses it."""
    if report.visit_id:
        Report.objects.filter(pk=report.pk).update(waiting_for="Taken out of this visit.")


def rival_of(result: Result) -> Result | None:
    """The current result with which one in doubt conflicts."""
    stored = Result.objects.filter(
        report__study=result.report.study_id,
        report__subject_key=result.report.subject_key,
        state=Result.State.CURRENT,
        reference=result.reference,
    )
    kin = [found for found in stored if same_test(result, found)]
    kin.sort(key=lambda found: result.origin.is_other_site_than(found.origin))
    same_report = [found for found in kin if found.report_id == result.report_id]
    return next(iter(same_report or (kin if len(kin) == 1 and result.reference else [])), None)


def settle_conflict(*, result: Result, keep: str, reason: str, actor: User) -> None:
    """`keep` is `stored`, `arrived`, or `both` for two separate measurements."""
    with _deciding(result.report, actor, reason):
        if keep not in ("stored", "arrived", "both"):
            raise Refusal("Choose which value stands.", field="keep")
        rival = rival_of(result)
        state = Result.State.SUPERSEDED if keep == "stored" else Result.State.CURRENT
        if not Result.objects.filter(pk=result.pk, state=Result.State.IN_DOUBT).update(state=state):
            raise Outdated("Someone has settled this in the meantime.")
        if rival and keep == "arrived":
            require(actor, LOAD_LABS, rival.report.site or rival.report.study)
            lock_participants([rival.participant_id] if rival.participant_id else [])
            Result.objects.filter(pk=rival.pk).update(state=Result.State.SUPERSEDED)


def accept_text(*, result: Result, reason: str, actor: User) -> None:
    """Release a result such as `haemolysed`, which stands where the design expects a number."""
    with _deciding(result.report, actor, reason):
        if not Result.objects.filter(pk=result.pk, hold=Result.Hold.VALUE).update(hold=""):
            raise Outdated("This result is no longer held.")


def rule_on_unit(
    *, result: Result, same_as: str = "", factor: Decimal | None = None, reason: str, actor: User
) -> int:
    """Say what a held unit means, for this test from this laboratory, now and later. Gives the number released."""
    report = result.report
    with writing_study(
        report.study, actor=actor, reason=clean_text(reason, field="reason", missing="Give a reason.")
    ):
        require(actor, MANAGE_LABS, report.study)
        held = Result.objects.filter(
            report__study=report.study,
            hold=Result.Hold.UNIT,
            test=result.test,
            lab=result.lab,
            unit=result.unit,
        ).exclude(state=Result.State.SUPERSEDED)
        if not held.filter(pk=result.pk).exists():
            raise Outdated("This result is no longer held.")
        assessor = Assessor(report.study, [report.participant] if report.participant else [])
        test = assessor.catalogue(report.participant_id).tests.get(result.test)
        if test is None:
            # An amendment has dropped the test, so there is no standard unit left to convert to.
            return reassess_reports(report.study, Report.objects.filter(pk=report.pk), actor)
        if bool(same_as.strip()) == (factor is not None):
            raise Refusal("Give either the unit that is meant or a factor.", field="same_as")
        if factor is None:
            conversion = test.conversion_from(same_as.strip())
            if conversion is None or conversion[1]:
                raise Refusal(
                    f"vcflow has no factor from {same_as} to {test.unit}. Give one.", field="same_as"
                )
            factor = conversion[0]
        UnitRule.objects.update_or_create(
            study=report.study,
            test=test.id,
            lab=result.lab,
            unit=result.unit,
            standard_unit=test.unit,
            defaults={"factor": _usable(factor)},
        )
        before = held.count()
        reassess_reports(report.study, Report.objects.filter(pk__in=held.values("report")), actor)
        return before - held.count()


def change_unit_rule(*, rule: UnitRule, factor: Decimal, reason: str, actor: User) -> None:
    """Correct a factor, and with it every result that it converted."""
    with writing_study(
        rule.study, actor=actor, reason=clean_text(reason, field="reason", missing="Give a reason.")
    ):
        require(actor, MANAGE_LABS, rule.study)
        UnitRule.objects.filter(pk=rule.pk).update(factor=_usable(factor))
        converted = Result.objects.filter(test=rule.test, lab=rule.lab, unit=rule.unit)
        reassess_reports(rule.study, rule.study.lab_reports.filter(pk__in=converted.values("report")), actor)


def _usable(factor: Decimal) -> Decimal:
    if factor <= 0 or (kept := storable(factor)) is None:
        raise Refusal("The factor must be above zero, and of a usable size.", field="factor")
    return kept
