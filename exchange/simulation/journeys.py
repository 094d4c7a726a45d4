"""One invented participant's way through a protocol, as far as today."""

from dataclasses import replace
from datetime import date, timedelta
from random import Random
from typing import Any

from capture.bulk import FormRecord, ParticipantRecord, VisitRecord
from capture.edit_checks import read_checks
from capture.visit_order import CONSENT_ANCHOR
from exchange.simulation.answers import AnswerMaker
from exchange.simulation.values import Person
from forms_library.expressions import references
from forms_library.fields import Kind
from journeys.engine import run_journey
from journeys.facts import Facts, VisitFacts
from journeys.protocol import occurrence_key, read_protocol, split_key
from journeys.rules import answers_read, ending_reached, rule_holds
from journeys.visit_state import VisitState, WindowState
from participants.enrolment import ENROLMENT_ANCHOR
from participants.models import State

FAILS_SCREENING = 0.08
WITHDRAWS_AT_A_VISIT = 0.015
MISSES_A_VISIT = 0.03
SAID_NOT_DONE = 0.8
LATE = 0.06
UNFINISHED_FOR_DAYS = 10
UNFINISHED = 0.4
OPTIONAL_FORM_FILLED = 0.5
DAYS_BETWEEN_UNDATED_VISITS = 14
SEARCHES = 2000


