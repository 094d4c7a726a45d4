"""PILOT-001 and its participants"""

from datetime import timedelta
from itertools import cycle

from capture.entry import save_draft
from journeys.actions import end_journey, flag_missed_visits, record_deviation_reason
from journeys.deviations import Explanation
from participants.models import State
from queries.actions import answer_query, close_query
from review.signing import sign_visits
from studies.models import Site
from vcflow.demo.pilot_story import TARGETS, Story
from vcflow.demo.staff import Staff

ORDER = 10
# Days since baseline of the other participants. Negative ones have only been screened.
OTHERS = (
    108,
    90,
    62,
    57,
    44,
    36,
    31,
    29,
    27,
    24,
    21,
    19,
    18,
    16,
    14,
    13,
    11,
    9,
    8,
    6,
    5,
    3,
    2,
    1,
    -1,
    -2,
    -3,
    -4,
    -5,
    -6,
)
# Medication that the dictionary does not hold as it was typed, by days since baseline and visit.
TO_BE_CODED = {(90, "week2"): "Ibuprofen gel", (57, "screening"): "Paracetemol"}


def seed(staff: Staff) -> None:
    sites = list(staff.load_example("PILOT-001").sites.all())
    stories = seed_showcase(staff, sites[0])
    stories += [
        _other(staff, site, days, number)
        for number, (days, site) in enumerate(zip(OTHERS, cycle([*sites[1:], *sites]), strict=False))
    ]
    sign_routed(staff, stories)


def seed_showcase(staff: Staff, site: Site) -> list[Story]:
    """101-001 to 101-007, one for each state of the participant view."""

    def story(days: int, arm: str | None) -> Story:
        return Story(staff, site, baseline_days_ago=days, arm=arm, seed=days)

    newly_enrolled = story(-7, None)

    in_progress = story(29, "A")
    in_progress.attend_up_to("week4")
    in_progress.attend("week4", late=1, forms=1, vitals={"SYSBP": 184, "PULSE": 48})
    draft = in_progress.start("week4", "knee")
    save_draft(response=draft, data={"PAINNRS": 4}, revision=0, actor=staff.coordinator)
    in_progress.query(
        "week4", "vitals", "PULSE", "This is well below the earlier readings. Does it match the source?"
    )

    awaiting_signature = story(15, "P")
    awaiting_signature.attend_up_to("week2")
    awaiting_signature.attend("week2", medications={})
    awaiting_signature.routed.pop()

    overdue = story(35, "A")
    overdue.attend_up_to("week4")

    mixed_past = story(40, "P")
    mixed_past.attend_up_to("week2")
    mixed_past.attend("week2", forms=1)
    mixed_past.attend("week4")
    flag_missed_visits(mixed_past.participant)

    blocked = story(16, "A")
    blocked.attend_up_to("week2")
    blocked.attend("week2", route=False)
    blocked.query("week2", "dosing", "EXKIT", "The dispensing log shows another kit number. Which is right?")

    withdrawn = story(30, "P")
    withdrawn.attend_up_to("week2")
    withdrawn.attend("week2", route=False)
    _withdraw(withdrawn, 18, "Moved to another city.")
    return [newly_enrolled, in_progress, awaiting_signature, overdue, mixed_past, blocked, withdrawn]


def sign_routed(staff: Staff, stories: list[Story]) -> None:
    requests = [request for story in stories for request in story.routed]
    sign_visits(requests=requests, password=staff.password, actor=staff.investigator)


def _other(staff: Staff, site: Site, days: int, number: int) -> Story:
    story = Story(
        staff, site, baseline_days_ago=days, arm="AP"[number % 2] if days >= 0 else None, seed=1000 + number
    )
    if days == -3:
        story.attend("screening", forms=2, eligibility={"EXCL01": "Y"})
        return story
    due = [visit for visit, target in TARGETS.items() if target < days]
    for visit in due:
        if (days, visit) == (36, "pk"):
            with story.on(story.day_of("pk") + timedelta(3)):
                reason = Explanation("site_closed")
                record_deviation_reason(
                    participant=story.participant, visit="pk", explanation=reason, actor=staff.coordinator
                )
        elif (days, visit) == (44, "week4"):
            _withdraw(story, 24, "No longer wishes to take part.")
        elif (days, visit) in TO_BE_CODED:
            medicine = {"CMTRT": TO_BE_CODED[days, visit], "CMINDC": "Knee pain", "CMONGO": "Y"}
            story.attend(visit, medications={"CM": [{**medicine, "CMSTDAT": str(story.day_of(visit))[:7]}]})
        elif visit == due[-1]:
            _latest_visit(story, visit, number)
        else:
            story.attend(visit, late=5 if (visit, number % 3) == ("week4", 0) else 0)
    return story


def _latest_visit(story: Story, visit: str, number: int) -> None:
    """Leaves the visit at one of several stages, so that the casebook has some of each."""
    stage = number % 6 if visit not in ("pk", "followup") else 0
    story.attend(visit, route=stage not in (2, 4))
    if stage == 1:
        story.routed.pop()
    elif stage == 4:
        query = story.query(visit, "vitals", "TEMP", "Please confirm this against the source.")
        answer_query(
            query=query, text="Checked: the source has the same value.", actor=story.staff.coordinator
        )
        if number % 12 == 4:
            close_query(query=query, actor=story.staff.monitor)


def _withdraw(story: Story, study_day: int, reason: str) -> None:
    day = story.baseline + timedelta(study_day)
    with story.on(day):
        end_journey(
            participant=story.participant,
            state=State.WITHDRAWN,
            ended_on=day,
            reason=reason,
            actor=story.staff.coordinator,
        )
