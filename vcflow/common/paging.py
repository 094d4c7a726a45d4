from collections.abc import Callable, Iterable
from typing import Any

from django.core.exceptions import EmptyResultSet
from django.core.paginator import Page, Paginator
from django.db import connection
from django.db.models import QuerySet
from django.http import HttpRequest

LAST_OF_A_TOTAL_ORDER = ("id", "-id", "pk", "-pk")
# Beyond any list's last page, and small enough for an integer column.
FAR_PAGE = 2**31 - 1
COUNT_AND_PAGE = """
    WITH listed AS MATERIALIZED (SELECT ARRAY({}) AS ids)
    SELECT cardinality(ids), ids[earlier * size + 1 : (earlier + 1) * size]
    FROM listed, (SELECT %s AS number, %s AS size) AS asked,
        least(number - 1, greatest(cardinality(ids) - 1, 0) / size) AS earlier
"""


def page_of(
    request: HttpRequest,
    rows: Any,
    size: int,
    *,
    count: int | None = None,
    load: Callable[[list[int]], Iterable[Any]] | None = None,
) -> "Page[Any]":
    """The page that the request names, or the nearest.

    With `load`, the database orders bare ids, and `load` fetches the page's own objects, so that no row of an
    earlier page is joined or annotated. With a `count` that is known, the database reads no further than the page,
    and from the nearer end if the order ends with the primary key.
    """
    number, rows = _number_asked(request), rows.values_list("pk", flat=True) if load else rows
    paginator = Paginator(rows, size)
    if load and count is None:
        paginator.count, ids = _count_and_page(rows, number, size)
        page = Page(ids, min(number, paginator.num_pages), paginator)
    else:
        paginator.count = paginator.count if count is None else count
        page = paginator.get_page(number)
        before, after = page.start_index() - 1, paginator.count - page.end_index()
        if after < before and _has_no_ties(rows):
            page.object_list = list(rows.reverse()[after : paginator.count - before])[::-1]
    if load:
        ids = list(page)
        loaded = {row.pk: row for row in load(ids)} if ids else {}
        page.object_list = [loaded[pk] for pk in ids if pk in loaded]
    return page


def _number_asked(request: HttpRequest) -> int:
    try:
        return min(max(int(request.GET.get("page", "")), 1), FAR_PAGE)
    except ValueError:
        return 1


def _count_and_page(ids: QuerySet[Any], number: int, size: int) -> tuple[int, list[int]]:
    """Finding the rows is most of the work, so it is done once for both."""
    try:
        sql, values = ids.query.sql_with_params()
    except EmptyResultSet:
        return 0, []
    with connection.cursor() as cursor:
        cursor.execute(COUNT_AND_PAGE.format(sql), [*values, number, size])
        return cursor.fetchone()


def _has_no_ties(rows: Any) -> bool:
    order = rows.query.order_by if isinstance(rows, QuerySet) else ()
    return bool(order) and order[-1] in LAST_OF_A_TOTAL_ORDER
