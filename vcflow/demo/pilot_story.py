"""Plays one invented participant of PILOT-001 through their visits, each on its own day."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from random import Random
from typing import Any
from zoneinfo import ZoneInfo

from capture.entry import complete_form, start_form
from capture.models import FormResponse
from capture.querying import raise_form_query
from consent.entry.eligibility import confirm_eligibility
from journeys.deviations import Explanation
from journeys.models import Visit
from journeys.standing import standing_of
from participants.enrolment import enrol
from queries.models import Query
from review.models import SignatureRequest
from review.signing import route_for_signature
from studies.models import Site
from vcflow.common import clock
from vcflow.demo.consenting import take_consent
from vcflow.demo.staff import Staff

SCREENING_DAYS = 7
# Days from baseline to each visit's target.
TARGETS = {
    "screening": -SCREENING_DAYS,
    **{"baseline": 0, "week2": 14, "pk": 21, "week4": 28, "week8": 56, "week12": 84, "followup": 98},
}


class Story:
    def __init__(
        self, staff: Staff, site: Site, *, baseline_days_ago: int, arm: str | None, seed: int
    ) -> None:
        self.staff, self.site, self.random = staff, site, Random(seed)
        self.baseline = site.today() - timedelta(baseline_days_ago)
        self.routed: list[SignatureRequest] = []
        self.pain, self.flexion = self.random.randint(5, 8), self.random.randrange(95, 125, 5)
        self.pressure, self.relief = self.random.randint(116, 146), 0.03 if arm == "A" else 0.01
        with self.on(self.day_of("screening")):
            chosen = site.study.arms.get(code=arm) if arm else None
            self.participant = enrol(site=site, enrolled_on=site.today(), arm=chosen, actor=staff.coordinator)
            take_consent(staff, self.participant)

    def day_of(self, visit: str) -> date:
        return self.baseline + timedelta(TARGETS[visit])

    @contextmanager
    def on(self, day: date, hour: int = 10) -> Iterator[None]:
        local = datetime.combine(day, time(hour, self.random.randrange(60)), ZoneInfo(self.site.timezone))
        with clock.pretending(min(local, clock.now())):
            yield

    def attend(
        self, visit: str, *, late: int = 0, forms: int | None = None, route: bool = True, **answers: Any
    ) -> Visit:
        """Complete the visit's required forms, or only the first `forms` of them. `answers` override by form."""
        with self.on(self.day_of(visit) + timedelta(late)):
            slots = standing_of(self.participant).visit(visit).forms
            due = [slot.form for slot in slots if slot.required or slot.form in answers][:forms]
            done = [self._complete(visit, form, answers.get(form, {}), begins=form == due[0]) for form in due]
            if visit == "screening" and forms is None:
                confirm_eligibility(participant=self.participant, actor=self.staff.investigator)
            row = done[0].visit
            row.participant = self.participant
            if route and forms is None and visit != "followup":
                self.routed.append(route_for_signature(visit=row, actor=self.staff.coordinator))
            return row

    def attend_up_to(self, visit: str) -> None:
        for earlier in list(TARGETS)[: list(TARGETS).index(visit)]:
            self.attend(earlier)

    def start(self, visit: str, form: str, *, day: date | None = None) -> FormResponse:
        return start_form(
            participant=self.participant,
            visit=visit,
            form=form,
            day=day,
            explanation=Explanation(self.random.choice(["participant_unavailable", "illness", "transport"])),
            confirmed=True,
            actor=self.staff.coordinator,
        )

    def query(self, visit: str, form: str, path: str, text: str) -> Query:
        with self.on(self.day_of(visit) + timedelta(1), hour=16):
            return raise_form_query(
                participant=self.participant,
                visit=visit,
                form=form,
                path=path,
                text=text,
                actor=self.staff.monitor,
            )

    def _complete(self, visit: str, form: str, overrides: dict[str, Any], *, begins: bool) -> FormResponse:
        response = self.start(visit, form, day=self.site.today() if begins else None)
        data = {**self._answers(form, max(TARGETS[visit], 0)), **overrides}
        complete_form(response=response, data=data, revision=0, confirmed=True, actor=self.staff.coordinator)
        return response

    def _answers(self, form: str, study_day: int) -> dict[str, Any]:
        between, choice = self.random.randint, self.random.choice
        match form:
            case "demographics":
                age, sex = between(44, 77), choice("FFM")
                fertile = {"CHILDPOT": "Y" if age < 49 else "N"} if sex == "F" else {}
                size = {
                    "HEIGHT": between(156, 172) + (12 if sex == "M" else 0),
                    "WEIGHT": between(640, 980) / 10,
                }
                # With its month, and half a year from consent, the birth gives one age.
                born = self.baseline - timedelta(round((age + 0.5) * 365.25))
                return {"BRTHDAT": f"{born:%Y-%m}", "SEX": sex, **fertile, **size}
            case "eligibility":
                return {"INCL01": "Y", "INCL02": "Y", "INCL03": "Y", "EXCL01": "N", "EXCL02": "N"}
            case "vitals":
                pressures = {"SYSBP": self.pressure + between(-7, 7), "DIABP": between(70, 88)}
                return {**pressures, "PULSE": between(58, 84), "TEMP": between(363, 371) / 10}
            case "knee":
                pain = max(0, round(self.pain - study_day * self.relief) + between(-1, 1))
                flexion = self.flexion + 5 * round(study_day * self.relief)
                return {"PAINNRS": pain, "FLEXION": flexion, "EFFUSION": choice(["NONE", "NONE", "MILD"])}
            case "dosing":
                return {
                    "EXYN": "Y",
                    "EXDOSE": 100 if study_day else 50,
                    "EXKIT": f"K-{between(100, 9999):04}",
                }
            case "pregnancy":
                return {"PREGRES": "NEGATIVE"}
            case "sample":
                return {"DOSETIM": f"07:{between(10, 55)}", "PCTIM": f"09:{between(10, 55)}", "FASTED": "Y"}
            case "medications":
                since = str(self.baseline.year - between(1, 6))
                return {
                    "CM": [{"CMTRT": "Paracetamol", "CMINDC": "Knee pain", "CMSTDAT": since, "CMONGO": "Y"}]
                }
        return {"REACHED": "Y", "NEWSYMP": "N"}
