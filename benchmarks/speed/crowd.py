"""Many people at a human pace, while an export runs."""

import http.client
import json
import random
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import quantiles
from typing import Any

from benchmarks.speed import installation
from benchmarks.speed.visitor import Visitor

PAUSE_SECONDS = (2, 8)
ITEM = "SYSBP"
LISTS = ("casebook/", "data-entry/", "visits/", "queries/")


@dataclass
class Tally:
    times: list[float] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    saved: dict[int, list[object]] = field(default_factory=dict)


def work(visitor: Visitor, draft: dict[str, Any], until: float, tally: Tally) -> None:
    """Open a list, a participant, a visit and their draft, type three times, and begin again."""
    chance = random.Random(draft["pk"])
    page = f"/participants/{draft['participant']}/"
    form = f"{page}visits/{draft['visit__key']}/forms/{draft['key']}/"
    saved = tally.saved[draft["pk"]] = []

    def autosave() -> float:
        value = chance.choice([number for number in range(100, 160) if number != draft["data"].get(ITEM)])
        data = {**draft["data"], ITEM: value}
        elapsed = visitor.post_json(f"{form}draft/", {"data": data, "revision": draft["revision"]})
        draft.update(data=data, revision=json.loads(visitor.body)["revision"])
        saved.append(value)
        return elapsed

    steps: list[Callable[[], float]] = [
        lambda: visitor.request(f"/studies/{installation.CODE}/{chance.choice(LISTS)}"),
        lambda: visitor.request(page),
        lambda: visitor.request(f"{page}?visit={draft['visit__key']}"),
        lambda: visitor.request(f"{form}edit/"),
        *[autosave] * 3,
    ]
    step = chance.randrange(len(steps))
    time.sleep(chance.uniform(0, PAUSE_SECONDS[1]))
    while time.monotonic() < until:
        try:
            tally.times.append(steps[step % len(steps)]())
        except (OSError, http.client.HTTPException) as error:
            tally.errors.append(str(error))
            visitor.connection.close()
        step += 1
        time.sleep(chance.uniform(*PAUSE_SECONDS))


def measure(
    address: str, drafts: list[dict[str, Any]], call: Callable[..., Any], *, users: int, seconds: int
) -> None:
    if len(drafts) < users:
        raise SystemExit(f"The study has drafts for only {len(drafts)} users.")
    cookies, tally = Visitor(address).sign_in("coordinator").cookies, Tally()
    while not call(installation.keep_exporting):
        time.sleep(0.5)
    until = time.monotonic() + seconds
    people = [
        threading.Thread(target=work, args=(Visitor(address, cookies), draft, until, tally))
        for draft in drafts[:users]
    ]
    for person in people:
        person.start()
    exporting = []
    while time.monotonic() < until:
        exporting.append(call(installation.keep_exporting))
        time.sleep(1)
    for person in people:
        person.join()
    stored = call(installation.stored_values, list(tally.saved), ITEM)
    lost = sum(
        stored[pk][-len(saved) - 1 :] != [*saved, saved[-1]] for pk, saved in tally.saved.items() if saved
    )
    cuts = quantiles(tally.times, n=100)
    print(
        f"\n{users} users for {seconds} s, with an export being written {sum(exporting) / len(exporting):.0%} "
        f"of the time: {len(tally.times)} requests, median {cuts[49]:.0f} ms, 95% within {cuts[94]:.0f} ms, "
        f"slowest {max(tally.times):.0f} ms; {len(tally.errors)} errors; "
        f"{sum(map(len, tally.saved.values()))} saves, {lost} forms with a lost one."
    )
    for error in sorted(set(tally.errors))[:5]:
        print(f"  {error}")
