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


@every_way
def test_a_long_chain_of_near_times_is_dense_data_and_stays_apart(con, way):
    rows = lifetimes([1.5 * (1 + 0.9e-9) ** step for step in range(1_200)])
    assert len(way(con, "risk_set", rows, **GIVEN)) == 1_200
    assert len(way(con, "risk_set", rows.head(1_000), **GIVEN)) == 1


@every_way
def test_a_tolerance_of_zero_is_exact_in_single_precision(con, way):
    rows = lifetimes([0.3, 1]).cast({"t": pl.Float32})  # As a 32-bit float, 0.3 is a little more.
    assert way(con, "risk_set", rows, **GIVEN, at=[0.3], tolerance=0)["n_event"].to_list() == [0]


@every_way
def test_a_large_whole_time_is_not_carried_onto_the_next_break(con, way):
    table = way(con, "life_table", lifetimes([4e12 - 1, 4e12]), **GIVEN, width=2e12)
    assert table["n_event"].to_list() == [0, 1, 1]


@every_way
def test_an_entry_one_unit_before_a_large_time_is_before_it(con, way):
    rows = lifetimes([4e12 + 1]).with_columns(s=4e12)
    assert way(con, "risk_set", rows, **GIVEN, entry="s").rows() == [(4e12 + 1, 1, 1, 0)]


@every_way
def test_an_event_that_misses_the_horizon_by_rounding_is_within_it(con, way):
    rows = lifetimes([0.8, 2], [0.7])  # In floats, 0.7 + 0.1 is below 0.8.
    scored = way(con, "predict_survival", rows, **GIVEN, horizon=0.1)
    assert_close(scored.filter(~pl.col("e"))["event_prob"], [0.5])


@every_way
def test_a_life_table_that_ends_on_a_half_has_a_median(con, way):
    table = way(con, "life_table", lifetimes([1], [3]), **GIVEN, breaks=[0, 2])
    assert_close(table["median_residual"], [2])


@every_way
def test_by_mean_ages_no_more_than_all_the_censored_leave_first(con, way):
    rows = lifetimes([9, 12, 12], [1])
    table = way(con, "life_table", rows, **GIVEN, breaks=[0, 10], method="mean-age")
    assert_close(table["event_prob"], [1 / 3])


@every_way
def test_an_interval_that_nobody_leaves_has_its_full_exposure_by_joint_risk(con, way):
    table = way(con, "event_rate", lifetimes([3, 9]), **GIVEN, breaks=[0, 2], method="joint-risk")
    assert table["exposure", "rate"].rows() == [(4, 0)]
