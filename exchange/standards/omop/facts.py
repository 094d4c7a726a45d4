"""What an SDTM row says, in OMOP's terms and before its table is known."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta

from exchange.standards.adam.treatment import earliest, treatment_dates
from exchange.standards.measuring import number_text
from exchange.standards.omop.concepts import Concepts, Source
from exchange.standards.periods import is_earlier, whole_day
from exchange.standards.results import bound_in, findings_in, standard_text, unprefixed
from exchange.standards.sdtm.collected import ASKED_IF_OCCURRED
from exchange.standards.sdtm.exposure import replaces
from exchange.standards.tables import Record
from exchange.standards.units import ucum_of

CASE_REPORT_FORM = "Case Report Form"
_EVENT_DOMAINS = ("Condition", "Observation", "Measurement")
_OBSERVED = ("QS", "SC", "RP")


@dataclass
class Fact:
    dataset: str
    row: Record
    source: Source
    """Its first domain decides the table of a fact that stays unmapped."""
    start: str | None
    end: str | None = None
    provenance: str = CASE_REPORT_FORM
    result: str = ""
    """A finding's result as collected."""
    details: Record = field(default_factory=dict)
    """By OMOP's field names. A table takes those that it has."""


def facts_in(sdtm: Mapping[str, list[Record]], concepts: Concepts) -> Iterator[Fact]:
    others = ((dataset, row) for dataset in _READERS for row in sdtm.get(dataset, ()))
    for dataset, row in (*others, *findings_in(sdtm)):
        own = unprefixed(dataset, row)
        has_occurred = own.get("OCCUR", "U" if ASKED_IF_OCCURRED in row else "Y") == "Y"
        if has_occurred and own.get("STAT") != "NOT DONE":
            yield _READERS.get(dataset, _finding)(dataset, row, own, concepts)


def taken_until(fact: Fact, sdtm: Mapping[str, list[Record]], *, last_seen: date) -> date | None:
    """For a drug without an end. None where nothing says that it was taken more than once."""
    row = fact.row
    last_seen = min(last_seen, whole_day(sdtm["DM"][0].get("DTHDTC")) or last_seen)
    if fact.dataset == "CM":
        return last_seen if row.get("CMENRTPT") == "ONGOING" else None
    if (row.get("EXDOSFRQ") or row.get("_frequency")) in (None, "", "ONCE"):
        return None
    later = (one.get("EXSTDTC") for one in sdtm["EX"] if one["_of"] == row["_of"] and replaces(one, row))
    following = earliest(whole_day(start) for start in later if is_earlier(fact.start, start))
    ended = treatment_dates(sdtm, [row], left_on=last_seen, has_ends=True).get("TRTEDT")
    return earliest([following and following - timedelta(1), ended])


def event_source(dataset: str, row: Record) -> Source:
    """Only a coded term is matched by name. What a site typed, such as “cold”, may mean something else."""
    term, coded = unprefixed(dataset, row).get("TERM"), row.get(f"{dataset}DECOD")
    preferred = row.get(f"{dataset}PTCD")
    code = row.get("_code") or (("MedDRA", number_text(preferred)) if preferred else None)
    return Source(
        f"{dataset}.{dataset}TERM", term or coded or "", _EVENT_DOMAINS, row.get("_concept"), code, coded
    )


def _event(dataset: str, row: Record, own: Record, concepts: Concepts) -> Fact:
    return Fact(dataset, row, event_source(dataset, row), own.get("STDTC"), own.get("ENDTC"))


def _milestone(dataset: str, row: Record, own: Record, concepts: Concepts) -> Fact:
    name = own.get("DECOD") or own.get("TERM", "")
    source = Source("DS.DSDECOD", name, ("Observation",), row.get("_concept"), row.get("_code"))
    return Fact(dataset, row, source, own.get("STDTC"), details={"value_source_value": own.get("TERM")})


def _drug(dataset: str, row: Record, own: Record, concepts: Concepts) -> Fact:
    name = own.get("TRT") if dataset == "EX" else own.get("DECOD")
    origin = f"{dataset}.{dataset}"
    source = Source(
        f"{origin}TRT", own.get("TRT", ""), ("Drug",), row.get("_concept"), row.get("_code"), name
    )
    dose = number_text(own["DOSE"]) if "DOSE" in own else own.get("DOSTXT")
    details = {
        "sig": " ".join(filter(None, (dose, own.get("DOSU"), own.get("DOSFRM"), own.get("DOSFRQ")))),
        "dose_unit_source_value": own.get("DOSU"),
        "lot_number": own.get("LOT"),
    }
    if route := own.get("ROUTE"):
        details |= {
            "route_source_value": route,
            "route_concept_id": concepts.named(f"{origin}ROUTE", "Route", route),
        }
    return Fact(dataset, row, source, own.get("STDTC"), own.get("ENDTC"), details=details)


def _finding(dataset: str, row: Record, own: Record, concepts: Concepts) -> Fact:
    origin = f"{dataset}.{dataset}"
    code = row.get("_code") or (("LOINC", own["LOINC"]) if "LOINC" in own else None)
    test = " ".join(filter(None, map(own.get, ("TESTCD", "LAT", "POS", "SPEC"))))
    domains = ("Observation", "Measurement") if dataset in _OBSERVED else ("Measurement", "Observation")
    source = Source(f"{origin}TESTCD", test, domains, row.get("_concept"), code)
    collected = own.get("ORRES", "")
    result = " ".join(filter(None, (collected, own.get("ORRESU"))))
    text, unit = standard_text(own)
    unit = own.get("STRESU") if "STRESN" in own else unit
    details = {
        "value_as_number": own.get("STRESN"),
        "value_as_string": None if "STRESN" in own else text,
        "value_source_value": collected,
        "unit_source_value": own.get("ORRESU") or unit,
        "range_low": own.get("STNRLO"),
        "range_high": own.get("STNRHI"),
        "qualifier_source_value": own.get("LAT"),
    }
    if unit:
        coded = Source(
            f"{origin}STRESU", unit, ("Unit",), code=("UCUM", ucum) if (ucum := ucum_of(unit)) else None
        )
        details["unit_concept_id"] = concepts.match(coded).concept_id
        if not details["unit_concept_id"] and details["unit_source_value"] != unit:
            # The only unit in the row would otherwise not be that of its number.
            details |= {"unit_source_value": unit, "value_source_value": result}
    # Without its operator, “<5” would be read as 5.
    bound = None if "STRESN" in own else bound_in(text)
    if bound and (operator := concepts.named(f"{origin}STRESC", "Meas Value Operator", bound[0])):
        details |= {"operator_concept_id": operator, "bound": bound[1]}
    is_self_reported = dataset == "QS" and "VISITNUM" not in row
    provenance = (
        "Lab" if dataset == "LB" else "Patient filled survey" if is_self_reported else CASE_REPORT_FORM
    )
    return Fact(dataset, row, source, own.get("DTC"), provenance=provenance, result=result, details=details)


_READERS = {
    **dict.fromkeys(("AE", "MH"), _event),
    **dict.fromkeys(("CM", "EX"), _drug),
    "DS": _milestone,
}
