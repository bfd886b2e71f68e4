"""`prediction_accuracy` agrees with R and with the definitions of its figures."""

import duckdb
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import survsql
from survsql.estimators.models import pairs
from tests.api.every_surface import SURFACES
from tests.support import ROOT, assert_close, assert_same_table
from tests.tables import generated, lifetimes, small_tables
from tests.twins import in_numpy

ROWS = pl.read_csv(ROOT / "tests/reference/scores.csv")
IN_R = pl.read_csv(ROOT / "tests/reference/accuracy.csv")
INPUTS = {
    "plain": {},
    "count": {"weight": "count"},
    "share": {"weight": "share", "weight_kind": "sampling"},
    "entry": {"entry": "entry"},
    "subject": {"subject": "subject"},
}
AT_HORIZON = ["auc", "brier", "brier_null", "predicted", "observed"]
every_surface = pytest.mark.parametrize("surface", SURFACES)


def accuracy(rows, **given):
    return survsql.prediction_accuracy(rows, "t", "e", **({"score": "p"} | given))


@pytest.mark.parametrize(
    "case", IN_R.to_dicts(), ids=lambda case: "{time}-{score}-{design}".format(**case)
)
def test_agrees_with_r(case):
    given = {k: v for part in case["design"].split("+") for k, v in INPUTS[part].items()}
    given |= {} if case["auc"] is None else {"horizon": 5}
    found = survsql.prediction_accuracy(ROWS, case["time"], "event", score=case["score"], **given)
    names = IN_R.columns[3:]
    assert_close(found[names].row(0), [case[name] for name in names])


@pytest.mark.parametrize("late", [False, True])
@given(rows=small_tables(), data=st.data())
def test_concordance_and_its_error_follow_their_definitions(late, rows, data):
    values = st.sampled_from([-1e300, -2.0, -1e-300, -0.0, 0.0, 1e-300, 2e-300, 1.0, 1 + 2e-16])
    p = np.array(data.draw(st.lists(values, min_size=len(rows), max_size=len(rows))))
    t, e, w, start = (rows[name].to_numpy() for name in ("t", "e", "w", "start"))
    outlasts = (t > t[:, None]) | ((t == t[:, None]) & ~e)
    pair = e[:, None] & outlasts & (start * late < t[:, None])
    agrees = pair * (np.sign(p[:, None] - p) + 1) / 2
    expected = [None, None]
    if total := w @ pair @ w:
        share = w @ agrees @ w / total
        residual = agrees - share * pair
        expected = [share, np.sqrt(w @ ((residual + residual.T) @ w) ** 2) / total]
    found = accuracy(rows.with_columns(p=p), weight="w", entry="start" if late else None)
    assert_close(found["concordance", "concordance_std_error"].row(0), expected)


def test_counting_in_pieces_changes_nothing(monkeypatch):
    rows = generated(2_000, whole=False).with_columns(p=pl.col("limit").round(1))
    whole = accuracy(rows, by="g")
    monkeypatch.setattr(pairs, "_CACHE_ROWS", 20)
    with in_numpy():
        assert_same_table(accuracy(rows, by="g"), whole)


@pytest.mark.sampled
@every_surface
def test_a_reversed_score_gets_the_complement(con, surface):
    # These scores are negative and tiny, and the reference is for the same order reversed.
    rows = ROWS.with_columns(p=-1e-30 * pl.col("fine"))
    found = surface(
        con, "prediction_accuracy", rows, time="days", event="event", score="p", horizon=5
    )
    r = IN_R.filter(time="days", score="fine", design="plain").row(0, named=True)
    expected = [1 - r["concordance"], r["concordance_std_error"], 1 - r["auc"]]
    assert_close(found.row(0), [200, ROWS["event"].sum(), *expected, *[None] * 3, r["observed"]])


@pytest.mark.sampled
@every_surface
def test_each_entry_stays_with_its_exit(con, surface):
    given = {"time": "days", "event": "event", "score": "coarse", "entry": "entry"}
    found = surface(con, "prediction_accuracy", ROWS, **given, weight="count")
    expected = IN_R.filter(time="days", score="coarse", design="entry+count")
    assert_close(found[IN_R.columns[3:]].row(0), expected.row(0)[3:])


