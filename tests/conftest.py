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


@pytest.fixture
def con():
    yield from registered_connection()
