"""IE and TI: the criteria, and those that a participant does not meet."""

import re
from collections.abc import Iterator

from consent.entry.eligibility import criteria_of
from exchange.standards.mapping.checks import plans_of
from exchange.standards.mapping.history import StudyMapping
from exchange.standards.mapping.schema import SHORT_NAME
from exchange.standards.mapping.suggestions import free_name, short_label
from exchange.standards.sdtm.qualifiers import MOST_BYTES
from exchange.standards.sdtm.rows import Subject, Subjects
from exchange.standards.tables import Record
from participants.models import Participant

_FAILING = {"INCLUSION": "N", "EXCLUSION": "Y"}
_DESCRIPTION = ("IETESTCD", "IETEST", "IECAT")


class Eligibility:
    def __init__(self, mapping: StudyMapping, numbers: list[int]) -> None:
        """`numbers` are those of the mapping's design versions."""
        self.mapping = mapping
        self.codes: dict[tuple[str, str], Record] = {}
        self.criteria: list[Record] = []
        taken, earlier = set[str](), None
        for number, version in zip(numbers, mapping.versions, strict=True):
            section = version.study.get("eligibility", {})
            stated = [(kind, raw) for kind in ("inclusion", "exclusion") for raw in section.get(kind, [])]
            listed: list[Record] = []
            for kind, raw in stated:
                wording = (raw["id"], raw["text"])
                # SDTM gives a reworded criterion a code of its own.
                if wording not in self.codes:
                    code = raw["id"].upper()
                    code = code if re.fullmatch(SHORT_NAME, code) else f"{kind[:4]}{len(listed) + 1:02}"
                    described = (free_name(code, taken), short_label(raw["text"], MOST_BYTES), kind.upper())
                    self.codes[wording] = dict(zip(_DESCRIPTION, described, strict=True))
                listed.append(self.codes[wording])
            if listed != earlier:
                self.criteria += [{**one, "TIVERS": str(number)} for one in listed]
            earlier = listed
        self.collected: dict[str, Record] = {}
        self.known = {one["IETESTCD"]: one for one in self.codes.values()}

    def add_failures(self, subjects: Subjects) -> None:
        judged = [pk for pk, one in subjects.items() if "eligibility" in one.case.design.study]
        answers = dict(Participant.objects.filter(pk__in=judged).values_list("pk", "journey_answers"))
        for pk, subject in subjects.items():
            subject.rows["IE"] = [row for row in subject.rows["IE"] if self._is_failure(row)]
            if pk in answers:
                subject.case.participant.journey_answers = answers[pk]
                self._judge(subject)

    def _is_failure(self, row: Record) -> bool:
        code = row["IETESTCD"] = (row.get("IETESTCD") or "").upper()
        for name in _DESCRIPTION[1:]:
            row[name] = row.get(name) or self.known.get(code, {}).get(name)
        row["IETEST"] = row["IETEST"] or code
        failing = _FAILING.get(row["IECAT"])
        row["IESTRESC"] = row["IEORRES"] = row.get("IEORRES") or failing
        self.collected.setdefault(code, {name: row[name] for name in _DESCRIPTION})
        return failing in (None, row["IEORRES"])

    def _judge(self, subject: Subject) -> None:
        listed = {row["IETESTCD"] for row in subject.rows["IE"]}
        visits = {visit.key: visit for visit in subject.case.visits}
        for criterion in criteria_of(subject.case.participant):
            described = self.codes[criterion.id, criterion.text]
            if criterion.outcome == "fails" and described["IETESTCD"] not in listed:
                read = (visits.get(name.partition(".")[0]) for name in criterion.answers)
                visit = max(
                    (one for one in read if one and one.date), key=lambda one: str(one.date), default=None
                )
                result = _FAILING[described["IECAT"]]
                row = {**described, "IEORRES": result, "IESTRESC": result, "IEDTC": visit and str(visit.date)}
                subject.add("IE", row, visit.pk if visit else None)

    def trial_criteria(self) -> list[Record]:
        """The design's, then those that only forms name."""
        others = {one["IETESTCD"]: one for one in (*self.collected.values(), *self._asked())}
        return [*self.criteria, *(others[code] for code in sorted(others) if code and code not in self.known)]

    def _asked(self) -> Iterator[Record]:
        for plan in plans_of(self.mapping.newest):
            for rows in (one for one in plan.sets if one.domain.code == "IE"):
                for constants in ({**rows.constants, **one.constants} for one in rows.starters):
                    if "IETESTCD" in constants:
                        yield {name: constants.get(name) for name in _DESCRIPTION}
