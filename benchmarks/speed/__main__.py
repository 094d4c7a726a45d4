"""The usual study and the large one on the production server: pages, Chromium, the sweep and 50 users."""

import argparse
import multiprocessing
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from benchmarks.speed import browser, crowd, installation, pages
from benchmarks.studies import LARGE, USUAL, VISITS

PARTS = ("pages", "browser", "crowd")


def options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the studies for the next run")
    parser.add_argument("--large", type=int, default=LARGE, help="participants in the large study")
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=PARTS)
    parser.add_argument("--only", default="", help="the pages whose name holds this")
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--users", type=int, default=50)
    parser.add_argument("--seconds", type=int, default=60, help="for which they work")
    return parser.parse_args()


def caller(stack: ExitStack) -> Callable[..., Any]:
    """Calls functions in a new process of its own."""
    pool = stack.enter_context(ProcessPoolExecutor(1, multiprocessing.get_context("spawn")))

    def call(function: Callable[..., Any], *arguments: object) -> Any:
        return pool.submit(function, *arguments).result()

    stack.callback(call, installation.stop)
    return call


def main() -> None:
    asked = options()
    with ExitStack() as stack:
        folder = asked.keep or Path(
            stack.enter_context(tempfile.TemporaryDirectory(prefix="vcflow-benchmark-"))
        )
        usual, large = calls = caller(stack), caller(stack)
        for call, size in ((usual, USUAL), (large, asked.large)):
            call(installation.build, str(folder / str(size)), size)
            for kind, seconds in call(installation.sweeps).items():
                print(f"Sweep of {size:,}, {kind}: {seconds:.2f} s", flush=True)
        facts = [call(installation.facts) for call in calls]
        fullest = facts[1]["finished"][0]
        for role in ("coordinator", "monitor"):
            count = large(installation.queries_of, role, f"/participants/{fullest}/")
            print(f"Participant view, for a {role}: {count} queries")
        addresses = [call(installation.serve) for call in calls] if asked.parts else []
        if "pages" in asked.parts:
            pages.measure(
                addresses,
                facts,
                runs=asked.runs,
                only=asked.only,
                write=lambda: [call(installation.write) for call in calls],
            )
        if "browser" in asked.parts:
            browser.measure(addresses[1], fullest, VISITS)
        if "crowd" in asked.parts:
            crowd.measure(addresses[1], facts[1]["drafts"], large, users=asked.users, seconds=asked.seconds)


if __name__ == "__main__":
    main()
