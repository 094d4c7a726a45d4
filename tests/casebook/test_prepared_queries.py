from collections.abc import Sequence
from datetime import UTC

import pytest
from django.urls import reverse

from accounts.models import User
from participants.models import Participant
from vcflow.common.prepared import prepared
from vcflow.common.routes import route


def test_a_prepared_query_gives_the_rows_of_its_queryset_whatever_it_gave_before(enrolled):
    first, second, third = (enrolled(10, code=code) for code in ("A-1", "A-2", "B-3"))

    def build(site: int, ids: Sequence[int]):
        found = Participant.objects.filter(site=site, pk__in=ids, code__startswith="A-")
        return found.select_related("site").defer("anchors").order_by("id")

    rows = prepared(build)
    for ids in ([first.pk], [second.pk], [], [third.pk], [third.pk, second.pk, first.pk]):
        for _ in range(7):
            assert rows(first.site_id, ids) == list(build(first.site_id, ids))
    assert rows(first.site_id + 1000, [first.pk]) == []
    (found,) = rows(first.site_id, [first.pk])
    assert (found.code, found.site.code, found.journey_answers) == ("A-1", first.site.code, {})
    assert found.get_deferred_fields() == {"anchors"}


def test_a_prepared_query_sees_later_writes_and_is_counted(participant, django_assert_num_queries):
    @prepared
    def revision_of(pk: int):
        return Participant.objects.filter(pk=pk).values_list("revision", flat=True)

    (before,) = revision_of(participant.pk)
    Participant.objects.filter(pk=participant.pk).update(revision=before + 5)
    with django_assert_num_queries(1) as captured:
        assert revision_of(participant.pk) == [before + 5]
    assert "participants_participant" in captured[0]["sql"]


def test_a_prepared_query_gives_instants_in_utc(operator):
    @prepared
    def joined(pk: int):
        return User.objects.filter(pk=pk).values_list("date_joined", flat=True)

    (instant,) = joined(operator.pk)
    assert (instant, instant.tzinfo) == (User.objects.get(pk=operator.pk).date_joined, UTC)


def test_a_query_that_ignores_an_argument_is_refused(db):
    @prepared
    def everyone(ids: Sequence[int]):
        return Participant.objects.all()

    with pytest.raises(TypeError, match="everyone does not filter by its argument 1"):
        everyone([1])


def test_a_number_too_large_for_an_id_finds_nothing(coordinator, client_of):
    assert client_of(coordinator).get(f"/participants/{10**30}/").status_code == 404


@pytest.mark.parametrize("key", ["week2", "visit.2", "Größe µ", "a b?c#d%e&f{0}"])
def test_a_route_is_what_django_reverses(key):
    assert route("capture:start", 7, key, "vitals") == reverse("capture:start", args=[7, key, "vitals"])
