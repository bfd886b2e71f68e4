"""The less usual options of the comparisons follow their formulas."""

import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats

import survsql
from tests.api.every_surface import aggregate, eager, relation, table_macro
from tests.estimators.test_comparisons import arms
from tests.support import assert_close
from tests.tables import TEN, generated, lifetimes

SAMPLING = {"weight": "w", "weight_kind": "sampling"}
OTHER = lifetimes([2, 3, 5, 12, 20], [6])


def chance_within(bound, correlation):
    """Return the chance that two standard normal variables both lie within ±bound."""
    spread = (1 - correlation**2) ** 0.5

    def density(x):
        low, high = stats.norm.cdf([-bound, bound], correlation * x, spread)
        return stats.norm.pdf(x) * (high - low)

    return integrate.fixed_quad(np.vectorize(density), -bound, bound, n=24)[0]


def test_max_t_over_like_arms_allows_for_their_shared_reference():
    given = {"arm": "a", "at": [12], "simultaneous": "max-t", "joint": "all"}
    table = survsql.compare_survival(arms(a=TEN, b=TEN, c=TEN), "t", "e", **given)
    assert chance_within(table["critical_value"][0], 1 / 2) == pytest.approx(0.95, abs=2e-4)


def test_max_t_with_sampling_weights_uses_the_robust_correlation():
    time, weight = np.array([1, 2, 3, 3, 3]), np.array([1, 4, 1, 1, 1])
    arm = lifetimes(time).with_columns(w=weight)
    given = {"arm": "a", "at": [1, 2], "simultaneous": "max-t", **SAMPLING}
    bound = survsql.compare_survival(arms(a=arm, b=arm), "t", **given)["critical_value"][0]
    # With no censoring, each estimate is a weighted mean of flags.
    moved = [weight * ((time > at) - np.average(time > at, weights=weight)) for at in (1, 2)]
    assert chance_within(bound, np.corrcoef(moved)[0, 1]) == pytest.approx(0.95, abs=2e-4)


def test_censoring_in_one_arm_is_enough_for_4t_degrees_of_freedom():
    rows = arms(a=lifetimes([1, 3, 9]), b=lifetimes([1, 9], [3]))
    table = survsql.compare_survival(rows, "t", "e", arm="a", breaks=[0, 2, 4])
    assert_close(table["critical_value"], [stats.chi2.ppf(0.95, 4 * 2) ** 0.5] * 2)


def test_a_time_past_follow_up_leaves_the_limits_at_other_times():
    given = {"arm": "a", "at": [5, 30], "simultaneous": "none"}
    table = survsql.compare_survival(arms(a=TEN, b=TEN), "t", "e", **given)
    assert_close(table["conf_high"], [stats.norm.isf(0.025) * (2 * 0.9 * 0.1 / 10) ** 0.5, None])


@pytest.mark.parametrize("weighting", ["gehan", "peto"])
def test_a_weighted_robust_score_test_follows_its_definition(weighting):
    rows = arms(a=TEN, b=OTHER).with_columns(w=1 + pl.int_range(pl.len()) % 3)
    time, event, weight = (rows[name].to_numpy() for name in ("t", "e", "w"))
    is_first, residuals, peto = (rows["a"] == "a").to_numpy(), np.zeros(len(rows)), 1
    for at in np.unique(time):
        at_risk, happens = time >= at, event & (time == at)
        n, d = weight @ at_risk, weight @ happens
        peto *= 1 - d / (n + weight.mean())
        excess = is_first - weight @ (at_risk & is_first) / n
        residuals += (n if weighting == "gehan" else peto) * excess * (happens - at_risk * d / n)
    test = survsql.logrank_test(rows, "t", "e", arm="a", weighting=weighting, **SAMPLING)
    assert_close(test["statistic"], [(weight @ residuals) ** 2 / (weight**2 @ residuals**2)])


