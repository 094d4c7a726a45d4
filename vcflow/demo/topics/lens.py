"""LENS-001 and its examinations of both eyes"""

from contextlib import AbstractContextManager
from datetime import date, datetime, time, timedelta
from random import Random
from typing import Any
from zoneinfo import ZoneInfo

from capture.entry import complete_form, correct_form, save_draft, start_form
from capture.models import FormResponse
from capture.not_done import mark_form_not_done
from capture.querying import raise_form_query
from journeys.deviations import Explanation
from participants.enrolment import enrol
from studies.models import Site
from vcflow.common import clock
from vcflow.demo.staff import Staff

ORDER = 20
EXAMINATIONS = ("measurements", "scales", "comparison", "fit", "tears", "acuity", "inspection", "symptoms")
AT_BASELINE = tuple(form for form in EXAMINATIONS if form not in ("comparison", "inspection"))


def seed(staff: Staff) -> None:
    first_site, second_site = staff.load_example("LENS-001").sites.all()

    finished = Wearer(staff, first_site, fitted_days_ago=12)
    finished.attend("baseline", (*AT_BASELINE, "demographics"))
    done = finished.attend("week1", EXAMINATIONS, day=7)
    tears = done["tears"]
    right = {**tears.data["EYE"]["OD"], "TBUT": tears.data["EYE"]["OD"]["TBUT"] + 1}
    correct_form(
        response=tears,
        data={"EYE": {**tears.data["EYE"], "OD": right}},
        revision=tears.revision,
        reason="Misread from the worksheet.",
        actor=staff.coordinator,
    )
    raise_form_query(
        participant=finished.participant,
        visit="week1",
        form="measurements",
        path="EYE/OS/ECC",
        text="Please confirm this count against the microscope's printout.",
        actor=staff.monitor,
    )

    under_way = Wearer(staff, first_site, fitted_days_ago=7)
    under_way.attend("baseline", ("measurements", "scales", "fit", "acuity", "symptoms", "demographics"))
    mark_form_not_done(response=under_way.start("baseline", "tears"), why="declined", actor=staff.coordinator)
    under_way.attend("week1", EXAMINATIONS[:3], day=7)
    under_way.leave_draft("week1", "fit", day=7)

    forgotten = Wearer(staff, second_site, fitted_days_ago=26)
    forgotten.attend("baseline", ("demographics", "measurements"))
    forgotten.leave_draft("baseline", "scales", day=0)

    Wearer(staff, first_site, fitted_days_ago=0).attend("baseline", ("demographics",))


class Wearer:
    """One invented participant, whose visits are played each on its own day."""

    def __init__(self, staff: Staff, site: Site, *, fitted_days_ago: int) -> None:
        self.actor, self.site, self.random = staff.coordinator, site, Random(fitted_days_ago)
        self.fitted_on = site.today() - timedelta(fitted_days_ago)
        with self.on(0):
            self.participant = enrol(site=site, enrolled_on=self.fitted_on, actor=self.actor)

    def on(self, day: int, minute: int = 0) -> AbstractContextManager[None]:
        local = datetime.combine(self.fitted_on + timedelta(day), time(10), ZoneInfo(self.site.timezone))
        return clock.pretending(min(local + timedelta(minutes=minute), clock.now()))

    def start(self, visit: str, form: str, day: date | None = None) -> FormResponse:
        return start_form(
            participant=self.participant,
            visit=visit,
            form=form,
            day=day,
            explanation=Explanation("participant_unavailable"),
            confirmed=True,
            actor=self.actor,
        )

    def attend(self, visit: str, forms: tuple[str, ...], *, day: int = 0) -> dict[str, FormResponse]:
        done: dict[str, FormResponse] = {}
        for form in forms:
            with self.on(day, minute=6 * len(done)):
                done[form] = self.start(visit, form, None if done else self.site.today())
                complete_form(response=done[form], data=self.answers(form, day), revision=0, actor=self.actor)
        return done

    def leave_draft(self, visit: str, form: str, *, day: int) -> None:
        with self.on(day, minute=55):
            data = {"EYE": {"OD": self.eye(form, "OD", day)}}
            save_draft(response=self.start(visit, form), data=data, revision=0, actor=self.actor)

    def answers(self, form: str, day: int) -> dict[str, Any]:
        if form == "demographics":
            return {"AGE": 24 + self.participant.pk % 20, "SEX": "FM"[self.participant.pk % 2]}
        wear = {"WEARHOURS": self.random.randint(9, 14), "ONSET": str(self.fitted_on.year - 2)}
        eyes = {side: self.eye(form, side, day) for side in ("OD", "OS")}
        return {"EYE": eyes, **(wear if form == "symptoms" else {})}

    def eye(self, form: str, side: str, day: int) -> dict[str, Any]:
        between = self.random.randint
        # What a week does not change comes from a seed of the eye's own.
        own = Random(f"{self.fitted_on}{side}").randint
        match form:
            case "measurements":
                flat, cylinder = (
                    own(770, 810),
                    {"CYL": -0.75, "AXIS": own(5, 175)} if side == "OD" else {"CYL": 0},
                )
                return {
                    **{"RFLAT": flat / 100, "RSTEEP": (flat - own(5, 20)) / 100, "VA": own(5, 9) / 10},
                    **{"SPHERE": own(-16, -6) / 4, **cylinder, "ECC": own(2550, 2950) + between(-30, 30)},
                    **{name: between(13, 17) for name in ("IOP1", "IOP2", "IOP3")},
                }
            case "scales":
                return {
                    **{"COMFORT": between(58, 70) + 3 * day, "DRYNESS": between(38, 50) - 3 * day},
                    **{"VISDAY": between(78, 88) + day, "VISEVE": between(60, 72) + 2 * day},
                }
            case "comparison":
                return {"OVERALL": between(4, 5), "REASONS": ["COMFORT", "DRYNESS"][: between(1, 2)]}
            case "fit":
                return {
                    "CENTRATION": "CENTRED",
                    "MOVEMENT": between(2, 5) / 10,
                    "FIT": "OPTIMAL",
                    "WET": between(3, 4),
                }
            case "tears":
                strip = (
                    {"SCHIRMER-Missing": "declined"}
                    if day and side == "OS"
                    else {"SCHIRMER": between(12, 22)}
                )
                return {"TBUT": between(6, 9) + day // 3, **strip, "MENISCUS": between(18, 28) / 100}
            case "acuity":
                return {
                    "VAHIGH": between(-5, 0) / 50,
                    "VALOW": between(5, 12) / 50,
                    "OVERREF": between(-1, 0) / 4,
                }
            case "inspection":
                return {"DEPOSITS": between(0, 1), "DAMAGE": "NONE"}
        return {
            name: between(0, 1 if day else 2) for name in ("DRY", "GRITTY", "BURN", "ITCH", "RED", "BLUR")
        }
