import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

pytest_plugins = [f"tests.fixtures.{name}" for name in ("browser", "database", "live_server", "people")]


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_collection_modifyitems(items):
    """Begun last, a test of some minutes would leave the other workers idle."""
    yield
    items.sort(key=lambda item: not item.get_closest_marker("long"))
