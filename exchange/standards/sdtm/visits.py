"""Visit numbers, names and planned days, and the SV dataset."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import count
from typing import TYPE_CHECKING, Any

from designs.describing import target_day
from exchange.standards.mapping.rules import DesignRules
from exchange.standards.tables import Record
from journeys.protocol import Event, Kind, read_protocol, split_key
from vcflow.common.refusals import Problem

if TYPE_CHECKING:
    from journeys.models import Deviation, Visit

OPEN_ENDED = 1000
"""The numbers kept free for a visit that repeats without a limit."""


class VisitNumbers:
    def __init__(self, versions: Sequence[DesignRules]) -> None:
        newest = versions[-1]
        self.stated = dict(newest.section.get("visits", {}))
        self.protocol = read_protocol(newest.study)
        self.events: dict[str, Event] = {}
        self.windows: dict[str, Any] = {}
        self._times: dict[str, int] = {}
        """The most that any version allows, since an amendment undoes no visit that was held."""
        order: list[str] = []
        for version in reversed(versions):
            place = 0
            for key, event in read_protocol(version.study).events.items():
                if key not in self.events:
                    # A visit that an amendment dropped keeps its place and its settings.
                    self.events[key] = event
                    order.insert(place, key)
                    if own := version.section.get("visits", {}).get(key):
                        self.stated.setdefault(key, own)
                place = order.index(key) + 1
                self._times[key] = max(self._times.get(key, 1), _times(event))
            for raw in version.study["events"]:
                self.windows.setdefault(raw["id"], raw.get("window"))
        self.day_one = newest.section.get("dayOne") or self._first_exposure(newest)
        self.first: dict[str, Decimal] = {}
        self._number([key for key in order if self.events[key].kind != Kind.UNSCHEDULED])
        self._fractions = {
            number % 1 + step for key, number in self.first.items() for step in self._steps(key)
        }

    def _number(self, planned: list[str]) -> None:
        following = 1
        for key in sorted(planned, key=lambda key: self.events[key].kind == Kind.EARLY_TERMINATION):
            self.first[key] = Decimal(str(self.stated.get(key, {}).get("number", following)))
            following = max(following, int(self.first[key]) + self._times[key])
        # The newest mapping may have given a dropped visit's number away.
        for key in (one for one in planned if one not in self.protocol.events):
            others = (
                number for one in planned if one != key for number in self._numbers(one, self._times[one])
            )
            if not set(self._numbers(key, self._times[key])).isdisjoint(others):
                self.first[key], following = Decimal(following), following + self._times[key]

    def _numbers(self, event: str, times: int) -> Iterator[Decimal]:
        return (self.first[event] + step for step in range(times))

    def _steps(self, event: str) -> range:
        start = int(self.first[event])
        return range(start, start + self._times[event]) if self.first[event] % 1 else range(0)

    def _first_exposure(self, rules: DesignRules) -> str:
        dosing = {key for key, form in rules.forms.items() if "EX" in form.domains}
        scheduled = self.protocol.of_kind(Kind.SCHEDULED)
        return next((event.id for event in scheduled if any(slot.form in dosing for slot in event.forms)), "")

    def clashes(self, reached: Mapping[str, int] | None = None) -> Iterator[Problem]:
        """`reached` is how often anyone has had each visit, which may be more than the newest version allows."""
        owners: dict[Decimal, str] = {}
        for key in self.first:
            numbers = self._numbers(key, max(_times(self.events[key]), (reached or {}).get(key, 1)))
            if taken := [number for number in numbers if owners.setdefault(number, key) != key]:
                message = f'the visit number {taken[0]} is already that of "{owners[taken[0]]}".'
                yield Problem(f"mappings.visits.{key}.number", message)

    def planned(self, key: str, occurrence: int = 1) -> Record:
        event, stated = self.events[key], self.stated.get(key, {})
        name = stated.get("name") or event.name.upper()
        return {
            "VISITNUM": _plain(self.first[key] + occurrence - 1),
            "VISIT": f"{name} {occurrence}" if event.repeat or occurrence > 1 else name,
            "VISITDY": self._day(event, occurrence),
        }

    def _day(self, event: Event, occurrence: int) -> int | None:
        anchor = self.protocol.anchors.get(event.window.anchor) if event.window else None
        if (day := self.stated.get(event.id, {}).get("day")) is not None:
            offset = day - (day > 0)
        elif event.id == self.day_one:
            offset = 0
        elif anchor and anchor.visit == self.day_one and not anchor.answer:
            offset = target_day(self.windows[event.id])
        else:
            return None
        if occurrence > 1:
            if not (event.repeat and event.repeat.every_days):
                return None
            offset += (occurrence - 1) * event.repeat.every_days
        return offset + (offset >= 0)

    def of(self, visits: Sequence["Visit"], unplanned: Sequence["Visit"] = ()) -> dict[int, Record]:
        """By the visit's row. An unscheduled one takes the next free tenth after the visit before it."""
        found, dated, unscheduled = {}, [], list(unplanned)
        for visit in visits:
            key, occurrence = split_key(visit.key)
            if key in self.first:
                found[visit.pk] = self.planned(key, occurrence)
                if visit.date:
                    dated.append((visit.date, self.first[key] + occurrence - 1))
            else:
                unscheduled.append(visit)
        taken = set(self._fractions)
        for visit in sorted(unscheduled, key=lambda one: (one.date is None, one.date, one.pk)):
            earlier = [pair for pair in dated if visit.date is None or pair[0] < visit.date]
            same_day = [number for day, number in dated if day == visit.date]
            before = max(earlier)[1] if earlier else min(same_day, default=Decimal(0))
            taken.add(number := next(one for one in _after(before) if one not in taken))
            found[visit.pk] = {"VISITNUM": _plain(number), "VISIT": f"UNSCHEDULED {_plain(number)}"}
        return found

    def subject_visits(
        self, visits: Sequence["Visit"], deviations: Sequence["Deviation"], timing: dict[int, Record]
    ) -> list[Record]:
        missed = {
            one.visit_id: one.reason
            for one in deviations
            if one.kind in ("missed", "not_done") and not one.superseded_at
        }
        rows = []
        for visit in visits:
            row = {**timing[visit.pk], "_visit": visit.pk}
            if self.events[split_key(visit.key)[0]].kind == Kind.SCHEDULED:
                row |= {"SVPRESP": "Y", "SVOCCUR": "Y" if visit.date else "N"}
            if visit.date:
                days = [visit.date, *visit.other_collection_dates]
                rows.append(row | {"SVSTDTC": min(days).isoformat(), "SVENDTC": max(days).isoformat()})
            elif "SVPRESP" in row and (visit.not_done or visit.pk in missed):
                rows.append(row | {"SVREASOC": missed.get(visit.pk)})
        return sorted(rows, key=lambda row: row["VISITNUM"])


def _times(event: Event) -> int:
    return (event.repeat.times or OPEN_ENDED) if event.repeat else 1


def _after(before: Decimal) -> Iterator[Decimal]:
    """4.1 to 4.9, then 4.901 and on, which never reach 5."""
    whole = before - before % 1
    yield from (number for tenth in range(1, 10) if (number := whole + Decimal(tenth) / 10) > before)
    for nines in count(1):
        start = whole + 1 - Decimal(10) ** -nines
        yield from (
            number for step in range(1, 90) if (number := start + step * Decimal(10) ** (-nines - 2)) > before
        )


def _plain(number: Decimal) -> float:
    return int(number) if number % 1 == 0 else float(number)
