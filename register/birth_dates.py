"""A birth date in a search, as people type it. Pure."""

import re
from contextlib import suppress
from datetime import date

from vcflow.common import wording

MONTHS = [month.lower() for month in wording.MONTHS]
GAP, MARK = r"[ .,/-]*", r" ?[./-] ?"
DAY, YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<year>\d{4}|\d\d)"
MONTH_NAME = rf"(?P<month>{'|'.join(MONTHS)})[a-z]*"
SPELLINGS = [
    re.compile(rf"\b{spelling}\b", re.IGNORECASE | re.ASCII)
    for spelling in (
        rf"{DAY}{GAP}{MONTH_NAME}{GAP}{YEAR}",
        rf"{MONTH_NAME}{GAP}{DAY}[ .,/-]+{YEAR}",
        rf"(?P<year>\d{{4}}){MARK}(?P<month>\d\d?){MARK}{DAY}",
        rf"{DAY}{MARK}(?P<month>\d\d?){MARK}{YEAR}",
        rf"(?P<month>\d\d?){MARK}{DAY}{MARK}{YEAR}",
    )
]


def split_off_date(query: str) -> tuple[str, list[date]]:
    """The rest of the query, and every reading of its date: the results show each date in words."""
    rest, days = query, []
    for match in filter(None, (spelling.search(query) for spelling in SPELLINGS)):
        month, year = match["month"].lower(), match["year"]
        number = MONTHS.index(month) + 1 if month in MONTHS else int(month)
        for century in ("19", "20") if len(year) == 2 else ("",):
            with suppress(ValueError):
                days.append(date(int(century + year), number, int(match["day"])))
                rest = query.replace(match[0], " ")
    return rest, days
