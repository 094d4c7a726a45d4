import pytest

from tests.accounts.local_provider import LocalProvider


@pytest.fixture
def admin(make_user):
    return make_user("admin", administrator=True, email="admin@example.org")


@pytest.fixture
def person(make_user):
    return make_user("ada", email="ada@example.org")


@pytest.fixture
def outbox(settings, mailoutbox):
    settings.SENDS_MAIL = True
    return mailoutbox


@pytest.fixture(scope="session")
def _local_provider():
    with LocalProvider() as running:
        yield running


@pytest.fixture
def local_provider(_local_provider):
    _local_provider.reset()
    return _local_provider


@pytest.fixture
def provider(local_provider, admin):
    return local_provider.register(admin)
