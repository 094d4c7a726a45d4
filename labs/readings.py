"""What every reader gives: results and documents, with nothing about the person but identifiers. Pure."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo


@dataclass(slots=True)
class Reading:
    """One result as it was sent."""

    place: str
    identifiers: tuple[str, ...]
    collected: str
    """ISO 8601, as precise as it was sent: see `moment`."""
    codes: tuple[str, ...]
    name: str
    value: str = ""
    comparator: str = ""
    number: Decimal | None = None
    unit: str = ""
    range: str = ""
    """With decimal points."""
    flag: str = ""
    status: str = "final"
    issued_at: datetime | None = None
    lab: str = ""
    reference: str = ""
    visit: str = ""
    specimen: str = ""
    body_site: str = ""
    comment: str = ""
    confirms: bool = False
    """It makes the stored value final without repeating it."""


@dataclass(slots=True)
class Attachment:
    """An imaging report, or the PDF of a lab report."""

    place: str
    identifiers: tuple[str, ...]
    collected: str
    kind: str
    title: str
    reference: str = ""
    status: str = "final"
    conclusion: str = ""
    imaging_study: str = ""
    imaging_url: str = ""
    pdf: bytes = b""


@dataclass
class Contents:
    format: str
    readings: list[Reading] = field(default_factory=list)
    attachments: list[Attachment] = field(default_factory=list)
    observations: int = 0
    """OBX segments, Observations or rows read. One with components gives several results."""
    reports: int = 0
    headings: int = 0
    """Observations that only group others, and so have no result of their own."""


def moment(value: date | datetime) -> str:
    """One text for one moment, whichever offset the sender wrote it in."""
    if isinstance(value, datetime):
        return (value.astimezone(UTC) if value.tzinfo else value).isoformat(timespec="seconds")
    return value.isoformat()


def collection_day(collected: str, zone: str) -> date | None:
    """The calendar date at the site. A time without an offset is the site's own; a partial date has none."""
    if len(collected) < len("2000-01-01"):
        return None
    value = datetime.fromisoformat(collected)
    return (value.astimezone(ZoneInfo(zone)) if value.tzinfo else value).date()
