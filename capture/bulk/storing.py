from collections.abc import Callable, Iterable, Iterator
from itertools import groupby

from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import F

from accounts.models import User
from audit.attribution import attributed
from capture.bulk.effects import failed_checks, follow_endings, is_in_order
from capture.bulk.enrolling import Enroller
from capture.bulk.form_rules import FormRules
from capture.bulk.outcome import Outcome
from capture.bulk.planning import Plan, refusing_at
from capture.bulk.records import ParticipantRecord
from capture.edit_checks import run_edit_checks
from capture.misfits import MISFIT_RULE
from capture.models import FormResponse
from capture.visit_order import check_visit_order
from forms_library.models import FormVersion
from journeys import policy
from journeys.deviations import reconcile
from journeys.models import Deviation, Visit
from journeys.protocol import Kind
from journeys.standing import Standing, standing_of
from participants.documents import store_document
from participants.models import Participant
from participants.selectors import Batch
from queries.models import Query
from queries.rule_queries import align_rule_queries
from studies.access import access_of
from studies.models import Study
from studies.policy import ensure_reason_is_long_enough
from studies.writing import writing_study
from vcflow.common import wording
from vcflow.common.copying import copy_in
from vcflow.common.refusals import Outdated, Refusal, clean_text

BATCH_PARTICIPANTS = 100
BATCH_FORMS = 1000


class WouldReplace(Refusal):
    def __init__(self, outcome: Outcome) -> None:
        lines = [
            f"  {change.place}, {change.participant}, {change.about}: {change.old} → {change.new or 'blank'}"
            for change in outcome.changes[:10]
        ]
        summary = (
            f"Nothing was stored: the file would change or clear {wording.count(outcome.replaces, 'stored value')}. "
            "To allow that, choose to replace them and give a reason (--replace --reason TEXT)."
        )
        super().__init__("\n".join([summary, *lines]), field="replace")


def store_records(
    *,
    study: Study,
    records: Iterable[ParticipantRecord],
    source: str,
    replace: bool = False,
    reason: str = "",
    dry_run: bool = False,
    previewed: str | None = None,
    progress: Callable[[int], None] = lambda done: None,
    actor: User,
) -> Outcome:
    """Store all of the records, one for each participant, or none. `source` is the trail's reason.

    A dry run makes the same writes and rolls them back. `previewed` is the digest of its outcome.
    """
    missing = "Say why stored values are being replaced (--reason)." if replace and not dry_run else None
    reason = clean_text(reason, field="reason", missing=missing)
    if missing:
        ensure_reason_is_long_enough(study, reason)
    kept = False
    files: list[str] = []
    try:
        with writing_study(study, actor=actor, reason=f"{reason} ({source})" if reason else source):
            store = _Store(study, actor, files)
            for batch in _batches(records):
                store.write(batch)
                progress(store.outcome.counts["participants"])
            outcome = store.outcome
            if dry_run:
                transaction.set_rollback(True)
            elif previewed is not None and previewed != outcome.digest:
                raise Outdated(
                    "Nothing was stored: the data has changed since the preview. Preview it again."
                )
            elif outcome.replaces and not replace:
                raise WouldReplace(outcome)
        kept = not dry_run
    finally:
        for name in () if kept else files:
            default_storage.delete(name)
    return outcome


def _batches(records: Iterable[ParticipantRecord]) -> Iterator[list[ParticipantRecord]]:
    batch: list[ParticipantRecord] = []
    forms = 0
    for record in records:
        batch.append(record)
        forms += sum(len(visit.forms) for visit in record.visits.values())
        if len(batch) >= BATCH_PARTICIPANTS or forms >= BATCH_FORMS:
            yield batch
            batch, forms = [], 0
    if batch:
        yield batch


