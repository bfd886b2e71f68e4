"""NumPy, the macros, a database's count and plain SQL each put a time on the right side of a bound.

Each of the four states its own comparisons, so every case runs on all of them.
"""

from datetime import date

import duckdb
import polars as pl
import pytest

import survsql
from tests.api.every_surface import eager, table_macro
from tests.support import assert_close
from tests.tables import lifetimes

ERRORS = (survsql.SurvsqlError, duckdb.Error)
GIVEN = {"time": "t", "event": "e"}


def database(con, name, rows, **given):
    con.register("input_rows", rows.to_arrow())
    return getattr(survsql, name)(survsql.Database(con, "input_rows"), **given)


def plain_sql(con, name, rows, **given):
    con.register("input_rows", rows.to_arrow())
    return con.sql(survsql.to_sql(name, "input_rows", **given)).pl()


every_way = pytest.mark.parametrize("way", [eager, table_macro, database, plain_sql])


@every_way
@pytest.mark.parametrize(
    ("closed", "time", "edge", "n_event"),
    [("right", 0.1 + 0.2, 0.3, [1, 0]), ("left", 0.3, 0.1 + 0.2, [0, 1])],
)
def test_an_event_that_misses_a_break_by_rounding_is_on_it(con, way, closed, time, edge, n_event):
    table = way(con, "life_table", lifetimes([time]), **GIVEN, breaks=[0, edge, 1], closed=closed)
    assert table["n_event"].to_list() == n_event


@every_way
def test_an_exit_on_the_last_break_shows_that_follow_up_reached_it(con, way):
    table = way(con, "life_table", lifetimes([1], [2]), **GIVEN, breaks=[0, 2], closed="right")
    survival = 1 - 1 / 1.5
    assert_close(table["life_expectancy"], [2 * (1 + survival) / 2])


@every_way
def test_the_first_break_is_in_the_table_only_if_intervals_are_closed_on_the_left(con, way):
    rows, given = lifetimes([1, 2]), GIVEN | {"breaks": [1, 3]}
    assert way(con, "life_table", rows, **given)["n_event"].to_list() == [2]
    with pytest.raises(ERRORS, match="before the first break"):
        way(con, "life_table", rows, **given, closed="right")


@every_way
def test_an_event_at_tau_counts_in_the_small_sample_factor(con, way):
    mean = way(con, "restricted_mean", lifetimes([1, 2, 6]), **GIVEN, tau=6, small_sample=True)
    assert_close(mean["variance"], [(4 + 1 + 9) / 2 / 3])  # This is s² / n.


@every_way
def test_a_fraction_between_two_large_whole_numbers_does_not_join_them(con, way):
    table = way(con, "risk_set", lifetimes([4e12, 4e12 + 0.25, 4e12 + 1]), **GIVEN)
    assert table["time", "n_event"].rows() == [(4e12, 2), (4e12 + 1, 1)]


@every_way
def test_a_member_who_leaves_on_as_of_is_not_retained(con, way):
    rows = pl.DataFrame({"a": date(2025, 1, 1), "b": [date(2025, 2, 1), date(2025, 2, 2)]})
    table = way(con, "cohort_retention", rows, start="a", end="b", as_of="2025-02-01")
    assert table["n_retained"].to_list() == [2, 1]


@every_way
def test_one_fractional_weight_among_ones_is_not_rounded(con, way):
    rows = lifetimes([1, 2, 3, 4]).with_columns(w=pl.Series([1.0, 1.5, 1.0, 1.0]))
    table = way(con, "risk_set", rows, **GIVEN, weight="w", weight_kind="frequency")
    assert table["n_risk"].to_list() == [4.5, 3.5, 2, 1]


@pytest.mark.parametrize("way", [eager, table_macro, database])
@pytest.mark.parametrize("weight", [0, 5])
def test_an_error_counts_invalid_rows_whatever_their_weight(con, way, weight):
    rows = lifetimes([1, -1, -2]).with_columns(w=weight)
    with pytest.raises(ERRORS, match="is negative in 2 rows"):
        way(con, "risk_set", rows, **GIVEN, weight="w")
