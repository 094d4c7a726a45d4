"""LB from the laboratories' current results."""

from collections import Counter
from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import Any
from zoneinfo import ZoneInfo

from django.db.models import F, Q

from exchange.standards.mapping.history import StudyMapping
from exchange.standards.mapping.rules import concept_of, is_loinc
from exchange.standards.mapping.suggestions import free_name, short_label
from exchange.standards.mapping.units import spelled
from exchange.standards.sdtm.qualifiers import qualify
from exchange.standards.sdtm.rows import Subjects
from exchange.standards.tables import Record
from exchange.standards.transfers import site_on
from labs.models import Result, Status
from labs.origins import Origin
from labs.units import spelling
from labs.values import plain, read_limits
from studies.models import Study

PENDING = "Lab results that the laboratory has yet to give were left out of LB."
HELD = "Lab results that are held for review have no standard result in LB."
IN_DOUBT = (
    "Lab results that may or may not correct an earlier one were left out of LB, until someone decides."
)
UNFILED = "Lab results that are not yet filed under a visit were left out of LB."
UNLISTED = (
    "Lab results for tests that the design does not list have a made-up LBTESTCD and no standard result."
)
_INDICATORS = {"critical_low": "LOW", "critical_high": "HIGH", "critical": "ABNORMAL"}
_SIGNIFICANCE = {"significant": "Y", "not_significant": "N"}
_SIDES = {
    **dict.fromkeys(("right", "r", "rt", "od"), "RIGHT"),
    **dict.fromkeys(("left", "l", "lt", "os"), "LEFT"),
    **dict.fromkeys(("both", "bilateral", "ou"), "BILATERAL"),
}
_COLUMNS = (
    *("participant_id", "lab", "reference", "code", "name", "specimen", "body_site"),
    *("value", "comparator", "unit", "range_sent", "status", "test", "flag", "hold", "significance"),
    *("standard_value", "standard_unit", "standard_low", "standard_high"),
)


