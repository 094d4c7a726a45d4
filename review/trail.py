from collections.abc import Iterable

from audit.lines import CONCEALED, Line, Reader, changes_of, loader, new_value, rows_of
from audit.models import Entry
from forms_library.answers import label_at
from review.coding.models import Coding
from review.coding.verbatim_sources import verbatims_of
from review.models import Lock, Signature, SignatureRequest, Verification

_requests = loader(SignatureRequest.objects.select_related("visit"))
_signatures = loader(Signature.objects.select_related("visit").defer("content"))


def describe_requests(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    requests = rows_of(entries, _requests)
    for entry in entries:
        visit = requests[entry.row_id].visit
        if entry.action == Entry.Action.CREATE:
            yield Line(entry, f"{visit} routed to signature")
        elif new_value(entry, "outcome") == SignatureRequest.Outcome.RETURNED:
            yield Line(entry, f"{visit} returned unsigned", changes_of(entry, reader, only=["comment"]))


def describe_signatures(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    signatures = rows_of(entries, _signatures)
    for entry in entries:
        yield Line(
            entry, f"{signatures[entry.row_id].visit} signed", changes_of(entry, reader, only=["meaning"])
        )


def describe_verifications(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    marks = rows_of(entries, Verification.objects.select_related("response__form_version"))
    for entry in entries:
        mark = marks[entry.row_id]
        response = mark.response
        field = (
            f" · {label_at(response.form_version.definition, mark.path, response.data)}" if mark.path else ""
        )
        verb = "verified against source" if entry.action == Entry.Action.CREATE else "verification cleared"
        yield Line(entry, f"{response.title}{field}: {verb}")


def describe_locks(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    locks = rows_of(entries, Lock.objects.all())
    for entry in entries:
        lock = locks[entry.row_id]
        verb = lock.level if entry.action == Entry.Action.CREATE else f"no longer {lock.level}"
        yield Line(entry, f"{lock.covers}: {verb}", changes_of(entry, reader, only=["meaning"]))


def describe_codings(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    """A term that coding no longer offers is concealed, since its field may have been marked as identifying."""
    codings = rows_of(entries, Coding.objects.select_related("study"))
    studies = {coding.study for coding in codings.values()}
    offered = {study: verbatims_of(study, study.participants.all()) for study in studies}
    for entry in entries:
        coding = codings[entry.row_id]
        is_offered = coding.verbatim in offered[coding.study][coding.kind]
        verbatim = f"“{coding.verbatim}”" if is_offered else CONCEALED
        changes = changes_of(entry, reader, only=["term_id", "status", "basis"])
        yield Line(entry, f"{coding.get_kind_display()} coding of {verbatim}", changes)


DESCRIBERS = {
    "review_coding": describe_codings,
    "review_lock": describe_locks,
    "review_verification": describe_verifications,
    "review_signaturerequest": describe_requests,
    "review_signature": describe_signatures,
}
