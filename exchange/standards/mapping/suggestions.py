"""What a field's CDASH name says about where it goes."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import count
from typing import Any

from exchange.standards.mapping.items import Item, items_of
from exchange.standards.mapping.schema import NOT_SUBMITTED
from exchange.standards.sdtm.domains import MAPPABLE
from exchange.standards.sdtm.terminology import KNOWN_TESTS
from forms_library.library.starter import FOLDER
from vcflow.common.json_files import read_json

Rule = dict[str, Any]
LABEL_BYTES = 40
_TARGETS = {name: f"{code}.{name}" for code, domain in MAPPABLE.items() for name in domain.targets}
_OTHERS: dict[str, Rule] = {
    "DSSTDAT": {"to": "DS.DSSTDTC"},
    "RFICDAT": {"to": "DM.RFICDTC"},
    "IEYN": {"to": NOT_SUBMITTED},
    "EXREASND": {"to": NOT_SUBMITTED},
    "EXDOSADJ": {"to": "SUPPEX.EXDOSADJ", "label": "Dose Adjusted"},
    "CMDSTXT": {"to": "CM.CMDOSTXT"},
    "EXDSTXT": {"to": "EX.EXDOSTXT"},
}


def suggestions_for(form: Mapping[str, Any], items: Mapping[str, Item]) -> dict[str, Rule]:
    """By path. A field's CDASH or SDTM alias counts before its name."""
    found = {}
    for path, item in items.items():
        aliases = form.get("items", {}).get(item.field.path, {}).get("aliases", [])
        names = [alias["name"] for alias in aliases if re.search("CDASH|SDTM", alias["context"], re.I)]
        rules = (_by_name(name.upper(), item) for name in (*names, item.field.name))
        if rule := next(filter(None, rules), None):
            found[path] = rule
    results = {rule["test"]: path for path, rule in found.items() if "test" in rule}
    for rule in found.values():
        if "with" in rule and (owner := results.get(rule.pop("with"))):
            rule["with"] = owner
    return found


def _by_name(name: str, item: Item) -> Rule | None:
    # CDASH writes a test's own fields as SYSBP_VSORRES and SYSBP_VSORRESU.
    test, _, name = re.sub(r"^[A-Z]{2}[.:]", "", name).replace(".", "_").rpartition("_")
    target = _TARGETS.get(name) or _TARGETS.get(re.sub("(DAT|TIM)$", "DTC", name))
    if test and target and target[:2] in MAPPABLE and MAPPABLE[target[:2]].is_findings:
        return {"to": target, "test" if target.endswith("ORRES") else "with": short_name(test)}
    if test:
        return None
    if name in _OTHERS:
        return dict(_OTHERS[name])
    if target:
        return None if target.startswith("DM.") and item.scope else {"to": target}
    if known := KNOWN_TESTS.get(name):
        return {"to": f"{known.domain}.{known.domain}ORRES", "test": name}
    if item.is_sided and not name.endswith(("DAT", "TIM")):
        return {"to": "OE.OEORRES", "test": short_name(name)}
    return None


def is_starter(form: Mapping[str, Any], items: Mapping[str, Item]) -> bool:
    """Whether it comes from the starter library, or has exactly the fields of a form that does."""
    source = form.get("library") or form.get("overrides") or {}
    return source.get("form") in _starters() or set(items) in _starters().values()


@cache
def _starters() -> dict[str, set[str]]:
    return {path.stem: set(items_of(read_json(path)["definition"])) for path in FOLDER.glob("*.json")}


def short_name(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().upper()
    name = re.sub("[^A-Z0-9_]", "", plain)
    name = name if name[:1].isalpha() else f"X{name}"
    # The number at the end is what tells question11 from question12.
    number = name[len(name.rstrip("0123456789")) :][-4:]
    return name if len(name) <= 8 else name[: 8 - len(number)] + number


def free_name(text: str, taken: set[str]) -> str:
    """A short name that is not taken, and now is."""

    def candidates(wanted: str) -> Iterator[str]:
        yield wanted
        yield from (f"{wanted[: 8 - len(str(number))]}{number}" for number in count(2))

    name = next(name for name in candidates(short_name(text)) if name not in taken)
    taken.add(name)
    return name


def short_label(text: str, most: int = LABEL_BYTES) -> str:
    """Cut to what a transport file holds, with dots to show the cut."""
    text = " ".join(text.split())
    encoded = text.encode()
    return text if len(encoded) <= most else encoded[: most - 3].decode(errors="ignore").rstrip() + "..."
