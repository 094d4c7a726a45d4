"""Catching up with what became known after results arrived: a participant, a visit date, a sex, a range."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from django.db.models import QuerySet

from accounts.models import User
from journeys.models import Visit
from labs.assessing import Assessor, reassess
from labs.matching import Directory, Matcher, find_visit, lock_participants
from labs.models import Report
from labs.parking import Holds
from labs.permissions import LOAD_LABS
from labs.releasing import release_parked
from labs.selectors import reports_handled_by
from participants.models import Participant
from studies.access import access_of, require
from studies.models import Study
from studies.writing import writing_study
from vcflow.common.refusals import NotPermitted, Refusal


def match_waiting(*, study: Study, actor: User) -> int:
    """Try the rules again on the reports in the actor's queue. Gives the number filed."""
    with writing_study(study, actor=actor, reason="Matched by identifier and collection date"):
        if not access_of(actor).allows(LOAD_LABS, study):
            raise NotPermitted(f"Your role in {study.code} does not allow you to {LOAD_LABS.action}.")
        filed = release_parked(study, actor)
        waiting = list(
            reports_handled_by(actor, study).filter(visit=None, needs_person=False, is_parked=False)
        )
        if not waiting:
            return filed
        directory, holds = Directory(study), Holds(study)
        ready = _worth_trying(study, waiting, directory)
        by_participant = defaultdict(list)
        for report in waiting:
            if report.pk in ready and not holds.on(directory.by_id[ready[report.pk]]):
                by_participant[ready[report.pk]].append(report)
        for participant_id in sorted(by_participant):
            with _unless_refused(study, actor):
                filed += _match(study, directory, participant_id, by_participant[participant_id])
        return filed


@contextmanager
def _unless_refused(study: Study, actor: User) -> Iterator[None]:
    """One participant whose data is locked must not hold up the others."""
    with suppress(Refusal), writing_study(study, actor=actor):
        yield


def _match(study: Study, directory: Directory, participant_id: int, reports: list[Report]) -> int:
    matcher = Matcher(study, directory, [participant_id])
    for report in reports:
        matcher.match(report)
        report.save()
    reassess(reports, matcher.assessor)
    return sum(report.visit_id is not None for report in reports)


def _worth_trying(study: Study, waiting: list[Report], directory: Directory) -> dict[int, int]:
    """Participants' ids by report, so that nobody is locked for a report that would only wait on."""
    known = {report.participant_id for report in waiting if report.participant_id}
    assessor = Assessor(study, [directory.by_id[pk] for pk in known])
    visits = defaultdict(list)
    for visit in Visit.objects.filter(participant__in=known, date__isnull=False):
        visits[visit.participant_id].append(visit)
    ready = {}
    for report in waiting:
        if pk := report.participant_id:
            if find_visit(report, visits[pk], assessor.catalogue(pk).match_days)[1] != report.waiting_for:
                ready[report.pk] = pk
        elif len(named := directory.named(report.identifiers)) == 1 and report.site_id in (
            None,
            named[0].site_id,
        ):
            ready[report.pk] = named[0].pk
    return ready


def follow_demographics(*, study: Study, actor: User) -> int:
    """Choose ranges again where sex or birth date was entered or corrected since. Gives the results changed."""
    with writing_study(study, actor=actor, reason="The participant's sex or birth date changed"):
        require(actor, LOAD_LABS, study)
        reports = study.lab_reports.filter(participant__isnull=False, kind=Report.Kind.LAB)
        ranged = list(reports.values_list("participant", "ranged_for").distinct())
        participants = Participant.objects.filter(pk__in={pk for pk, _ in ranged}).only("design_version")
        assessor = Assessor(study, participants)
        stale = {pk for pk, basis in ranged if basis != str(assessor.demographics(pk))}
        return reassess_reports(study, reports.filter(participant__in=stale), actor)


def reassess_reports(study: Study, reports: QuerySet[Report], actor: User) -> int:
    """A step of a write to the study. Locked results stay as they are. Gives the number of results changed."""
    by_participant = defaultdict(list)
    for report in reports:
        by_participant[report.participant_id].append(report)
    ids = {pk for pk in by_participant if pk}
    assessor = Assessor(study, Participant.objects.filter(pk__in=ids).only("design_version"))
    changed = 0
    for participant_id in sorted(by_participant, key=lambda pk: pk or 0):
        with _unless_refused(study, actor):
            lock_participants([participant_id] if participant_id else [])
            changed += reassess(by_participant[participant_id], assessor)
    return changed