def test_pairs_take_rho_and_gamma():
    rows = pl.DataFrame({"t": [1, 2, 3], "a": ["a", "b", "a"]})
    given = {"weighting": "fleming-harrington", "rho": 2, "gamma": 0}
    # Arm a has 2 of the 3 at risk at time 1, and 1 of the 2 at time 2, when the curve is at 2/3.
    weight = (2 / 3) ** 2
    expected = (1 / 3 - weight / 2) ** 2 / (2 / 9 + weight**2 / 4)
    assert_close(survsql.pairwise_logrank(rows, "t", arm="a", **given)["statistic"], [expected])


def test_pairs_can_be_left_uncorrected():
    rows = arms(a=TEN, b=OTHER, c=lifetimes([1, 2, 4]))
    pairs = survsql.pairwise_logrank(rows, "t", "e", arm="a", adjust="none")
    assert_close(pairs["p_adjusted"], stats.chi2.sf(pairs["statistic"], 1))


@pytest.mark.parametrize("more", [{}, {"entry": "start", "stratify": "site", "weighting": "peto"}])
def test_a_reference_keeps_only_its_pairs_and_corrects_for_those(more):
    rows, given = generated(300), {"by": "g", "arm": "a", **more}
    table = survsql.pairwise_logrank(rows, "t", "e", **given, reference="b", adjust="bonferroni")
    assert table["arm", "reference"].rows() == [("a", "b"), ("c", "b")] * 3
    for arm in "ac":
        alone = survsql.logrank_test(rows.filter(pl.col("a").is_in([arm, "b"])), "t", "e", **given)
        assert_close(table.filter(arm=arm)["statistic"], alone["statistic"])
        assert_close(table.filter(arm=arm)["p_adjusted"], (2 * alone["p_value"]).clip(0, 1))


def test_pairs_with_a_missing_reference_are_null_and_an_unknown_one_is_refused():
    rows = pl.DataFrame({"g": [1, 1, 2, 2], "t": [1, 2, 1, 2], "a": list("abbc")})
    table = survsql.pairwise_logrank(rows, "t", by="g", arm="a", reference="a")
    assert table["arm", "statistic"].rows() == [("b", 1.0), ("b", None), ("c", None)]
    with pytest.raises(survsql.SurvsqlError, match="not an arm"):
        survsql.pairwise_logrank(rows, "t", arm="a", reference="z")


@pytest.mark.parametrize("surface", [eager, relation, table_macro, aggregate])
def test_a_trend_over_text_warns_of_its_order(con, surface):
    doses = ["5mg", "10mg", "20mg"]
    rows = pl.DataFrame({"t": range(9, 0, -1), "dose": sorted(doses * 3, key=doses.index)})
    given = {"time": "t", "arm": "dose", "trend": True}
    with pytest.warns(survsql.SurvsqlWarning, match="'10mg', '20mg'.* '5mg'"):
        surface(con, "logrank_test", rows, **given)
    surface(con, "logrank_test", rows.head(6), **given)


def test_a_trend_over_an_enum_follows_its_order(con):
    doses = ["5mg", "10mg", "20mg"]
    rows = pl.DataFrame({"t": range(9, 0, -1), "rank": [0, 0, 0, 1, 1, 1, 2, 2, 2]})
    rows = rows.with_columns(dose=pl.Series(doses, dtype=pl.Enum(doses)).gather(rows["rank"]))
    expected = survsql.logrank_test(rows, "t", arm="rank", trend=True)["statistic"]
    assert_close(survsql.logrank_test(rows, "t", arm="dose", trend=True)["statistic"], expected)
    con.register("plain", rows.to_arrow())
    con.sql("CREATE TABLE doses AS SELECT t, dose::ENUM('5mg', '10mg', '20mg') AS dose FROM plain")
    for query in (
        "FROM logrank_test('doses', t, arm := dose, trend := true)",
        "SELECT unnest(logrank_test(t, arm := dose, trend := true)) FROM doses",
    ):
        assert_close(con.sql(query).pl()["statistic"], expected)
