from collections.abc import Callable, Iterable
from typing import Any

from django.core.paginator import Page, Paginator
from django.http import HttpRequest


def page_of(
    request: HttpRequest,
    rows: Any,
    size: int,
    *,
    count: int | None = None,
    load: Callable[[list[int]], Iterable[Any]] | None = None,
) -> "Page[Any]":
    """The page that the request names, or the nearest.

    Giving a `count` that is known saves a query. With `load`, the database orders bare ids, and `load` fetches the
    page's own objects, so that no row of an earlier page is joined or annotated.
    """
    paginator = Paginator(rows.values_list("pk", flat=True) if load else rows, size)
    if count is not None:
        paginator.count = count
    page = paginator.get_page(request.GET.get("page"))
    if load:
        ids = list(page)
        loaded = {row.pk: row for row in load(ids)} if ids else {}
        page.object_list = [loaded[pk] for pk in ids if pk in loaded]
    return page
