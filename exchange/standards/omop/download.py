"""Reading a download from OHDSI's Athena: its zip, its unpacked folder, or CONCEPT.csv alone."""

import codecs
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from vcflow.common.refusals import Refusal
from vcflow.common.tables import MAX_TABLE_BYTES, read_table

MAX_UNPACKED_BYTES = 16 * 2**30
MAX_LINE_BYTES = 10_000
MAX_TEXT_LENGTH = 500
CONCEPTS, RELATIONSHIPS, VOCABULARIES = "concept", "concept_relationship", "vocabulary"
_CONCEPT_COLUMNS = (
    "concept_id",
    "concept_name",
    "domain_id",
    "vocabulary_id",
    "concept_code",
    "standard_concept",
)
_LARGEST_ID = 2**31 - 1

Line = tuple[int, list[str]]
"""Its number, and the cells of the columns asked for."""


class Member(NamedTuple):
    name: str
    size: int
    open: Callable[[], IO[Any]]


class Download:
    def __init__(self, members: dict[str, Member], progress: Callable[[int, int], None]) -> None:
        self.members, self.progress = members, progress
        self._done, self._total = 0, sum(member.size for member in members.values())

    def version(self) -> str:
        """Athena gives the release as the version of the vocabulary called None."""
        lines = self._lines(VOCABULARIES, ("vocabulary_id", "vocabulary_version"))
        return {vocabulary: version for _, (vocabulary, version) in lines}.get("None", "")[:100]

    def concepts(self) -> Iterator[tuple[Any, ...]]:
        """Id, name, domain, vocabulary, code, and whether it is standard."""
        name = self.members[CONCEPTS].name
        for number, (key, term, domain, system, code, standard) in self._lines(CONCEPTS, _CONCEPT_COLUMNS):
            if not (domain and system and code) or standard.upper() not in ("S", "C", ""):
                raise Refusal(
                    f"{name}, row {number:,}: a concept needs a domain_id, vocabulary_id and concept_code, and S, C "
                    "or nothing as its standard_concept."
                )
            if max(len(term), len(code)) > MAX_TEXT_LENGTH:
                raise Refusal(
                    f"{name}, row {number:,}: a name or code has over {MAX_TEXT_LENGTH} characters."
                )
            words = (text.replace("\u00a0", " ") for text in (term, domain, system, code))
            yield _concept_id(key, name, number), *words, standard in ("S", "s")

    def mappings(self) -> Iterator[tuple[int, int]]:
        """From a concept to the standard one that stands for it."""
        columns = ("concept_id_1", "concept_id_2", "relationship_id", "invalid_reason")
        for number, (source, target, relationship, invalid) in self._lines(
            RELATIONSHIPS, columns, b"Maps to"
        ):
            if relationship == "Maps to" and not invalid and source != target:
                name = self.members[RELATIONSHIPS].name
                yield _concept_id(source, name, number), _concept_id(target, name, number)

    def _lines(self, table: str, columns: tuple[str, ...], holding: bytes = b"") -> Iterator[Line]:
        """`holding` spares the work on lines that cannot matter."""
        if not (member := self.members.get(table)):
            return
        with member.open() as file:
            header = file.readline(MAX_LINE_BYTES).removeprefix(codecs.BOM_UTF8).rstrip(b"\r\n")
            headings = header.decode(errors="replace").split("\t")
            if set(columns) <= set(headings) and "\r" not in "".join(headings):
                yield from self._as_athena_writes(member, file, headings, columns, holding)
            else:
                yield from _as_people_save(member, columns)
        self._done += member.size

    def _as_athena_writes(
        self, member: Member, file: IO[bytes], headings: list[str], columns: tuple[str, ...], holding: bytes
    ) -> Iterator[Line]:
        """Tabs and no quoting, in files far larger than any other table: a name may open with a quotation mark."""
        places, width = [headings.index(column) for column in columns], len(headings)
        line = b"\n"
        for number, line in enumerate(iter(partial(file.readline, MAX_LINE_BYTES), b""), start=2):
            if not number % 100_000:
                self.progress(self._done + file.tell(), self._total)
            if holding not in line or not line.strip(b" \t\r\n\x1a"):
                continue
            try:
                cells = line.decode().split("\t")
            except UnicodeDecodeError:
                raise Refusal(
                    f"{member.name}, row {number:,}: it is not UTF-8. Use the file as downloaded."
                ) from None
            # An editor may have trimmed the tab before an empty last cell.
            if len(cells) == width - 1 and headings[-1] == "invalid_reason":
                cells.append("")
            if (
                len(cells) < width
                or "".join(cells[width:]).strip()
                or b"\0" in line
                or len(line) == MAX_LINE_BYTES
            ):
                raise Refusal(
                    f"{member.name}, row {number:,}: it does not have the header's {width} cells. "
                    "Is the file damaged or cut short?"
                )
            found = [cells[place].strip() for place in places]
            if found[0] != columns[0]:
                yield number, list(map(_unquoted, found)) if b'"' in line else found
        if line.strip(b" \t\r\n\x1a") and line.count(b"\t") < width - 2:
            raise Refusal(f"{member.name} ends in the middle of a row. Is it cut short?")


