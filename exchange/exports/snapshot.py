"""A study as it stood at one moment, read a few participants at a time."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from django.db import connection, transaction
from django.db.models import Count

from accounts.models import User
from capture.identifying import LaterMarks
from capture.models import FormResponse
from designs.odm.layout import DesignLayout, design_layout
from exchange.concealment import design_for
from exchange.exports.options import Options
from exchange.exports.scope import participants_in, sites_in
from exchange.identifying import identifying_queries
from forms_library.study_forms import study_forms_of
from journeys.models import Deviation, Visit
from journeys.protocol import split_key
from participants.blinding import may_see_arm_of
from participants.models import Participant
from queries.selectors import Thread, threads_of
from review.models import Signature
from studies.access import access_of
from studies.models import DesignVersion, Study
from vcflow.common import clock
from vcflow.common.datasets import Column, Dataset, datasets_of
from vcflow.common.refusals import Refusal

BATCH_PARTICIPANTS = 100
BATCH_RESPONSES = 1000
LEFT_OUT = "Fields that identify a person were left out, as they are unless you ask for them."
FORM_STATUSES = dict(FormResponse.Status.choices)
WITHHELD = "(withheld: identifying)"

Progress = Callable[[int, int], None]
"""Takes the participants done, and their total."""


class Response(NamedTuple):
    """A `FormResponse` without the cost of a model instance."""

    id: int
    participant_id: int
    visit_id: int
    key: str
    title: str
    form_version_id: int
    status: str
    not_done_reason: str
    not_done_comment: str
    collected_on: date | None
    completed_at: datetime | None
    data: dict[str, Any]

    def logic_date(self, participant: Participant) -> date:
        """What `today()` was for the form's logic."""
        return (self.completed_at or clock.now()).astimezone(ZoneInfo(participant.site.timezone)).date()


@dataclass
class Case:
    """Everything recorded about one participant."""

    participant: Participant
    design: DesignLayout
    visits: list[Visit]
    """In the protocol's order."""
    responses: Mapping[int, list[Response]]
    """By visit."""
    threads: list[Thread]
    deviations: list[Deviation]
    signatures: list[Signature]


