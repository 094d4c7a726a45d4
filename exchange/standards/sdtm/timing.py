"""What is worked out from dates: order, sequence numbers, study days, epochs and baseline flags."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from functools import cache, lru_cache

from exchange.standards.sdtm.domains import FINDINGS, Domain
from exchange.standards.tables import Record

WHOLE_DATE = len("2019-03-05")
MILESTONE = "PROTOCOL MILESTONE"
_SERIES = ("TESTCD", "CAT", "SPEC", "LOC", "LAT", "POS", "METHOD", "TPT")
_POST_DOSE = re.compile(r"\b(post[- ]?|after (the )?)dos(e|ing)\b", re.IGNORECASE)
_ONGOING_AT = "DATE OF LAST ASSESSMENT"


@lru_cache(maxsize=16384)
def _ordinal(day: str) -> int:
    return date.fromisoformat(day).toordinal()


def study_day(moment: str | None, start: str | None) -> int | None:
    if not moment or not start or len(moment) < WHOLE_DATE or len(start) < WHOLE_DATE:
        return None
    days = _ordinal(moment[:WHOLE_DATE]) - _ordinal(start[:WHOLE_DATE])
    return days + (days >= 0)


def is_by(moment: str, limit: str) -> bool:
    """Whether it is on or before the limit, as far as both are precise. A partial date must be wholly before."""
    shared = min(len(moment), len(limit))
    return moment[:shared] < limit[:shared] or (moment[:shared] == limit[:shared] and shared >= WHOLE_DATE)


@lru_cache(maxsize=1024)
def is_post_dose(time_point: str | None) -> bool:
    """Its name tells what a date without a time cannot."""
    return bool(time_point and _POST_DOSE.search(time_point))


def epoch_on(moment: str | None, elements: Sequence[Record], kind: str = "") -> str | None:
    """Blank after the last element, and where a partial date could lie in two.

    `kind` is the domain's class, or the row's DSCAT.
    """
    end = elements[-1].get("SEENDTC") if elements else None
    if not moment or (end and end[:WHOLE_DATE] < moment[: min(len(end), WHOLE_DATE)]):
        return None
    for element in reversed(elements):
        start = element["SESTDTC"]
        if is_by(start, moment):
            if is_by(moment, start) and element is not elements[0] and _yields_first_day(element, kind):
                continue
            return str(element["EPOCH"])
        if start.startswith(moment) or moment.startswith(start):
            break
    return None


def _yields_first_day(element: Record, kind: str) -> bool:
    """Whether a row of the day on which the element starts belongs to the one before."""
    if element.get("_missed"):
        return False
    if "_period" not in element or kind == MILESTONE:
        # The visit that ends a treatment is still part of it, and consent comes before any.
        return True
    return kind == FINDINGS and element["_period"] > 1 and not element["_washed"]


@cache
def _dates_of(domain: Domain) -> list[tuple[str, str]]:
    pairs = [(f"{domain.code}{part}DTC", f"{domain.code}{part}DY") for part in ("ST", "", "EN")]
    return [pair for pair in pairs if pair[1] in domain.variables]


def finish_rows(domain: Domain, rows: list[Record], person: Record, elements: Sequence[Record]) -> None:
    """`person` is the participant's finished row of DM."""
    code, start = domain.code, person.get("RFSTDTC")
    main = f"{code}DTC" if domain.is_findings else f"{code}STDTC"
    if code == "DS":
        rows.sort(key=lambda row: (row.get(main) or "", row["DSCAT"] != MILESTONE))
    elif domain.is_findings or code == "EX":
        topic = domain.topic if domain.is_findings else ""
        rows.sort(key=lambda row: (row.get(topic) or "", row.get(main) or "", row.get("VISITNUM") or 0))
    if f"{code}BLFL" in domain.variables:
        _mark_series(code, rows, person)
    identity = {"STUDYID": person["STUDYID"], "DOMAIN": code, "USUBJID": person["USUBJID"]}
    sequence, ongoing = f"{code}SEQ" if f"{code}SEQ" in domain.variables else "", f"{code}ONGO"
    has_epoch, dates = "EPOCH" in domain.variables and code != "SE", _dates_of(domain)
    for number, row in enumerate(rows, start=1):
        row |= identity
        if sequence:
            row[sequence] = number
        for moment, day in dates:
            row[day] = study_day(row.get(moment), start)
        if has_epoch:
            row["EPOCH"] = epoch_on(row.get(main), elements, row.get("DSCAT") or domain.kind)
        if row.pop(ongoing, None) == "Y" and not row.get(f"{code}ENDTC"):
            row[f"{code}ENRTPT"] = "ONGOING"
            row[f"{code}ENTPT"] = row.get(f"{code}ENTPT") or row.get(f"{code}DTC") or _ONGOING_AT


def _mark_series(code: str, rows: list[Record], person: Record) -> None:
    names, when = [code + part for part in _SERIES], f"{code}DTC"
    start, dosed = person.get("RFSTDTC"), person.get("RFXSTDTC")
    # Day 1 may be a visit's date, and what follows the first dose on that day is no baseline.
    start = dosed if start and dosed and dosed.startswith(start) else start
    limits = {f"{code}BLFL": start, f"{code}LOBXFL": dosed}
    first_day = (dosed or start or "")[:WHOLE_DATE]
    series, repeats = defaultdict(list), defaultdict(list)
    for row in rows:
        key = tuple(map(row.get, names))
        repeats[key, row.get(when), row.get("VISITNUM")].append(row)
        is_treated = is_post_dose(row.get(f"{code}TPT")) and (row.get(when) or "") >= first_day
        if row.get(f"{code}STRESC") and row.get(when) and "_unreliable" not in row and not is_treated:
            series[key].append(row)
    for same in repeats.values():
        if len(same) > 1:
            # A mean of readings follows them, so that it is the baseline, and takes no number of theirs.
            derived = [row for row in same if row.get(f"{code}DRVFL")]
            counted = [row for row in same if not row.get(f"{code}DRVFL")] if len(derived) == 1 else same
            for number, row in enumerate(counted, start=1):
                row.setdefault(f"{code}REPNUM", number)
    for found in series.values():
        for flag, limit in limits.items():
            if limit and (earlier := [row for row in found if is_by(row[when], limit)]):
                last = [row for row in earlier if row[when] == earlier[-1][when]]
                ([row for row in last if row.get(f"{code}DRVFL")] or last)[-1][flag] = "Y"
