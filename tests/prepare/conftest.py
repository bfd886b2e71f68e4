import pytest

from tests.prepare.ways import ENGINES, WAYS, on_server


@pytest.fixture(params=ENGINES)
def prepare(request, contrary_con):
    """Give a function that runs a preparing step on one engine, and returns a polars frame."""
    if (way := WAYS.get(request.param)) is None:
        way = on_server(request.getfixturevalue(request.param))
    return lambda *values, **options: way(contrary_con, *values, **options)


@pytest.fixture
def examples(request):
    """Say how many random tables to try. Spark gets few, since a query takes it a second."""
    return 3 if request.node.callspec.params["prepare"] == "spark" else 15