def could_be_download(start: bytes) -> bool:
    """From a file's first bytes, so that a wrong one is refused before it waits for a worker."""
    return start.startswith(b"PK") or b"conceptid" in re.sub(rb"[^a-z]", b"", start.lower())


@contextmanager
def open_download(path: Path, name: str, progress: Callable[[int, int], None]) -> Iterator[Download]:
    """`name` stands for the file in messages."""
    try:
        with ExitStack() as stack:
            yield Download(_members(path, name, stack), progress)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise Refusal(f"{name} is a damaged zip file, or was cut short. Download it again.") from error
    except OSError as error:
        raise Refusal(f"{name} cannot be read: {error.strerror or error}.") from error


def _members(path: Path, name: str, stack: ExitStack) -> dict[str, Member]:
    found = []
    if path.is_dir():
        found = [
            Member(one.name, one.stat().st_size, partial(one.open, "rb")) for one in sorted(path.iterdir())
        ]
    elif stack.enter_context(path.open("rb")).read(2) == b"PK":
        archive = stack.enter_context(zipfile.ZipFile(path))
        entries = archive.infolist()
        if any(entry.flag_bits & 1 for entry in entries):
            raise Refusal(f"{name} has a password. Pack it again without one.")
        if "xl/workbook.xml" not in archive.namelist():
            found = [Member(one.filename, one.file_size, partial(archive.open, one)) for one in entries]
    if not found and not path.is_dir():
        return {CONCEPTS: Member(name, path.stat().st_size, partial(path.open, "rb"))}
    members: dict[str, Member] = {}
    for member in found:
        file = PurePosixPath(member.name.lower().replace("\\", "/"))
        if file.stem in (CONCEPTS, RELATIONSHIPS, VOCABULARIES) and file.suffix in (".csv", ".tsv", ".txt"):
            if file.stem in members:
                raise Refusal(
                    f"{name} holds both {members[file.stem].name} and {member.name}. Keep one of them."
                )
            members[file.stem] = member
    if CONCEPTS not in members:
        raise Refusal(f"{name} holds no CONCEPT.csv. Use the zip that Athena gave you.")
    if sum(member.size for member in members.values()) > MAX_UNPACKED_BYTES:
        raise Refusal(f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**30} GB.")
    return members


def _as_people_save(member: Member, columns: tuple[str, ...]) -> Iterator[Line]:
    if member.size > MAX_TABLE_BYTES:
        raise Refusal(
            f"{member.name} lacks Athena's header, and is too large to read otherwise. Use the download."
        )
    with tempfile.TemporaryDirectory() as folder:
        with member.open() as file, (path := Path(folder) / "table").open("wb") as copy:
            shutil.copyfileobj(file, copy)
        table = read_table(path, name=member.name, expected=columns)
        headings = [table.require(column) for column in columns]
        for row in table.rows():
            yield row.number, [str(row[heading]) for heading in headings]


def _unquoted(cell: str) -> str:
    """Takes off a spreadsheet's quoting, and leaves a name's own quotation marks."""
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] == '"' and '"' not in cell[1:-1].replace('""', "")
    return cell[1:-1].replace('""', '"') if is_quoted else cell


def _concept_id(text: str, name: str, number: int) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) <= 10 and int(text) <= _LARGEST_ID):
        raise Refusal(
            f"{name}, row {number:,}: “{text[:40]}” is not a concept's id, which is a whole number."
        )
    return int(text)
