"""A fitted tail leaves what was observed alone, and says so when it cannot be fitted."""

import numpy as np
import polars as pl
import pytest

import survsql
from tests.support import assert_close, assert_same_table
from tests.tables import generated, lifetimes

every_tail = pytest.mark.parametrize("tail", ["exponential", "weibull"])
SAMPLING = {"weight": "w", "weight_kind": "sampling"}


@every_tail
@pytest.mark.parametrize(("n_event", "n_censor"), [(40, 60), (4, 6)])
def test_early_events_and_a_long_plateau(tail, n_event, n_censor):
    rows = lifetimes([1] * n_event, [100] * n_censor)
    assert_close(survsql.restricted_mean(rows, "t", "e", tau=50, tail=tail)["mean"], [30.4])


def test_the_tail_starts_from_the_last_exit_with_twenty_at_risk():
    # The join is at 81, where 19 of 100 go on. The last 50 events take 1275 units of time.
    rows = lifetimes(range(1, 101))
    observed = sum(min(t, 81) for t in range(1, 101)) / 100
    mean = survsql.restricted_mean(rows, "t", "e", tail="exponential")["mean"]
    assert_close(mean, [observed + 0.19 * 1275 / 50])


@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_the_join_counts_rows_whatever_their_sampling_weights(unit):
    rows = lifetimes(range(1, 101)).with_columns(w=unit * pl.col("t") ** 2)
    means = {
        tau: [
            survsql.restricted_mean(rows, "t", "e", tau=tau, tail=tail, **SAMPLING)["mean"].item()
            for tail in ("undefined", "exponential")
        ]
        for tau in (81, 82)
    }
    assert means[81][0] == pytest.approx(means[81][1], rel=1e-12)
    assert means[82][0] > means[82][1] + 1e-3


@every_tail
@pytest.mark.parametrize("inputs", [{}, {"entry": "start", "weight": "w"}, SAMPLING])
@pytest.mark.parametrize("discount", [0, 0.05])
def test_what_ends_before_the_join_is_as_with_no_tail(tail, inputs, discount):
    rows, given = generated(400), {"tau": 9, "discount": discount, **inputs}
    for estimator in (survsql.restricted_mean, survsql.life_expectancy):
        assert_same_table(
            estimator(rows, "t", "e", tail=tail, **given), estimator(rows, "t", "e", **given)
        )


def test_a_thin_risk_set_does_not_end_the_curve_if_more_enter():
    # Three are at risk until 10, when 60 more enter. Later, five at a time have 100 events.
    start = [0] * 3 + [10] * 60 + [20 + k for k in range(100)]
    time = [2, 12, 12] + [15] * 30 + [25] * 30 + [25 + k for k in range(100)]
    rows = pl.DataFrame(
        {"start": start, "t": time, "e": [1, 0, 0] + [1] * 30 + [0] * 30 + [1] * 100}
    )
    given = {"entry": "start", "at": [0, 12, 90], "tau": 100}
    assert_same_table(
        survsql.life_expectancy(rows, "t", "e", tail="exponential", **given),
        survsql.life_expectancy(rows, "t", "e", **given),
    )


def simulated(samples, size, shape=1.0):
    random, n = np.random.default_rng(size), samples * size
    life, limit = random.weibull(shape, n), random.uniform(0, 1.5, n)
    columns = {"t": np.minimum(life, limit), "e": life <= limit, "w": random.uniform(1, 4, n)}
    return pl.DataFrame(columns).with_columns(g=np.arange(n) // size)


@every_tail
@pytest.mark.parametrize("discount", [0, 0.3])
def test_the_robust_variance_is_the_sum_of_squared_influences(tail, discount):
    rows, nudge = simulated(1, 60).drop("g"), 1e-5
    given = {"at": [0, 0.3], "tail": tail, "discount": discount, **SAMPLING}
    nudged = pl.concat(
        rows.with_columns(g=k, w=pl.col("w") * (1 + nudge * (pl.int_range(60) == k)))
        for k in range(60)
    )
    found = survsql.life_expectancy(rows, "t", "e", **given)
    moved = survsql.life_expectancy(nudged, "t", "e", by="g", **given)["life_expectancy"]
    influence = (moved.to_numpy().reshape(60, 2) - found["life_expectancy"].to_numpy()) / nudge
    assert_close(found["variance"], (influence**2).sum(axis=0), 1e-3)


@every_tail
@pytest.mark.parametrize("discount", [0, 0.3])
def test_the_usual_variance_is_near_the_robust_one_if_the_tail_is_right(tail, discount):
    rows = simulated(40, 500).with_columns(w=1.0)
    given = {"by": "g", "at": [0, 0.8], "tail": tail, "discount": discount}
    usual, robust = (
        survsql.life_expectancy(rows, "t", "e", **given, **more)["variance"]
        for more in ({}, SAMPLING)
    )
    assert_close((usual / robust).to_numpy().reshape(-1, 2).mean(axis=0), [1, 1], 0.05)


@pytest.mark.slow
@every_tail
@pytest.mark.parametrize("inputs", [{}, SAMPLING])
def test_coverage_on_both_sides_of_the_join(tail, inputs):
    table = survsql.life_expectancy(
        simulated(1_000, 300), "t", "e", by="g", at=[0, 0.8, 2], tail=tail, **inputs
    )
    covered = table.group_by("time").agg(ok=pl.lit(1).is_between("conf_low", "conf_high").mean())
    assert covered["ok"].is_between(0.92, 0.985).all()


def test_a_weibull_tail_where_some_never_leave():
    random = np.random.default_rng(0)
    life = np.where(random.random(2_000) < 0.3, np.inf, random.exponential(size=2_000))
    limit = random.uniform(0, 15, 2_000)
    rows = pl.DataFrame({"t": np.minimum(life, limit), "e": life <= limit})
    for name, column in (("restricted_mean", "mean"), ("life_expectancy", "life_expectancy")):
        with pytest.warns(survsql.SurvsqlWarning, match="never have the event.*tau") as caught:
            result = getattr(survsql, name)(rows, "t", "e", tail="weibull")
        assert len(caught) == 1
        assert result[column].is_null().all()
    # Within follow-up the tail is not needed, so there is no warning.
    mean = survsql.restricted_mean(rows, "t", "e", tail="weibull", tau=10)["mean"]
    assert_close(mean, [0.3 * 10 + 0.7], 0.05)
