"""Past the draft stage a design's document cannot change, so a process fetches and parses it once."""

from typing import Any
from uuid import UUID

from studies.models import DesignVersion

_documents: dict[UUID, Any] = {}


def with_document(design: DesignVersion) -> DesignVersion:
    """Fill in a document that the query deferred. Treat it as read-only: it is shared."""
    if design.status != DesignVersion.Status.DRAFT:
        if design.uid not in _documents:
            _documents[design.uid] = design.document
        design.document = _documents[design.uid]
    return design
