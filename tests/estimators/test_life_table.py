"""Life tables hold at their edges, and their methods relate as theory says."""

import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given

import survsql
from tests.support import assert_close
from tests.tables import MI, TABLE_464, counted, lifetimes, small_tables


def survival(rows, method, **options):
    return survsql.life_table(rows, "t", "e", method=method, **options)["survival"]


@given(small_tables())
def test_the_methods_are_ordered(rows):
    methods = ("censor-first", "joint-risk", "actuarial", "censor-last")
    curves = np.array([survival(rows, method, width=2.5).to_numpy() for method in methods])
    assert np.isfinite(curves[:, 0]).any()
    assert not np.any(np.diff(curves, axis=0) < -1e-12)


@pytest.mark.parametrize("method", ["actuarial", "censor-first", "joint-risk", "mean-age"])
def test_fine_intervals_give_kaplan_meier(method):
    table = survsql.life_table(TABLE_464, "t", "e", width=0.05, method=method, closed="right")
    curve = survsql.kaplan_meier(TABLE_464, "t", "e").filter(pl.col("n_event") > 0)
    for column in ("survival", "variance"):
        assert_close(table.filter(pl.col("n_event") > 0)[column], curve[column])


def test_sawyers_gap_between_joint_risk_and_actuarial_falls_as_the_cube_of_n():
    def gap(n):
        rows = counted([0, 5], [3, 0], [4, n - 7])
        options = {"weight": "w", "breaks": [0, 1]}
        return (survival(rows, "actuarial", **options) - survival(rows, "joint-risk", **options))[0]

    assert gap(1_000) / gap(2_000) == pytest.approx(8, rel=0.01)


def test_counts_as_weights_equal_rows():
    rows = MI.select(pl.all().repeat_by("w").explode())
    assert survsql.life_table(rows, "t", "e", width=2).equals(
        survsql.life_table(MI, "t", "e", weight="w", width=2)
    )


def test_either_side_can_be_closed_and_time_zero_is_in_the_first_interval():
    rows = lifetimes([0, 1, 2])
    assert survsql.life_table(rows, "t", width=1)["n_event"].to_list() == [1, 1, 1]
    assert survsql.life_table(rows, "t", width=1, closed="right")["n_event"].to_list() == [2, 1]


def test_a_decimal_width_puts_times_on_their_breaks():
    table = survsql.life_table(lifetimes([0.3, 0.7]), "t", width=0.1).filter(pl.col("n_event") > 0)
    assert table["interval_start"].to_list() == [0.3, 0.7]


def test_an_open_last_interval_has_counts_but_nothing_that_needs_its_width():
    table = survsql.life_table(TABLE_464, "t", "e", breaks=[0, 4, math.inf])
    assert table.select("interval_end", "n_risk", "n_event").row(1) == (math.inf, 4, 2)
    assert table.select("density", "hazard", "life_expectancy").row(1) == (None, None, None)
    assert_close(table["life_expectancy"][:1], [4 * (1 + 5 / 7) / 2])


def test_once_nobody_is_at_risk_the_curve_is_null_unless_it_reached_zero():
    breaks = [0, 2, 4, 6]
    assert survival(lifetimes([1]), "actuarial", breaks=breaks).to_list() == [0, 0, 0]
    assert_close(survival(lifetimes([1], [1]), "actuarial", breaks=breaks), [1 / 3, None, None])


def test_constant_hazard_takes_exposure_from_entry():
    # Nobody is observed before 10, nor from 20 to 30: the curve stays flat there.
    rows = pl.DataFrame({"start": [10, 12, 30, 35], "t": [14, 19, 45, 38], "e": [1, 0, 0, 1]})
    table = survsql.life_table(
        rows, "t", "e", entry="start", breaks=[0, 10, 20, 30, 40], method="constant-hazard"
    )
    assert table["n_risk"].to_list() == [0, 1, 0, 1]
    assert_close(table["hazard"], [None, 1 / 11, None, 1 / 13])
    assert_close(table["survival"], np.exp([0, -10 / 11, -10 / 11, -10 / 11 - 10 / 13]))
