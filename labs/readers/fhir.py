"""FHIR R4 Observations and DiagnosticReports. Of a Patient only the identifiers are kept."""

import json
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from decimal import Decimal

from labs import units
from labs.models import Format, Report, Status
from labs.readers.common import PERSONAL_ID_TYPES, pdf_from, without_name
from labs.readers.nodes import Node, Numeral
from labs.readings import Attachment, Contents, Reading
from labs.values import read_measured
from vcflow.common.json_files import parse_json
from vcflow.common.refusals import Refusal

STATUSES = {
    "registered": Status.PENDING,
    **dict.fromkeys(("preliminary", "partial", "unknown"), Status.PRELIMINARY),
    "final": Status.FINAL,
    **dict.fromkeys(("amended", "corrected", "appended"), Status.CORRECTED),
    **dict.fromkeys(("cancelled", "entered-in-error"), Status.CANCELLED),
}
IMAGING_CATEGORIES = {
    "RAD",
    "CT",
    "NMR",
    "NMS",
    "RUS",
    "RX",
    "VUS",
    "OUS",
    "CUS",
    "XRC",
    "LP29684-5",
    "394914008",
}
NORMAL_RANGE_NAMES = ("normal", "normal range", "reference range", "reference interval")
NOWHERE = Node({}, "")


def parse_resource(text: str, *, source: str) -> Node:
    parse_json(text, source=source)
    document = json.loads(text, parse_float=Numeral, parse_int=Numeral)
    if not isinstance(document, dict) or not isinstance(document.get("resourceType"), str):
        raise Refusal(f"{source} is JSON, but not FHIR: it has no resourceType.")
    return Node(document, document["resourceType"][:40])


def read_fhir(
    documents: Iterable[Node], *, identifier_system: str = "", from_server: bool = False
) -> Contents:
    return _Bundle(documents, identifier_system, from_server).read()


def _entries(node: Node, url: str = "") -> Iterator[tuple[str, Node]]:
    if node.text("resourceType") != "Bundle":
        yield url, node
        return
    for entry in node.children("entry"):
        if resource := entry.child("resource"):
            if not resource.text("resourceType"):
                resource.refuse("resourceType", "it is missing.")
            yield from _entries(resource, entry.text("fullUrl"))


