"""Fitted tails and discounts give the right life expectancy, for a stratum and for each row."""

from functools import cache
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from scipy import integrate

import survsql
from tests.estimators.test_coverage import holds
from tests.support import assert_close, assert_printed, ignoring_warnings
from tests.tables import TEN, generated, lifetimes


def test_the_ten_patients():
    mean = survsql.restricted_mean(TEN, "t", "e", tail="exponential", tail_from=12)
    assert_printed(mean.select("mean", "variance").row(0), "18.057143 22.908289")
    assert mean.select("tau", "survival_at_tau").row(0) == (np.inf, 0)
    assert_printed(
        survsql.restricted_mean(TEN, "t", "e", tau=20, discount=0.01)["mean"], "13.838423"
    )
    scored = survsql.predict_survival(TEN, "t", "e", horizon=8, tau=20)
    assert_printed(scored.row(6)[2:], "0.485714 8.785714")
    assert scored.filter("e")[:, 2:].null_count().row(0) == (6, 6)
    assert scored.row(9)[2:] == (None, None)


ROWS = generated(300)


@pytest.mark.parametrize("tail", ["exponential", "weibull"])
@pytest.mark.parametrize("discount", [0, 0.05, 30])
@pytest.mark.parametrize("tau", [None, 5, 9.001, 40])
@pytest.mark.filterwarnings("ignore:discount=30 is taken for each unit")
def test_the_area_under_the_joined_curve(tail, discount, tau):
    joint, given = 9, {"time": "t", "event": "e", "entry": "start"}
    steps = survsql.kaplan_meier(ROWS, **given, at=range(joint + 1))["survival"]
    later = ROWS.filter(pl.col("t") > joint).with_columns(pl.col("start").clip(joint))
    scale, shape = (
        survsql.parametric_fit(later, **given, distribution=tail).select("scale", "shape").row(0)
    )

    def curve(t):
        return (
            steps[int(t)]
            if t < joint
            else steps[joint] * np.exp((joint / scale) ** shape - (t / scale) ** shape)
        )

    def left(x):
        edges = [x, *(edge for edge in range(40) if x < edge < (tau or 40)), tau or np.inf]
        areas = (
            integrate.quad(lambda t: curve(t) * (1 + discount) ** -min(t - x, 200), a, b)[0]
            for a, b in pairwise(edges)
        )
        return sum(areas) / curve(x)

    at = [x for x in (0, 2.5, 9, 13, 30) if x <= (tau or 99)]
    given |= {"tail": tail, "tail_from": joint, "discount": discount, "tau": tau}
    table = survsql.life_expectancy(ROWS, at=at, **given)
    assert_close(
        table["life_expectancy"], map(left, at), 1e-4 if discount == 0.05 and not tau else 1e-7
    )
    assert_close(table["survival_at_tau"][:1], [curve(tau) if tau else 0])
    scored = survsql.predict_survival(ROWS, horizon=6, **given).filter(~pl.col("e"))
    assert_close(scored["event_prob"], (1 - curve(t + 6) / curve(t) for t in scored["t"]), 1e-7)


def test_no_events_in_the_tail_give_null_unless_nobody_reaches_it():
    rows = pl.DataFrame({"g": [1, 1, 2, 2, 3, 3], "t": [1, 5, 1, 2, 1, 6], "e": [1, 0, 1, 1, 1, 1]})
    with pytest.warns(survsql.SurvsqlWarning, match="exponential tail has no events"):
        means = survsql.restricted_mean(rows, "t", "e", by="g", tail="exponential", tail_from=3)
    assert_close(means["mean"], [None, 1.5, 3.5])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"discount": -0.1}, "discount must be finite and at least 0"),
        ({"tail": "weibull", "tail_from": 22}, "tail_from=22 is past the data"),
        ({"tail_from": 3}, "tail_from needs a tail"),
    ],
)
@pytest.mark.parametrize("name", ["restricted_mean", "life_expectancy", "predict_survival"])
def test_refusals(name, options, message):
    with pytest.raises(survsql.SurvsqlError, match=message):
        getattr(survsql, name)(TEN, "t", "e", **options)


@pytest.mark.parametrize("options", [{"tail": "weibull"}, {"discount": 0.1}])
def test_plain_sql_refuses_them(options):
    with pytest.raises(survsql.SurvsqlError, match="no plain SQL form"):
        survsql.to_sql("restricted_mean", "rows", "t", **options)


