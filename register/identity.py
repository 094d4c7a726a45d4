"""Who a person is, what finds them, and when two entries are probably one person. Pure."""

import re
import unicodedata
from dataclasses import asdict, dataclass
from datetime import date
from difflib import SequenceMatcher
from itertools import product
from typing import Any

SEXES = {"female": "Female", "male": "Male", "other": "Other"}
SHORTEST_PREFIX, LONGEST_PREFIX = 2, 16
UNACCENTED = str.maketrans(
    {"ø": "o", "æ": "ae", "œ": "oe", "ł": "l", "đ": "d", "ð": "d", "þ": "th", "ı": "i"}
)
UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})
SOUNDS = str.maketrans("bfpvwcgjkqsxzdtmn", "ffffvkkkkkkkkttnn", "aeiouyh")


@dataclass(frozen=True, repr=False)
class Identity:
    """It has no repr, so that no traceback or log line can hold a name."""

    family_name: str
    given_name: str
    born_on: date
    sex: str = ""
    record_number: str = ""
    phone: str = ""
    email: str = ""

    @property
    def name(self) -> str:
        return f"{self.given_name} {self.family_name}".strip()

    @property
    def sex_label(self) -> str:
        return SEXES.get(self.sex, "")

    def as_json(self) -> dict[str, str]:
        return {**asdict(self), "born_on": self.born_on.isoformat()}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Identity":
        return cls(**{**stored, "born_on": date.fromisoformat(stored["born_on"])})


def words(text: str) -> list[str]:
    """Without case, accents and apostrophes: `O'Brien-Müller` gives `obrien` and `muller`."""
    folded = unicodedata.normalize("NFKD", text.casefold().translate(UNACCENTED))
    bare = "".join(
        char for char in folded if not unicodedata.category(char).startswith("M") and char not in "'’"
    )
    return re.findall(r"[^\W_]+", bare)


def spellings(text: str) -> list[list[str]]:
    """The words as typed, then as others may have typed them: `Müller` or `Mueller`, `O Brien` or `OBrien`."""
    typed = words(text)
    spelt_out = words(unicodedata.normalize("NFC", text).casefold().translate(UMLAUTS))
    others = [spelt_out, [re.sub("(?<=[aou])e", "", word) if len(word) > 4 else word for word in typed]]
    names = [word for word in typed if not word.isdecimal()]
    if len(names) > 1:
        others.append(["".join(names), *(word for word in typed if word.isdecimal())])
    return [typed, *(other for other in others if other != typed)]


def name_term(word: str) -> str:
    return f"name:{word[:LONGEST_PREFIX]}"


def birth_term(day: date | int) -> str:
    return f"born:{day}"


def number_term(record_number: str) -> str:
    return f"number:{''.join(words(record_number))}"


def search_terms(identity: Identity) -> set[str]:
    parts = [*words(identity.name), "".join(words(identity.family_name))]
    # In scripts without an alphabet, one character is a name.
    prefixes = (
        part[:length]
        for part in parts
        for length in range(SHORTEST_PREFIX if part.isascii() and len(part) > 1 else 1, len(part) + 1)
    )
    return {
        *map(name_term, prefixes),
        birth_term(identity.born_on),
        birth_term(identity.born_on.year),
        *([number_term(identity.record_number)] if identity.record_number else []),
        *likeness_terms(identity),
    }


def likeness_terms(identity: Identity) -> set[str]:
    """An entry that shares one of these is worth comparing."""
    pairs = product(words(identity.given_name)[:2] or [""], words(identity.family_name)[:3])
    return {birth_term(identity.born_on), *(f"sound:{' '.join(sorted(map(_sound, pair)))}" for pair in pairs)}


def likeness(one: Identity, other: Identity) -> str:
    """Why these are probably one person; blank if they probably are not."""
    given, family = _alike(one.given_name, other.given_name), _alike(one.family_name, other.family_name)
    is_swapped = _alike(one.given_name, other.family_name) and _alike(one.family_name, other.given_name)
    has_both = (given and family) or is_swapped
    if one.born_on == other.born_on:
        if has_both:
            return "Same birth date, and the same or a similar name"
        return f"Same birth date and {'family' if family else 'given'} name" if given or family else ""
    return (
        "Similar name, and a birth date one slip away"
        if has_both and _is_slip(one.born_on, other.born_on)
        else ""
    )


def _sound(word: str) -> str:
    return re.sub(r"(.)\1+", r"\1", word.translate(SOUNDS))[:4]


def _alike(one: str, other: str) -> bool:
    return one == other or any(
        SequenceMatcher(None, first, second).ratio() >= 0.72
        or (min(len(first), len(second)) >= 3 and (first.startswith(second) or second.startswith(first)))
        for first, second in product(words(one), words(other))
    )


def _is_slip(one: date, other: date) -> bool:
    """One wrong digit, two digits changing places, or day and month changing places."""
    if (one.year, one.month, one.day) == (other.year, other.day, other.month):
        return True
    wrong = [pair for pair in zip(one.isoformat(), other.isoformat(), strict=True) if pair[0] != pair[1]]
    return len(wrong) == 1 or (len(wrong) == 2 and wrong[0] == wrong[1][::-1])
