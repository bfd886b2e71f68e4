import duckdb
import pytest

import survsql
from tests.prepare.ways import WAYS, on_server
from tests.support import CONTRARY_SETTINGS, refuse_bare_table_names


@pytest.fixture(scope="module")
def con():
    with duckdb.connect() as connection:
        refuse_bare_table_names(connection)
        survsql.register(connection)
        yield connection


@pytest.fixture(params=[*WAYS, "postgres", "spark"])
def prepare(request, con):
    con.execute(f"SET TimeZone = 'America/Los_Angeles'; {CONTRARY_SETTINGS}")  # to no effect
    if (way := WAYS.get(request.param)) is None:
        way = on_server(request.getfixturevalue(request.param))
    return lambda *values, **options: way(con, *values, **options)


@pytest.fixture
def examples(request):
    """How many to try. A query takes Spark a second."""
    return 3 if request.node.callspec.params["prepare"] == "spark" else 15
