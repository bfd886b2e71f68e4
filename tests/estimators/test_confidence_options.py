"""Every estimator's limits follow conf_level and conf_type when these are not the defaults."""

import math
from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy import stats

import survsql
from tests.declared import OF_TIMES, usual_arguments
from tests.support import assert_close, assert_printed
from tests.tables import TEN, generated, lifetimes

LEVEL = {"conf_level": 0.8}
Z = stats.norm.isf(0.1)
ROWS = generated(300)

# These give estimate ± z × std_error, if conf_type is "plain" wherever they take it.
PLAIN = {
    "kaplan_meier": "survival",
    "nelson_aalen": "cum_hazard",
    "nelson_aalen_survival": "survival",
    "cumulative_incidence": "incidence",
    "reduced_sample": "survival",
    "reduced_sample_mean": "mean",
    "standardized_survival": "survival",
    "life_table": "survival",
    "restricted_mean": "mean",
    "life_expectancy": "life_expectancy",
    "grouped_life_expectancy": "life_expectancy",
    "compare_restricted_mean": "difference",
}


@pytest.mark.parametrize(("name", "column"), PLAIN.items())
def test_plain_limits(name, column):
    given = usual_arguments(OF_TIMES[name]) | LEVEL
    wanted = {"conf_type": "plain", "at": [6]}
    given |= {option: wanted[option] for option in wanted if option in OF_TIMES[name].options}
    row = getattr(survsql, name)(ROWS, **given).row(-1, named=True)
    assert row["std_error"] > 0
    expected = row[column] + Z * row["std_error"] * np.array([-1, 1])
    assert_close([row["conf_low"], row["conf_high"]], expected)


def test_the_period_life_table():
    bands = pl.DataFrame({"age": [0], "deaths": [25], "exposure": [250]})
    table = survsql.period_life_table(bands, *bands.columns, **LEVEL)
    assert_close(table["conf_low", "conf_high"].row(0), [10 - 2 * Z, 10 + 2 * Z])


def test_the_cumulative_hazard_on_the_log_scale():
    hazard = survsql.nelson_aalen(lifetimes([1], [2]), "t", "e", **LEVEL)
    assert_close(hazard["conf_low", "conf_high"].row(0), np.exp([-Z, Z]) / 2)


def test_the_limits_of_the_median_are_where_the_curves_limits_reach_a_half():
    rows, given = lifetimes(range(1, 101)), LEVEL | {"conf_type": "plain"}
    survival = 1 - np.arange(1, 101) / 100
    margin = Z * np.sqrt(survival * (1 - survival) / 100)
    expected = tuple(1 + np.argmax(survival + sign * margin <= 0.5) for sign in (-1, 1))
    assert survsql.survival_quantile(rows, "t", probs=0.5, **given).row(0)[2:] == expected
    summary = survsql.survival_summary(rows, "t", **given)
    assert summary["median_low", "median_high"].row(0) == expected


def test_a_hazard_ratio():
    rows = TEN.with_columns(x=pl.Series([3, 1, 2, 2, 0, 1, 1, 0, 2, 0]))
    terms = survsql.cox_regression(rows, "t", "e", covariates="x", **LEVEL)
    expected = np.exp(0.928842 + 0.580594 * np.array([-Z, Z]))
    assert_close(terms["conf_low", "conf_high"].row(0), expected, 1e-5)


def test_an_exponential_curve_and_its_median():
    """There are 6 events in an exposure of 136, so the log of the rate has the variance 1/6."""
    given = {"distribution": "exponential", **LEVEL}
    rates = 6 / 136 * np.exp(np.array([Z, -Z]) / math.sqrt(6))
    curve = survsql.parametric_survival(TEN, "t", "e", at=[0, 10], **given)
    assert curve.row(0) == (0, 1, 0, 0, 1, 1)
    assert_close(curve["conf_low", "conf_high"].row(1), np.exp(-10 * rates))
    median = survsql.parametric_quantile(TEN, "t", "e", probs=0.5, **given)
    assert_close(median["conf_low", "conf_high"].row(0), math.log(2) / rates)


def test_retention():
    rows = pl.DataFrame({"a": date(2025, 1, 1), "b": [date(2025, 1, 9), None, None]})
    table = survsql.cohort_retention(rows, "a", "b", as_of="2025-02-01", **LEVEL)
    expected = stats.binomtest(2, 3).proportion_ci(0.8, "wilson")
    assert_close(table["conf_low", "conf_high"].row(1), expected)


def test_a_smoothed_hazard_from_one_event_has_the_score_limits_of_a_count_of_one():
    found = survsql.smoothed_hazard(lifetimes([2], [1, 5]), "t", "e", at=2, bandwidth=1, **LEVEL)
    means = np.sort(np.roots([1, -2 - Z**2, 1]))  # These solve (1 - m)² = z² m.
    assert_close(found["conf_low", "conf_high"].row(0), means * found["hazard"].item())


@pytest.mark.parametrize(
    ("simultaneous", "at", "expected"),
    [
        ("none", [5, 12], Z),
        ("max-t", [12], Z),
        ("bonferroni", [5, 12], stats.norm.isf(0.05)),
        ("scheffe", [5, 12], stats.chi2.ppf(0.8, 2) ** 0.5),
    ],
)
def test_differences_in_survival(simultaneous, at, expected):
    table = survsql.compare_survival(
        ROWS, "t", "e", arm="site", at=at, simultaneous=simultaneous, **LEVEL
    )
    assert_close(table["critical_value"], [expected] * len(at))


def test_the_band_of_life_expectancy():
    band = survsql.life_expectancy_band(lifetimes([1, 3]), "t", at=[0], conf_level=0.9)
    # By reflection, sup |B| exceeds 1.96 with very nearly 4 times the normal tail of 0.025.
    assert_printed((band["band_high"][0] - 2) / math.sqrt(1 / 2), "1.9600")
