"""Life expectancy has the properties that Yang (1978) proves, and extends to censored data."""

import numpy as np
import polars as pl
import pytest

import survsql
from tests.support import assert_close, assert_printed
from tests.tables import TABLE_464, lifetimes

PRIMES = lifetimes([2, 3, 5, 7, 11, 13])


def samples(times, events=True):
    """Make one stratum from each row of a matrix."""
    replicate = np.repeat(np.arange(len(times)), times.shape[1])
    is_event = np.broadcast_to(events, times.shape).ravel()
    return pl.DataFrame({"g": replicate, "t": times.ravel(), "e": is_event})


def test_without_censoring_it_is_the_mean_time_left_of_the_survivors():
    left = survsql.life_expectancy(PRIMES, "t", at=[0, 4, 13, 20])
    assert_close(left["life_expectancy"], [41 / 6, 5, 0, 0])
    assert left["n_alive"].to_list() == [6, 4, 0, 0]
    assert_close(left["variance"][1:], [2.5, None, None])
    covariance = survsql.life_expectancy_covariance(PRIMES, "t", at=[0, 4])["covariance"]
    assert_printed(covariance[1:], "1.66667 1.66667 2.50000")


def test_with_censoring():
    left = survsql.life_expectancy(TABLE_464, "t", "e", at=[3, 3.1, 12.1])
    assert_close(left["life_expectancy"], [5.09, 6.2375, None])
    assert_printed(left["variance"][0], "2.45033")


def test_default_rows_are_zero_and_each_time_below_tau():
    rows = lifetimes([0, 2, 5, 9])
    left = survsql.life_expectancy(rows, "t", tau=5)
    assert left["time"].to_list() == [0, 2]
    assert_close(left["life_expectancy"], [(2 + 5 + 5) / 3, 3])
    assert survsql.life_expectancy(rows, "t", tau=5, at=[5, 6])["life_expectancy"].to_list() == [
        0,
        None,
    ]


def test_bias_is_lemma_1():
    # Exponential lifetimes have e(x) = 1, and the estimate is 0 when nobody is left.
    n, age = 4, 1.5
    rows = samples(np.random.default_rng(1).exponential(size=(40_000, n)))
    left = survsql.life_expectancy(rows, "t", by="g", at=age)["life_expectancy"]
    assert left.mean() == pytest.approx(1 - (1 - np.exp(-age)) ** n, abs=0.015)


def test_covariance_is_equation_3_2():
    n, ages = 300, [0.3, 1.0]
    rows = samples(np.random.default_rng(2).exponential(size=(3_000, n)))
    left = survsql.life_expectancy(rows, "t", by="g", at=ages)["life_expectancy"].to_numpy()
    estimated = survsql.life_expectancy_covariance(rows, "t", by="g", at=ages)["covariance"]
    theory = np.exp(np.minimum.outer(ages, ages)) / n  # This is Var(X | X > y) / l(x).
    np.testing.assert_allclose(np.cov(left.reshape(-1, 2).T), theory, rtol=0.1)
    np.testing.assert_allclose(estimated.to_numpy().reshape(-1, 2, 2).mean(0), theory, rtol=0.03)


def test_band_width_uses_the_brownian_quantile():
    band = survsql.life_expectancy_band(PRIMES, "t", at=[4])
    std_error = np.std([2, 3, 5, 7, 11, 13]) / np.sqrt(6)
    assert_printed((band["band_high"][0] - 5) * (4 / 6) / std_error, "2.2414")


@pytest.mark.parametrize("censored", [False, True])
def test_band_coverage(censored):
    random = np.random.default_rng(3)
    life = random.exponential(size=(2_000, 500))
    limit = np.minimum(random.uniform(0, 6, life.shape), 3) if censored else np.inf
    band = survsql.life_expectancy_band(
        samples(np.minimum(life, limit), life <= limit), "t", "e", by="g"
    )
    truth = 1 - (pl.col("time") - 3).exp() if censored else pl.lit(1)
    covered = band.group_by("g").agg(ok=truth.is_between("band_low", "band_high").all())["ok"]
    assert 0.935 < covered.mean() < 0.97
