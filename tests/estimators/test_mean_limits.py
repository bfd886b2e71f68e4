"""The limits of a mean time hold with few events, stay in range, and always have some width."""

import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats

import survsql
from tests.engines.comparing import assert_as_in_python
from tests.support import assert_close, ignoring_warnings
from tests.tables import TEN, awkward, generated, lifetimes

Z = stats.norm.ppf(0.975)
SAMPLING = {"weight": "w", "weight_kind": "sampling"}


def normal_limits(times, events, tau, rate=0.0):
    """Give the normal limits of the area under the Kaplan-Meier curve, by Greenwood's formula."""
    times, events = np.array(times, float), np.array(events, bool)
    steps = np.unique(times[events & (times <= tau)])
    n, d = (times >= steps[:, None]).sum(1), ((times == steps[:, None]) & events).sum(1)
    edges = np.array([0, *steps, tau])
    widths = np.diff(-np.exp(-rate * edges) / rate if rate else edges)
    areas = np.cumsum((np.cumprod([1, *(1 - d / n)]) * widths)[::-1])[::-1]
    margin = Z * np.sqrt(np.sum(areas[1:] ** 2 * d / (n * np.maximum(n - d, 1))))
    return areas[0] - margin, areas[0] + margin


@pytest.mark.parametrize("discount", [0, 0.05])
@pytest.mark.parametrize("age", [0, 3, 9.5])
def test_each_limit_is_the_normal_one_with_one_more_subject(age, discount):
    rows = generated(36)
    left = rows.filter(pl.col("t") > age)
    times, events, rate = list(left["t"] - age), list(left["e"]), np.log1p(discount)
    low, _ = normal_limits([0, *times], [True, *events], 18 - age, rate)
    _, high = normal_limits([99, *times], [False, *events], 18 - age, rate)
    found = survsql.life_expectancy(rows, "t", "e", at=[age], tau=18, discount=discount)
    assert_close(found["conf_low", "conf_high"].row(0), [low, high])


@pytest.mark.parametrize("inputs", [{}, SAMPLING])
def test_the_limits_are_normal_from_thirty_events_on(inputs):
    rows = lifetimes(range(1, 41)).with_columns(w=0.01 * (1 + pl.col("t") % 5))
    found = survsql.life_expectancy(rows, "t", "e", at=[10, 11], **inputs)
    beyond_normal = found["life_expectancy"] - Z * found["std_error"] - found["conf_low"]
    assert beyond_normal[0] == pytest.approx(0, abs=1e-9)
    assert beyond_normal[1] > 0.1


def test_sampling_weights_that_are_all_alike_change_nothing():
    rows = TEN.with_columns(w=1e6)
    plain, sampled = (survsql.life_expectancy(rows, "t", "e", **more) for more in ({}, SAMPLING))
    for name in ("conf_low", "conf_high"):
        assert_close(sampled[name], plain[name])


@ignoring_warnings
@pytest.mark.parametrize("tail", ["undefined", "zero", "flat", "exponential", "weibull"])
@pytest.mark.parametrize(
    "inputs", [{}, {"entry": "start", "weight": "w"}, {"entry": "start", **SAMPLING}]
)
@pytest.mark.parametrize(("tau", "discount"), [(8, 0), (35, 0), (35, 0.1)])
def test_the_limits_are_in_range_and_have_width(tail, inputs, tau, discount):
    table = survsql.life_expectancy(
        awkward(1), "t", "e", by=["g", "site"], tau=tau, tail=tail, discount=discount, **inputs
    ).drop_nulls("variance")
    low, mean, high = table["conf_low", "life_expectancy", "conf_high"].to_numpy().T
    longest, rate = tau - table["time"].to_numpy(), np.log1p(discount)
    longest = -np.expm1(-rate * longest) / rate if rate else longest
    assert len(table) > 10
    assert np.all((low >= 0) & (low <= mean) & (mean <= high) & (high <= longest) & (low < high))


@pytest.mark.parametrize("engine", ["duckdb"], indirect=True)
@pytest.mark.parametrize("name", ["restricted_mean", "life_expectancy"])
@pytest.mark.parametrize("tau", [3, 5, 8])
def test_many_subjects_who_all_last_alike(engine, name, tau):
    rows, options = lifetimes([5] * 40), {"at": [0]} if name == "life_expectancy" else {}
    low, _ = normal_limits([0] + [5] * 40, [True] * 41, tau)
    _, high = normal_limits([9] + [5] * 40, [True] * 41, tau)
    found = getattr(survsql, name)(rows, "t", "e", tau=tau, **options)
    assert_close(found["conf_low", "conf_high"].row(0), [low, high])
    query = survsql.to_sql(name, engine.load(rows), "t", "e", tau=tau, **options)
    assert_as_in_python(engine, engine.query(query), found)


def test_other_limits_end_at_tau():
    rows = lifetimes([1], [4, 4, 4])
    assert survsql.restricted_mean(rows, "t", "e")["conf_high"].to_list() == [4]
    band = survsql.life_expectancy_band(rows, "t", "e", at=[0, 2], tau=4)
    assert band["band_high"].to_list() == [4, 2]
    grouped = survsql.grouped_life_expectancy(rows, "t", "e", breaks=[0, 1.5, 3])
    assert grouped["conf_high"].to_list() == [3, 1.5]
    assert grouped["conf_low"][1] < 1.5  # The last interval has no events.


def test_the_band_has_width_with_no_events():
    band = survsql.life_expectancy_band(lifetimes([], [4] * 9), "t", "e", at=[0], tau=4)
    assert_close(band["band_low"], normal_limits([0] + [4] * 9, [True] + [False] * 9, 4)[:1])


def coverage(lifetime, size, follow_up, tau, **options):
    """Simulate samples of `size` who are at risk at 0, with exponential censoring."""
    random, n = np.random.default_rng(size), 1_000 * size
    life, limit = lifetime.rvs(n, random_state=random), follow_up * random.exponential(size=n)
    columns = {"t": np.minimum(life, limit), "e": life <= limit, "w": random.lognormal(0, 0.7, n)}
    rows = pl.DataFrame(columns).with_columns(g=np.arange(n) // size)
    table = survsql.life_expectancy(rows, "t", "e", by="g", at=[0], tau=tau, **options)
    truth = integrate.quad(lifetime.sf, 0, tau or np.inf)[0]
    return table.select(pl.lit(truth).is_between("conf_low", "conf_high").mean()).item()


@pytest.mark.sampled
@pytest.mark.parametrize("size", [3, 5, 10, 20])
@pytest.mark.parametrize("shape", [0.5, 1, 3])
@pytest.mark.parametrize("follow_up", [np.inf, 1])
@pytest.mark.parametrize("tau", [0.3, 1.5, 5])
@pytest.mark.parametrize("inputs", [{}, SAMPLING])
def test_coverage_with_few_at_risk(size, shape, follow_up, tau, inputs):
    assert coverage(stats.weibull_min(shape), size, follow_up, tau, **inputs) > 0.93


@ignoring_warnings
@pytest.mark.parametrize("size", [3, 5, 10, 20])
@pytest.mark.parametrize("tail", ["exponential", "weibull"])
def test_coverage_with_few_at_risk_and_a_tail(size, tail):
    assert coverage(stats.expon(), size, 2, None, tail=tail) > 0.9
