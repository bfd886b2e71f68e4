"""The smoothed hazard follows its formula, and recovers hazards that are known."""

import numpy as np
import polars as pl
import pytest

import survsql
from tests.support import assert_close

RANDOM = np.random.default_rng(1983)
LIFE = RANDOM.exponential(10, 400_000)


def followed(life, limit):
    return pl.DataFrame({"t": np.minimum(life, limit), "e": life <= limit})


def test_away_from_the_edges_it_is_the_kernel_over_the_steps():
    rows = followed(LIFE[:500], 20)
    steps = survsql.risk_set(rows, "t", "e")
    time, n, d = steps["time", "n_risk", "n_event"].to_numpy().T
    kernel = 0.75 / 3 * np.maximum(1 - ((time - 8) / 3) ** 2, 0)
    found = survsql.smoothed_hazard(rows, "t", "e", at=8, bandwidth=3)
    assert_close(
        found["hazard", "variance"].row(0), [kernel @ (d / n), kernel**2 @ (d / n**2)], 1e-7
    )


def test_a_rising_hazard_is_followed_to_both_edges():
    life = np.sqrt(1 + LIFE / 5) - 1  # These lifetimes have the hazard 1 + t.
    found = survsql.smoothed_hazard(followed(life, 1), "t", "e", bandwidth=0.4)
    assert_close(found["time"], np.linspace(0, 1, 101))
    assert_close(found["hazard"], 1 + found["time"], 0.02)


@pytest.mark.parametrize("bandwidth", [None, 0.3, 1, 2.5])
@pytest.mark.parametrize("rounded", [np.ceil, np.floor])
def test_whole_months_give_the_chance_in_a_month(bandwidth, rounded):
    found = survsql.smoothed_hazard(followed(rounded(LIFE), 12), "t", "e", bandwidth=bandwidth)
    assert_close(found["hazard"], np.full(101, 1 - np.exp(-0.1)), 0.03)


def test_it_is_null_where_nobody_is_at_risk_and_true_beside_that():
    entry = np.resize([5.0, 30.0], len(LIFE))
    rows = followed(entry + LIFE, entry + 10).with_columns(entry=entry)
    at = [0, 5, 15, 20, 30, 40, 41]
    found = survsql.smoothed_hazard(rows, "t", "e", entry="entry", at=at, bandwidth=4)
    assert_close(found["hazard"], [None, 0.1, 0.1, None, 0.1, 0.1, None], 0.05)


def test_with_no_event_in_reach_there_is_no_upper_limit():
    rows = pl.DataFrame({"t": [1.0, 1.1, 9, 10], "e": [1, 1, 0, 1]})
    assert survsql.smoothed_hazard(rows, "t", "e", at=5, bandwidth=1).row(0) == (
        5,
        0,
        0,
        0,
        0,
        None,
    )


@pytest.mark.parametrize("more", [{}, {"weight": "w", "weight_kind": "sampling"}])
def test_limits_cover_a_hazard_that_bends(more):
    random = np.random.default_rng(5)
    rows = followed(random.weibull(1.5, 600_000), random.uniform(0, 3, 600_000))
    rows = rows.with_columns(g=np.arange(600_000) // 300, w=random.uniform(0.5, 3, 600_000))
    found = survsql.smoothed_hazard(rows, "t", "e", by="g", at=[0.5, 1, 1.5], **more)
    covers = (1.5 * pl.col("time").sqrt()).is_between("conf_low", "conf_high")
    shares = found.group_by("time").agg(share=covers.mean())["share"]
    assert 0.92 < shares.min() <= shares.max() < 0.967


@pytest.mark.parametrize("sampled", [False, True])
def test_the_default_bandwidth_is_silvermans(sampled):
    rows = followed(LIFE[:500], 20).with_columns(w=np.resize([1.0, 4.0], 500) if sampled else 1)
    time, weight = rows.filter("e")["t", "w"].to_numpy().T
    spread = np.sqrt(np.cov(time, aweights=weight, ddof=0))
    n_effective = weight.sum() ** 2 / (weight @ weight)
    given = {"at": [2, 8]} | ({"weight": "w", "weight_kind": "sampling"} if sampled else {})
    default, chosen = (
        survsql.smoothed_hazard(rows, "t", "e", **given, bandwidth=bandwidth)["hazard"]
        for bandwidth in (None, 2.34 * spread / n_effective ** (1 / 5))
    )
    assert_close(default, chosen)
