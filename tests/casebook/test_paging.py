import pytest
from django.contrib.auth.models import Permission
from django.db.models import F

from vcflow.common.paging import page_of

ASKED = {"": 1, "x": 1, "-3": 1, "1": 1, "2": 2, "3": 3, "4": 4, "5": 4, "9" * 30: 4}


@pytest.mark.parametrize(
    "order", [("codename", "id"), (F("name").desc(nulls_last=True), "-pk"), ("codename",)]
)
def test_every_way_of_reading_a_page_gives_the_plain_slice(db, rf, order):
    some = Permission.objects.order_by("pk").values_list("pk", flat=True)
    for total in (10, 12):
        rows = Permission.objects.filter(pk__in=list(some[:total])).order_by(*order)
        plain = list(rows)
        for count in (None, total):
            for load in (None, lambda ids: Permission.objects.filter(pk__in=ids)):
                for asked, number in ASKED.items():
                    page = page_of(rf.get("/", {"page": asked}), rows, 3, count=count, load=load)
                    assert (page.number, page.paginator.count) == (number, total)
                    assert list(page) == plain[3 * number - 3 : 3 * number]


@pytest.mark.parametrize("ids", [[], [0]])
def test_an_empty_list_has_one_empty_page(db, rf, ids):
    page = page_of(rf.get("/?page=3"), Permission.objects.filter(pk__in=ids).order_by("id"), 3, load=list)
    assert (page.number, page.paginator.count, list(page)) == (1, 0, [])