class _Bundle:
    def __init__(self, documents: Iterable[Node], identifier_system: str, from_server: bool) -> None:
        self._system, self._from_server = identifier_system, from_server
        self._resources: list[Node] = []
        self._by_reference: dict[str, Node] = {}
        self._contained: dict[tuple[int, str], Node] = {}
        self._holders: dict[int, Node] = {}
        self._parents: dict[int, Node] = {}
        for url, resource in (entry for document in documents for entry in _entries(document)):
            local = f"{resource.text('resourceType')}/{resource.text('id')}"
            # Two bundles in one file may each have a Patient/1, and a result must not get the other's.
            for name in filter(None, (url, local if resource.text("id") else "")):
                known = self._by_reference.setdefault(name, resource)
                if known.value.get("identifier") != resource.value.get("identifier") and not from_server:
                    resource.refuse("id", f"{known.path} has the same id, but other identifiers.")
            self._resources.append(resource)
            for inner in resource.children("contained"):
                self._resources.append(inner)
                self._contained[id(resource.value), f"#{inner.text('id')}"] = inner
                self._holders[id(inner.value)] = resource
        for resource in (*self._of_type("DiagnosticReport"), *self._of_type("Observation")):
            for link in (*resource.children("result"), *resource.children("hasMember")):
                if member := self._follow(resource, link):
                    self._parents[id(member.value)] = resource
        self._subject_ids: dict[int, list[Node]] = {}
        for subject in self._of_type("ResearchSubject"):
            if person := self._follow(subject, subject.child("individual")):
                self._subject_ids.setdefault(id(person.value), []).extend(subject.children("identifier"))

    def read(self) -> Contents:
        contents = Contents(Format.FHIR_SERVER if self._from_server else Format.FHIR)
        for observation in self._of_type("Observation"):
            contents.observations += 1
            components = observation.children("component")
            has_value = any(key.startswith("value") for key in observation.value)
            if has_value or not (components or observation.children("hasMember")):
                components = [observation, *components]
            contents.headings += not components
            contents.readings += [self._reading(observation, part) for part in components]
        for report in self._of_type("DiagnosticReport"):
            contents.reports += 1
            contents.attachments += self._attachments(report)
        if not (contents.readings or contents.attachments or self._from_server):
            raise Refusal("It holds no Observation with a result, and no imaging report.")
        return contents

    def _of_type(self, name: str) -> list[Node]:
        return [resource for resource in self._resources if resource.value.get("resourceType") == name]

    def _follow(self, origin: Node, link: Node) -> Node:
        reference = link.text("reference").split("/_history/")[0]
        if reference.startswith("#"):
            holder = self._holders.get(id(origin.value), origin)
            return self._contained.get((id(holder.value), reference), NOWHERE)
        return self._by_reference.get(reference, NOWHERE)

    def _lineage(self, resource: Node) -> list[Node]:
        """The resource, then the panel and report that say what it leaves out."""
        chain = [resource]
        while (parent := self._parents.get(id(chain[-1].value))) and len(chain) < 8:
            chain.append(parent)
        return chain

    def _identifiers(self, chain: list[Node]) -> tuple[str, ...]:
        holder = next((found for found in chain if found.child("subject")), chain[0])
        link = holder.child("subject")
        person = self._follow(holder, link)
        candidates = [
            *self._subject_ids.get(id(person.value), []),
            link.child("identifier"),
            *person.children("identifier"),
        ]
        found = [
            identifier.text("value")
            for identifier in candidates
            if identifier.text("value")
            and self._system in ("", identifier.text("system"))
            and not PERSONAL_ID_TYPES.intersection(identifier.child("type").codes())
            and not identifier.text("system").endswith("us-ssn")
        ]
        if found:
            return tuple(dict.fromkeys(found))
        # A server's own id, above all a number, may equal a participant's ID by chance.
        reference = link.text("reference")
        own = reference.removeprefix("Patient/")
        is_telling = not (self._system or self._from_server or own.isdigit())
        return (own if is_telling else reference,) if reference else ()

    def _without_name(self, text: str, chain: list[Node]) -> str:
        if not text:
            return text
        holder = next((found for found in chain if found.child("subject")), chain[0])
        person = self._follow(holder, holder.child("subject"))
        names = person.children("name") if person.text("resourceType") == "Patient" else []
        return without_name(text, [(name.first_text("given"), name.first_text("family")) for name in names])

    def _collected(self, chain: list[Node]) -> str:
        for resource in chain:
            is_observation = resource.text("resourceType") == "Observation"
            specimen = self._follow(resource, resource.child("specimen")) if is_observation else NOWHERE
            collection = specimen.child("collection")
            if found := (
                collection.time("collectedDateTime")
                or collection.child("collectedPeriod").time("start")
                or resource.time("effectiveDateTime")
                or resource.time("effectiveInstant")
                or resource.child("effectivePeriod").time("start")
            ):
                return found
        return ""

    def _lab(self, chain: list[Node]) -> str:
        for resource in chain:
            for link in resource.children("performer"):
                performer = self._follow(resource, link)
                if performer.text("resourceType") == "Organization":
                    return performer.text("name") or link.text("display")
                if "Organization/" in link.text("reference") and link.text("display"):
                    return link.text("display")
        return ""

    def _reference(self, resource: Node) -> str:
        if self._from_server:
            return f"{resource.text('resourceType')}/{resource.text('id')}"
        stated = next((found.text("value") for found in resource.children("identifier")), "")
        return stated or (f"#{resource.text('id')}" if resource.text("id") else "")

    def _reading(self, observation: Node, part: Node) -> Reading:
        chain, code = self._lineage(observation), part.child("code")
        if not code.label():
            part.refuse("code", "the test is not named.")
        value, unit = _value(part)
        comparator, number = read_measured(value) if _may_be_measured(part) else ("", None)
        is_withdrawn = any(found.text("status") == "entered-in-error" for found in chain)
        updated = observation.child("meta").time("lastUpdated") if self._from_server else ""
        issued = updated or next(filter(None, (found.time("issued") for found in chain)), "")
        notes = [note.text("text") for note in observation.children("note")]
        return Reading(
            place=part.path,
            identifiers=self._identifiers(chain),
            collected=self._collected(chain),
            codes=(*code.codes(), code.label()),
            name=code.label(),
            value=self._without_name(value, chain) if number is None else value,
            comparator=comparator,
            number=number,
            unit=unit,
            range=_range(part, unit),
            flag="~".join(map(_flag, part.children("interpretation"))),
            status=Status.CANCELLED if is_withdrawn else _status(observation),
            issued_at=_instant(issued),
            lab=self._lab(chain),
            reference=self._reference(observation),
            body_site=self._without_name(observation.child("bodySite").label(), chain),
            comment=self._without_name(
                "\n".join(filter(None, [*notes, part.child("dataAbsentReason").label()])), chain
            ),
        )

    def _attachments(self, report: Node) -> Iterator[Attachment]:
        links = report.children("imagingStudy")
        categories = {code for category in report.children("category") for code in category.codes()}
        is_imaging = bool(links or categories & IMAGING_CATEGORIES)
        pdfs = [
            pdf_from(form.text("data"), f"{form.path}.data")
            for form in report.children("presentedForm")
            if form.text("data") and form.text("contentType").startswith("application/pdf")
        ]
        study = self._follow(report, links[0]) if links else NOWHERE
        uids = [
            found.text("value") for found in study.children("identifier") if "dicom" in found.text("system")
        ]
        named = (links[0].text("reference") or links[0].child("identifier").text("value")) if links else ""
        endpoints = [self._follow(study, link).text("address") for link in study.children("endpoint")]
        conclusions = [
            report.text("conclusion"),
            *(code.label() for code in report.children("conclusionCode")),
        ]
        conclusion, reference = "\n".join(filter(None, conclusions)), self._reference(report)
        for index, pdf in enumerate(pdfs or ([b""] if is_imaging or conclusion else [])):
            yield Attachment(
                place=report.path,
                identifiers=self._identifiers([report]),
                collected=self._collected([report]) or study.time("started"),
                kind=Report.Kind.IMAGING if is_imaging else Report.Kind.LAB,
                title=report.child("code").label() or "Report",
                reference=f"{reference}/{index}" if reference else "",
                status=_status(report),
                conclusion=self._without_name(conclusion, [report]),
                imaging_study=uids[0].removeprefix("urn:oid:") if uids else named,
                imaging_url=next(
                    (url for url in (*endpoints, named) if url.startswith(("https://", "http://"))), ""
                ),
                pdf=pdf,
            )


