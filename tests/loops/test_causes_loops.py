"""The loops for competing causes and for tests of arms agree with their twins."""

from contextlib import nullcontext

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import survsql
from tests.support import assert_same_table, ignoring_warnings
from tests.tables import awkward, generated, small_tables
from tests.twins import both_ways, in_numpy

WEIGHTS = [{}, {"weight": "w", "weight_kind": "frequency"}]
DESIGNS = [
    *WEIGHTS,
    {"entry": "start"},
    {"entry": "start", "weight": "w", "weight_kind": "frequency"},
    {"weight": "w", "weight_kind": "sampling"},
]
STRATIFY = st.sampled_from([None, "site"])


def assert_twins_agree(estimator, rows, event, **arguments):
    results = both_ways(lambda: estimator(rows, "t", event, by="g", **arguments))
    assert_same_table(*results, 1e-12)


@ignoring_warnings
@pytest.mark.slow
@given(small_tables(), st.sampled_from(DESIGNS), st.sampled_from([None, [0], [0.5, 2, 2.1, 9]]))
def test_incidences(rows, design, at):
    assert_twins_agree(survsql.cumulative_incidence, rows, "why", at=at, **design)


@ignoring_warnings
@pytest.mark.slow
@given(small_tables(), st.sampled_from(WEIGHTS), STRATIFY)
def test_gray_scores(rows, design, stratify):
    assert_twins_agree(survsql.gray_test, rows, "why", arm="a", stratify=stratify, **design)


@ignoring_warnings
@pytest.mark.slow
@given(small_tables(), st.sampled_from(DESIGNS), STRATIFY, st.sampled_from(["logrank", "peto"]))
def test_arm_sums(rows, design, stratify, weighting):
    arguments = {"arm": "a", "stratify": stratify, "weighting": weighting}
    assert_twins_agree(survsql.logrank_test, rows, "e", **arguments, **design)


def without_events():
    return generated(30).with_columns(why=0, e=False)


def many_arms_and_causes():
    rows, random = generated(600, strata=2, whole=False), np.random.default_rng(1)
    arm, cause = (pl.Series(random.integers(1, most, len(rows))) for most in (20, 12))
    return rows.with_columns(a=arm, why=cause * pl.col("e"))


@ignoring_warnings
@pytest.mark.parametrize("design", WEIGHTS)
@pytest.mark.parametrize(
    "table", [awkward, without_events, pytest.param(many_arms_and_causes, marks=pytest.mark.slow)]
)
def test_edge_cases_and_long_tables(table, design):
    rows = table()
    for at in (None, [0, 2.5, 10, 99]):
        assert_twins_agree(survsql.cumulative_incidence, rows, "why", at=at, **design)
    assert_twins_agree(survsql.gray_test, rows, "why", arm="a", stratify="site", **design)
    assert_twins_agree(survsql.logrank_test, rows, "e", arm="a", stratify="site", **design)


@pytest.mark.parametrize("way", [nullcontext, in_numpy])
def test_an_uncensored_incidence_has_the_binomial_variance_up_to_its_last_step(way):
    n = 400_000
    rows = pl.DataFrame({"t": np.arange(1.0, n + 1), "why": 1})
    with way():
        curve = survsql.cumulative_incidence(
            rows, "t", "why", censored=None, at=[1, n / 2, n - 1, n]
        )
    share = curve["time"].to_numpy() / n
    assert curve["variance"].to_numpy() == pytest.approx(share * (1 - share) / n, rel=1e-4, abs=0)


@pytest.mark.parametrize(("n_arms", "n_causes"), [(2, 2), (16, 7), (16, 8), (2, 130)])
def test_labels_that_ride_along_with_the_sort_are_those_that_are_fetched(n_arms, n_causes):
    rows = generated(400, strata=2).with_columns(
        a=pl.int_range(400) % n_arms, why=(pl.int_range(400) // 3 % n_causes + 1) * pl.col("e")
    )
    for estimator, event, arguments in (
        (survsql.cumulative_incidence, "why", {"at": [3, 9]}),
        (survsql.gray_test, "why", {"arm": "a"}),
        (survsql.logrank_test, "e", {"arm": "a"}),
    ):
        plain = estimator(rows, "t", event, by="g", weight=pl.lit(1.0), **arguments)
        assert_same_table(estimator(rows, "t", event, by="g", **arguments), plain)
