"""The entries against their seals, and each seal against the one before."""

import hashlib
from bisect import bisect_right
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import groupby, pairwise
from operator import itemgetter

from django.db.models import Max

from integrity.models import Seal
from integrity.seals.leaves import Leaf, packed, read_leaves, unpacked
from integrity.seals.statements import Statement, trusted_keys
from integrity.verification.report import Report

ENTRIES_AT_A_TIME = 20_000
SEALS_AT_A_TIME = 50
MOST_UNDER_A_SEAL = 100_000
# A server's clock may be set back a little; an entry added under an old date is further out.
CLOCK_SLACK = timedelta(hours=1)


class _Trail:
    """The entries in order, a page at a time."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._page: list[Leaf] = []
        self._last: Leaf | None = None
        self._is_read = False

    def take(self, last_entry: int | None) -> list[Leaf]:
        taken: list[Leaf] = []
        while len(taken) < MOST_UNDER_A_SEAL and not self.has_ended():
            page = self._page
            end = len(page) if last_entry is None else bisect_right(page, last_entry, key=itemgetter(0))
            taken += page[:end]
            del page[:end]
            if page:
                break
        return taken

    def has_ended(self) -> bool:
        if not self._page and not self._is_read:
            self._page = read_leaves(after=self._last[0] if self._last else None, limit=ENTRIES_AT_A_TIME)
            self._is_read = len(self._page) < ENTRIES_AT_A_TIME
            self._report.checked["entries"] += len(self._page)
            for earlier, later in pairwise([self._last, *self._page] if self._last else self._page):
                if later[2] < earlier[2] and _is_far_before(later[2], earlier[2]):
                    message = (
                        f"is dated {later[2].decode()} UTC, long before entry {earlier[0]}, which it follows."
                    )
                    self._report.add("entry_backdated", f"Entry {later[0]}", message)
            self._last = self._page[-1] if self._page else self._last
        return not self._page


def check_chain(report: Report) -> None:
    trail, keys = _Trail(report), trusted_keys()
    previous = None
    for seal in _seals():
        statement = Statement.of(seal)
        _check_seal(statement, previous, keys, report)
        _check_entries(seal, trail, report)
        report.checked["seals"] += 1
        previous = statement
    while unsealed := trail.take(None):
        report.checked["unsealed"] += len(unsealed)


def _seals() -> Iterator[Seal]:
    """Those that exist now: a later one may cover an entry that commits after its page has been read."""
    newest = Seal.objects.aggregate(newest=Max("number"))["newest"] or 0
    following = existing = Seal.objects.filter(number__lte=newest).order_by("number")
    while seals := list(following[:SEALS_AT_A_TIME]):
        yield from seals
        following = existing.filter(number__gt=seals[-1].number)


def _check_seal(seal: Statement, previous: Statement | None, keys: set[str], report: Report) -> None:
    place, expected = f"Seal {seal.number}", previous.number + 1 if previous else 1
    if not seal.is_genuine():
        report.add("seal", place, "does not match its signature, so it was altered.")
    elif seal.public_key not in keys:
        report.add(
            "seal", place, f"was signed with a key that is not this installation's: {seal.public_key}."
        )
    if seal.number > expected:
        report.add("seal", _span("Seal", "Seals", expected, seal.number - 1), "removed from the chain.")
    elif seal.previous != (previous.hash if previous else ""):
        report.add("seal", place, "does not follow from the seal before it.")


def _check_entries(seal: Seal, trail: _Trail, report: Report) -> None:
    leaves, stored = trail.take(seal.last_entry), bytes(seal.leaves)
    if hashlib.sha256(stored).hexdigest() != seal.digest or len(stored) != 40 * seal.entries:
        is_same = hashlib.sha256(packed(leaves)).hexdigest() == seal.digest
        rest = "" if is_same else f", and the entries up to {seal.last_entry} are not the ones that it sealed"
        report.add("seal", str(seal), f"its list of entries was altered{rest}.")
    elif packed(leaves) != stored:
        _locate(seal, unpacked(stored), {number: digest for number, digest, _ in leaves}, trail, report)


def _locate(
    seal: Seal, sealed: dict[int, bytes], found: dict[int, bytes], trail: _Trail, report: Report
) -> None:
    displaced = {digest: number for number, digest in sealed.items() if found.get(number) != digest}
    moved = set()
    for number, digest in found.items():
        if sealed.get(number) == digest:
            continue
        place = f"Entry {number}"
        if digest in displaced:
            moved.add(displaced[digest])
            report.add(
                "entry_moved", place, f"reordered: seal {seal.number} has it as entry {displaced[digest]}."
            )
        elif number in sealed:
            report.add("entry_changed", place, f"changed since seal {seal.number} was made.")
        else:
            report.add("entry_inserted", place, f"inserted since seal {seal.number} was made.")
    for is_gone, run in groupby(sealed, key=lambda number: number not in found and number not in moved):
        if is_gone:
            numbers = list(run)
            place = _span("Entry", "Entries", numbers[0], numbers[-1])
            if numbers[-1] == seal.last_entry and trail.has_ended():
                report.add(
                    "trail_truncated",
                    place,
                    f"removed from the end: seal {seal.number} shows a longer trail.",
                )
            else:
                report.add("entry_removed", place, f"removed since seal {seal.number} was made.")


def _span(one: str, many: str, first: int, last: int) -> str:
    return f"{one} {first}" if first == last else f"{many} {first} to {last}"


def _is_far_before(time: bytes, other: bytes) -> bool:
    try:
        return datetime.fromisoformat(other.decode()) - datetime.fromisoformat(time.decode()) > CLOCK_SLACK
    except ValueError:
        return True
