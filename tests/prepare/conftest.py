import pytest

from tests.prepare.ways import WAYS, on_server
from tests.support import CONTRARY_SETTINGS, registered_connection


@pytest.fixture(scope="module")
def con():
    yield from registered_connection()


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
