import re
import unicodedata
from datetime import date, datetime, time, timedelta, timezone
from functools import lru_cache

from vcflow.common import wording
from vcflow.common.tables.cells import Ambiguous, Unreadable

MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari jänner",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mars marzo março maart mrz",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
CLOCK = r"(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?([ap]\.?m\.?)? ?(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?"
WITH_CLOCK = re.compile(rf"(.+?\d日?)(?:t|,? (?:at )?|:){CLOCK}")
YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.年] ?(\d\d?)(?:[-/.月] ?(\d\d?)[.日]?|月)?)?|(\d{4})(\d\d)(\d\d)")
YEAR_LAST = re.compile(r"(\d\d?)[-/. ] ?(\d\d?)[-/. ] ?(\d{4}|\d\d)")
WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")


class DateReader:
    """Reads `03/04/2026` in the order that was given (`dmy` or `mdy`), or that the file's other dates show."""

    def __init__(self, order: str = "") -> None:
        self._given = order
        self._shown: set[str] = set()

    def observe(self, text: str) -> None:
        if found := YEAR_LAST.fullmatch(_split(text)[0]):
            first, second = int(found[1]), int(found[2])
            if min(first, second) <= 12 < max(first, second) <= 31:
                self._shown.add("dmy" if first > 12 else "mdy")

    def day(self, text: str) -> date:
        """The calendar date as written. A time after it is passed over."""
        year, month, day = self._parts(text)
        if not (month and day):
            raise Unreadable(f"“{text}” is not a whole date.")
        return date(year, month, day)

    def partial(self, text: str) -> str:
        """`2019`, `2019-03` or `2019-03-05`: as precise as it was written."""
        return "-".join(f"{part:02}" for part in self._parts(text) if part)

    def moment(self, text: str) -> datetime:
        """With an offset only if one was written. A date alone is its midnight: see `has_time`."""
        clock = _split(text)[1]
        return datetime.combine(self.day(text), _time(clock, text) if clock else time())

    def has_time(self, text: str) -> bool:
        return _split(text)[1] is not None

    def time(self, text: str) -> time:
        if not (found := re.fullmatch(CLOCK, _plain(text))):
            raise Unreadable(f"“{text[:40]}” is not a time.")
        return _time(found.groups(), text)

    def _parts(self, text: str) -> tuple[int, int | None, int | None]:
        written = _split(text)[0]
        year: str
        month: str | int | None
        day: str | None
        if found := YEAR_FIRST.fullmatch(written):
            year, month, day = found.groups()[:3] if found[1] else found.groups()[3:]
        elif found := YEAR_LAST.fullmatch(written):
            year = _full_year(found[3], text)
            day, month = (found[1], found[2]) if self._day_first(found, text) else (found[2], found[1])
        elif found := re.fullmatch(r"(\d\d?)[-/.](\d{4})", written):
            year, month, day = found[2], found[1], None
        else:
            year, month, day = _with_month_name(written, text)
        try:
            date(int(year), int(month or 1), int(day or 1))
        except ValueError:
            raise Unreadable(f"“{text}” is not a date in the calendar.") from None
        return int(year), int(month) if month else None, int(day) if day else None

    def _day_first(self, found: re.Match[str], text: str) -> bool:
        first, second, year = map(int, found.groups())
        if order := self._given or (next(iter(self._shown)) if len(self._shown) == 1 else ""):
            return order == "dmy"
        if first == second or 0 in (first, second) or (max(first, second) > 12 and not self._shown):
            return first > 12
        if self._shown:
            cause = f"the file has dates with the day first and dates with the month first, such as “{text}”"
        else:
            one, other = (wording.day(date(year or 1, *pair)) for pair in ((second, first), (first, second)))
            cause = f"“{text}” could mean {one} or {other}"
        raise Ambiguous(f"{cause}. Choose the date order (--date-order dmy or mdy).", field="date_order")


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


@lru_cache(maxsize=8192)
def _split(text: str) -> tuple[str, tuple[str | None, ...] | None]:
    plain = WEEKDAY.sub("", _plain(text))
    found = WITH_CLOCK.fullmatch(plain)
    return (found[1], found.groups()[1:]) if found else (plain, None)


def _full_year(year: str, text: str) -> str:
    if len(year) != 4:
        raise Ambiguous(f"“{text}” does not say its century. Save the dates with four-digit years.")
    return year


def _with_month_name(written: str, text: str) -> tuple[str, int, str | None]:
    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(de|of)\b", " ", written))
    names = [word for word in words if not word.isdigit()]
    numbers = sorted((word for word in words if word.isdigit()), key=len, reverse=True)
    if len(names) == 1 and len(names[0]) >= 3 and len(numbers) in (1, 2):
        months = [
            month
            for month, spellings in enumerate(MONTH_NAMES, start=1)
            if any(spelling.startswith(names[0]) for spelling in spellings.split())
        ]
        if len(months) == 1 and len(numbers[0]) in (2, 4) and all(len(day) <= 2 for day in numbers[1:]):
            return _full_year(numbers[0], text), months[0], numbers[1] if numbers[1:] else None
    raise Unreadable(f"“{text[:40]}” is not a date.")


def _time(clock: tuple[str | None, ...], text: str) -> time:
    hours, minutes, seconds, fraction, half, offset = clock
    hour = int(hours or 0)
    try:
        if half:
            if not 1 <= hour <= 12:
                raise ValueError
            hour = hour % 12 + (12 if half.startswith("p") else 0)
        zone = None
        if offset:
            digits = re.sub(r"\D", "", offset).ljust(4, "0")
            distance = timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))
            zone = timezone(-distance if offset.startswith("-") else distance)
        return time(hour, int(minutes or 0), int(seconds or 0), int((fraction or "").ljust(6, "0")[:6]), zone)
    except ValueError:
        raise Unreadable(f"“{text}” does not hold a time of day.") from None
