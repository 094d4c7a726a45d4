"""Every route, as everyone, against real objects. `table.py` says how to add one."""

from contextlib import ExitStack

import pytest
from django.db import transaction

from tests.hardening.table import tables
from tests.hardening.walk import Walk, all_routes, route_of
from tests.hardening.world import build_world

pytestmark = pytest.mark.django_db


@pytest.fixture(scope="module")
def world(django_db_setup, django_db_blocker):
    with django_db_blocker.unblock(), transaction.atomic(), ExitStack() as stack:
        yield build_world(stack)
        transaction.set_rollback(True)


def test_every_route_is_in_a_table(world):
    walk = Walk(world)
    walked = {
        route_of(walk.fill(route.address)).route for table in tables().values() for route in table.ROUTES
    }
    unknown = sorted({pattern for pattern, _ in all_routes()} - walked)
    assert not unknown, "Add these to a table in tests/hardening/routes/:\n" + "\n".join(unknown)


@pytest.mark.parametrize("name", tables())
def test_only_the_right_people_get_in_and_text_stays_text(world, name):
    walk = Walk(world)
    for route in tables()[name].ROUTES:
        walk.check(route)
    assert not walk.faults, "\n".join(walk.faults)