@cache
def simulated(shape, size):
    """Simulate lifetimes with mean 1, which are followed for up to 1.5."""
    random, n = np.random.default_rng(size), 1_500 * size
    life = random.weibull(shape, n)
    life, limit = life / life.mean(), random.uniform(0, 1.5, n)
    return pl.DataFrame(
        {"t": np.minimum(life, limit), "e": life <= limit, "g": np.arange(n) // size}
    )


@pytest.mark.sampled(one_in=3)
@pytest.mark.parametrize("size", [200, 2_000])
@pytest.mark.parametrize(("tail", "shape"), [("exponential", 1), ("weibull", 1), ("weibull", 1.5)])
def test_coverage_at_the_default_joint(tail, shape, size):
    means = survsql.restricted_mean(simulated(shape, size), "t", "e", by="g", tail=tail)
    assert 0.93 < means.select(holds(1).mean()).item() < 0.97


def test_predictions_are_calibrated():
    random, n = np.random.default_rng(0), 200_000
    group = random.integers(0, 4, n)
    life, limit = np.ceil(random.weibull(0.8, n) * 200 * (1 + group)), random.integers(1, 700, n)
    rows = pl.DataFrame(
        {
            "g": group,
            "t": np.minimum(life, limit),
            "e": life <= limit,
            "next": life <= limit + 90,
        }
    )
    scored = survsql.predict_survival(rows, "t", "e", by="g", horizon=90, tail="weibull").filter(
        ~pl.col("e")
    )
    assert scored["event_prob"].sum() == pytest.approx(scored["next"].sum(), rel=0.02)
    fifths = scored.group_by(fifth=pl.col("event_prob").rank() * 5 // (len(scored) + 1)).agg(
        pl.mean("event_prob", "next")
    )
    assert (fifths["event_prob"] - fifths["next"]).abs().max() < 0.01


@pytest.mark.parametrize("size", [200, 30_000])  # The larger table is looked up on a grid.
@pytest.mark.parametrize("whole", [True, False])
@ignoring_warnings
def test_each_row_gets_the_estimate_at_its_time(size, whole):
    rows = generated(size, whole=whole).with_columns(pl.col("t").round(1))
    given = {"time": "t", "event": "e", "by": "g", "tau": 15}
    scored = survsql.predict_survival(rows, **given, horizon=3)
    assert scored[:, :-2].equals(rows)
    at = rows["t"].unique()
    left = survsql.life_expectancy(rows, **given, at=at).select(
        "g", t="time", left="life_expectancy"
    )
    for name, times in (("now", at), ("then", at + 3)):
        curve = survsql.kaplan_meier(rows, "t", "e", by="g", at=times)
        left = left.with_columns(curve["survival"].alias(name))
    joined = scored.filter(~pl.col("e")).join(left, ["g", "t"])
    assert len(joined) == (~rows["e"]).sum()
    assert_close(joined["life_expectancy"], joined["left"])
    assert_close(joined["event_prob"], 1 - joined["then"] / joined["now"])


def test_a_discount_also_shrinks_the_variance():
    rate = np.log(1.1)
    mean = survsql.restricted_mean(lifetimes([2, 4]), "t", discount=0.1)
    early, late = (1 - 1.1**-2) / rate, (1.1**-2 - 1.1**-4) / rate
    # Only the step from 2 to 4 varies. Its height is a share of two, with the variance 1/8.
    assert_close(mean["mean", "variance"].row(0), [early + late / 2, late**2 / 8])


@pytest.mark.parametrize(
    ("tail", "n", "n_fitted"),
    [
        ("exponential", 1_000, 250),
        ("exponential", 120, 50),
        ("exponential", 40, 40),
        ("weibull", 1_000, 500),
        ("weibull", 300, 200),
    ],
)
def test_by_default_a_tail_is_fitted_to_a_share_of_the_events_but_not_too_few(tail, n, n_fitted):
    rows = lifetimes(range(1, n + 1), [n + 1] * 30)
    mean = survsql.restricted_mean(rows, "t", "e", tail=tail)["mean"].item()
    observed = survsql.restricted_mean(rows, "t", "e").row(0, named=True)
    after = survsql.life_expectancy(rows, "t", "e", at=[n + 1], tail=tail, tail_from=n - n_fitted)
    beyond = observed["survival_at_tau"] * after["life_expectancy"].item()
    assert mean == pytest.approx(observed["mean"] + beyond, rel=1e-9)