def _status(resource: Node) -> str:
    if (status := resource.text("status")) not in STATUSES:
        resource.refuse(
            "status", f"“{status[:30]}” is not a status, such as final." if status else "it is missing."
        )
    return STATUSES[status]


def _flag(interpretation: Node) -> str:
    """HL7's own code, wherever it stands among a laboratory's: only that one is known to mean critical."""
    standard = [
        coding.text("code")
        for coding in interpretation.children("coding")
        if coding.text("system").endswith(("ObservationInterpretation", "0078"))
    ]
    return next(filter(None, (*standard, *interpretation.codes())), interpretation.label())


def _instant(text: str) -> datetime | None:
    if "T" not in text:
        return None
    value = datetime.fromisoformat(text)
    return value if value.tzinfo else value.replace(tzinfo=UTC)


def _unit(quantity: Node) -> str:
    """The UCUM code is the one meant for programs; another system's code is not a unit."""
    is_ucum = quantity.text("system").rstrip("/").endswith("unitsofmeasure.org")
    return (quantity.text("code") if is_ucum else "") or quantity.text("unit") or quantity.text("code")


def _may_be_measured(part: Node) -> bool:
    """A year is no measurement, nor is a code without its text, unless it is short enough to be a grade."""
    concept = part.child("valueCodeableConcept")
    is_bare_code = concept.label() in concept.codes() and len(concept.label()) > 2
    return not (is_bare_code or "valueDateTime" in part.value)


def _value(part: Node) -> tuple[str, str]:
    keys = [key for key in part.value if key.startswith("value")]
    if len(keys) > 1:
        part.refuse(keys[1], f"there is a {keys[0]} too, and a result has one value.")
    key = keys[0] if keys else "valueString"
    if key == "valueQuantity":
        quantity = part.child(key)
        number = quantity.number("value")
        return quantity.text("comparator") + number if number else "", _unit(quantity)
    if key in ("valueRange", "valueRatio"):
        names, mark = (("low", "high"), "-") if key == "valueRange" else (("numerator", "denominator"), ":")
        first, second = (part.child(key).child(name) for name in names)
        if key == "valueRange" and not (first and second):
            return f"{'>=' if first else '<='}{(first or second).number('value')}", _unit(first or second)
        return f"{first.text('comparator')}{first.number('value')}{mark}{second.number('value')}", _unit(
            first
        )
    if key == "valueCodeableConcept":
        return part.child(key).label(), ""
    if key == "valueBoolean" and isinstance(part.value[key], bool):
        return "true" if part.value[key] else "false", ""
    if key not in ("valueString", "valueInteger", "valueTime", "valueDateTime"):
        part.refuse(key, "vcflow cannot keep this kind of value.")
    return part.text(key), ""


def _range(part: Node, unit: str) -> str:
    """In the value's unit. Several ranges are kept as text, from which none is chosen."""
    texts, in_words = [], part.child("valueQuantity").text("unit")
    for found in part.children("referenceRange"):
        low, high = (_limit(found.child(name), unit, in_words) for name in ("low", "high"))
        text = (
            f"{low}-{high}"
            if low and high
            else f">={low}"
            if low
            else f"<={high}"
            if high
            else found.text("text")
        )
        kind = found.child("type")
        is_normal = not kind or "normal" in kind.codes() or kind.label().casefold() in NORMAL_RANGE_NAMES
        texts.append((is_normal, text if is_normal else f"{kind.label()}: {text}"))
    normal = [text for is_normal, text in texts if is_normal]
    return normal[0] if len(normal) == 1 else "; ".join(text for _, text in texts)


def _limit(quantity: Node, unit: str, in_words: str) -> str:
    """A limit often has only the wording of its value's unit, without the code."""
    number, own = quantity.number("value"), _unit(quantity)
    factor = Decimal(1) if own in ("", in_words) else units.factor_between(own, unit)
    if not number or factor == 1:
        return number
    measured = read_measured(number)[1]
    return f"{(measured * factor).normalize():f}" if factor and measured is not None else f"{number} {own}"
