import pytest

from accounts.actors import operator_actor
from accounts.models import User
from audit.attribution import attributed


@pytest.fixture
def admin(make_user):
    return make_user("admin", administrator=True)


@pytest.fixture
def with_addresses():
    def give():
        with attributed(operator_actor()):
            for user in User.objects.filter(kind="person"):
                User.objects.filter(pk=user.pk).update(email=f"{user.username}@example.invalid")

    return give
