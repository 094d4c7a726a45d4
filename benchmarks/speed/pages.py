"""Each page against the floor, and the large study against the usual one."""

import gzip
from collections.abc import Callable, Iterator, Sequence
from statistics import median
from typing import Any, NamedTuple

from benchmarks.speed.installation import CODE, ROLES
from benchmarks.speed.visitor import Visitor

ZONES = ("banner", "header", "rail", "summary", "items", "epro", "forms", "labs", "signature", "audit")
LAST = "page=999999"
# By name: the role, the address, and its filters and far pages.
LISTS = {
    "Casebook": (
        "coordinator",
        "casebook/",
        [LAST, "order=id", "order=newest", "show=queries", "state=enrolled", "site={site}", "q=01"],
    ),
    "Data Entry": (
        "coordinator",
        "data-entry/",
        [LAST, "show=progress", "show=reopened", "role=site", "q=01"],
    ),
    "Visits": (
        "coordinator",
        "visits/",
        [
            "show=later",
            f"show=later&{LAST}",
            "show=overdue",
            "show=missed",
            "show=outside",
            "day={today}",
            "q=01",
        ],
    ),
    "Calendar": ("coordinator", "visits/calendar/", ["site={site}"]),
    "Signing": ("investigator", "signing/", [LAST]),
    "Queries": ("monitor", "queries/", [LAST, "status=all", "age=28", "q=01"]),
    "Verification": ("monitor", "review/verification/", [LAST, "site={site}"]),
    "Assessments": ("coordinator", "assessments/", [LAST, "status=expired"]),
    "Adverse events": ("monitor", "adverse-events/", [LAST, "show=due"]),
    "Deviations": ("monitor", "deviations/", [LAST, "show=waiting"]),
    "Data Review": ("data_manager", "review/", []),
    "Coding": ("data_manager", "review/coding/", ["show=left"]),
    "eConsent": ("coordinator", "consent/", [LAST]),
}
# These read stored summaries, so the first request after a write also refreshes one.
REFRESHING = ("Casebook", "Assessments", "Coding", "eConsent")


class Case(NamedTuple):
    name: str
    role: str
    urls: Sequence[str]
    """Taken in turn."""
    target: int
    follows_a_write: bool = False


def cases(facts: dict[str, Any]) -> Iterator[Case]:
    for kind in ("finished", "under way"):
        urls = [f"/participants/{pk}/" for pk in facts[kind]]
        yield Case(f"Participant view, {kind}", "coordinator", urls, 10)
    yield Case("Participant view, for a monitor", "monitor", urls, 10)
    for zone in ZONES:
        urls = [f"/participants/{pk}/zones/{zone}/?visit=week4" for pk in facts["finished"]]
        yield Case(f"Zone {zone}", "coordinator", urls, 5)
    for name, (role, path, filters) in LISTS.items():
        for query in ("", *filters):
            url = f"/studies/{CODE}/{path}?{query.format(**facts)}"
            yield Case(f"{name} {query.replace(LAST, 'last page')}", role, [url], 15)
        if name in REFRESHING:
            yield Case(f"{name} after a write", role, [f"/studies/{CODE}/{path}"], 15, follows_a_write=True)


def measure(
    addresses: Sequence[str],
    facts: Sequence[dict[str, Any]],
    *,
    runs: int,
    only: str,
    write: Callable[[], object],
) -> None:
    """The usual study's request, the large one's and the floor alternate, so that noise falls on all alike."""
    visitors = [{role: Visitor(address).sign_in(role) for role in ROLES} for address in addresses]
    print(f"\n{'Median ms':<44}{'floor':>7}{'usual':>8}{'large':>8}{'× floor':>9}{'× usual':>9}{'rows':>8}")
    for usual, large in zip(*map(cases, facts), strict=True):
        if only.casefold() not in large.name.casefold():
            continue
        times: tuple[list[float], ...] = ([], [], [])
        warm_up = max(len(large.urls), 8)
        for run in range(warm_up + runs):
            if large.follows_a_write:
                write()
            for own, visitor, urls in zip(
                times,
                (visitors[1][large.role], visitors[0][usual.role], visitors[1][large.role]),
                (["/floor/"], usual.urls, large.urls),
                strict=True,
            ):
                own.append(visitor.request(urls[run % len(urls)]))
        floor, small, big = (median(own[warm_up:]) for own in times)
        missed = [
            *([f"over {large.target} × floor"] if big > large.target * floor else []),
            *(["over 1.2 × usual"] if big > 1.2 * small else []),
        ]
        figures = f"{floor:7.1f}{small:8.1f}{big:8.1f}{big / floor:9.1f}{big / small:9.2f}"
        rows = " ".join(f"{_table_rows(own[large.role].body):3}" for own in visitors)
        print(f"{large.name:<44}{figures} {rows}  {', '.join(missed)}", flush=True)


def _table_rows(body: bytes) -> int:
    """With its headings. A page that shows fewer in the usual study is quicker for that alone."""
    return (gzip.decompress(body) if body.startswith(b"\x1f\x8b") else body).count(b"</tr>")
