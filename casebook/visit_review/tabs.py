from collections.abc import Iterator
from urllib.parse import urlencode

from journeys.page import Button, Page, Tool
from vcflow.common.routes import route

PAGES = {
    "casebook:visit_review": ("Review by visit", "clipboard-list"),
    "casebook:compare": ("Compare visits", "columns-2"),
    "casebook:trends": ("Trends", "chart-line"),
}


def review_tools(page: Page) -> Iterator[Tool]:
    for name, (label, icon) in PAGES.items():
        url = f"{route(name, page.participant.pk)}?{urlencode({'visit': page.visit.id})}"
        yield Tool("Reports", icon, Button(label, url, "page"))
