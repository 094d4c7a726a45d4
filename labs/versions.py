"""Whether an arriving result is new, a repeat, a correction, or too uncertain to say. Pure."""

from collections.abc import Sequence
from enum import StrEnum

from labs.models import Result, Status
from labs.units import spelling

RANK = {Status.PENDING: 0, Status.PRELIMINARY: 1, Status.FINAL: 2, Status.CORRECTED: 3, Status.CANCELLED: 3}
AMENDING = (Status.CORRECTED, Status.CANCELLED)


class Verdict(StrEnum):
    NEW = "new"
    UNCHANGED = "unchanged"
    CORRECTS = "corrected"
    OUTDATED = "outdated"
    """It arrived after its own correction, and is kept as an earlier version."""
    IN_DOUBT = "in_doubt"


def same_finding(one: Result, other: Result) -> bool:
    def finding(result: Result) -> tuple[object, ...]:
        value = result.value if result.number is None else (result.comparator, result.number)
        return value, result.unit, result.range_sent, result.flag_sent, result.origin

    return finding(one) == finding(other)


def is_repeat(one: Result, other: Result) -> bool:
    return same_finding(one, other) and (one.status, one.comment) == (other.status, other.comment)


def same_test(one: Result, other: Result) -> bool:
    same_lab = not one.lab or not other.lab or one.lab.casefold() == other.lab.casefold()
    return same_lab and (one.code == other.code or (bool(one.test) and one.test == other.test))


def judge(arrived: Result, versions: Sequence[Result], *, current_is_in_delivery: bool) -> Verdict:
    """`versions` are all those stored of the same result."""
    verdict = _by_time_and_status(arrived, versions, current_is_in_delivery)
    stored = (version for version in versions if version.state == Result.State.CURRENT)
    return Verdict.IN_DOUBT if verdict == Verdict.CORRECTS and _would_lose(next(stored), arrived) else verdict


def _would_lose(current: Result, arrived: Result) -> bool:
    """Unless it says that it amends, a blank replaces no value, nor does what may be another specimen's result."""
    if arrived.status in AMENDING or not current.value or current.status == Status.CANCELLED:
        return False
    if not arrived.value:
        return True
    is_other_kind = (arrived.number is None) != (current.number is None) or spelling(
        arrived.unit
    ) != spelling(current.unit)
    return is_other_kind and not arrived.reference and RANK[Status(current.status)] >= RANK[Status.FINAL]


def _by_time_and_status(arrived: Result, versions: Sequence[Result], current_is_in_delivery: bool) -> Verdict:
    current = next((version for version in versions if version.state == Result.State.CURRENT), None)
    repeats = [version for version in versions if is_repeat(arrived, version)]
    if any(
        version.state != Result.State.SUPERSEDED
        or (version.issued_at and version.issued_at == arrived.issued_at)
        for version in repeats
    ):
        return Verdict.UNCHANGED
    if current is None:
        return Verdict.UNCHANGED if repeats else Verdict.NEW
    step = RANK[Status(arrived.status)] - RANK[Status(current.status)]
    is_provisional = RANK[Status(arrived.status)] < RANK[Status.FINAL]
    if arrived.issued_at and current.issued_at and arrived.issued_at != current.issued_at:
        if arrived.issued_at < current.issued_at:
            return Verdict.UNCHANGED if repeats else Verdict.IN_DOUBT if step > 0 else Verdict.OUTDATED
        return Verdict.IN_DOUBT if step < 0 and is_provisional else Verdict.CORRECTS
    if step < 0:
        return Verdict.UNCHANGED if repeats else Verdict.OUTDATED if is_provisional else Verdict.IN_DOUBT
    if step > 0:
        return Verdict.CORRECTS
    if current_is_in_delivery:
        return Verdict.UNCHANGED if repeats else Verdict.IN_DOUBT
    # A value that was once replaced may be an old message sent again, or the laboratory going back to it.
    return Verdict.IN_DOUBT if repeats else Verdict.CORRECTS
