from datetime import datetime
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any, Literal

from django.db.models import Q
from django.http import HttpRequest
from ninja import Field, Router
from ninja import Query as Parameters

from exchange.api.access import needs, study_of, token_of
from exchange.api.models import Scope
from exchange.api.shapes import Output, Page, Paging, page_after_id
from labs.loading import MAX_FILE_BYTES, load_file
from labs.models import Delivery as DeliveryRow
from labs.permissions import LOAD_LABS
from labs.receiving import describe_counts, ensure_may_deliver
from labs.sources import source_named
from studies.access import access_of
from vcflow.common.refusals import Refusal
from vcflow.common.tables import TableOptions

router = Router(tags=["Labs"], by_alias=True)
ROUTE = "/studies/{study}/lab-deliveries"
FILE_BODY = {
    "description": "The file itself: CSV, xlsx, HL7 v2 ORU^R01 or FHIR R4 JSON. Its content decides, not its type.",
    "required": True,
    "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
}


class LabCounts(Output):
    observations: int = Field(0, description="OBX segments, Observations or rows read.")
    reports: int = Field(0, description="OBR segments or DiagnosticReports read.")
    results: int = Field(0, description="The sum of new, corrected, unchanged, outdated, inDoubt and locked.")
    headings: int = 0
    documents: int = 0
    new: int = 0
    corrected: int = 0
    unchanged: int = 0
    outdated: int = 0
    in_doubt: int = 0
    locked: int = 0
    locked_documents: int = 0
    reassigned: int = 0
    left_under_lock: int = 0
    unmatched: int = 0
    held: int = 0
    abnormal: int = 0


class LabReceipt(Output):
    id: int | None = Field(description="Null after a dry run. For a repeat, the first delivery's.")
    repeat: bool
    summary: str
    counts: LabCounts


class LabDelivery(Output):
    id: int
    source: str | None
    channel: DeliveryRow.Channel
    received_at: datetime
    refused: bool
    summary: str
    counts: LabCounts


class Reading(Output):
    source: str = ""
    dry_run: bool = False
    date_order: Literal["", "dmy", "mdy"] = ""
    decimal_mark: Literal["", ".", ","] = ""
    encoding: str = ""
    sheet: str = ""


@router.post(
    ROUTE,
    response=LabReceipt,
    summary="Deliver lab results",
    auth=needs(Scope.WRITE_LABS)["auth"],
    openapi_extra={**needs(Scope.WRITE_LABS)["openapi_extra"], "requestBody": FILE_BODY},
)
def post_lab_delivery(request: HttpRequest, study: str, reading: Parameters[Reading]) -> dict[str, Any]:
    """All or nothing. Sending the same content again changes nothing, so it needs no idempotency key."""
    opened = study_of(request, study)
    if request.content_type == "multipart/form-data":
        raise Refusal("Send the file itself as the body, not as a form.")
    with NamedTemporaryFile() as copy:
        while copy.tell() <= MAX_FILE_BYTES and (chunk := request.read(2**20)):
            copy.write(chunk)
        copy.flush()
        receipt = load_file(
            study=opened,
            path=Path(copy.name),
            channel=DeliveryRow.Channel.API,
            source=source_named(opened, reading.source),
            options=TableOptions.among(reading.model_dump()),
            dry_run=reading.dry_run,
            actor=token_of(request).user,
        )
    return {
        "id": receipt.delivery.pk if receipt.delivery else None,
        "repeat": receipt.is_repeat,
        "summary": str(receipt),
        "counts": receipt.counts,
    }


@router.get(ROUTE, response=Page[LabDelivery], summary="List lab deliveries", **needs(Scope.WRITE_LABS))
def list_lab_deliveries(request: HttpRequest, study: str, paging: Parameters[Paging]) -> dict[str, Any]:
    opened, user = study_of(request, study), token_of(request).user
    ensure_may_deliver(opened, None, user)
    rows = opened.lab_deliveries.filter(access_of(user).scope(LOAD_LABS) | Q(received_by=user))
    return page_after_id(request, rows.select_related("source"), paging, _present)


def _present(row: DeliveryRow) -> dict[str, Any]:
    return {
        **{name: getattr(row, name) for name in ("id", "channel", "received_at", "counts")},
        "source": row.source.name if row.source else None,
        "refused": bool(row.error),
        "summary": row.error or describe_counts(row.counts),
    }
