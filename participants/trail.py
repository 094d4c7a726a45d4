"""A participant's documents in the trail's words. Where a file is kept means nothing to its reader."""

from collections.abc import Iterable

from audit.lines import Line, Reader, changes_of
from audit.models import Entry


def describe_documents(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    for entry in entries:
        shown = changes_of(entry, reader, only=["content_type", "size", "identifying", "sha256"])
        yield Line(entry, f"Document {entry.row_id} stored", shown)


DESCRIBERS = {"participants_document": describe_documents}
