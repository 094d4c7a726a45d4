"""Which encoding a text file is in. A legacy code page is accepted only if no other one reads as well."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

import charset_normalizer

from vcflow.common.refusals import Refusal
from vcflow.common.tables.cells import Ambiguous
from vcflow.common.tables.options import ENCODINGS

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WESTERN = ("äöüßé", "àâçéèêëîïôùûœ", "áéíñóúü¿¡ºª", "áàâãçéêíóôõúºª", "àèéìòù", "åäöé", "åæøé", "éëïöü")
CENTRAL = ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž")
ALPHABETS = {
    "cp1252": WESTERN,
    "cp1250": CENTRAL,
    "cp1254": ("çğıİöşü",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
}
SIGNS = set("\u00a0µ°±²³×·§®©€£–—‘’“”„«»…•½¼¾™")
WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*")
CHUNK = 1 << 20
ENOUGH_WORDS = 5000


def encoding_of(path: Path, *, name: str, given: str = "") -> str:
    with path.open("rb") as file:
        start = file.read(4096)
    for mark, encoding in MARKS:
        if start.startswith(mark):
            return encoding
    if given:
        return known_encoding(given)
    if start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if is_utf8(path):
        return "utf-8"
    with path.open("rb") as file:
        return code_page_of(file, name)


def known_encoding(given: str) -> str:
    try:
        "a".encode(given)
    except (LookupError, ValueError):
        raise Refusal(f"“{given}” is not an encoding. Try cp1252 or utf-8.", field="encoding") from None
    return given


def is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        try:
            while chunk := file.read(CHUNK):
                decoder.decode(chunk)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return False
    return True


def code_page_of(content: Iterable[bytes], name: str, *, start: int = 1) -> str:
    lines: dict[bytes, int] = {}
    for number, line in enumerate(content, start=start):
        if not line.isascii() and len(lines) < ENOUGH_WORDS:
            for word in WORD.findall(line):
                lines.setdefault(word, number)
    if not lines:
        return "cp1252"
    readings: dict[str, str] = {}
    for page in ALPHABETS:
        text = b" ".join(lines).decode(page, errors="replace")
        if _reads_well(text, ALPHABETS[page]):
            readings.setdefault(text, page)
    pages = list(readings.values())
    broken = [word for word in lines if not _is_utf8_word(word)]
    if broken and len(broken) <= len(lines) / 2:
        raise Refusal(
            f"{name}, line {lines[broken[0]]}: the file is UTF-8, but “{broken[0].decode(errors='replace')[:40]}” "
            "holds a byte that is not. Type that word again, or choose the encoding (--encoding).",
            field="encoding",
        )
    if len(pages) == 1:
        return pages[0]
    if len(pages) < 2:
        guess = charset_normalizer.from_bytes(b" ".join(lines), cp_isolation=list(ENCODINGS)).best()
        pages = list(dict.fromkeys([guess.encoding if guess else "cp1250", "cp1252"]))
    word = max(lines, key=lambda word: len({word.decode(page, errors="replace") for page in pages}))
    shown = " or ".join(f"“{word.decode(page, errors='replace')[:40]}” ({page})" for page in pages)
    raise Ambiguous(
        f"{name}, line {lines[word]}: the file is not UTF-8, and a word could be {shown}. "
        "Choose the encoding (--encoding), or save the file as UTF-8.",
        field="encoding",
    )


def _is_utf8_word(word: bytes) -> bool:
    return "\ufffd" not in word.decode("utf-8", errors="replace")


def _reads_well(text: str, alphabets: tuple[str, ...]) -> bool:
    if re.search(r"[^\x00-\x7f]{4}|[a-z][À-ÞŒŠŽŸ]|[^\W\d][£©®±³¼½¾§•™„…«“‘×°][^\W\d]", text):
        return False
    letters = {char for char in text if not char.isascii()} - SIGNS
    return any(letters <= set(alphabet + alphabet.upper()) for alphabet in alphabets)
