"""When someone was treated, over the whole study and in each period of a crossover."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from exchange.standards.adam.variables import IMPUTED, derived
from exchange.standards.periods import is_earlier, period_of, whole_day
from exchange.standards.sdtm.demographics import DISPOSITION, OF_TREATMENT
from exchange.standards.sdtm.exposure import replaces
from exchange.standards.tables import Record, Variable

Sdtm = Mapping[str, list[Record]]


class TreatmentPeriod(NamedTuple):
    """One that a participant began. It lasts until the next begins."""

    number: int
    began: str
    first_day: date
    last_dose: date | None
    follows_at_once: bool
    """Whether it follows another period without a washout."""


def treatment_dates(sdtm: Sdtm, doses: list[Record], *, left_on: date | None, has_ends: bool) -> Record:
    """`left_on` is the end of study or of life."""
    dated = [(start, dose) for dose in doses if (start := period_of(dose.get("EXSTDTC")))]
    if not dated:
        return {}
    ended_on = earliest([left_on, *_ends_of_treatment(sdtm, [dose for _, dose in dated])])
    first, first_dose = min(dated, key=lambda one: (one[0].first, one[1]["EXSTDTC"]))
    row: Record = {"TRTSDT": first.first, "TRTSDTF": first.missing, "_first_dose": first_dose["EXSTDTC"]}
    dated.sort(key=lambda one: one[0].first, reverse=True)
    ends = []
    for start, dose in dated:
        frequency = dose.get("EXDOSFRQ") or dose.get("_frequency")
        is_single = frequency == "ONCE" or not (has_ends or frequency)
        end = period_of(dose.get("EXENDTC")) or (start if is_single else None)
        if end:
            is_cut = ended_on and max(start.first, end.first) <= ended_on < end.last
            ends.append((ended_on if ended_on and is_cut else end.last, end.missing))
        elif "_stopped" in dose or not any(
            other.first > start.first and replaces(later, dose) for other, later in dated
        ):
            if not (stopped := earliest([ended_on, whole_day(dose.get("_stopped"))])):
                return row
            ends.append((max(stopped, start.first), "Y"))
    last, flag = max(ends)
    return row | {"TRTEDT": last, "TRTEDTF": flag, "TRTDURD": (last - first.first).days + 1}


def earliest(days: Iterable[date | None]) -> date | None:
    return min(filter(None, days), default=None)


def _ends_of_treatment(sdtm: Sdtm, doses: list[Record]) -> Iterator[date | None]:
    last = max(doses, key=lambda dose: dose["EXSTDTC"])
    for row in sdtm.get("DS", ()):
        is_of_treatment = (row.get("DSCAT"), row.get("DSSCAT")) == (DISPOSITION, OF_TREATMENT)
        if is_of_treatment and not is_earlier(row.get("DSSTDTC"), last["EXSTDTC"]):
            yield whole_day(row.get("DSSTDTC"))
    period, reached = last.get("_period") or 1, 1
    for element in sdtm.get("SE", ()):
        reached, day = element.get("_period", reached), whole_day(element["SESTDTC"])
        if element["ETCD"] in ("WASH", "FUP") and reached >= period:
            yield day
        elif reached > period and day:
            yield day - timedelta(1)


def by_period(sdtm: Sdtm, doses: list[Record], *, left_on: date | None, has_ends: bool) -> Record:
    """ADSL's variables for each period, and `_periods`."""
    dm, periods = sdtm["DM"][0], []
    row: Record = {f"TRT{number:02}P": name for number, name in enumerate(dm["_planned"], start=1)}
    for element in (one for one in sdtm.get("SE", ()) if "_period" in one):
        number = element["_period"]
        own = [dose for dose in doses if dose.get("_period") == number]
        dates = treatment_dates(sdtm, own, left_on=left_on, has_ends=has_ends)
        began = dates.get("_first_dose") if dm["_is_dosed"] else element["SESTDTC"]
        if start := period_of(began):
            row[f"TRT{number:02}A"] = element["ELEMENT"] or dm.get("ACTARMUD")
            row |= {f"TR{number:02}{name}": dates.get(f"TRT{name}") for name in ("SDT", "EDT", "EDTF")}
            at_once = number > 1 and not element["_washed"]
            periods.append(TreatmentPeriod(number, str(began), start.first, dates.get("TRTEDT"), at_once))
    return row | {
        "TRTSEQP": dm.get("ARM"),
        "TRTSEQA": dm.get("ACTARM") if periods else None,
        "_periods": periods,
    }


def period_of_event(
    periods: Sequence[TreatmentPeriod], day: date | None, moment: str
) -> TreatmentPeriod | None:
    """`day` is `moment` with any imputation. On a period's first day, only times can put an event before it."""
    begun = (one for one in reversed(periods) if day and one.first_day <= day)
    return next((one for one in begun if not is_earlier(moment, one.began)), None)


def period_of_result(periods: Sequence[TreatmentPeriod], moment: str | None) -> TreatmentPeriod | None:
    """Without a washout, the visit that starts a period measures the one before, unless times say otherwise."""
    if taken := period_of(moment):
        for one in reversed(periods):
            if is_earlier(one.began, moment) or (one.first_day <= taken.first and not one.follows_at_once):
                return one
    return None


def in_period(subject: Record, period: TreatmentPeriod | None) -> Record:
    if period is None:
        return {"TRTP": None, "TRTA": None}
    prefix = f"TRT{period.number:02}"
    return {"APERIOD": period.number, "TRTP": subject.get(f"{prefix}P"), "TRTA": subject.get(f"{prefix}A")}


def period_variables(periods: int) -> Iterator[Variable]:
    """ADSL's, in a study with more than one period."""
    yield Variable(
        "TRTSEQP", "Planned Sequence of Treatments", core="Exp", origin="Predecessor", derivation="DM.ARM"
    )
    yield derived(
        "TRTSEQA", "Actual Sequence of Treatments", "DM.ACTARM. Blank for someone who was never dosed."
    )
    for number in (f"{number:02}" for number in range(1, periods + 1)):
        epoch = f"the epoch TREATMENT {int(number)}"
        yield derived(
            f"TRT{number}P", f"Planned Treatment for Period {number}", f"TA.ELEMENT of DM.ARMCD in {epoch}."
        )
        yield derived(
            f"TRT{number}A",
            f"Actual Treatment for Period {number}",
            f"SE.ELEMENT in {epoch}. Blank for someone who was not dosed in it.",
        )
        yield derived(
            f"TR{number}SDT",
            f"Date of First Exposure in Period {number}",
            f"As TRTSDT, within {epoch}.",
            "date",
        )
        yield derived(
            f"TR{number}EDT",
            f"Date of Last Exposure in Period {number}",
            f"As TRTEDT, within {epoch}. Treatment also ends at a washout, or on the day before the next period.",
            "date",
        )
        yield derived(
            f"TR{number}EDTF",
            f"Date Last Exposure Period {number} Imput. Flag",
            f"What of TR{number}EDT was imputed.",
            codes=IMPUTED,
            core="Perm",
        )
