"""Past the draft stage a design cannot change, so a process fetches and parses it once."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar
from uuid import UUID

from studies.models import DesignVersion

Reading = TypeVar("Reading")


def read_once(read: Callable[[DesignVersion], Reading]) -> Callable[[DesignVersion], Reading]:
    """Keep what `read` makes of a fixed design. Treat the result as read-only: it is shared."""
    kept: dict[UUID, Reading] = {}

    @wraps(read)
    def reading(design: DesignVersion) -> Reading:
        if design.status == DesignVersion.Status.DRAFT:
            return read(design)
        if design.uid not in kept:
            kept[design.uid] = read(design)
        return kept[design.uid]

    return reading


@read_once
def _document_of(design: DesignVersion) -> Any:
    return design.document


def with_document(design: DesignVersion) -> DesignVersion:
    """Fill in a document that the query deferred."""
    design.document = _document_of(design)
    return design
