"""Intervals cover and tests have the right size, with sampling weights and repeated events.

Once weighted, the simulated lifetimes are exponential with mean 1, and censored on (0, 3).
"""

from functools import cache

import numpy as np
import polars as pl
import pytest

import survsql
from tests.estimators.test_coverage import POINTWISE, TESTS, TIME, holds

SAMPLES, SIZE = 1_500, 400
DESIGNS = ["survey", "propensity", "revenue"]


@cache
def simulated(design):
    random, n = np.random.default_rng(DESIGNS.index(design)), 4 * SAMPLES * SIZE
    life, limit = random.exponential(size=n), random.uniform(0, 3, n)
    two, three = random.integers(0, 2, n), random.integers(0, 3, n)
    chance = np.ones(n)
    if design == "survey":  # Those who left early are sampled five times as often.
        chance = np.where(life < 0.5, 1, 0.2)
    elif design == "propensity":  # A noisy sign of frailty makes one arm more likely.
        chance = 1 / (
            1 + np.exp((2 * two - 1) * (np.exp(-life) * 2 - 1 + random.normal(0, 0.5, n)))
        )
    columns = {"t": np.minimum(life, limit), "e": life <= limit, "limit": limit}
    columns |= {"w": random.lognormal(0, 1, n) if design == "revenue" else 1 / chance}
    columns |= {"why": (life <= limit) * random.integers(1, 3, n), "two": two, "three": three}
    rows = pl.DataFrame(columns).filter(random.random(n) < chance).head(SAMPLES * SIZE)
    return rows.with_columns(g=pl.int_range(pl.len()) // SIZE)


def estimates(name, design, **options):
    given = {"event": "e", "weight": "w", "weight_kind": "sampling", **options}
    return getattr(survsql, name)(simulated(design), "t", by="g", **given)


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("name", POINTWISE)
def test_intervals(name, design):
    options, covers, key = POINTWISE[name]
    table = estimates(name, design, **options)
    shares = table.group_by(key or pl.lit(0)).agg(share=covers.mean())["share"]
    least = {"reduced_sample_mean": 0.89, "smoothed_hazard": 0.91}.get(name, 0.92)
    assert least < shares.min() <= shares.max() < 0.97


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("name", TESTS)
def test_size(name, design):
    arm, column = TESTS[name]
    least = estimates(name, design, arm=arm).group_by("g").agg(pl.col(column).min())[column]
    assert 0.04 < (least < 0.05).mean() < 0.08


@pytest.mark.slow
def test_read_as_counts_the_same_weights_reject_far_too_often():
    tests = estimates("logrank_test", "revenue", arm="two", weight_kind="frequency")
    assert (tests["p_value"] < 0.05).mean() > 0.3


@pytest.mark.slow
def test_repeated_events_of_subjects_who_differ():
    random, n = np.random.default_rng(0), SAMPLES * 200
    limit = random.uniform(0, 3, n)
    n_events = random.poisson(random.gamma(1, 1, n) * limit)
    subject = np.repeat(np.arange(n), n_events + 1)
    is_event = np.append(subject[1:] == subject[:-1], False)
    time = limit[subject] * np.where(is_event, random.random(len(subject)), 1)
    rows = pl.DataFrame({"id": subject, "t": time, "e": is_event}).sort("id", "t")
    rows = rows.with_columns(
        s=pl.col("t").shift(fill_value=0).over("id"), g=pl.col("id") // 200, two=pl.col("id") % 2
    )
    given = {"time": "t", "event": "e", "entry": "s", "subject": "id", "by": "g"}
    covered = survsql.nelson_aalen(rows, at=[0.3, 1], **given).select(holds(TIME).mean()).item()
    rejected = (survsql.logrank_test(rows, arm="two", **given)["p_value"] < 0.05).mean()
    assert 0.93 < covered < 0.967
    assert 0.035 < rejected < 0.066
