import os
import sys

import pytest
from hypothesis import HealthCheck, settings

from tests.connections import CONTRARY_SETTINGS, drop_tables_and_views, registered_connection

pytest_plugins = ["pytester", "tests.tiers", "tests.engines.servers"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# Without cached byte code, each worker and subprocess would compile all that it imports.
sys.dont_write_bytecode = False
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# Workers inherit this. Idle BLAS threads spin, and would take the cores from other workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def shared_con():
    """Registering takes longer than most tests, so they share one connection."""
    with registered_connection() as connection:
        yield connection


@pytest.fixture
def con(shared_con):
    """Give a connection with the macros registered, on which a test may make tables and views."""
    yield shared_con
    drop_tables_and_views(shared_con)


@pytest.fixture(scope="session")
def contrary_con():
    """Give a connection whose time zone and settings must have no effect on a result."""
    with registered_connection() as con:
        yield con.execute(f"SET TimeZone = 'America/Los_Angeles'; {CONTRARY_SETTINGS}")


@pytest.fixture
def own_con():
    """Give a new connection, on which a test may also change settings, types and macros."""
    with registered_connection() as connection:
        yield connection
