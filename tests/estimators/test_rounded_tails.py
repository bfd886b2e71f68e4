"""A Weibull tail allows for times that are counted in whole steps, and only for those."""

import numpy as np
import polars as pl
import pytest
from scipy.optimize import minimize

import survsql
from tests.support import assert_close

AGES = np.arange(1, 25)
COUNTS = {"time": "t", "event": "e", "weight": "w", "tail": "weibull"}


def lasting(time, shape, scale=120):
    return np.exp(-((time / scale) ** shape))


def shipments(size, shape, fleets=1):
    """Count the failures of 24 monthly shipments by month, and those of the next 3 and 12."""
    random, parts, to_come = np.random.default_rng(0), [], np.zeros((fleets, 2))
    for age in AGES:
        chances = -np.diff(lasting(np.arange(age + 13), shape), append=0)
        counts = random.multinomial(size, chances, fleets)
        to_come += np.transpose([counts[:, age : age + h].sum(axis=1) for h in (3, 12)])
        seen = np.column_stack([counts[:, :age], counts[:, age:].sum(axis=1)])
        fleet, place = np.indices(seen.shape).reshape(2, -1)
        time = np.minimum(place + 1.0, age)
        parts.append(pl.DataFrame({"g": fleet, "t": time, "e": place < age, "w": seen.ravel()}))
    return pl.concat(parts).filter(pl.col("w") > 0), to_come.ravel()


def best_fit(rows, after, step):
    """Maximise the likelihood of what follows `after`. A step of 0 stands for exact times."""
    t, e, w = rows.filter(pl.col("t") > after).select("t", "e", "w").to_numpy().T

    def loss(logs):
        shape, scale = np.exp(logs)
        end = lasting(t, shape, scale)
        density = end * shape / t * (t / scale) ** shape
        event = lasting(t - step, shape, scale) - end if step else density
        return -w @ np.log(np.where(e, event, end) / lasting(after, shape, scale)) / w.sum()

    options = {"xatol": 1e-9, "fatol": 1e-14}
    return np.exp(minimize(loss, [0, 5], method="Nelder-Mead", options=options).x)


def chance_after_two_years(rows, **given):
    scored = survsql.predict_survival(rows, horizon=12, **COUNTS, **given)
    return scored.filter(~pl.col("e"), t=24)["event_prob"].to_numpy()


@pytest.mark.parametrize(
    ("size", "shape", "tail_from"),
    [
        (2000, 1.8, None),
        (2000, 1.8, 0),
        (2000, 1.8, 12),
        (20000, 1.8, None),
        (2000, 1.0, None),
        (200, 1.8, None),
        (2000, 0.5, 0),
    ],
)
def test_limits_hold_the_failures_of_monthly_shipments(size, shape, tail_from):
    rows, to_come = shipments(size, shape, fleets=300)
    found = survsql.forecast_events(rows, by="g", horizons=[3, 12], tail_from=tail_from, **COUNTS)
    low, high, n_event = found.select("conf_low", "conf_high", "n_event").to_numpy().T
    assert ((low <= to_come) & (to_come <= high)).reshape(-1, 2).mean(axis=0).min() >= 0.9
    assert n_event.sum() == pytest.approx(to_come.sum(), rel=0.02 if size > 200 else 0.08)


@pytest.mark.parametrize("tail_from", [0, 6, 6.5])
@pytest.mark.parametrize("shape", [0.5, 1.8])
def test_the_fit_is_that_of_the_interval_likelihood(shape, tail_from):
    rows, _ = shipments(2000, shape)
    fitted = best_fit(rows, int(tail_from), step=1)
    expected = 1 - lasting(36, *fitted) / lasting(24, *fitted)
    assert chance_after_two_years(rows, tail_from=tail_from) == pytest.approx(expected, rel=1e-5)


def test_few_events_and_times_off_the_grid_are_read_as_exact():
    many, few = shipments(2000, 1.8)[0], shipments(100, 1.8)[0]
    off_grid = many.with_columns(pl.col("t").replace(7.0, 7.3))
    rows = pl.concat(each.with_columns(g=g) for g, each in enumerate([many, few, off_grid]))
    fits = [best_fit(many, 0, step=1), best_fit(few, 0, step=0), best_fit(off_grid, 0, step=0)]
    expected = [1 - lasting(36, *each) / lasting(24, *each) for each in fits]
    assert chance_after_two_years(rows, by="g", tail_from=0) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("causes", [{}, {"cause": 2}])
def test_a_forecast_is_still_the_sum_of_the_predictions(causes):
    rows = shipments(2000, 1.8)[0].with_row_index()
    if causes:
        rows = rows.with_columns(e=pl.col("e") * (1 + pl.col("index") % 2))
    scored = survsql.predict_survival(rows, horizon=12, **COUNTS, **causes)
    total = scored.filter(pl.col("e").cast(int) == 0).select(pl.col("w").dot("event_prob"))
    found = survsql.forecast_events(rows, horizons=12, **COUNTS, **causes)
    assert_close(found["n_event"], [total.item()])


def test_the_mean_and_its_robust_error_do_not_depend_on_the_unit():
    rows = shipments(20000, 1.8)[0].with_columns(years=pl.col("t") / 12, price=1 / 12)
    given = COUNTS | {"tail_from": 0}
    mean = survsql.restricted_mean(rows, **given | {"time": "years"}, tau=5)
    value = survsql.lifetime_value(rows, **given, value="price", tau=60)
    assert_close(value["lifetime_value"], mean["mean"])
    assert value["std_error"].item() == pytest.approx(mean["std_error"].item(), rel=0.03)


@pytest.mark.parametrize("model", [{"event": "why", "cause": 1}, {"event": "e", "covariates": "x"}])
def test_with_causes_or_covariates_whole_months_give_what_exact_times_do(model):
    x = np.arange(30_000) % 2
    lives = 40 * np.random.default_rng(0).weibull(1.8, (2, len(x))) / 1.5 ** (x / 1.8)
    time = lives.min(axis=0)
    why = np.where(time <= 24, 1 + lives.argmin(axis=0), 0)
    rows = pl.DataFrame({"t": np.minimum(time, 24), "why": why, "e": why > 0, "x": x})

    def chance(time):
        scored = survsql.predict_survival(
            rows, time, horizon=12, tail="weibull", tail_from=0, **model
        )
        return scored.filter(e=False, x=0)["event_prob"][0]

    assert chance(pl.col("t").ceil()) == pytest.approx(chance("t"), rel=0.01)
