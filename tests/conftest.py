import inspect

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
def con(request):
    """Registering takes longer than most tests, so a surface that names it `_con` goes without."""
    surface = getattr(request.node, "callspec", None) and request.node.callspec.params.get(
        "surface"
    )
    if callable(surface) and "_con" in inspect.signature(surface).parameters:
        yield None
    else:
        yield from registered_connection()
