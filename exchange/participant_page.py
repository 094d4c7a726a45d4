from collections.abc import Iterator

from exchange.permissions import EXPORT_DATA
from journeys.page import Button, Page, Tool
from vcflow.common.routes import route


def tools(page: Page) -> Iterator[Tool]:
    if page.holds(EXPORT_DATA):
        url = route("exchange:new_casebook", page.participant.pk)
        yield Tool("Reports", "book-user", Button("Casebook as PDF", url))