@pytest.mark.parametrize("horizon", [6, 0.1 * 3 * 20])
@pytest.mark.parametrize("n_further", [0, 2])
@pytest.mark.parametrize("weights", [{}, INPUTS["share"]])
def test_a_backtest_gives_the_plain_auc_and_brier_score(horizon, n_further, weights):
    left = (ROWS["days"] <= 6).to_numpy()
    t = np.minimum(ROWS["days"].to_numpy(), 6)
    t[np.flatnonzero(~left)[:n_further]] = 7
    p, w = ROWS["coarse"].to_numpy(), ROWS["share"].to_numpy() ** bool(weights)
    found = accuracy(ROWS.with_columns(t=t, e=left, p=p), horizon=horizon, **weights)
    wins = (np.sign(p[left, None] - p[~left]) + 1) / 2
    auc = np.average(wins, weights=np.outer(w[left], w[~left]))
    brier, predicted, risk = (np.average(x, weights=w) for x in ((left - p) ** 2, p, left))
    assert_close(found[AT_HORIZON].row(0), [auc, brier, risk * (1 - risk), predicted, risk])


def test_a_horizon_beyond_follow_up():
    rows = lifetimes([1, 2], [3]).with_columns(p=pl.Series([0.9, 0.6, 0.3]))
    with pytest.warns(survsql.SurvsqlWarning, match="ends before the horizon"):
        found = accuracy(rows, horizon=4)
    assert_close(found.row(0), [3, 2, 1, 0, None, None, None, 0.6, None])
    # If all had the event, the outcomes are known, but there are no controls.
    found = accuracy(rows.with_columns(e=True), horizon=4)
    assert_close(found[AT_HORIZON].row(0), [None, (0.01 + 0.16 + 0.49) / 3, 0, 0.6, 1])


def test_with_no_events_only_the_brier_score_is_known():
    found = accuracy(lifetimes([], [2, 3]).with_columns(p=0.1), horizon=1)
    assert_close(found.row(0), [2, 0, None, None, None, 0.01, 0, 0.1, 0])


def test_each_stratum_is_judged_on_its_own_scores():
    rows = lifetimes([1], [2]).with_columns(p=pl.Series([1.0, 0.0]), g=0)
    found = accuracy(
        pl.concat([rows, rows.with_columns(p=pl.col("p") * 2, g=1)]), by="g", horizon=1
    )
    assert found[AT_HORIZON].rows() == [(1, 0, 0.25, 0.5, 0.5), (1, None, None, None, 0.5)]


@pytest.mark.sampled
@every_surface
@pytest.mark.parametrize("name", ["prediction_accuracy", "calibration"])
def test_null_scores_and_a_horizon_with_delayed_entry_are_refused(con, surface, name):
    given = {"time": "days", "event": "event", "score": "fine", "horizon": 5}
    errors = (survsql.SurvsqlError, duckdb.Error)
    unscored = ROWS.with_columns(fine=pl.when(pl.col("days") > 1).then("fine"))
    with pytest.raises(errors, match=r"score.* is null in .*not active"):
        surface(con, name, unscored, **given)
    with pytest.raises(errors, match="from when it was scored"):
        surface(con, name, ROWS, **given, entry="entry")
    assert_same_table(
        surface(con, name, ROWS.with_columns(entry=0), **given, entry="entry"),
        surface(con, name, ROWS, **given),
    )


@pytest.mark.parametrize(
    "inputs", [{}, {"entry": "start"}, {"weight": "w", "weight_kind": "sampling"}]
)
def test_the_error_of_concordance_covers(inputs):
    # With two scores whose hazards are 1 and 3, and no ties in time, the truth has a formula. At
    # time t, the pairs have the density G(t)² (a + b) (a + 3 b), for a = exp(-t), b = exp(-3 t) and
    # G the chance of being observed. Those that agree have G(t)² (3 a b + (a² + 3 b²) / 2).
    random, n, copies = np.random.default_rng(5), 150, 1_000
    p = random.integers(0, 2, n * copies)
    life, limit = random.exponential(1 / (1 + 2 * p)), random.uniform(0, 2, len(p))
    start = random.uniform(0, 0.2, len(p)) * ("entry" in inputs)
    columns = {"t": np.minimum(life, limit), "e": life <= limit, "start": start, "p": p}
    rows = pl.DataFrame(columns | {"w": random.uniform(1, 5, len(p)), "g": np.arange(len(p)) // n})
    found = accuracy(rows.filter(pl.col("start") < pl.col("t")), by="g", **inputs)

    t = np.linspace(0, 2, 20_001)
    a, b = np.exp(-t), np.exp(-3 * t)
    seen = ((1 - t / 2) * (np.minimum(t / 0.2, 1) if "entry" in inputs else 1)) ** 2
    truth = seen @ (3 * a * b + (a**2 + 3 * b**2) / 2) / (seen @ ((a + b) * (a + 3 * b)))
    covered = (found["concordance"] - truth).abs() <= 1.96 * found["concordance_std_error"]
    assert 0.925 <= covered.mean() <= 0.97
