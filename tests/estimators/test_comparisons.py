"""These tests check Berger and Gold's joint intervals, the tests between arms, and the bands."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from scipy import integrate, stats

import survsql
from survsql.estimators.common import critical
from tests.support import assert_close, assert_printed
from tests.tables import MI, TEN, lifetimes, small_tables


def arms(**tables):
    return pl.concat(rows.with_columns(a=pl.lit(arm)) for arm, rows in tables.items())


def null_experiments(experiments, n, seed, n_arms=2):
    """Every arm is exponential with mean 1."""
    random = np.random.default_rng(seed)
    life, limit = random.exponential(size=experiments * n), random.uniform(0, 4, experiments * n)
    return pl.DataFrame(
        {
            "g": np.repeat(np.arange(experiments), n),
            "a": np.arange(experiments * n) % n_arms,
            "t": np.minimum(life, limit),
            "e": life <= limit,
        }
    )


def test_actuarial_errors_and_scheffe_on_4t_degrees_of_freedom():
    table = survsql.compare_survival(
        arms(a=MI, b=MI), "t", "e", arm="a", weight="w", breaks=range(6)
    )
    assert_printed(table["std_error"] / 2**0.5, "0.032407 0.039281 0.043671 0.044397 0.044445")
    assert_printed(table["critical_value"][0], "5.604501")
    assert_close(table["conf_high"], table["critical_value"] * table["std_error"])


def test_complete_data_give_binomial_errors_on_2t_degrees_of_freedom():
    rows = arms(a=lifetimes([0.5, 1.5, 2.5, 9]), b=lifetimes([1.5, 4.5, 9, 9], [7]))
    table = survsql.compare_survival(rows, "t", "e", arm="a", breaks=range(6))
    a, b = np.array([3, 2, 1, 1, 1]) / 4, np.array([5, 4, 4, 4, 3]) / 5
    assert_close(table["difference"], b - a)
    assert_close(table["variance"], a * (1 - a) / 4 + b * (1 - b) / 5)
    assert_printed(table["critical_value"][0], "4.278672")


@pytest.mark.parametrize(
    ("simultaneous", "expected"),
    [
        ("none", stats.norm.isf(0.025)),
        ("bonferroni", stats.norm.isf(0.025 / 3)),
        ("scheffe", stats.chi2.isf(0.05, 3) ** 0.5),
    ],
)
def test_critical_values_of_the_kaplan_meier_form(simultaneous, expected):
    options = {"arm": "a", "at": [5, 12, 17], "simultaneous": simultaneous}
    table = survsql.compare_survival(arms(a=TEN, b=TEN), "t", "e", **options)
    assert_close(table["critical_value"], [expected] * 3)
    assert_printed(table["std_error"][2] / 2**0.5, "0.1756")


@pytest.mark.parametrize(("size", "correlation"), [(2, 0.0), (3, 0.5), (12, 0.8), (4, 1.0)])
def test_max_t_against_the_integral_for_equal_correlations(size, correlation):
    bound = critical.max_t(0.95, 9 * (correlation + (1 - correlation) * np.eye(size)))

    def inside(shared):
        own = stats.norm(shared * correlation**0.5, max(1 - correlation, 1e-12) ** 0.5)
        return stats.norm.pdf(shared) * (own.cdf(bound) - own.cdf(-bound)) ** size

    assert integrate.quad(inside, -8, 8, points=[-bound, bound])[0] == pytest.approx(0.95, abs=5e-4)


@pytest.mark.parametrize(
    ("options", "least", "most"),
    [
        ({"at": [0.25, 0.5, 1, 1.5], "simultaneous": "max-t"}, 0.93, 0.965),
        ({"at": [0.25, 0.5, 1, 1.5], "simultaneous": "none"}, 0.8, 0.9),
        ({"breaks": [0, 0.5, 1, 1.5]}, 0.99, 1),
    ],
)
def test_joint_coverage(options, least, most):
    table = survsql.compare_survival(
        null_experiments(1_500, 400, 4), "t", "e", by="g", arm="a", **options
    )
    assert table["conf_low"].null_count() == 0  # A null would count as covering.
    covered = table.group_by("g").agg(ok=pl.lit(0).is_between("conf_low", "conf_high").all())
    assert least <= covered["ok"].mean() <= most


def test_a_stratum_that_lacks_an_arm_gets_nulls():
    both = arms(a=TEN, b=TEN).with_columns(g=0)
    rows = pl.concat([both, arms(a=TEN).with_columns(g=1), arms(b=TEN).with_columns(g=2)])
    options = {"by": "g", "arm": "a", "reference": "a"}
    for table in (
        survsql.compare_survival(rows, "t", "e", at=10, **options),
        survsql.compare_restricted_mean(rows, "t", "e", **options),
    ):
        shown = table.select("arm", "reference", "difference").rows()
        assert shown == [("b", "a", 0), (None, "a", None), ("b", "a", None)]


def test_numeric_arms_sort_as_numbers_and_come_back_as_text():
    rows = pl.DataFrame({"t": [1, 2, 3], "dose": [10, 2, 5]})
    table = survsql.compare_restricted_mean(rows, "t", arm="dose")
    assert table.select("arm", "reference").rows() == [("5", "2"), ("10", "2")]
    assert (
        survsql.compare_restricted_mean(rows, "t", arm="dose", reference=10)["reference"][0] == "10"
    )


def test_restricted_means_are_compared_at_the_shorter_follow_up():
    a, b = np.array([1, 2, 6]), np.array([3, 5, 6, 6])  # Arm b's 8 and 9 are cut at 6.
    rows = arms(a=lifetimes(a), b=lifetimes([3, 5, 8, 9]))
    row = survsql.compare_restricted_mean(rows, "t", "e", arm="a").row(0, named=True)
    std_error = (a.var() / 3 + b.var() / 4) ** 0.5
    log_error = (a.var() / 3 / 3**2 + b.var() / 4 / 5**2) ** 0.5
    expected = {
        "tau": 6,
        "difference": 2,
        "std_error": std_error,
        "ratio": 5 / 3,
        "ratio_high": 5 / 3 * np.exp(stats.norm.isf(0.025) * log_error),
        "p_value": 2 * stats.norm.sf(2 / std_error),
    }
    assert_close([row[name] for name in expected], expected.values())


@pytest.mark.parametrize("weighting", ["logrank", "gehan", "peto"])
def test_size_of_the_logrank_test_over_ten_thousand_experiments(weighting):
    rows = null_experiments(10_000, 150, 5, n_arms=3)
    tests = survsql.logrank_test(rows, "t", "e", by="g", arm="a", weighting=weighting)
    assert 0.043 < (tests["p_value"] < 0.05).mean() < 0.062


def test_size_of_the_restricted_mean_test():
    rows = null_experiments(4_000, 300, 6)
    tests = survsql.compare_restricted_mean(rows, "t", "e", by="g", arm="a", tau=1.5)
    assert 0.04 < (tests["p_value"] < 0.05).mean() < 0.062


def test_a_tiny_p_value_keeps_its_precision():
    rows = arms(a=lifetimes(range(1, 401)), b=lifetimes(range(401, 801)))
    statistic, _, p_value = survsql.logrank_test(rows, "t", "e", arm="a").row(0)
    assert 0 < p_value < 1e-200
    assert p_value / (2 * stats.norm.sf(statistic**0.5)) == pytest.approx(1, rel=1e-9)


def test_an_arm_that_is_never_at_risk_at_an_event_lowers_df():
    two = {"a": TEN, "b": lifetimes([5, 6, 9])}
    test = survsql.logrank_test(arms(**two, c=lifetimes([], [1, 2])), "t", "e", arm="a")
    assert test["df"][0] == 1
    assert_close(test.row(0), survsql.logrank_test(arms(**two), "t", "e", arm="a").row(0))


def test_untestable_strata_get_nulls():
    cases = [
        arms(a=lifetimes([], [1]), b=lifetimes([], [2])),  # Nobody has the event.
        arms(a=TEN),
        arms(a=lifetimes([1]), b=lifetimes([1])),  # All events tie, so the variance is 0.
        arms(a=TEN, b=TEN),
    ]
    rows = pl.concat(case.with_columns(g=place) for place, case in enumerate(cases))
    for function in (survsql.logrank_test, survsql.pairwise_logrank):
        assert_close(
            function(rows, "t", "e", by="g", arm="a")["p_value"], [None, None, None, 1], 1e-6
        )


def test_arms_that_never_meet_make_the_covariance_singular():
    rows = arms(a=TEN, b=TEN, c=TEN, d=TEN).with_columns(site=pl.col("a") < "c")
    assert survsql.logrank_test(rows, "t", "e", arm="a", stratify="site").row(0) == (None,) * 3


@given(small_tables())
def test_relabelling_arms_changes_nothing(rows):
    renamed = rows.with_columns(pl.col("a").replace({"a": "z", "c": "0"}))
    options = {"arm": "a", "by": "g", "entry": "start", "weight": "w"}
    before, after = (survsql.logrank_test(data, "t", "e", **options) for data in (rows, renamed))
    assert_close(before["statistic"], after["statistic"])


@pytest.mark.parametrize(
    ("function", "low", "high", "printed"),
    [
        # These come from the 95% tables that the R package km.ci ships.
        (critical.equal_precision, 0.02, 0.10, 2.7500),
        (critical.equal_precision, 0.40, 0.58, 2.5378),
        (critical.equal_precision, 0.04, 0.98, 3.2113),
        (critical.hall_wellner, 1e-9, 0.10, 0.6825),
        (critical.hall_wellner, 0.08, 0.10, 0.6666),
        (critical.hall_wellner, 0.38, 0.58, 1.2691),
        (critical.hall_wellner, 0.38, 0.98, 1.3279),
    ],
)
def test_critical_values_of_bands(function, low, high, printed):
    assert function(0.95, np.array([low]), np.array([high]))[0] == pytest.approx(printed, abs=2e-4)


@pytest.mark.parametrize("level", [0.1, 0.5, 0.873, 0.9999])
def test_hall_wellner_at_any_level_spans_kolmogorov_and_a_single_point(level):
    bounds = critical.hall_wellner(level, np.array([1e-9, 0.3]), np.array([1 - 1e-9, 0.3]))
    assert_close(
        bounds, [stats.kstwobign.ppf(level), stats.norm.isf((1 - level) / 2) * 0.21**0.5], 1e-4
    )


@pytest.mark.parametrize("method", ["equal-precision", "hall-wellner"])
def test_band_coverage(method):
    options = {"by": "g", "method": method, "time_range": [0.1, 2], "conf_level": 0.9}
    band = survsql.survival_band(null_experiments(1_500, 500, 7), "t", "e", **options)
    inside = (-pl.col("time")).exp().is_between("band_low", "band_high")
    assert 0.88 < band.group_by("g").agg(ok=inside.all())["ok"].mean() < 0.94


def test_a_stratum_with_no_events_has_a_null_band():
    band = survsql.survival_band(lifetimes([], [1, 2]), "t", "e")
    assert band.rows() == [(1, 1, None, None), (2, 1, None, None)]


@pytest.mark.parametrize("adjust", ["holm", "bonferroni", "bh"])
def test_pairs_that_cannot_be_tested_do_not_count_in_the_correction(adjust):
    rows = arms(a=TEN, b=lifetimes([2, 3, 5]), c=lifetimes([], [1]))
    pairs = survsql.pairwise_logrank(rows, "t", "e", arm="a", adjust=adjust)
    assert_close(pairs["p_adjusted"], [pairs["p_value"][0], None, None])
