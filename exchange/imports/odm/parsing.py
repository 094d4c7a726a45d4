"""Streaming an ODM file safely, whatever its namespace, prefix or encoding."""

import codecs
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

from lxml import etree

from vcflow.common.refusals import Refusal
from vcflow.common.tables.encodings import MARKS, encoding_of, is_utf8, known_encoding

Element = Any

MAX_ODM_BYTES = 4 * 2**30
MAX_PART_BYTES = 32 * 2**20
"""Of the file, for the design or for one participant: each is held in memory whole."""
CHUNK = 1 << 16
PARTS = ("ODM", "Study", "AdminData", "ClinicalData", "ReferenceData", "SubjectData", "AuditRecords")
_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
_LATIN_1 = ("iso8859-1", "ascii")
_LOGIC_IN_LINES = re.compile(r':(?:BranchingLogic|Calculation|FieldAnnotation)="[^"<\r\n]*+[\r\n][^"<]*+"')
_VALUE_IN_LINES = re.compile(rb'Value="[^"<\r\n]*+[\r\n]')


def looks_like_xml(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            start = file.read(256)
    except OSError as error:
        raise Refusal(f"{path} cannot be read: {error.strerror}.") from None
    return start.replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")


@lru_cache(maxsize=1024)
def local(name: Any) -> str:
    """A tag or attribute without its namespace."""
    return name.rpartition("}")[2] if isinstance(name, str) else ""


def attributes(element: Element) -> dict[str, str]:
    """By local name. ODM's own attribute wins over a vendor's of the same name."""
    given = dict(element.attrib)
    return {local(name): value for name, value in given.items()} | given


def children(element: Element, name: str) -> list[Element]:
    return list(element.iterchildren(f"{{*}}{name}"))


def parts_of(path: Path, *, name: str, encoding: str = "") -> Iterator[Element]:
    """Each Study, AdminData, SubjectData and so on, once whole. A SubjectData is emptied afterwards."""
    if not looks_like_xml(path):
        raise Refusal(f"{name} is not an XML file." if path.stat().st_size else f"{name} is empty.")
    if path.stat().st_size > MAX_ODM_BYTES:
        raise Refusal(f"{name} is larger than the limit of {MAX_ODM_BYTES // 2**30} GB.")
    parser = etree.XMLPullParser(
        tag=[f"{{*}}{part}" for part in PARTS],
        encoding="utf-8",
        resolve_entities=False,
        no_network=True,
        load_dtd=False,
        huge_tree=True,
        remove_comments=True,
        remove_pis=True,
    )
    held, is_odm = 0, False
    try:
        for chunk in _as_utf8(path, name, encoding):
            parser.feed(chunk)
            if (held := held + len(chunk)) > MAX_PART_BYTES:
                raise Refusal(f"{name}: the design or one participant exceeds {MAX_PART_BYTES // 2**20} MB.")
            for _, element in parser.read_events():
                held, is_odm = 0, is_odm or local(element.tag) == "ODM"
                yield element
                if local(element.tag) in ("SubjectData", "AuditRecords", "ReferenceData"):
                    element.clear()
                    if (parent := element.getparent()) is not None:
                        parent.remove(element)
        root = parser.close()
    except etree.XMLSyntaxError as error:
        cause = re.sub(r", line \d+, column \d+$", "", error.msg).strip()
        raise Refusal(
            f"{name}, line {error.lineno}: the XML is damaged ({cause}). Nothing was stored."
        ) from None
    if not is_odm:
        raise Refusal(f"{name} is not an ODM file: it starts with <{local(root.tag)}>.")


def has_bare_line_breaks(path: Path) -> bool:
    """Whether a Value has a line break that is not escaped, which XML reads as a space."""
    with path.open("rb") as file:
        last = b""
        while chunk := file.read(16 * CHUNK).replace(b"\x00", b""):
            if _VALUE_IN_LINES.search(last + chunk):
                return True
            last = chunk[-CHUNK:]
    return False


def _as_utf8(path: Path, name: str, given: str) -> Iterator[bytes]:
    encoding = _encoding(path, name, given)
    _ensure_has_an_end(path, name)
    try:
        with path.open(encoding=encoding, newline="") as file:
            text = file.read(CHUNK)
            if found := _DECLARATION.match(text):
                text = "\n" * found[0].count("\n") + text[found.end() :]
            if re.match(r"(?:\s|<!--.*?-->|<\?.*?\?>)*+<!DOCTYPE[^>\[]*\[", text, re.DOTALL):
                raise Refusal(f"{name} declares entities of its own (<!DOCTYPE … [), which are not read.")
            while text:
                # The last tag may be unfinished, so it waits for the next chunk.
                whole = text[: max(text.rfind("<"), 0) or None]
                yield _LOGIC_IN_LINES.sub(_with_escaped_breaks, whole).encode()
                text = text[len(whole) :] + file.read(CHUNK)
    except UnicodeError:
        raise Refusal(
            f"{name} is not in the encoding {encoding}. Choose the right one (--encoding).", field="encoding"
        ) from None


def _with_escaped_breaks(attribute: re.Match[str]) -> str:
    """REDCap leaves them bare. Read as spaces, they would let a comment swallow the logic below it."""
    return re.sub(r"\r\n?|\n", "&#10;", attribute[0]) + "\n" * attribute[0].count("\n")


def _encoding(path: Path, name: str, given: str) -> str:
    with path.open("rb") as file:
        start = file.read(200)
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", start)
    if given or not declared or start.startswith(tuple(mark for mark, _ in MARKS)):
        return encoding_of(path, name=name, given=given)
    encoding = codecs.lookup(known_encoding(declared[1].decode())).name
    # Editors save in another encoding and leave the declaration, so the bytes have the last word.
    if encoding.startswith("utf") or encoding == "ascii":
        return encoding_of(path, name=name)
    if is_utf8(path):
        return "utf-8"
    return "cp1252" if encoding in _LATIN_1 else encoding


def _ensure_has_an_end(path: Path, name: str) -> None:
    """Spares reading a long file only to find that it is cut short."""
    with path.open("rb") as file:
        start = file.read(CHUNK).replace(b"\x00", b"")
        file.seek(max(path.stat().st_size - CHUNK, 0))
        end = file.read().replace(b"\x00", b"")
    if re.search(rb"<([\w.-]+:)?ODM[\s>]", start) and not re.search(
        rb"</([\w.-]+:)?ODM\s*>|ODM[^<>]*/>", end
    ):
        raise Refusal(f"{name} is cut short: it ends before </ODM>. Nothing was stored.")
