"""Loading a file of results, whichever of the formats it is in."""

import re
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

from accounts.models import User
from labs.models import Format, Source
from labs.notices import notify_of_refused
from labs.readers.common import ensure_storable
from labs.readers.fhir import parse_resource, read_fhir
from labs.readers.hl7v2 import read_hl7
from labs.readers.table import open_table, read_rows
from labs.readings import Contents
from labs.receiving import Receipt, ensure_may_deliver, receive, record_failure
from studies.models import Study
from vcflow.common.json_files import decode
from vcflow.common.refusals import NotPermitted, Refusal
from vcflow.common.tables import TableOptions
from vcflow.common.tables.encodings import encoding_of

MAX_FILE_BYTES = 100 * 2**20
# The character sets that MSH-18 may declare, beyond Unicode.
DECLARED = re.compile(rb"MSH(.)[^\r\n]*?\1(?:8859/(\d\d?))\b")


def load_file(
    *,
    study: Study,
    path: Path,
    channel: str,
    source: Source | None = None,
    options: TableOptions | None = None,
    mapping: Mapping[str, str] | None = None,
    dry_run: bool = False,
    actor: User,
) -> Receipt:
    """A refused delivery changes nothing, but is listed on the Integrations page."""
    ensure_may_deliver(study, source, actor)
    contents = None
    try:
        contents = read_file(path, source=source, options=options, mapping=mapping)
        return receive(
            study=study, contents=contents, channel=channel, source=source, dry_run=dry_run, actor=actor
        )
    except Refusal as refusal:
        if not dry_run:
            if contents and not isinstance(refusal, NotPermitted):
                notify_of_refused(study, contents)
            record_failure(study=study, channel=channel, source=source, error=str(refusal), actor=actor)
        raise


def read_file(
    path: Path,
    *,
    source: Source | None = None,
    options: TableOptions | None = None,
    mapping: Mapping[str, str] | None = None,
) -> Contents:
    found, system = format_of(path), source.identifier_system if source else ""
    options = options_with(source, options)
    if source and found != source.format and (found, source.format) != (Format.FHIR, Format.FHIR_SERVER):
        raise Refusal(
            f"“{source}” sends {source.get_format_display()}, but this is {found.label}.", field="source"
        )
    if found == Format.HL7:
        contents = read_hl7(_message_text(path, options.encoding), identifier_system=system)
    elif found == Format.FHIR:
        document = parse_resource(decode(path.read_bytes(), source="The file"), source="The file")
        contents = read_fhir([document], identifier_system=system)
    else:
        columns = mapping or (source.mapping.get("columns", {}) if source else {})
        contents = read_rows(open_table(path, columns, options), columns)
    ensure_storable(contents.readings)
    return contents


def options_with(source: Source | None, given: TableOptions | None) -> TableOptions:
    """Those given, and where they are blank, those saved with the source."""
    chosen = {name: value for name, value in asdict(given or TableOptions()).items() if value}
    return TableOptions.among({**(source.mapping.get("options", {}) if source else {}), **chosen})


def format_of(path: Path) -> Format:
    """By the file's first characters, never by its name."""
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise Refusal(f"The file is larger than the limit of {MAX_FILE_BYTES // 2**20} MB.")
        with path.open("rb") as file:
            start = file.read(4096).replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xfe\xff\x0b \t\r\n")
    except OSError as error:
        raise Refusal(f"The file cannot be read: {error.strerror}.") from None
    if re.match(rb"(MSH|FHS|BHS)[^\w\s,;]|(PID|OBR|OBX|ORC)\|\d*\|", start):
        return Format.HL7
    if re.match(rb"\{|\[\s*[{\]]", start):
        return Format.FHIR
    if start.startswith(b"%PDF"):
        raise Refusal(
            "This is a PDF. Open the participant's visit and choose Add results, to type its values in."
        )
    if re.match(rb"<[?A-Za-z]", start):
        raise Refusal("This is XML. Send FHIR as JSON, and HL7 v2 in its usual form with | between fields.")
    return Format.TABLE


def _message_text(path: Path, encoding: str) -> str:
    content = path.read_bytes()
    if not encoding and (declared := DECLARED.match(content.lstrip(b"\x0b \r\n"))):
        encoding = f"iso8859-{int(declared[2])}"
    encoding = encoding_of(path, name="The file", given=encoding)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = len(content[: error.start + 1].splitlines())
        raise Refusal(f"Line {line}: the text is not {encoding}. Choose the encoding (--encoding).") from None
