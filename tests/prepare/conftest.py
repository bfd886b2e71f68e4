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
    """Say how many random tables to try.

    Spark gets few because it is slow, and the others because they repeat another engine's work.
    """
    few = {"spark": 3, "lazy": 5, "arrow": 5, "pandas": 5, "stream": 5, "relation": 5}
    return few.get(request.node.callspec.params["prepare"], 15)
