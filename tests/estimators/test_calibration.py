"""`calibration` cuts at quantiles, and its limits cover even where events are few."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import binomtest

import survsql
from tests.support import ROOT, assert_close, assert_same_table
from tests.tables import counted, generated, lifetimes

SAMPLING = {"weight": "w", "weight_kind": "sampling"}
OBSERVED = ["observed", "conf_low", "conf_high"]


def calibration(rows, **given):
    return survsql.calibration(rows, "t", "e", score="p", **given)


def test_agrees_with_r():
    rows = pl.read_csv(ROOT / "tests/reference/scores.csv")
    expected = pl.read_csv(ROOT / "tests/reference/calibration.csv").drop("n_event")
    found = survsql.calibration(rows, "days", "event", score="coarse", horizon=3, bins=3)
    assert_same_table(found, expected.cast(pl.Float64))


@pytest.mark.parametrize(
    ("scores", "weights", "bins", "sizes"),
    [
        (range(30), [1] * 30, 10, [3] * 10),
        (range(30), [0.1] * 30, 10, [0.3] * 10),
        (range(4), [3, 1, 1, 1], 2, [3, 3]),
        ([0, 1, 1, 1, 1, 1, 1, 2], [1] * 8, 4, [7, 1]),
        ([5, 5, 5], [1] * 3, 10, [3]),
        ([-2e-40, -1e-40, 1e-40], [1] * 3, 10**30, [1, 1, 1]),
    ],
)
def test_bins_have_equal_weight_and_never_split_equal_scores(scores, weights, bins, sizes):
    rows = pl.DataFrame({"p": scores, "w": weights}).with_columns(t=1, e=False).reverse()
    found = calibration(rows, horizon=1, bins=bins, **SAMPLING)
    assert_close(found["n"], sizes)
    assert_close(found["bin"], range(1, len(sizes) + 1))


def test_one_score_outside_0_to_1_makes_all_of_its_stratums_predictions_null():
    rows = pl.DataFrame({"g": [0, 0, 1, 1], "p": [0.0, 1.0, 0.5, 1.5]}).with_columns(t=1, e=True)
    assert calibration(rows, by="g", horizon=1)["predicted"].to_list() == [0, 1, None, None]


@pytest.mark.parametrize("weights", [{}, SAMPLING])
def test_enough_events_give_the_limits_of_kaplan_meier(weights):
    rows, given = generated(300).with_columns(p="site"), {"conf_level": 0.8, **weights}
    curves = survsql.kaplan_meier(rows, "t", "e", by="p", at=8, **given)
    expected = 1 - curves["survival", "conf_high", "conf_low"].to_numpy()
    assert_close(
        calibration(rows, horizon=8, **given)[OBSERVED].to_numpy().ravel(), expected.ravel()
    )


@pytest.mark.parametrize("n_event", [0, 1, 5, 37, 40])
def test_few_events_or_survivors_and_no_censoring_give_clopper_pearsons_limits(n_event):
    rows = lifetimes(np.linspace(1, 9, n_event).round(), [9] * (40 - n_event)).with_columns(p=0.1)
    limits = binomtest(n_event, 40).proportion_ci(0.9)
    found = calibration(rows, horizon=9, conf_level=0.9)
    assert_close(found[OBSERVED].row(0), [n_event / 40, *limits], 1e-7)


def test_with_no_events_only_those_who_reach_the_horizon_count():
    rows = counted([1, 5], [0, 0], [900, 20]).with_columns(p=0.1)
    found = calibration(rows, horizon=5, weight="w")
    assert_close(found[OBSERVED].row(0), [0, 0, 1 - 0.025 ** (1 / 20)])


def test_a_bin_whose_follow_up_ends_before_the_horizon():
    rows = lifetimes([1], [2, 3]).with_columns(p=pl.Series([0.9, 0.5, 0.1]))
    with pytest.warns(survsql.SurvsqlWarning, match="ends before the horizon"):
        found = calibration(rows, horizon=3)
    expected = [0, 0, 0.975, None, None, None, 1, 0.025, 1]
    assert_close(found[OBSERVED].to_numpy().ravel(), expected)


@pytest.mark.slow
@pytest.mark.parametrize("design", ["backtest", "censored", "sampled"])
@pytest.mark.parametrize("n", [25, 200])
@pytest.mark.parametrize("risk", [0.002, 0.02, 0.06, 0.3, 0.6, 0.95])
@pytest.mark.filterwarnings("ignore:A bin's follow-up")
def test_the_limits_cover(design, n, risk):
    random, size = np.random.default_rng(6), n * 2_000
    life = random.exponential(-1 / np.log1p(-risk), size)
    limit = np.ones(size) if design == "backtest" else random.uniform(0, 2, size)
    columns = {"t": np.minimum(life, limit), "e": life <= limit, "g": np.arange(size) // n}
    rows = pl.DataFrame(columns).with_columns(p=risk, w=random.lognormal(0, 0.7, size))
    found = calibration(rows, by="g", horizon=1, **(SAMPLING if design == "sampled" else {}))
    covered = ((found["conf_low"] <= risk) & (risk <= found["conf_high"])).mean()
    assert 0.93 <= covered <= (0.97 if n == 200 and 0.3 <= risk <= 0.6 else 1)
