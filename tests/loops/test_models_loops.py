"""The loops of regression models, and their twins, give what the plainest formula does."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import survsql
from survsql.arrays import parallel
from survsql.arrays.matrices import Columns
from survsql.arrays.segments import Segments
from survsql.estimators.models import pairs
from tests.support import assert_same_table, ignoring_warnings
from tests.twins import both_ways

SEEDS = st.integers(0, 999)


def assert_both_give(compute, expected):
    for found in both_ways(compute):
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-12)


@given(st.lists(st.sampled_from([0, 1, 7, 8, 9, 256, 300]), max_size=4), st.integers(1, 5), SEEDS)
def test_products_by_segment(lengths, size, seed):
    random, groups = np.random.default_rng(seed), Segments.of_lengths(np.array([*lengths, 2]))
    x, slopes = random.normal(size=(groups.size, size)), random.normal(size=(groups.count, size))
    weight = random.normal(size=2 * groups.size)[::2]
    own = (groups.ids == np.arange(groups.count)[:, None]) * weight
    columns = Columns(x.T, groups)
    assert_both_give(lambda: columns.times(slopes), (x * slopes[groups.ids]).sum(axis=1))
    assert_both_give(lambda: columns.sums(weight), own @ x)
    assert_both_give(lambda: columns.squares(weight), np.einsum("sr,ri,rj->sij", own, x, x))


@given(st.integers(1, 40), st.sampled_from([1, 3, 50]), st.booleans(), st.booleans(), SEEDS)
def test_partners_are_those_of_every_pair(n, n_scores, late, both_sides, seed):
    random = np.random.default_rng(seed)
    groups = Segments.of_runs(np.sort(random.integers(0, 3, n)))
    score, weight = random.integers(0, n_scores, n) - n_scores // 2 + 0.0, random.random(n)
    event, turn = random.random(n) < 0.6, random.integers(0, random.integers(1, 20), n)
    entry_turn = random.integers(0, turn + 1) * late
    is_pair = event[:, None] & (groups.ids[:, None] == groups.ids)
    is_pair &= (entry_turn <= turn[:, None]) & (turn[:, None] < turn)
    shares = is_pair, is_pair * (np.sign(score[:, None] - score) + 1) / 2

    def compute():
        ranking = pairs.ranked(groups.ids, groups.count, score)
        entries = entry_turn if late else None
        return pairs.partners(groups, ranking, event, weight, turn, entries, both_sides)

    assert_both_give(compute, [each @ weight + both_sides * weight @ each for each in shares])


def rows_with_covariates(seed, step):
    random, n = np.random.default_rng(seed), 240
    x = random.normal(size=(3, n))
    time = np.ceil(random.exponential(np.exp(x[0] / 2)) / step) * step
    return pl.DataFrame(
        {
            **dict(zip("xyz", x, strict=True)),
            "t": time,
            "e": random.random(n) < 0.7,
            "start": time * random.choice([0, 0.25], n),
            "w": random.integers(1, 4, n),
            "g": np.arange(n) % 2,
            "site": random.integers(0, 3, n),
        }
    )


@ignoring_warnings
@settings(max_examples=8)
@given(
    SEEDS,
    st.sampled_from([1e-6, 0.125, 2.0]),
    st.fixed_dictionaries(
        {"ties": st.sampled_from(["efron", "breslow"])},
        optional={
            name: st.just(column)
            for name, column in {
                "weight": "w",
                "entry": "start",
                "stratify": "site",
                "by": "g",
            }.items()
        },
    ),
)
def test_a_cox_model_is_the_same_both_ways(seed, step, options):
    rows = rows_with_covariates(seed, step)
    for estimator in (survsql.cox_regression, survsql.cox_summary):
        found = both_ways(lambda run=estimator: run(rows, "t", "e", covariates=[*"xyz"], **options))
        assert_same_table(*found, 1e-12)


@pytest.mark.parametrize("entry", [None, "start"])
def test_threads_change_no_model(monkeypatch, entry):
    def compute():
        rows = rows_with_covariates(0, 0.125)
        return survsql.cox_regression(rows, "t", "e", covariates=[*"xyz"], entry=entry)

    alone = compute()
    monkeypatch.setattr(parallel, "_THREAD_ROWS", 10)
    assert_same_table(compute(), alone, 1e-12)
