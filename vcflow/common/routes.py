"""`reverse` for pages that hold many links."""

from functools import cache
from urllib.parse import quote

from django.urls import reverse
from django.utils.http import RFC3986_SUBDELIMS

FIRST_MARK = 987_654_300


def route(name: str, *parts: object) -> str:
    """The same address as `reverse(name, args=parts)`. Django works out each route's shape only once."""
    return _shape(name, len(parts)).format(
        *(part if isinstance(part, int) else quote(str(part), RFC3986_SUBDELIMS + "~:@") for part in parts)
    )


@cache
def _shape(name: str, count: int) -> str:
    shape = reverse(name, args=[FIRST_MARK + place for place in range(count)])
    for place in range(count):
        shape = shape.replace(str(FIRST_MARK + place), "{}")
    return shape