class Laboratory:
    def __init__(self, study: Study, mapping: StudyMapping, notices: Counter[str]) -> None:
        self.study, self.notices = study, notices
        self.tests = {
            key: {"LBTESTCD": one.rule["test"], "LBTEST": one.rule["label"], "LBCAT": one.category}
            | concept_of(one.rule)
            for key, one in mapping.lab_tests.items()
        }
        self.usual_codes = {key: one.usual_loinc for key, one in mapping.lab_tests.items()}
        self.taken = {test["LBTESTCD"] for test in self.tests.values()} | mapping.tests_of("LB")

    @cached_property
    def unlisted(self) -> dict[tuple[str, str], Record]:
        """Named for the whole study at once, so that an export of one site has the same codes."""
        results = Result.objects.filter(report__participant__study=self.study).exclude(test__in=self.tests)
        sent = results.order_by("code", "name").values_list("code", "name").distinct()
        return {
            (code, name): {"LBTESTCD": free_name(f"X{name}", self.taken), "LBTEST": short_label(name)}
            for code, name in sent
        }

    @cached_property
    def mixed(self) -> set[str]:
        """The design's tests that have results of more than one specimen."""
        results = Result.objects.filter(report__participant__study=self.study, test__in=self.tests)
        sent = results.exclude(state=Result.State.SUPERSEDED).values_list("test", "specimen").distinct()
        kinds = {
            (test, _place(specimen, "", self.tests[test]["LBTEST"]).get("LBSPEC")) for test, specimen in sent
        }
        return {test for test, count in Counter(test for test, _ in kinds).items() if count > 1}

    def add_results(self, subjects: Subjects) -> None:
        standing = Q(report__visit__isnull=False) | Q(report__set_aside=False, report__replaced_by=None)
        results = (
            Result.objects.filter(standing, report__participant__in=subjects)
            .exclude(state=Result.State.SUPERSEDED)
            .order_by("pk")
            .annotate(collected=F("report__collected"), day=F("report__collected_on"))
            .values(*_COLUMNS, "state", "collected", "day", at_visit=F("report__visit"))
        )
        for result in results:
            if why := _why_left_out(result):
                self.notices[why] += 1
                continue
            subject = subjects[result["participant_id"]]
            record = self._record(result)
            site = site_on(subject.case.participant, result["day"])
            record["LBDTC"] = _local(result["collected"], site.timezone)
            subject.add("LB", record, result["at_visit"])

    def _record(self, result: Mapping[str, Any]) -> Record:
        loinc = result["code"] if is_loinc(result["code"]) else None
        if not (test := self.tests.get(result["test"])):
            test = self.unlisted[result["code"], result["name"]]
            self.notices[UNLISTED] += 1
        code = loinc or self.usual_codes.get(result["test"])
        record = {
            **({"_code": ("LOINC", code)} if code else {}),
            **test,
            **{"LBREFID": result["reference"], "LBNAM": result["lab"], "LBLOINC": loinc},
            **_place(result["specimen"], result["body_site"], test["LBTEST"]),
        }
        if "LBSPEC" in record and result["test"] in self.mixed:
            # A code names its specimen too, so albumin's would make a joint's fluid into serum.
            record = {name: value for name, value in record.items() if name not in ("_code", "_concept")}
        if result["status"] == Status.CANCELLED:
            return record | {"LBSTAT": "NOT DONE", "LBREASND": "Cancelled by the laboratory"}
        if result["status"] == Status.PRELIMINARY:
            qualify(record, "LBPRELIM", "Preliminary Result", "Y")
            record["_preliminary"] = True
        low, high = result["standard_low"], result["standard_high"]
        # The limits in force, which decide the indicator, unless they are in another unit than the result.
        same_unit = _is_same(result["unit"], result["standard_unit"]) and (low, high) != (None, None)
        limits = (plain(low), plain(high)) if same_unit else _limits(result["range_sent"])
        record |= {
            "LBORRES": result["value"],
            "LBORRESU": spelled(result["unit"]),
            "LBORNRLO": limits[0],
            "LBORNRHI": limits[1],
            "LBNRIND": _INDICATORS.get(result["flag"], result["flag"].upper()),
            "LBCLSIG": _SIGNIFICANCE.get(result["significance"]),
        }
        if result["hold"]:
            self.notices[HELD] += 1
        elif (number := result["standard_value"]) is not None:
            record |= {
                "LBSTRESC": result["comparator"] + plain(number),
                "LBSTRESN": None if result["comparator"] else float(number),
                "LBSTRESU": spelled(result["standard_unit"]),
                "LBSTNRLO": _float(low),
                "LBSTNRHI": _float(high),
            }
        elif not result["unit"]:
            record["LBSTRESC"] = result["value"]
        return record


def _why_left_out(result: Mapping[str, Any]) -> str:
    if not result["at_visit"]:
        return UNFILED
    if result["state"] == Result.State.IN_DOUBT:
        return IN_DOUBT
    return PENDING if result["status"] == Status.PENDING else ""


@lru_cache(maxsize=1024)
def _place(specimen: str, body_site: str, test_name: str) -> Mapping[str, str]:
    """What tells one series of a test from another, so that each has its own baseline."""
    origin = Origin(specimen, body_site).beside(test_name)
    words = origin.body_site.replace(",", " ").casefold().split()
    sides = {_SIDES[word] for word in words if word in _SIDES}
    side = sides.pop() if len(sides) == 1 else ""
    location = " ".join(word for word in words if not (side and word in _SIDES))
    stated = {"LBSPEC": origin.specimen.upper(), "LBLOC": location.upper(), "LBLAT": side}
    return {name: text for name, text in stated.items() if text}


def _float(number: Decimal | None) -> float | None:
    return None if number is None else float(number)


@lru_cache(maxsize=1024)
def _is_same(unit: str, standard: str) -> bool:
    # G/L and g/L differ only in case, and by far in meaning.
    return spelling(unit) == spelling(standard) and unit.startswith("G") == standard.startswith("G")


@lru_cache(maxsize=1024)
def _limits(sent: str) -> tuple[str, str]:
    limits = read_limits(sent)
    return (plain(limits.low), plain(limits.high)) if limits else ("", "")


@lru_cache(maxsize=1024)
def _local(collected: str, zone: str) -> str:
    """On the site's clock and without an offset, as the forms' times are."""
    if len(collected) <= len("2000-01-01") or not (moment := datetime.fromisoformat(collected)).tzinfo:
        return collected[: len("2000-01-01T00:00:00")]
    return moment.astimezone(ZoneInfo(zone)).isoformat()[: 19 if moment.second else 16]
