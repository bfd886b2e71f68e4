"""Confidence limits follow their formulas in small samples, where they meet their bounds."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import survsql
from tests.support import assert_close
from tests.tables import lifetimes

Z = stats.norm.isf(0.025)
SKEWED = {"data": lifetimes([1, 1, 1, 40]).with_columns(limit=40), "time": "t", "event": "e"}
BANDS = pl.DataFrame({"age": [0], "deaths": [1], "exposure": [10]})


@pytest.mark.parametrize(
    ("name", "given", "column"),
    [
        ("nelson_aalen", SKEWED | {"at": [1], "conf_type": "plain"}, "cum_hazard"),
        ("restricted_mean", SKEWED, "mean"),
        ("reduced_sample_mean", SKEWED | {"observable": "limit"}, "mean"),
        ("grouped_life_expectancy", SKEWED | {"width": 1}, "life_expectancy"),
        ("period_life_table", {"data": BANDS} | {x: x for x in BANDS.columns}, "life_expectancy"),
    ],
)
def test_a_lower_limit_stops_at_zero(name, given, column):
    row = getattr(survsql, name)(**given).row(0, named=True)
    margin = Z * row["std_error"]
    assert row[column] < margin
    assert_close([row["conf_low"], row["conf_high"]], [0, row[column] + margin])


def test_the_limits_and_the_band_of_life_expectancy_stop_at_zero():
    assert survsql.life_expectancy(**SKEWED, at=[0])["conf_low"].to_list() == [0]
    assert survsql.life_expectancy_band(**SKEWED, at=[0])["band_low"].to_list() == [0]


def test_arcsine_limits_do_not_turn_back_from_zero_and_one():
    curve = survsql.kaplan_meier(
        lifetimes([1, 2, 3, 4]), "t", at=[1, 3], conf_type="arcsin", conf_level=0.99
    )
    # The angles are 60° and 30°, and with no censoring their error is 1 / (2√n).
    margin = stats.norm.isf(0.005) / 4
    assert_close(curve["conf_low"], [np.sin(np.pi / 3 - margin) ** 2, 0])
    assert_close(curve["conf_high"], [1, np.sin(np.pi / 6 + margin) ** 2])


@pytest.mark.parametrize(
    ("method", "start", "critical_value"),
    [("equal-precision", 20.5, 2.5378), ("hall-wellner", 19.5, 1.2691)],
)
def test_a_band_that_starts_between_events_holds_from_its_start(method, start, critical_value):
    """The critical values are km.ci's, for shares with the event from 0.40 or 0.38 to 0.58."""
    band = survsql.survival_band(
        lifetimes(range(1, 51)), "t", method=method, time_range=[start, 29], conf_type="plain"
    )
    survival = band["survival"].to_numpy()
    variance = survival * (1 - survival) if method == "equal-precision" else 1
    found = (band["band_high"].to_numpy() - survival) / np.sqrt(variance / 50)
    assert found == pytest.approx([critical_value] * int(29.5 - start), abs=2e-4)
