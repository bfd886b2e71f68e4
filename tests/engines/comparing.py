"""Compare an engine's result with Python's."""

import polars as pl

from tests.support import assert_same_table


def assert_as_in_python(engine, actual, expected, tolerance=1e-8):
    """Assert that the results are equal, although some engines lack booleans, dates or infinity."""
    if engine.dialect in ("duckdb", "postgres", "spark"):
        assert (
            actual.select(pl.col(pl.Float64)).columns == expected.select(pl.col(pl.Float64)).columns
        )
    elif actual.is_empty():
        assert expected.is_empty()
        return
    if engine.dialect == "mysql":
        expected = expected.with_columns(pl.col(pl.Float64).replace(float("inf"), None))
    dates = [name for name, kind in expected.schema.items() if kind.is_temporal()]
    actual = actual.with_columns(
        pl.col(n).str.to_datetime() for n in dates if actual[n].dtype == pl.String
    )
    actual = actual.cast(dict(expected.schema))
    # Predictions come in the order of the table, which has none.
    if "event_prob" in expected.columns[-2:]:
        actual, expected = (each.sort(each.columns[:-2]) for each in (actual, expected))
    assert_same_table(actual, expected, tolerance)
