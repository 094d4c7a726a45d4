"""An SDTM finding as an Observation."""

from exchange.standards.fhir.values import (
    TERMINOLOGY,
    Json,
    code,
    concept,
    date_time,
    extension,
    present,
    quantity,
    string,
)
from exchange.standards.results import bound_in, standard_text, unprefixed
from exchange.standards.sdtm.collected import CHOSEN
from exchange.standards.tables import Record

_CATEGORIES = {"VS": "vital-signs", "LB": "laboratory", "QS": "survey", "SC": "social-history"}
LOINC = "http://loinc.org"
_SYSTEMS = {"LOINC": LOINC, "SNOMED": "http://snomed.info/sct"}
_NOTED = {"CAT": "Category", "TPT": "Time point", "POS": "Position", "SPEC": "Specimen"}
_INTERPRETATIONS = {"HIGH": "H", "LOW": "L", "NORMAL": "N", "ABNORMAL": "A"}


def observation(domain: str, row: Record, *, test_system: str, zone: str) -> Json:
    """All but its subject and encounter."""
    own = unprefixed(domain, row)
    codings = [present(system=test_system, code=code(own.get("TESTCD", "")), display=string(own.get("TEST")))]
    vocabulary, source_code = ("LOINC", own["LOINC"]) if "LOINC" in own else row.get("_code") or ("", "")
    if vocabulary in _SYSTEMS:
        codings.insert(0, {"system": _SYSTEMS[vocabulary], "code": code(source_code)})
    unit, chosen = own.get("STRESU"), row.get(CHOSEN, 0)
    value = _choice(own, chosen) if chosen and not unit else _value(own)
    limits = {
        end: quantity(own[name], unit) for end, name in (("low", "STNRLO"), ("high", "STNRHI")) if name in own
    }
    flag = _INTERPRETATIONS.get(own.get("NRIND", ""))
    site = string(" ".join(own[name] for name in ("LAT", "LOC") if name in own))
    absent = concept(f"{TERMINOLOGY}data-absent-reason", "not-performed" if "STAT" in own else "unknown")
    notes = [f"{label}: {own[name]}" for name, label in _NOTED.items() if name in own]
    notes += [f"Answer: {own['ORRES']}"] if chosen and unit and "ORRES" in own else []
    notes += ["Calculated."] if "DRVFL" in own else []
    notes += ["Ruled unreliable."] if row.get("_unreliable") else []
    return present(
        status="cancelled" if not value else "preliminary" if row.get("_preliminary") else "final",
        category=[concept(f"{TERMINOLOGY}observation-category", _CATEGORIES.get(domain, "exam"))],
        code=present(coding=codings, text=string(own.get("TEST"))),
        effectiveDateTime=date_time(own.get("DTC"), zone),
        **value,
        dataAbsentReason=None if value else present(**absent, text=string(own.get("REASND"))),
        interpretation=[concept(f"{TERMINOLOGY}v3-ObservationInterpretation", flag)] if flag else None,
        note=[{"text": string(note)} for note in notes],
        bodySite=site and {"text": site},
        method={"text": string(own["METHOD"])} if "METHOD" in own else None,
        referenceRange=[limits] if limits else None,
    )


def _choice(own: Record, chosen: int) -> Json:
    """The codings of one concept must all mean the same, so several choices are text."""
    label = string(own.get("ORRES"))
    if chosen > 1:
        return present(valueString=label)
    score = [extension("ordinalValue", valueDecimal=own["STRESN"])] if "STRESN" in own else None
    coding = present(extension=score, code=code(own.get("STRESC", "")), display=label)
    return {"valueCodeableConcept": present(coding=[coding], text=label)}


def _value(own: Record) -> Json:
    if "STRESN" in own:
        number = own["STRESN"]
        return {
            "valueQuantity": quantity(number if isinstance(number, int) else float(number), own.get("STRESU"))
        }
    text, unit = standard_text(own)
    if bound := bound_in(text):
        return {"valueQuantity": quantity(bound[1], unit, bound[0])}
    return present(valueString=string(f"{text} {unit}" if text and unit else text))