@dataclass
class Snapshot:
    study: Study
    options: Options
    actor: User
    progress: Progress
    taken_at: datetime = field(default_factory=clock.now)
    counts: Counter[str] = field(default_factory=Counter)
    notices: Counter[str] = field(default_factory=Counter)
    """What the reader should know about values that the format changed, with how often it happened."""

    def __post_init__(self) -> None:
        self.sites = sites_in(self.study, self.options, self.actor)
        self.participants = participants_in(self.study, self.options, self.actor, self.sites)
        self._identifies = identifying_queries(self.study.pk)

    @cached_property
    def versions(self) -> list[DesignVersion]:
        """Oldest first. A draft counts only in a study that has nothing else."""
        every = list(self.study.design_versions.order_by("number"))
        if not every:
            raise Refusal(f"{self.study.code} has no design yet, so there is nothing to export.")
        return [version for version in every if version.status != DesignVersion.Status.DRAFT] or every

    @cached_property
    def designs(self) -> dict[int, DesignLayout]:
        """Their fields identify if a later version says so. Their `study` is the design as it was approved."""
        layouts = {}
        for version in self.versions:
            study = design_for(self.actor, version)
            layout = design_layout(self.marks.in_study(study, version), number=version.number)
            layouts[version.pk] = replace(layout, study=study)
        return layouts

    @cached_property
    def marks(self) -> LaterMarks:
        return LaterMarks(self.study.pk)

    @cached_property
    def datasets(self) -> list[Dataset]:
        access = access_of(self.actor)
        return [
            dataset
            for dataset in datasets_of(self.study)
            if not dataset.permission or any(access.allows(dataset.permission, site) for site in self.sites)
        ]

    def columns_of(self, dataset: Dataset) -> list[Column]:
        return [column for column in dataset.columns if self.options.identifying or not column.identifying]

    def records_of(self, dataset: Dataset, cases: list[Case]) -> Mapping[int, list[Mapping[str, Any]]]:
        access, permission = access_of(self.actor), dataset.permission
        people = [case.participant for case in cases]
        ids = [person.pk for person in people if not permission or access.allows(permission, person.site)]
        return grouped(dataset.rows(ids) if ids else (), lambda row: row["participant_id"])

    def design_of(self, case: Case, visit: Visit, response: Response | None = None) -> DesignLayout:
        """The participant's own design or, for what was recorded before an amendment, the newest that describes it."""
        event = split_key(visit.key)[0]
        for pk in (case.participant.design_version_id, *reversed(self.designs)):
            if event in self.designs[pk].event_oids and (
                response is None
                or self._pins.get((pk, split_key(response.key)[0])) == response.form_version_id
            ):
                return self.designs[pk]
        raise Refusal(
            f"{case.participant}: no design version has {response.title if response else visit.name}."
        )

    def arm_of(self, participant: Participant) -> str:
        arm = participant.arm
        return arm.code if arm and may_see_arm_of(self.actor, participant) else ""

    def is_withheld(self, thread: Thread) -> bool:
        return not self.options.identifying and self._identifies(thread.query)

    def batches(self) -> Iterator[list[Case]]:
        """By design version, then by participant ID."""
        sizes = self.participants.order_by("design_version__number", "code").annotate(
            forms=Count("responses")
        )
        planned = list(sizes.values_list("pk", "design_version", "forms"))
        done = 0
        for ids in _split(planned):
            self.progress(done, len(planned))
            yield self._cases(ids)
            done += len(ids)
        self.counts["participants"] = done
        self._note_withheld_fields()
        self.progress(done, done)

    @cached_property
    def _pins(self) -> dict[tuple[int, str], int]:
        return {
            (version.pk, key): pin.form_version_id
            for version in self.versions
            for key, pin in study_forms_of(version).items()
        }

    def _note_withheld_fields(self) -> None:
        forms = (form for design in self.designs.values() for form in design.forms.values())
        fields = {(form.key, item.path) for form in forms for item in form.items if item.field.identifying}
        if fields and not self.options.identifying:
            self.notices[LEFT_OUT] = len(fields)

    def _cases(self, ids: list[int]) -> list[Case]:
        def by_participant(rows: Iterable[Any]) -> Mapping[int, list[Any]]:
            return grouped(rows, lambda row: row.participant_id)

        people = Participant.objects.select_related("site", "arm").defer("journey_answers").in_bulk(ids)
        versions = {version.pk: version for version in self.versions}
        stored = FormResponse.objects.filter(participant__in=ids).values_list(*Response._fields)
        responses = grouped(map(Response._make, stored), lambda response: response.visit_id)
        visits = by_participant(Visit.objects.filter(participant__in=ids))
        threads = by_participant(threads_of(ids))
        deviations = by_participant(Deviation.objects.filter(participant__in=ids))
        signed = Signature.objects.filter(participant__in=ids).select_related("request").defer("content")
        signatures = by_participant(signed)
        cases = []
        for pk in ids:
            person = people[pk]
            person.design_version = versions[person.design_version_id]
            design = self.designs[person.design_version_id]
            _sort(design, visits[pk], responses)
            cases.append(
                Case(person, design, visits[pk], responses, threads[pk], deviations[pk], signatures[pk])
            )
        return cases


@contextmanager
def one_moment() -> Iterator[None]:
    """Every query inside sees the database as the first one did. A caller's own transaction is left as it is."""
    is_outermost = not connection.in_atomic_block
    with transaction.atomic():
        if is_outermost:
            with connection.cursor() as cursor:
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        yield


def holds(signature: Signature, visit: Visit) -> bool:
    return signature.request.visit_revision == visit.revision


def grouped(rows: Iterable[Any], key: Callable[[Any], Any]) -> Mapping[Any, list[Any]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def _split(planned: list[tuple[int, int, int]]) -> Iterator[list[int]]:
    ids: list[int] = []
    load, current = 0, None
    for pk, version, forms in planned:
        if ids and (version != current or len(ids) == BATCH_PARTICIPANTS or load + forms > BATCH_RESPONSES):
            yield ids
            ids, load = [], 0
        ids.append(pk)
        load, current = load + forms, version
    if ids:
        yield ids


def _sort(design: DesignLayout, visits: list[Visit], responses: Mapping[int, list[Response]]) -> None:
    def in_order_of(names: list[str]) -> Callable[[Any], tuple[int, str, int]]:
        def place(row: Any) -> tuple[int, str, int]:
            name, number = split_key(row.key)
            return (names.index(name) if name in names else len(names), name, number)

        return place

    visits.sort(key=in_order_of(list(design.protocol.events)))
    for visit in visits:
        event = design.protocol.events.get(split_key(visit.key)[0])
        responses[visit.pk].sort(key=in_order_of([slot.form for slot in event.forms] if event else []))
