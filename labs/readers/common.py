import base64
import binascii
import re
from collections.abc import Iterable

from labs.readings import Reading
from participants.documents import MAX_DOCUMENT_BYTES
from vcflow.common.refusals import Refusal

# Social security, driving licence, passport and national numbers are never a participant ID, so are not kept.
PERSONAL_ID_TYPES = {"SS", "SB", "DL", "PPN", "NI", "TAX", "NNXXX"}
MAX_FIELD, MAX_TEXT = 500, 100_000
MAX_RESULTS = 500_000


def pdf_from(encoded: str, place: str) -> bytes:
    try:
        content = base64.b64decode(re.sub(r"\s", "", encoded), validate=True)
    except (binascii.Error, ValueError):
        raise Refusal(f"{place}: the attachment is not valid Base64.") from None
    if not content.startswith(b"%PDF-"):
        raise Refusal(f"{place}: the attachment is not a PDF.")
    if len(content) > MAX_DOCUMENT_BYTES:
        raise Refusal(f"{place}: the PDF is larger than the limit of {MAX_DOCUMENT_BYTES // 2**20} MB.")
    return content


def without_name(text: str, names: Iterable[tuple[str, str]]) -> str:
    """Takes out each given and family name where they stand together, or the family name after a title.

    A name by itself stays, since Mr White's white cells must.
    """
    for given, family in names if text else ():
        if not family or family.casefold() not in text.casefold():
            continue
        first, last = re.escape(given.partition(" ")[0]), re.escape(family)
        forms = [rf"(?-i:Mrs?|Ms|Mx|Miss|Herrn?|Frau|Mme|Sra?)\.?\s+{last}"]
        forms += [rf"{first}\s+(?:\w+\.?\s+)?{last}", rf"{last}[,\s^]+{first}"] if first else []
        text = re.sub(rf"\b(?:{'|'.join(forms)})\b", "[name]", text, flags=re.IGNORECASE)
    return text


def ensure_storable(readings: list[Reading]) -> None:
    if len(readings) > MAX_RESULTS:
        raise Refusal(f"A delivery may hold {MAX_RESULTS:,} results; this has {len(readings):,}. Split it.")
    for found in readings:
        short = (
            *found.identifiers,
            *found.codes,
            found.name,
            found.unit,
            found.lab,
            found.reference,
            found.visit,
            found.specimen,
            found.body_site,
        )
        long = (found.value, found.comment, found.range, found.flag)
        if max(map(len, short)) > MAX_FIELD or max(map(len, long)) > MAX_TEXT:
            raise Refusal(
                f"{found.place}: a name or code may have {MAX_FIELD} characters, a text {MAX_TEXT:,}."
            )
        if "\x00" in "".join(short + long):
            raise Refusal(f"{found.place}: it holds a null character, which cannot be stored.")
