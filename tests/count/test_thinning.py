"""A result from thinned risk sets is the one that the whole curve gives."""

from unittest import mock

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import survsql
from survsql.count import thinning
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from tests.support import assert_same_table, ignoring_warnings

CALLS = [
    ("risk_set", True, {}),
    ("kaplan_meier", True, {}),
    ("kaplan_meier", True, {"variance_method": "aalen"}),
    ("kaplan_meier", True, {"given": 3}),
    ("nelson_aalen", True, {"variance_method": "unbiased"}),
    ("nelson_aalen_survival", True, {"ties": "fleming-harrington"}),
    ("survival_quantile", False, {"probs": [0.1, 0.5, 0.9]}),
    ("restricted_mean", False, {"small_sample": True}),
    ("restricted_mean", False, {"tau": 7.5, "discount": 0.01, "tail": "zero"}),
    ("life_expectancy", True, {}),
    ("life_expectancy", True, {"tau": 30, "tail": "flat"}),
    ("life_expectancy", True, {"tau": 6, "discount": 0.01}),
    ("life_expectancy_covariance", True, {"tau": 9}),
]


@pytest.mark.sampled(one_in=2)
@pytest.mark.parametrize(("name", "takes_at", "options"), CALLS)
@given(st.integers(0, 10_000), st.sampled_from([0.05, 0.5, 0.95]), st.booleans())
@ignoring_warnings
def test_thinning_changes_no_result(name, takes_at, options, seed, share, is_weighted):
    random, n = np.random.default_rng(seed), 200
    # Some times are alone, some tie, some tie but for rounding, and some are 0.
    time = random.integers(0, 150, n) / 15 * (1 + random.choice([0, 0, 1e-13], n))
    rows = pl.DataFrame(
        {
            "g": random.integers(0, 2, n),
            "t": time,
            "e": random.random(n) < share,
            "w": random.integers(1, 4, n),
        }
    )
    at = np.unique([*time[:3], random.uniform(0, 12), 0]).tolist()
    given = options | {"by": "g", "weight": "w" if is_weighted else None}
    given |= {"at": at} if takes_at else {}
    whole = getattr(survsql, name)(rows, "t", "e", **given)
    with mock.patch.object(thinning, "_MIN_ROWS", 0):
        assert_same_table(getattr(survsql, name)(rows, "t", "e", **given), whole, 1e-11)


@pytest.mark.parametrize(("joins_events", "kept"), [(False, 1 / 2), (True, 1 / 4)])
def test_thinning_keeps_the_events_or_the_first_of_each_run(joins_events, kept):
    random, n = np.random.default_rng(0), 40_000
    rows = Tallies(1, np.zeros(n, np.int8), random.random(n), random.random(n) < 0.5)
    risk = RiskSets.for_reading(rows, [0.5], joins_events)
    assert risk.groups.size == pytest.approx(kept * n, rel=0.03)