class _Store:
    def __init__(self, study: Study, actor: User, files: list[str]) -> None:
        self.study, self.actor, self.files = study, actor, files
        self.outcome = Outcome()
        self.enroller = Enroller(study, actor, self.outcome)
        # New participants cannot appear meanwhile: enrolment waits for the study's lock.
        self.known = {code.casefold(): pk for code, pk in study.participants.values_list("code", "pk")}
        self.padded = {code.lstrip("0"): code for code in self.known if code[0] == "0" and code.isdecimal()}
        self.seen: set[str] = set()
        self.versions: dict[int, FormVersion] = {}
        self.rules: dict[int, FormRules] = {}

    def rules_of(self, version: FormVersion) -> FormRules:
        if version.pk not in self.rules:
            self.rules[version.pk] = FormRules(version.definition)
        return self.rules[version.pk]

    def write(self, records: list[ParticipantRecord]) -> None:
        plans = [plan for plan in self._plans(records) if plan.writes]
        self.outcome.counts["participants"] += len(records)
        # The trail names the actor's role, which can differ from site to site.
        access = access_of(self.actor)

        def role(plan: Plan) -> str:
            return access.role_names(self.study.pk, plan.participant.site_id)

        for name, alike in groupby(sorted(plans, key=role), key=role):
            with attributed(self.actor, role=name, study_id=self.study.pk):
                self._save(list(alike))

    def _plans(self, records: list[ParticipantRecord]) -> Iterator[Plan]:
        ids = [pk for record in records if (pk := self.known.get(record.code.casefold()))]
        stored = Participant.objects.select_for_update(no_key=True).order_by("pk").in_bulk(ids)
        visits = Visit.objects.filter(participant__in=ids).in_bulk() if ids else {}
        visits_of: dict[int, dict[str, Visit]] = {pk: {} for pk in ids}
        responses_of: dict[int, dict[tuple[str, str], FormResponse]] = {pk: {} for pk in ids}
        for visit in visits.values():
            visits_of[visit.participant_id][visit.key] = visit
        for response in FormResponse.objects.filter(participant__in=ids):
            if response.form_version_id not in self.versions:
                self.versions[response.form_version_id] = response.form_version
            response.form_version = self.versions[response.form_version_id]
            response.visit = visits[response.visit_id]
            responses_of[response.participant_id][response.visit.key, response.key] = response
        for record in records:
            pk = self.known.get(record.code.casefold(), 0)
            with refusing_at(record.place, record.code):
                if record.code.casefold() in self.seen:
                    raise Refusal("The file has another participant whose ID differs from this only in case.")
                self.seen.add(record.code.casefold())
                if not pk and record.code in self.padded:
                    raise Refusal(
                        f"The study already has {self.padded[record.code]}. If a spreadsheet dropped the zeros, put "
                        "them back. If this is someone else, enrol them before the import."
                    )
                participant = stored.get(pk) or self.enroller.new(record)
                has_changed = bool(pk) and self.enroller.stored(participant, record)
            plan = Plan(
                record,
                participant,
                self.actor,
                self.outcome,
                self.rules_of,
                {design.number: design for design in self.enroller.designs.values()},
                visits_of.get(pk, {}),
                responses_of.get(pk, {}),
                is_new=not pk,
                has_changed=has_changed,
            )
            plan.make()
            yield plan

    def _save(self, plans: list[Plan]) -> None:
        counts = self.outcome.counts
        new = [plan.participant for plan in plans if plan.is_new]
        old = [plan.participant for plan in plans if not plan.is_new]
        self._ensure_missed_visits_are_reopened([plan for plan in plans if not plan.is_new])
        copy_in(new)
        if old:
            Participant.objects.filter(pk__in=[each.pk for each in old]).update(revision=F("revision") + 1)
        for participant in old:
            participant.save(update_fields=["arm", "enrolled_on", "anchors", "journey_answers"])
        for plan in plans:
            for file, entry, identifying in plan.attachments:
                with refusing_at(plan.record.place, plan.record.code):
                    document = store_document(
                        plan.participant, name=file.name, content=file.content, identifying=identifying
                    )
                self.files.append(str(document.file.name))
                entry["content"] = str(document.pk)
        visits = [visit for plan in plans for visit in plan.touched_visits.values()]
        for visit in visits:
            if visit.pk:
                visit.save(update_fields=["date", "other_collection_dates"])
        visits = list(copy_in([visit for visit in visits if not visit.pk]))
        responses = [response for plan in plans for response in plan.touched_responses]
        for response in responses:
            if response.pk:
                response.save(
                    update_fields=["data", "revision", "saved_at", "saved_by", "status", "completed_at"]
                )
        counts["new_forms"] += len(copy_in([each for each in responses if not each.pk]))
        counts["new_participants"] += len(new)
        counts["updated_participants"] += len(old)
        counts["new_visits"] += len(visits)
        counts["undated_visits"] += sum(not visit.date and not visit.not_done for visit in visits)
        self._follow_up(plans)

    def _ensure_missed_visits_are_reopened(self, plans: list[Plan]) -> None:
        missed = Deviation.objects.filter(
            participant__in=[plan.participant.pk for plan in plans if plan.collections],
            kind=Deviation.Kind.MISSED,
            superseded_at=None,
            visit__reopened=False,
        )
        places = set(missed.values_list("participant_id", "visit__key"))
        for plan in plans:
            for key, _, place in plan.collections:
                if (plan.participant.pk, key) in places:
                    with refusing_at(place, plan.record.code):
                        raise Refusal(f"{plan.visits[key].name} was missed. Ask a data manager to reopen it.")

    def _follow_up(self, plans: list[Plan]) -> None:
        batch = Batch(plan.participant for plan in plans)
        queries = Query.objects.filter(participant__in=[plan.participant.pk for plan in plans])
        queries_before = queries.count()
        for plan in plans:
            participant = plan.participant
            standing = standing_of(participant, batch=batch)
            if follow_endings(standing):
                standing = standing_of(participant, batch=batch)
            if not plan.is_history:
                _ensure_collectable(plan, standing)
            self.outcome.counts["deviations"] += len(reconcile(standing)[0])
            if not (plan.is_new and is_in_order(standing)):
                check_visit_order(standing)
            if plan.is_new:
                plan.failures += failed_checks(participant, plan.responses.values())
            elif participant.design_version.document.get("checks"):
                run_edit_checks(participant)
            if plan.failures or not plan.is_new:
                touched = {(response.visit_id, response.key) for response in plan.touched_responses}
                earlier = [] if plan.is_new else participant.queries.filter(rule=MISFIT_RULE)
                among = [query for query in earlier if (query.visit_id, query.form) in touched]
                align_rule_queries(participant, among=among, failures=plan.failures)
        self.outcome.counts["queries"] += queries.count() - queries_before


def _ensure_collectable(plan: Plan, standing: Standing) -> None:
    for key, day, place in plan.collections:
        with refusing_at(place, plan.record.code):
            visit = standing.journey.find(key)
            if day is None:
                # The page could not show such a visit without a date, or would call it missed.
                if visit is None or visit.event.hard or not visit.on_schedule:
                    raise Refusal(f"{plan.visits[key].name} cannot take data without its visit date.")
                continue
            visit = standing.visit(key)
            if visit.event.kind == Kind.EARLY_TERMINATION and not standing.journey.ended_on:
                raise Refusal("An early-termination visit is recorded after the journey has ended.")
            if visit.event.hard and visit.event.window and visit.opens is None:
                raise Refusal(
                    f"{visit.name} can be collected only inside its window, which has no dates yet."
                )
            policy.ensure_collectable_on(standing, visit, day, field="day")
