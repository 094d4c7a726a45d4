"""Choosing the reference range in force for a laboratory, date, sex and age. Pure."""

import calendar
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from labs.values import Limits
from vcflow.common import wording


@dataclass(frozen=True)
class Demographics:
    sex: str = ""
    birth: str = ""
    """`1958`, `1958-03` or `1958-03-14`."""

    def __str__(self) -> str:
        return f"{self.sex} {self.birth}".strip()

    def ages_on(self, day: date) -> tuple[int, int] | None:
        """The least and greatest age in whole years that the birth date allows."""
        match = re.fullmatch(r"(\d{4})(?:-(\d\d)(?:-(\d\d))?)?", self.birth)
        if match is None:
            return None
        year, first_month, last_month = int(match[1]), int(match[2] or 1), int(match[2] or 12)
        if not 1 <= last_month <= 12:
            return None
        latest = (last_month, int(match[3] or calendar.monthrange(year, last_month)[1]))
        earliest = (first_month, int(match[3] or 1))
        now = (day.month, day.day)
        return max(day.year - year - (now < latest), 0), day.year - year - (now < earliest)


@dataclass(frozen=True)
class Range:
    """In the test's standard unit. Ages and dates include both ends."""

    test: str
    limits: Limits
    lab: str = ""
    sex: str = ""
    min_age: int | None = None
    max_age: int | None = None
    valid_from: date | None = None
    valid_until: date | None = None
    added_as: int = 0
    """The row's id, for one that was added outside the design."""

    @property
    def applies_to(self) -> str:
        parts = [
            self.sex,
            "" if self.min_age is None else f"from age {self.min_age}",
            "" if self.max_age is None else f"up to age {self.max_age}",
            f"from {wording.day(self.valid_from)}" if self.valid_from else "",
            f"until {wording.day(self.valid_until)}" if self.valid_until else "",
        ]
        return ", ".join(filter(None, parts))

    @property
    def precedence(self) -> tuple[bool, bool, date, bool, bool, int]:
        has_ages = self.min_age is not None or self.max_age is not None
        return (
            bool(self.lab),
            bool(self.added_as),
            self.valid_from or date.min,
            bool(self.sex),
            has_ages,
            self.added_as,
        )

    def fits(self, lab: str, day: date, person: Demographics) -> bool | None:
        """None where what is known of the person cannot decide."""
        if self.lab and self.lab.casefold() != lab.casefold():
            return False
        if not (self.valid_from or day) <= day <= (self.valid_until or day):
            return False
        if self.sex and person.sex and self.sex != person.sex:
            return False
        by_age = self._fits_age(person.ages_on(day))
        return None if by_age and self.sex and not person.sex else by_age

    def _fits_age(self, ages: tuple[int, int] | None) -> bool | None:
        if self.min_age is None and self.max_age is None:
            return True
        if ages is None:
            return None
        least, most = self.min_age or 0, 999 if self.max_age is None else self.max_age
        if ages[1] < least or ages[0] > most:
            return False
        return True if least <= ages[0] and ages[1] <= most else None


def possible_ranges(ranges: Iterable[Range], lab: str, day: date, person: Demographics) -> list[Range]:
    """The range in force; or, where sex or age is not known well enough, each one that may be."""
    possible = []
    for candidate in sorted(ranges, key=lambda found: found.precedence, reverse=True):
        fits = candidate.fits(lab, day, person)
        if fits is not False:
            possible.append(candidate)
        if fits:
            break
    return possible
