"""Results typed in beside their PDF, their corrections, and imaging reports attached by hand."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from django.utils.formats import get_format

from accounts.models import User
from journeys.models import Visit
from journeys.policy import ensure_before_end
from journeys.protocol import Kind
from journeys.standing import standing_of
from labs.assessing import Assessor
from labs.models import Report, Result, Status
from labs.notation import ensure_one_reading, read_range, read_value
from labs.notices import notify_of_critical
from labs.permissions import TYPE_LABS
from participants.dates import ensure_has_happened
from participants.documents import store_document
from participants.writing import writing
from studies.access import require
from vcflow.common.refusals import Outdated, Refusal, clean_text

SHORT = 200


@dataclass(frozen=True)
class TypedValue:
    test: str
    """The design's id or, for a test that the design lacks, its name."""
    value: str
    unit: str = ""
    range: str = ""
    flag: str = ""
    field: str = "value"
    """The input that a refusal points at."""


def record_results(
    *,
    visit: Visit,
    collected_on: date,
    lab: str,
    values: Sequence[TypedValue],
    file_name: str,
    content: bytes,
    identifying: bool = False,
    actor: User,
) -> Report:
    """Keep a laboratory's report with the values typed from it."""
    with writing(visit.participant, actor=actor):
        lab = clean_text(lab, field="lab", missing="Name the laboratory.", limit=SHORT)
        assessor = Assessor(visit.participant.study, [visit.participant])
        report = _new_report(visit, collected_on, Report.Kind.LAB, content, actor)
        report.ranged_for = str(assessor.demographics(visit.participant_id))
        if not values:
            raise Refusal("Type at least one result.")
        results = [_typed_result(report, typed, lab, assessor) for typed in values]
        for index, result in enumerate(results):
            if any(earlier.code.casefold() == result.code.casefold() for earlier in results[:index]):
                raise Refusal(
                    f"{result.name} is typed twice. If this is another specimen or time, say so in its name.",
                    field=values[index].field,
                )
        report.document = store_document(
            visit.participant, name=file_name, content=content, identifying=identifying
        )
        report.save()
        Result.objects.bulk_create(results)
        notify_of_critical(report.study)
        return report


def attach_imaging_report(
    *,
    visit: Visit,
    collected_on: date,
    title: str,
    conclusion: str = "",
    file_name: str,
    content: bytes,
    identifying: bool = False,
    actor: User,
) -> Report:
    with writing(visit.participant, actor=actor):
        report = _new_report(visit, collected_on, Report.Kind.IMAGING, content, actor)
        report.title = clean_text(title, field="title", missing="Name the examination.", limit=SHORT)
        report.conclusion, report.status = clean_text(conclusion, field="conclusion"), Status.FINAL
        report.document = store_document(
            visit.participant, name=file_name, content=content, identifying=identifying
        )
        report.save()
        return report


def add_typed_result(*, report: Report, typed: TypedValue, lab: str, reason: str, actor: User) -> Result:
    """A value that is on the document but was left out when it was typed in."""
    participant = report.participant
    if participant is None or not report.is_typed or report.kind != Report.Kind.LAB:
        raise Refusal("Results can be added only to a lab report that was typed in.")
    with writing(
        participant, actor=actor, reason=clean_text(reason, field="reason", missing="Give a reason.")
    ):
        require(actor, TYPE_LABS, participant.site)
        report.refresh_from_db()
        if report.participant_id != participant.pk:
            raise Outdated("This report has been moved in the meantime.")
        result = _typed_result(report, typed, lab, Assessor(participant.study, [participant]))
        if report.results.filter(state=Result.State.CURRENT, code=result.code).exists():
            raise Refusal(f"This report already has {result.name}. Correct that result.", field="test")
        result.save()
        notify_of_critical(report.study)
        return result


def correct_result(
    *, result: Result, value: str, unit: str, range: str = "", flag: str = "", reason: str, actor: User
) -> Result:
    """Supersede a typed result. With no value, it is withdrawn."""
    participant = result.report.participant
    if participant is None or not result.report.is_typed:
        raise Refusal(
            "This result came from the laboratory's own system, so only the laboratory can correct it."
        )
    with writing(
        participant, actor=actor, reason=clean_text(reason, field="reason", missing="Give a reason.")
    ):
        require(actor, TYPE_LABS, participant.site)
        current = Result.objects.filter(pk=result.pk, state=Result.State.CURRENT, participant=participant)
        if not current.update(state=Result.State.SUPERSEDED):
            raise Outdated("This result has been changed in the meantime. Look at its new value.")
        report = Report.objects.get(pk=result.report_id)
        typed = TypedValue(result.code, value, unit, range, flag)
        corrected = _typed_result(
            report, typed, result.lab, Assessor(participant.study, [participant]), result.range_sent
        )
        if all(
            getattr(corrected, name) == getattr(result, name)
            for name in ("value", "unit", "range_sent", "flag_sent")
        ):
            raise Refusal("Nothing has changed.", field="value")
        corrected.status = Status.CORRECTED if corrected.value else Status.CANCELLED
        corrected.save()
        notify_of_critical(report.study)
        return corrected


def _new_report(visit: Visit, collected_on: date, kind: str, content: bytes, actor: User) -> Report:
    participant = visit.participant
    require(actor, TYPE_LABS, participant.site)
    standing = standing_of(participant)
    state = standing.visit(visit.key)
    if not state.begun:
        raise Refusal(f"{visit.name} has no visit date yet. Start one of its forms first.")
    ensure_has_happened(collected_on, participant.site, field="collected_on")
    if state.event.kind != Kind.EARLY_TERMINATION:
        ensure_before_end(standing, collected_on, field="collected_on")
    checksum = hashlib.sha256(content).hexdigest()
    earlier = participant.lab_reports.filter(kind=kind, collected_on=collected_on, reference=checksum)
    if earlier.filter(set_aside=False).exists():
        raise Refusal("This document is already recorded for that date.", field="document")
    return Report(
        study_id=participant.study_id,
        site=participant.site,
        participant=participant,
        visit=visit,
        kind=kind,
        reference=checksum,
        collected=collected_on.isoformat(),
        collected_on=collected_on,
        is_typed=True,
    )


def _typed_result(
    report: Report, typed: TypedValue, lab: str, assessor: Assessor, stored_range: str = ""
) -> Result:
    """`stored_range` has decimal points already, whatever the site's mark."""
    code, value, unit, limits, flag = (
        clean_text(text, field=typed.field, limit=SHORT)
        for text in (typed.test, typed.value, typed.unit, typed.range, typed.flag)
    )
    if not code:
        raise Refusal("Name the test.", field=typed.field)
    test = assessor.catalogue(report.participant_id).test_for(code)
    name = test.name if test else code
    assert report.site is not None
    mark = get_format("DECIMAL_SEPARATOR", lang=report.site.locale, use_l10n=True)
    try:
        ensure_one_reading(value, mark)
        comparator, number = read_value(value, mark)
        if limits != stored_range:
            ensure_one_reading(limits, mark)
            limits = read_range(limits, mark)
    except Refusal as refusal:
        raise Refusal(f"{name}: {refusal}", field=typed.field) from None
    result = Result(
        report=report,
        participant_id=report.participant_id,
        visit_id=report.visit_id,
        lab=lab,
        code=test.id if test else code,
        name=name,
        value=value,
        comparator=comparator,
        number=number,
        unit=unit,
        range_sent=limits,
        flag_sent=flag,
        status=Status.FINAL,
    )
    assessor.assess(result, report)
    return result
