"""Rates, grouped life expectancy and standardised curves match the papers and their formulas."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import survsql
from tests.support import assert_close, assert_printed
from tests.tables import MI, TEN, generated

ROWS = generated(400)


def test_the_rate_of_the_ten_patients():
    rate = survsql.event_rate(TEN, "t", "e")
    assert rate.row(0)[:4] == (0, np.inf, 6, 136)
    assert_printed(rate.row(0)[4:], "0.044118 0.016190 0.096026")


def test_rates_by_interval_with_late_entry():
    table = survsql.event_rate(
        ROWS, "t", "e", entry="start", breaks=[2, 5.5, 30], per=100, on_invalid="drop"
    )
    rows = ROWS.filter(pl.col("t") >= 2)
    assert table["interval_start"].to_list() == [2, 5.5]
    for start, end, n_event, exposure, rate, _, high in table.rows():
        assert exposure == pytest.approx(
            (rows["t"].clip(start, end) - rows["start"].clip(start, end)).sum()
        )
        assert n_event == rows.filter(pl.col("t").is_between(start, end, "left"))["e"].sum()
        assert rate == pytest.approx(100 * n_event / exposure)
        assert stats.poisson.cdf(n_event, high / 100 * exposure) == pytest.approx(0.025)


def test_sawyers_rates_of_death_and_loss():
    given = {"time": "t", "weight": "w", "width": 1, "method": "joint-risk"}
    deaths, losses = (survsql.event_rate(MI, event=e, **given) for e in ("e", ~pl.col("e")))
    both = -np.log(1 - 30 / 146)
    assert_close([deaths["rate"][0], losses["rate"][0]], [both * 27 / 30, both * 3 / 30])
    assert deaths["rate"][-1] is None


def test_grouped_life_expectancy_without_censoring_is_a_mean_of_midpoints():
    middles = (ROWS["t"] // 2 * 2 + 1).to_numpy()
    table = survsql.grouped_life_expectancy(ROWS, "t", width=2)
    assert table["interval_start"].to_list() == list(range(0, int(middles.max()), 2))
    for start, _, _, expectancy, variance, *_ in table.rows():
        left = middles[middles > start] - start
        assert_close([expectancy, variance], [left.mean(), left.var() / len(left)])


@pytest.mark.parametrize("method", ["actuarial", "constant-hazard", "mean-age"])
def test_grouped_life_expectancy_is_the_life_tables(method):
    given = {"time": "t", "event": "e", "breaks": [0, 3, 8, 20, np.inf], "method": method}
    table, grouped = (
        survsql.life_table(ROWS, **given),
        survsql.grouped_life_expectancy(ROWS, **given),
    )
    assert_close(grouped["life_expectancy"], table["life_expectancy"])
    assert grouped.row(0)[1:3] == (20, table["survival"][2])


def test_standardized_survival_weighs_each_level_by_its_share():
    at, shares = [3, 8, 24.5], ROWS.group_by("g", "site").len()
    shares = shares.with_columns(share=pl.col("len") / pl.col("len").sum().over("g"))
    curves = survsql.kaplan_meier(ROWS, "t", "e", by=["g", "a", "site"], at=at).join(
        shares, ["g", "site"]
    )
    part = pl.col("survival") * pl.col("share")
    expected = (
        curves.group_by("g", "a", "time")
        .agg(pl.when(part.count() == 2).then(part.sum()))
        .sort("g", "a", "time")
    )
    table = survsql.standardized_survival(ROWS, "t", "e", by="g", arm="a", stratify="site", at=at)
    assert_close(table["survival"], expected["survival"])


def test_without_censoring_or_arms_it_is_the_plain_curve():
    table, plain = (
        survsql.standardized_survival(ROWS, "t", stratify="a"),
        survsql.kaplan_meier(ROWS, "t"),
    )
    assert table["arm"].null_count() == len(table)
    for name in ("time", "survival", "variance", "conf_low"):
        assert_close(table[name], plain[name])


def test_standardizing_in_sql_with_no_arm_or_no_levels(con):
    con.register("rows", ROWS.to_arrow())
    table = con.sql("FROM standardized_survival('rows', t, e, stratify := site)").pl()
    assert_close(
        table["survival"],
        survsql.standardized_survival(ROWS, "t", "e", stratify="site")["survival"],
    )
    with pytest.raises(Exception, match="needs stratify"):
        con.sql("FROM standardized_survival('rows', t, e)").fetchall()


def test_an_arm_that_lacks_a_level_is_null():
    rows = ROWS.filter((pl.col("a") != "a") | (pl.col("site") == 0))
    table = survsql.standardized_survival(rows, "t", "e", arm="a", stratify="site", at=[1])
    assert table["survival"].is_null().to_list() == [True, False, False]


def test_total_time_on_test_without_censoring():
    table = survsql.total_time_on_test(ROWS, "t", at=[0, 2.5, 7, 99])
    expected = np.array([ROWS["t"].clip(0, time).sum() for time in table["time"]])
    assert_close(table["total_time"], expected)
    assert_close(table["scaled"], expected / ROWS["t"].sum())
    assert survsql.total_time_on_test(TEN, "t", "e", at=[22]).row(0) == (22, None, None)


def test_the_product_limit_hazard():
    curve = survsql.kaplan_meier(TEN, "t", "e")
    table = survsql.nelson_aalen(TEN, "t", "e", ties="product-limit", variance_method="greenwood")
    assert_close(table["cum_hazard"], -curve["survival"].log())
    assert_close(table["variance"], curve["variance"] / curve["survival"] ** 2)
    assert survsql.nelson_aalen(TEN, "t", ties="product-limit")["cum_hazard"][-1] is None


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"breaks": [0, 3, 6]}, stats.chi2.ppf(0.95, 3 * 2 * 2) ** 0.5),
        ({"at": [3, 6]}, stats.chi2.ppf(0.95, 2 * 2) ** 0.5),
        ({"at": [3, 6], "simultaneous": "bonferroni"}, stats.norm.isf(0.025 / 4)),
    ],
)
def test_critical_values_over_all_arms(options, expected):
    table = survsql.compare_survival(ROWS, "t", "e", arm="a", joint="all", **options)
    assert_close(table["critical_value"], [expected] * 4)


def test_a_band_up_to_tau():
    band, curve = (
        f(ROWS, "t", "e", tau=9) for f in (survsql.life_expectancy_band, survsql.life_expectancy)
    )
    assert_close(band["life_expectancy"], curve["life_expectancy"])
    assert_printed(
        (band["band_high"][0] - band["life_expectancy"][0]) / curve["std_error"][0], "2.2414"
    )
