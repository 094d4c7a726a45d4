from collections.abc import Callable
from random import Random
from typing import Any

from django.db import transaction

from accounts.models import User
from capture.bulk import Outcome, store_records
from consent.deviations import reconcile_study
from designs.loading import load_study
from exchange.simulation import oversight
from exchange.simulation.cohort import INVENTED, Cohort
from exchange.simulation.diaries import add_diaries
from exchange.simulation.entry import add_consents, admit
from exchange.simulation.journeys import JourneyMaker
from exchange.simulation.results import add_results
from studies.access import forget_access
from studies.writing import writing_study
from vcflow.common.refusals import Refusal

PREFIX = "SIM"
MAX_PARTICIPANTS = 1_000_000
MAX_DAYS = 20_000
COHORT = 100


def simulate_study(
    *,
    study: dict[str, Any],
    participants: int,
    seed: int,
    enrolment_days: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    actor: User,
) -> Outcome:
    """Load the design if it is new, and add those of this seed's first participants whom the study lacks.

    They enrolled in the last `enrolment_days`: by default, three times the length of the protocol.
    """
    if not 1 <= participants <= MAX_PARTICIPANTS:
        raise Refusal(f"Simulate from 1 to {MAX_PARTICIPANTS:,} participants.", field="participants")
    if enrolment_days is not None and not 0 <= enrolment_days <= MAX_DAYS:
        raise Refusal(f"Enrolment can last from 0 to {MAX_DAYS:,} days.", field="enrolment_days")
    with transaction.atomic():
        loaded = load_study(study=study, actor=actor).study
        forget_access(actor)
        if loaded.participants.exclude(code__regex=rf"^{PREFIX}-?\d+-\d+$").exists():
            raise Refusal(
                f"{loaded.code} has participants who were not simulated, and invented data can never be removed. "
                "Rehearse under another ID (--study)."
            )
        sites = [(site.code, site.today()) for site in loaded.sites.order_by("code")]
        if not sites:
            raise Refusal("The design has no site at which to enrol.")
    present = set(loaded.participants.values_list("code", flat=True))
    codes = [
        code
        for number in range(1, participants + 1)
        if (code := f"{PREFIX}{seed}-{number:05}") not in present
    ]
    maker, outcome = JourneyMaker(study), Outcome()
    days = min(max(maker.length * 3, 90), MAX_DAYS) if enrolment_days is None else enrolment_days
    for start in range(0, len(codes), COHORT):
        group = codes[start : start + COHORT]
        records = (
            maker.record(code, *Random(f"site of {code}").choice(sites), days, Random(code)) for code in group
        )
        # A transaction for each cohort: one for all would grow slower, and hide the rows from the planner.
        with writing_study(loaded, actor=actor, reason=INVENTED):
            outcome.counts += store_records(
                study=loaded, records=records, source=INVENTED, actor=actor
            ).counts
            _invent_the_rest(Cohort.load(loaded, group, actor), maker, outcome)
        progress(start + len(group), len(codes))
    reconcile_study(loaded)
    return outcome


def _invent_the_rest(cohort: Cohort, maker: JourneyMaker, outcome: Outcome) -> None:
    outcome.counts += add_consents(cohort) + admit(cohort) + add_diaries(cohort, maker.forms)
    outcome.counts += add_results(cohort) + oversight.add_queries(cohort)
    outcome.counts += oversight.add_adverse_events(cohort) + oversight.sign_visits(cohort)
