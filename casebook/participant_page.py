"""Zone 3 collects every domain's open items. The menu leads to the full history."""

from collections.abc import Iterator
from typing import Any

from casebook.contributions import gathered
from casebook.visit_review.tabs import review_tools
from journeys.page import Button, Page, Tool, Zone
from queries.participant_page import cards_of
from queries.permissions import MANAGE_QUERIES
from vcflow.common.routes import route


def present_open_items(page: Page) -> dict[str, Any]:
    return {
        "items": sorted(gathered("open_items", page), key=lambda item: item.rank),
        "settled": [card for card in cards_of(page) if not card.query.is_unclosed],
        "query_url": page.visit_url("queries:new") if page.offers(MANAGE_QUERIES) else "",
    }


def tools(page: Page) -> Iterator[Tool]:
    yield from review_tools(page)
    url = route("casebook:history", page.participant.pk)
    yield Tool("Reports", "history", Button("Full history", url, "page"))


ZONES = [Zone("items", 3, "casebook/open_items.html", present_open_items)]
