"""Results match the tables and worked numbers of Kaplan and Meier (1958)."""

import math

import polars as pl
import pytest

import survsql
from tests.support import assert_close, assert_printed
from tests.tables import TABLE_464, counted, lifetimes

# 100 items are on test for two years, and 1,000 more for one year.
TABLE_460 = pl.DataFrame(
    [(1, 1, 2, 70), (2, 1, 2, 15), (2, 0, 2, 15), (1, 1, 1, 750), (1, 0, 1, 250)],
    ["t", "e", "limit", "w"],
    orient="row",
)
ENDS_465 = [1, 1.7, 2, 3, 3.6, 4, 5]
TABLE_465 = counted(ENDS_465, [3, 5, 4, 10, 9, 6, 15], [0, 20, 0, 0, 12, 0, 16])
# This is Table 464, with its last censored subject followed until the event.
COMPLETED = lifetimes([0.8, 3.1, 5.4, 9.2, 14.3], [1.0, 2.7, 7.0])


def test_table_460():
    curve = survsql.kaplan_meier(TABLE_460, "t", "e", weight="w")
    assert_printed(curve["survival"], "0.255 0.127")
    assert_close(survsql.kaplan_meier(TABLE_460, "t", "e", weight="w", given=1)["survival"], [0.5])
    reduced = survsql.reduced_sample(TABLE_460, "t", "e", weight="w", observable="limit")
    assert reduced["n_observable"].to_list() == [1100, 100]
    assert_close(reduced["survival"], [280 / 1100, 0.15])
    assert_close(reduced["variance"], [280 * 820 / 1100**3, 0.15 * 0.85 / 100])


def test_reduced_sample_mean_is_equation_3c_and_its_variance():
    # The curve is 1 up to 1, then 30 of the 100 observable up to 2; only that step varies.
    mean = survsql.reduced_sample_mean(TABLE_460, "t", "e", weight="w", observable="limit")
    assert_close(mean.select("tau", "mean", "variance").row(0), [2, 1.3, 2 * 0.7 / 100 * 0.3 / 2])
    beyond = survsql.reduced_sample_mean(TABLE_460, "t", "e", observable="limit", tau=2.5)
    assert beyond["mean"].to_list() == [None]


def test_the_reduced_sample_curve_can_rise():
    # Section 3.1: the only subject with the early limit dies before it.
    rows = pl.DataFrame({"t": [1, 5], "e": [1, 0], "limit": [2, 5]})
    curve = survsql.reduced_sample(rows, "t", "e", observable="limit", at=[1, 2, 3, 6])
    assert curve["survival"].to_list() == [0.5, 0.5, 1, None]


def test_table_464():
    curve = survsql.kaplan_meier(TABLE_464, "t", "e").filter(pl.col("n_event") > 0)
    assert curve["n_risk"].to_list() == [8, 5, 4, 2]
    assert_close(curve["survival"], [7 / 8, 7 / 10, 21 / 40, 21 / 80])
    later = survsql.kaplan_meier(TABLE_464, "t", "e", at=[5.3, 6, 12.1, 12.2])
    assert_close(later["survival"], [0.7, 0.525, 21 / 80, None])
    assert_printed(later["variance"][1], "0.042")


def test_effective_sample_size_of_table_464():
    size = survsql.effective_sample_size(TABLE_464, "t", "e", at=[6])
    assert_printed(size.row(0)[2:], "6.0 5.7 6.3")


def test_covariance_is_equation_6j():
    table = survsql.survival_covariance(TABLE_464, "t", "e", at=[1, 6])
    early, late = 1 / (8 * 7), 1 / (8 * 7) + 2 / (5 * 3)
    between = 0.875 * 0.525 * early
    assert_close(table["covariance"], [0.875**2 * early, between, between, 0.525**2 * late])


def test_table_465():
    options = {"weight": "w", "breaks": [0, *ENDS_465], "method": "censor-last", "closed": "right"}
    table = survsql.life_table(TABLE_465, "t", "e", **options)
    assert table["n_risk"].to_list() == [100, 97, 72, 68, 58, 37, 31]
    assert_printed(table["survival"], ".97 .92 .87 .74 .63 .52 .27")
    assert_printed(table["life_expectancy"][0], "3.7578")
    # The paper's last column (100 100 88 83 80 73 51) breaks its own bound 2k at the end.
    size = survsql.effective_sample_size(TABLE_465, "t", "e", weight="w")
    assert_printed(size["n_effective"], "100.0 100.0 89.5 82.7 80.8 71.8 62.8")
    assert_printed(size["n_effective_low"][-1], "59")


def test_mean_lifetime_of_section_2_3():
    assert_printed(survsql.restricted_mean(TABLE_464, "t", "e")["mean"], "7.17875")
    limited = survsql.restricted_mean(TABLE_464, "t", "e", tau=10)
    assert_printed(limited.row(0)[1:4], "0.2625 6.6275 1.761354")
    assert_printed(survsql.restricted_mean(COMPLETED, "t", "e").row(0)[2:5], "7.75625 3.9084 1.98")


def test_small_sample_factor():
    # The paper's 4/3 counts the four deaths observed before it completes the curve at 14.3.
    paper = survsql.restricted_mean(TABLE_464, "t", "e", tau=14.3, tail="flat", small_sample=True)
    assert_printed(paper.row(0)[2:5], "7.75625 5.21 2.28")
    # Without censoring, the correction gives the usual s² / n.
    complete = survsql.restricted_mean(lifetimes([1, 2, 6]), "t", "e", small_sample=True)
    assert_close(complete["variance"], [(4 + 1 + 9) / 2 / 3])


@pytest.mark.parametrize(
    ("tail", "expected"), [("undefined", [None, None]), ("zero", [0, 7.17875])]
)
def test_mean_past_a_final_loss(tail, expected):
    assert_close(
        survsql.restricted_mean(TABLE_464, "t", "e", tau=20, tail=tail).row(0)[1:3], expected
    )


@pytest.mark.parametrize(
    ("method", "printed"),
    [("constant-hazard", "0.516044"), ("mean-age", "0.529607"), ("mean-age-geometric", "0.522579")],
)
def test_estimates_that_use_average_ages(method, printed):
    table = survsql.life_table(TABLE_464, "t", "e", breaks=[0, 4, 8], method=method)
    assert_printed(table["survival"][1], printed)


def test_constant_hazard_errors_and_grouping_ratio():
    table = survsql.life_table(TABLE_464, "t", "e", breaks=[0, 4], method="constant-hazard")
    exposure = 0.8 + 3.1 + 1.0 + 2.7 + 4 * 4
    log_p = -2 * 4 / exposure
    expected = {
        "hazard": 2 / exposure,
        "hazard_std_error": math.sqrt(2) / exposure,
        "variance": math.exp(2 * log_p) * log_p**2 / 2,
        "n_effective": 2 / (1 - math.exp(log_p)),
        "grouping_ratio": 2 * 2**2 / (2 * 8 - 2 - 2) ** 2,
    }
    assert_close(table.select(*expected).row(0), expected.values())
