"""The participant view in Chromium: what a first visit loads, and how soon a rail click is painted."""

import os
import shutil
from statistics import median

from playwright.sync_api import sync_playwright

from benchmarks.speed.visitor import Visitor

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
LOADED = "performance.getEntriesByType('resource').reduce((sum, entry) => sum + entry.encodedBodySize, 0)"
# A task queued from an animation frame runs once that frame is painted.
CLICK_TO_PAINT = """(key) => new Promise((resolve) => {
    const began = performance.now();
    document.body.addEventListener("htmx:afterSwap", () =>
        requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - began))), {once: true});
    document.getElementById(`rail-${key}`).click();
})"""


def measure(address: str, participant: int, visits: list[str]) -> None:
    cookies = Visitor(address).sign_in("coordinator").cookies
    executable = os.environ.get("VCFLOW_CHROMIUM") or shutil.which("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=QUIET)
        context = browser.new_context(viewport={"width": 1440, "height": 900})
        context.add_cookies(
            [{"name": name, "value": one.value, "url": address} for name, one in cookies.items()]
        )
        page = context.new_page()
        page.goto(f"{address}/participants/{participant}/", wait_until="networkidle")
        print(f"\nAssets on a first visit: {page.evaluate(LOADED) / 1000:.0f} kB compressed")
        times = []
        for key in visits * 3:
            times.append(page.evaluate(CLICK_TO_PAINT, key))
            page.wait_for_timeout(200)
        print(
            f"Rail click to paint: median {median(times):.0f} ms, slowest {max(times):.0f} ms, {len(times)} clicks"
        )
