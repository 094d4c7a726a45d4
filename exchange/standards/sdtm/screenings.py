"""Someone who was screened again has an ID for each screening in vcflow, and is one subject in SDTM."""

from collections import Counter, defaultdict
from dataclasses import replace

from django.db.models import Q

from exchange.exports.snapshot import Snapshot
from exchange.standards.sdtm.rows import Subject
from exchange.standards.sdtm.visits import VisitNumbers
from participants.models import Participant

_ONCE_FOR_EACH_PERSON = ("DM", "SV")


class Screenings:
    def __init__(self, snapshot: Snapshot) -> None:
        linked = Q(rescreening_of__isnull=False) | Q(rescreened_as__isnull=False)
        people = snapshot.study.participants.filter(linked).select_related("site").defer("journey_answers")
        self._firsts: dict[int, Participant] = {}
        # A later screening always has the higher key.
        for person in people.order_by("pk"):
            self._firsts[person.pk] = self._firsts.get(person.rescreening_of_id or 0, person)
        exported = snapshot.participants.filter(pk__in=self._firsts).values_list("pk", flat=True)
        self._expected = Counter(self._firsts[pk].pk for pk in exported)
        self._waiting: dict[int, list[Subject]] = defaultdict(list)

    def first_of(self, person: Participant) -> Participant:
        """Whether or not this export holds it."""
        return self._firsts.get(person.pk, person)

    def gather(self, subject: Subject) -> Subject | None:
        """The person's last screening with the earlier ones, once all that the export holds have been read."""
        case = subject.case
        if not (first := self._firsts.get(case.participant.pk)):
            return subject
        # The batch shares one mapping of responses, which must not wait in memory too.
        subject.case = replace(case, responses={one.pk: case.responses[one.pk] for one in case.visits})
        self._waiting[first.pk].append(subject)
        if len(self._waiting[first.pk]) < self._expected[first.pk]:
            return None
        *earlier, last = sorted(self._waiting.pop(first.pk), key=lambda one: one.case.participant.pk)
        last.earlier = earlier
        return last


def renumber_visits(subject: Subject, numbers: VisitNumbers) -> None:
    """The last screening has the planned visits. Those of an earlier one become unscheduled."""
    held = [(one.case, visit) for one in subject.earlier for visit in one.case.visits if visit.date]
    timing = numbers.of(subject.case.visits, unplanned=[visit for _, visit in held])
    described = {visit.pk: f"{visit.name}, under the ID {case.participant.code}" for case, visit in held}
    for screening in (*subject.earlier, subject):
        for row in (row for rows in screening.rows.values() for row in rows if "_visit" in row):
            row |= dict.fromkeys(("VISITNUM", "VISIT", "VISITDY")) | timing.get(row["_visit"], {})
    for row in (row for one in subject.earlier for row in one.rows["SV"] if row["_visit"] in described):
        subject.rows["SV"].append(
            row | {"SVPRESP": None, "SVOCCUR": None, "SVUPDES": described[row["_visit"]]}
        )
    subject.rows["SV"].sort(key=lambda row: row["VISITNUM"])


def take_rows(subject: Subject, earlier: Subject) -> None:
    code = earlier.case.participant.code
    for domain, rows in earlier.rows.items():
        # These have no visit to tell which screening they are from.
        for row in rows if domain in ("AE", "DS") else ():
            row[f"{domain}SPID"] = " ".join(filter(None, (code, row.get(f"{domain}SPID"))))
        if domain not in _ONCE_FOR_EACH_PERSON:
            subject.rows[domain][:0] = rows
