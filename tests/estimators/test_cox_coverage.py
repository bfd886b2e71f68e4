"""On simulated samples, Cox's intervals cover and its tests have the right size."""

from functools import cache

import numpy as np
import polars as pl
import pytest

import survsql

SAMPLES, SIZE = 1_500, 300
TRUTH = {"x": 0.5, "z=true": -0.4, "idle": 0.0}
DESIGNS = {
    "plain": {},
    "ties": {"time": "month"},
    "sampling": {"weight": "w", "weight_kind": "sampling"},
    "repeated": {"subject": "id", "entry": "start", "time": "stop", "event": "again"},
}


@cache
def simulated():
    """Return single and repeated events. A frailty makes a subject's events on (0, 1) dependent."""
    random, n = np.random.default_rng(1972), SAMPLES * SIZE
    x, z = random.normal(size=n), random.random(n) < 0.5
    rate = np.exp(0.5 * x - 0.4 * z)
    life, limit = random.exponential(1 / rate), random.uniform(0, 3, n)
    rows = pl.DataFrame(
        {"x": x, "z": z, "idle": random.normal(size=n), "w": random.uniform(0.5, 3, n)}
    ).with_columns(
        g=np.arange(n) // SIZE, id=np.arange(n), t=np.minimum(life, limit), e=life < limit
    )
    events = random.poisson(rate * random.gamma(2, 0.5, n))
    histories = rows[np.repeat(np.arange(n), events + 1)].with_columns(
        again=~pl.col("id").is_last_distinct()
    )
    histories = histories.with_columns(
        stop=pl.when("again").then(pl.Series(random.random(len(histories)))).otherwise(1.0)
    ).sort("id", "stop")
    start = pl.when(pl.col("id").is_first_distinct()).then(0.0).otherwise(pl.col("stop").shift())
    return rows.with_columns(month=(pl.col("t") * 12).ceil()), histories.with_columns(start=start)


def run(function, design, covariates):
    given = {"time": "t", "event": "e", **DESIGNS[design]}
    return function(simulated()[design == "repeated"], **given, by="g", covariates=covariates)


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_terms(design):
    terms = run(survsql.cox_regression, design, ["x", "z", "idle"])
    ratio = pl.col("term").replace_strict(TRUTH).exp()
    shares = terms.group_by("term").agg(
        covers=ratio.is_between("conf_low", "conf_high").mean(),
        rejects=(pl.col("ph_p_value") < 0.05).mean(),
    )
    assert 0.92 < shares["covers"].min() <= shares["covers"].max() < 0.967
    assert 0.03 < shares["rejects"].min() <= shares["rejects"].max() < 0.07
    assert 0.03 < (terms.filter(term="idle")["p_value"] < 0.05).mean() < 0.075


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_models(design):
    assert 0.03 < (run(survsql.cox_summary, design, ["idle"])["p_value"] < 0.05).mean() < 0.07
    assert 0.03 < (run(survsql.cox_summary, design, ["x", "z"])["ph_p_value"] < 0.05).mean() < 0.07
