import pytest
from hypothesis import HealthCheck, settings

from tests.support import registered_connection

pytest_plugins = ["tests.engines.servers", "tests.engines.warehouses"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_con():
    yield from registered_connection()


@pytest.fixture
def con(request):
    """Registering takes longer than most tests, so those that only call a surface share one."""
    if "surface" in request.fixturenames:
        yield request.getfixturevalue("shared_con")
    else:
        yield from registered_connection()
