"""Invented laboratory results, for the panels that the design expects at each visit."""

from collections import Counter
from datetime import timedelta
from decimal import Decimal

from django.db.models import Case, Value, When

from exchange.simulation.cohort import INVENTED, RECENT_DAYS, Cohort, chance_for
from exchange.simulation.values import Person
from labs.catalogue import Catalogue, LabTest, read_catalogue
from labs.models import ABNORMAL_FLAGS, Delivery, Format, Report, Result
from labs.readings import Contents, Reading
from labs.receiving import receive
from vcflow.common import clock

LAB = "Invented laboratory"
DAYS_TO_REPORT = 2


def add_results(cohort: Cohort) -> Counter[str]:
    catalogues: dict[int, Catalogue] = {}
    readings = []
    for standing in cohort.standings:
        participant, design = standing.participant, standing.participant.design_version
        if design.pk not in catalogues:
            catalogues[design.pk] = read_catalogue(design.document)
        catalogue, person = catalogues[design.pk], Person(chance_for(participant, "results"))
        for key, visit in standing.visit_rows.items():
            if visit.date and (standing.today - visit.date).days >= DAYS_TO_REPORT:
                about = ("", (participant.code,), visit.date.isoformat())
                for test in catalogue.expected_at(key):
                    number = None if test.normal else _number(test, catalogue, person)
                    value = test.normal[0] if test.normal else str(number)
                    readings.append(
                        Reading(*about, (test.id,), "", value, "", number, test.unit, lab=LAB, visit=key)
                    )
    if not readings:
        return Counter()
    contents = Contents(Format.TABLE, readings)
    receive(study=cohort.study, contents=contents, channel=Delivery.Channel.COMMAND, actor=cohort.actor)
    settled = clock.now().date() - timedelta(RECENT_DAYS)
    # In two steps: while the tables have no statistics, the join is planned as a loop over both.
    old = Report.objects.filter(participant__in=cohort.ids, collected_on__lt=settled)
    Result.objects.filter(report__in=list(old.values_list("pk", flat=True)), hold="").update(
        reviewed_by=cohort.staff,
        reviewed_at=clock.now(),
        significance=Case(
            When(flag__in=ABNORMAL_FLAGS, then=Value(Result.Significance.NOT_SIGNIFICANT)), default=Value("")
        ),
        review_comment=Case(When(flag__in=ABNORMAL_FLAGS, then=Value(INVENTED)), default=Value("")),
    )
    return Counter(results=len(readings))


def _number(test: LabTest, catalogue: Catalogue, person: Person) -> Decimal:
    """Near the person's own level, and outside the range about one time in twenty."""

    def usual() -> tuple[float, float]:
        limits = next((each.limits for each in catalogue.ranges if each.test == test.id), None)
        low = float(limits.low or 0) if limits else 0
        high = float(limits.high) if limits and limits.high is not None else 2 * low or 100
        return person.random.gauss((low + high) / 2, (high - low) / 5), high - low

    level, width = person.trait(test.id, usual)
    decimals = 0 if width > 20 else 1 if width > 1 else 2
    return Decimal(f"{abs(person.random.gauss(level, width / 7)):.{decimals}f}")