class JourneyMaker:
    def __init__(self, study: dict[str, Any]) -> None:
        self.study, self.protocol = study, read_protocol(study)
        checks = read_checks(study)
        self.forms = {
            key: AnswerMaker(form["definition"], [check for check in checks if check.form == key])
            for key, form in study["forms"].items()
        }
        self.wanted = answers_read(self.protocol)
        # Arms that randomisation gives need its own records.
        self.arms = [] if "randomisation" in study else [arm["id"] for arm in study.get("arms", ())]
        ends = (event.window.max_days for event in self.protocol.events.values() if event.window)
        self.length = max(ends, default=DAYS_BETWEEN_UNDATED_VISITS * len(study["events"])) + 14
        self.anchoring = {anchor.visit for anchor in self.protocol.anchors.values()}
        self.has_activations = any(event.activation for event in self.protocol.events.values())
        self.passing: dict[tuple[str, str], dict[str, Any]] = {}
        eligibility = study.get("eligibility", {})
        self.first_after_screening = eligibility.get("before")
        self.criteria = [(each["when"], True) for each in eligibility.get("inclusion", ())]
        self.criteria += [(each["when"], False) for each in eligibility.get("exclusion", ())]
        for rule, wanted in (*self.criteria, *((ending.when, False) for ending in self.protocol.endings)):
            self._find_answers_that_pass(rule, wanted)
        documents = study.get("consent", {}).get("documents", ())
        self.first_day_anchors = {
            ENROLMENT_ANCHOR,
            CONSENT_ANCHOR,
            *(each.get("anchor") for each in documents),
        }

    def _find_answers_that_pass(self, rule: str, wanted: bool) -> None:
        """Random answers would fail most people at screening, so a set that passes is sought once."""
        places = {tuple(parts[:2]) for name in references(rule) if len(parts := name.split(".")) > 2}
        random, day = Random(0), date(2020, 1, 1)
        for _ in range(SEARCHES if places else 0):
            drawn = {
                (visit, form): self.forms[form].answers(
                    Person(random), day, fixed=self.passing.get((visit, form))
                )
                for visit, form in sorted(places)
            }
            answers = {
                f"{visit}.{form}.{name}": value
                for (visit, form), data in drawn.items()
                for name, value in data.items()
            }
            if bool(rule_holds(rule, Facts(answers=answers), day)) is wanted:
                for (visit, form), data in drawn.items():
                    members, read = (
                        self.forms[form].rules.root.members,
                        {name.split(".")[-1] for name in references(rule)},
                    )
                    read |= {
                        name
                        for each in members.values()
                        if each.name in read
                        for name in references(each.expression)
                    }
                    self.passing[visit, form] = self.passing.get((visit, form), {}) | {
                        name: value
                        for name, value in data.items()
                        if name in read and members[name].kind is not Kind.CALCULATED
                    }
                return

    def record(self, code: str, site: str, today: date, days: int, random: Random) -> ParticipantRecord:
        """Of someone who enrolled in the last so many days."""
        enrolled = today - timedelta(random.randint(0, days))
        anchors = {
            name: enrolled + timedelta(0 if name in self.first_day_anchors else random.randint(1, 7))
            for name, anchor in self.protocol.anchors.items()
            if anchor.is_entered
        }
        arm = random.choice(self.arms) if self.arms else ""
        record = ParticipantRecord(code, site, arm, enrolled, anchors=anchors, history={})
        facts = Facts(anchors=anchors, visits={}, answers={}, arm=arm or None, site=site)
        person, passes, last = Person(random), random.random() > FAILS_SCREENING, enrolled
        considered: set[str] = set()
        visits = run_journey(self.protocol, facts, last).visits
        while visit := next((each for each in visits if each.id not in considered), None):
            considered.add(visit.id)
            if (
                visit.id == self.first_after_screening
                and record.visits
                and not self._is_eligible(facts, last)
            ):
                record.history = _ending(State.SCREEN_FAILURE, last)
                break
            day = self._day(visit, last, random, is_first=not record.visits)
            was_missed = day is None and visit.closes and visit.closes < today and not visit.event.hard
            if was_missed and random.random() < SAID_NOT_DONE:
                record.visits[visit.id] = VisitRecord(not_done=True)
            if day is None or day > today:
                continue
            if record.visits and random.random() < WITHDRAWS_AT_A_VISIT:
                record.history = _ending(State.WITHDRAWN, day)
                break
            earlier = facts.answers
            facts, last = self._attend(record, visit, day, facts, person, passes), day
            if ending_reached(self.protocol, facts, day):
                break
            if (today - day).days < UNFINISHED_FOR_DAYS and random.random() < UNFINISHED:
                _leave_unfinished(record.visits[visit.id], random)
                break
            if facts.answers != earlier or visit.id in self.anchoring or self.has_activations:
                visits = run_journey(self.protocol, facts, last).visits
        return record

    def _is_eligible(self, facts: Facts, day: date) -> bool:
        return all(bool(rule_holds(rule, facts, day)) is wanted for rule, wanted in self.criteria)

    def _day(self, visit: VisitState, last: date, random: Random, *, is_first: bool) -> date | None:
        if visit.window == WindowState.UNANCHORED:
            return None
        if not (visit.opens and visit.closes):
            return (
                last if is_first else last + timedelta(random.randint(7, 2 * DAYS_BETWEEN_UNDATED_VISITS - 7))
            )
        if not (is_first or visit.id in self.anchoring) and random.random() < MISSES_A_VISIT:
            return None
        if not visit.event.hard and random.random() < LATE:
            return max(last, visit.closes + timedelta(random.randint(1, 9)))
        day = max(
            last, visit.opens + timedelta(round(random.triangular(0, (visit.closes - visit.opens).days)))
        )
        return None if visit.event.hard and day > visit.closes else day

    def _attend(
        self,
        record: ParticipantRecord,
        visit: VisitState,
        day: date,
        facts: Facts,
        person: Person,
        passes: bool,
    ) -> Facts:
        event = split_key(visit.id)[0]
        attended = record.visits[visit.id] = VisitRecord(day)
        facts = replace(facts, visits={**facts.visits, visit.id: VisitFacts(date=day)})
        all_optional = not any(slot.required for slot in visit.event.forms)
        for slot in visit.event.forms:
            if slot.activation and not rule_holds(slot.activation, facts, day):
                continue
            if not (slot.required or all_optional) and person.random.random() > OPTIONAL_FORM_FILLED:
                continue
            maker, fixed = self.forms[slot.form], self.passing.get((event, slot.form)) if passes else None
            for number in range(1, (person.random.randint(1, 2) if slot.repeating else 1) + 1):
                data = maker.answers(person, day, fixed=fixed)
                values = {(name,): value for name, value in data.items()}
                attended.forms[occurrence_key(slot.form, number)] = FormRecord(values)
                read = {
                    name: value
                    for item, value in data.items()
                    if (name := f"{event}.{slot.form}.{item}") in self.wanted
                }
                facts = replace(facts, answers={**facts.answers, **read}) if read else facts
        return facts


def _ending(state: State, day: date) -> dict[str, Any]:
    return {"state": state, "ended_on": day, "end_reason": "Invented for rehearsal."}


def _leave_unfinished(visit: VisitRecord, random: Random) -> None:
    """One form is a half-filled draft, and those after it are not started."""
    if forms := list(visit.forms.items())[: random.randint(1, len(visit.forms) or 1)]:
        visit.forms, draft = dict(forms), forms[-1][1]
        draft.values, draft.complete = dict(list(draft.values.items())[: len(draft.values) // 2 + 1]), False
