import duckdb
import pytest
from hypothesis import HealthCheck, settings

import survsql
from tests.support import refuse_bare_table_names

pytest_plugins = ["tests.engines.servers"]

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
    with duckdb.connect() as connection:
        refuse_bare_table_names(connection)
        survsql.register(connection)
        yield connection
