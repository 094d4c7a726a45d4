"""HL7 v2 ORU^R01 messages, singly or in a batch. Of the PID segment only the identifiers are kept."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime

from labs.models import Format, Report, Status
from labs.notation import read_range, read_value
from labs.readers.common import PERSONAL_ID_TYPES, pdf_from, without_name
from labs.readers.segments import Segment, segments_of
from labs.readings import Attachment, Contents, Reading
from vcflow.common.refusals import Refusal

# Table 0085 for a result, and 0123 for the order whose status a result without one takes.
STATUSES = {
    **dict.fromkeys(("F", "U", "V", "B"), Status.FINAL),
    **dict.fromkeys(("P", "R", "S"), Status.PRELIMINARY),
    **dict.fromkeys(("I", "O"), Status.PENDING),
    **dict.fromkeys(("C", "A"), Status.CORRECTED),
    **dict.fromkeys(("D", "W", "X", "N"), Status.CANCELLED),
}
ORDER_STATUSES = {**STATUSES, "A": Status.PRELIMINARY, "M": Status.CORRECTED, "S": Status.PENDING}
TEXT_TYPES, CODED_TYPES = ("TX", "FT"), ("CE", "CWE", "CNE", "CF")
# These may be written in figures, but measure nothing.
UNMEASURED_TYPES = ("DT", "DTM", "TS", "TM", "ID")
PERSONAL_TYPES = ("XPN", "PN", "XAD", "AD", "XTN", "TN", "CX", "CK")
WITHHELD = "Not kept: it is a name, an address, or a telephone or record number."
IMAGING_SECTIONS = {"RAD", "CT", "NMR", "NMS", "RUS", "RX", "VUS", "OUS", "CUS", "XRC"}


@dataclass
class Order:
    header: Segment
    identifiers: tuple[str, ...]
    names: list[tuple[str, str]] = field(repr=False)
    """Given and family, to take out of texts."""
    request: Segment
    results: list[tuple[Segment, list[str]]] = field(default_factory=list)
    """Each OBX with its notes."""
    specimen: Segment | None = None


def read_hl7(text: str, *, identifier_system: str = "") -> Contents:
    contents = Contents(Format.HL7)
    for order in _orders(text, identifier_system):
        contents.reports += 1
        contents.observations += len(order.results)
        _read_order(order, contents)
    if not contents.observations:
        raise Refusal("The message has no OBX segment, so it holds no results.")
    return contents


def _orders(text: str, identifier_system: str) -> list[Order]:
    orders: list[Order] = []
    header, order = None, None
    notes: list[str] | None = None
    identifiers: tuple[str, ...] = ()
    names: list[tuple[str, str]] = []
    messages = 0
    for segment in segments_of(text):
        if segment.name == "MSH":
            if segment.parts(9, 2) not in (["ORU", "R01"], ["ORU", ""]):
                segment.refuse(9, f"this is {segment.text(9)[:20] or 'an untyped'} message, not ORU^R01.")
            header, order, identifiers, messages = segment, None, (), messages + 1
        elif segment.name in ("BHS", "BTS"):
            if segment.name == "BTS" and segment.first(1) not in ("", str(messages)):
                segment.refuse(
                    1, f"the batch should have {segment.first(1)[:9]} messages, but has {messages}."
                )
            messages = 0
        elif segment.name == "PID":
            order, identifiers = None, _identifiers(segment, identifier_system)
            names = [([*name, ""][1], name[0].split(segment.marks[4])[0]) for name in segment.repeats(5)]
        elif segment.name == "OBR":
            if header is None:
                segment.refuse(None, "no MSH segment stands before it.")
            orders.append(order := Order(header, identifiers, names, segment))
        elif segment.name == "OBX":
            if order is None:
                segment.refuse(None, "no OBR segment stands before it.")
            notes = []
            order.results.append((segment, notes))
        elif segment.name == "SPM" and order:
            order.specimen = order.specimen or segment
        # Only a result's own notes are kept: those under PID or OBR are often about the person.
        if segment.name == "NTE" and notes is not None:
            notes.append(segment.text(3))
        elif segment.name != "OBX":
            notes = None
    return orders


def _identifiers(person: Segment, system: str) -> tuple[str, ...]:
    found = []
    for number in (3, 2, 4):
        for repeat in person.repeats(number):
            value, _, _, authority, kind = [*repeat, *[""] * 4][:5]
            is_wanted = not system or system.casefold() in authority.casefold().split(person.marks[4])
            if value and is_wanted and kind.upper() not in PERSONAL_ID_TYPES:
                found.append(value)
    return tuple(dict.fromkeys(found))


def _read_order(order: Order, contents: Contents) -> None:
    request = order.request
    collected = (order.specimen.time(17) if order.specimen else "") or request.time(7)
    reference = request.first(3) or request.first(2)
    readings: list[Reading] = []
    pdfs = []
    tests = Counter(tuple(segment.fields[3:5]) for segment, _ in order.results)
    for segment, notes in order.results:
        if segment.first(2) == "ED":
            pdfs.append((segment, pdf_from(segment.parts(5, 5)[4], segment.place(5))))
            continue
        # Timed samples of one order differ only in OBX-14, which otherwise repeats the order's time.
        when = (
            (segment.time(14) if tests[tuple(segment.fields[3:5])] > 1 else "")
            or collected
            or segment.time(14)
        )
        reading = _reading(order, segment, when, reference)
        reading.comment = "\n".join(filter(None, [reading.comment, *notes]))
        last = readings[-1] if readings else None
        if last and segment.first(2) in TEXT_TYPES and last.number is None and _continues(last, reading):
            last.value = f"{last.value}\n{reading.value}".strip()
            last.comment = "\n".join(filter(None, [last.comment, *notes]))
            last.flag = last.flag or reading.flag
        else:
            readings.append(reading)
    for found in readings:
        found.value, found.comment = (
            without_name(text, order.names) for text in (found.value, found.comment)
        )
    code, title = request.parts(4, 2)
    is_imaging = request.first(24).upper() in IMAGING_SECTIONS
    conclusion = "\n".join(f"{found.value} {found.unit}".strip() for found in readings) if is_imaging else ""
    if "\x00" in conclusion + title + code + reference + "".join(order.identifiers):
        request.refuse(None, "its report holds a null character, which cannot be stored.")
    contents.readings += [] if is_imaging else readings
    for index, (segment, pdf) in enumerate(pdfs or ([(order.results[0][0], b"")] if conclusion else [])):
        contents.attachments.append(
            Attachment(
                place=segment.place(),
                identifiers=order.identifiers,
                collected=collected or segment.time(14),
                kind=Report.Kind.IMAGING if is_imaging else Report.Kind.LAB,
                title=title or code or "Report",
                reference=f"{reference}/{code}/{index}" if reference else "",
                status=_status(order, segment),
                conclusion=conclusion,
                pdf=pdf,
            )
        )


def _continues(last: Reading, reading: Reading) -> bool:
    return all(
        getattr(last, name) == getattr(reading, name)
        for name in ("codes", "reference", "collected", "status")
    )


def _reading(order: Order, segment: Segment, collected: str, reference: str) -> Reading:
    code, name, _, other_code, other_name = segment.parts(3, 5)
    codes = tuple(filter(None, (code, other_code, name, other_name)))
    if not codes:
        segment.refuse(3, "the test is not named.")
    value, status = _value(segment), _status(order, segment)
    try:
        comparator, number = read_value(value) if _may_be_measured(segment) else ("", None)
        limits = read_range(segment.text(7))
    except Refusal as refusal:
        segment.refuse(None, str(refusal))
    site = _named(segment, 20)
    return Reading(
        place=segment.place(),
        identifiers=order.identifiers,
        collected=collected,
        codes=codes,
        name=name or other_name,
        value=value,
        comparator=comparator,
        number=number,
        unit=_unit(segment),
        range=limits,
        flag="~".join(repeat[0] for repeat in segment.repeats(8)),
        status=status,
        issued_at=_issued(order),
        lab=segment.first(23) or order.header.first(4) or order.header.first(3),
        reference="/".join(filter(None, (reference, segment.text(4), site))),
        body_site=site,
        comment=WITHHELD if segment.first(2) in PERSONAL_TYPES else "",
        confirms=segment.first(11).upper() == "U" and not value,
    )


def _unit(segment: Segment) -> str:
    """The ^ of a power, as in `10^3/mm^3`, is seldom escaped, and then looks like the end of a component."""
    unit, *rest = segment.parts(6, 3)
    for part in rest:
        is_power = part[:1].isdigit() if unit.endswith("10") else unit.endswith("m") and part in ("2", "3")
        if not is_power:
            break
        unit = f"{unit}^{part}"
    return unit or rest[0]


def _may_be_measured(segment: Segment) -> bool:
    """A code that comes without its text is a code, unless it is short enough to be a grade."""
    if segment.first(2) in CODED_TYPES:
        code, text = segment.parts(5, 2)
        return bool(text) or len(code) <= 2
    return segment.first(2) not in UNMEASURED_TYPES


def _named(segment: Segment, field: int) -> str:
    return ", ".join(next(filter(None, [*repeat[1:2], *repeat]), "") for repeat in segment.repeats(field))


def _value(segment: Segment) -> str:
    kind = segment.first(2)
    if kind == "SN":
        return "".join(segment.parts(5, 4))
    if kind in CODED_TYPES:
        return _named(segment, 5)
    return "" if kind in PERSONAL_TYPES else segment.text(5)


def _status(order: Order, segment: Segment) -> str:
    if len(segment.fields) <= 11:
        segment.refuse(11, "the segment ends before the result's status. The message may be cut short.")
    if not (letter := segment.first(11).upper()):
        return ORDER_STATUSES.get(order.request.first(25).upper(), Status.FINAL)
    if letter not in STATUSES:
        segment.refuse(11, f"“{letter[:20]}” is not a result status, such as F, P or C.")
    return STATUSES[letter]


def _issued(order: Order) -> datetime | None:
    """OBR-22, which only ranks versions of one result. The message's own time would make a resend look new."""
    try:
        written = order.request.time(22)
    except Refusal:
        return None
    if "T" not in written:
        return None
    issued = datetime.fromisoformat(written)
    return issued if issued.tzinfo else issued.replace(tzinfo=order.header.offset(7) or UTC)
