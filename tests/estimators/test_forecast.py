"""A forecast adds up the chances of the active rows, and its limits hold the count that comes."""

import sqlite3
from contextlib import closing
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import survsql
from survsql.count import blocks
from survsql.count.tallies import Levels, Tallies
from survsql.estimators.predictions.outlook import Outlook
from tests.support import assert_close, assert_same_table, ignoring_warnings
from tests.tables import awkward, generated

FIGURES = ["n_active", "n_event", "n_left"]
# Customer 1 moves from plan a to b. Customer 4 was closed for fraud, and so has no future.
MOVES = pl.DataFrame(
    [
        (1, "a", 0, 2, "here"),
        (1, "b", 2, 3, "here"),
        (2, "a", 0, 1, "here"),
        (3, "a", 0, 4, "left"),
        (4, "a", 0, 3, "fraud"),
        (5, "a", 0, 9, "left"),
        (6, "b", 0, 5, "left"),
        (7, "b", 0, 8, "left"),
    ],
    ["id", "plan", "start", "t", "why"],
    orient="row",
).with_columns(e=pl.col("why") == "left", here=pl.col("why") == "here")


@ignoring_warnings
@pytest.mark.sampled(times=2)
@pytest.mark.parametrize("tail", ["undefined", "zero", "flat", "exponential", "weibull", 8.0])
@pytest.mark.parametrize("causes", [{}, {"censored": 0}, {"cause": 2}])
@pytest.mark.parametrize("more", [{}, {"entry": "start"}, {"active": "site"}])
@pytest.mark.parametrize("whole", [True, False])
def test_it_is_the_sum_of_the_predictions(tail, causes, more, whole):
    rows = awkward() if whole else generated(400, whole=False)
    given = {"time": "t", "event": "why" if causes else "e", "by": "g", "weight": "w"} | more
    given |= {"tail": "weibull", "tail_from": tail} if tail == 8.0 else {"tail": tail}
    forecast = survsql.forecast_events(rows, horizons=[1, 6], **given, **causes)
    is_active = ~pl.col("e") & (pl.col("site") == 1 if "active" in more else True)

    def total(chance, horizon, **causes):
        scored = survsql.predict_survival(rows, horizon=horizon, **given, **causes)
        terms = (pl.col("w") * chance).filter(is_active)
        sums = scored.filter(pl.col("w") > 0).group_by("g")
        return sums.agg(sum=pl.when(terms.null_count() == 0).then(terms.sum())).sort("g")["sum"]

    for horizon in (1, 6):
        found = forecast.filter(horizon=horizon).sort("g")
        assert_close(found["n_event"], total(pl.col("event_prob"), horizon, **causes))
        left = total(1 - pl.col("event_prob"), horizon, **({"censored": 0} if causes else {}))
        known = found["n_event"].is_not_null()
        assert_close(found["n_left"].filter(known), left.filter(known))
    order = forecast.drop_nulls("n_event").select("conf_low", "n_event", "conf_high", "n_active")
    assert np.all(np.diff(order.to_numpy(), prepend=0) >= -1e-9)


@pytest.mark.sampled(one_in=2)
@pytest.mark.parametrize("cause", [None, "1"])
@pytest.mark.parametrize(
    ("tail", "within"), [("flat", 1e-4), ("exponential", 0.15), ("weibull", 0.15)]
)
def test_the_curves_variance_is_that_of_a_jackknife(cause, tail, within):
    rows = generated(4_000).group_by("t", "why").len().sort("t", "why")
    time, why, count = (rows[name].to_numpy() for name in ("t", "why", "len"))
    levels = {"cause": Levels(3, lambda codes: [pl.Series(codes)])}

    def forecast(weight):
        # A second copy of the censored rows is active, and is too light to move the curve.
        copies = np.flatnonzero(why == 0)
        every = np.append(np.arange(len(time)), copies)
        keys = {"cause": why[every], "active": np.arange(len(every)) >= len(time)}
        weight, stratum = np.append(weight, 1e-9 * count[copies]), np.zeros(len(every), int)
        tallies = Tallies(1, stratum, time[every], why[every] > 0, weight, None, keys, levels)
        with np.errstate(all="ignore"):
            return Outlook(tallies, tail, None, cause).within(7.0)

    base = forecast(count + 0.0)
    slopes = [
        (forecast(count + nudge).n_event - base.n_event).item() / 1e-4
        for nudge in 1e-4 * np.eye(len(count))
    ]
    assert base.curve_variance.item() / (count @ np.square(slopes)) == pytest.approx(1, abs=within)


def fleet(random, strata, n, scale, shape=1.0, entry=0, months=False, other=np.inf):
    """Draw units of all ages up to 36, with the time `life` at which each will really end."""
    size = strata * n
    age, own = random.uniform(0, 36, size), scale * random.weibull(shape, size)
    rival = other * random.exponential(size=size)
    life = np.minimum(own, rival)
    if months:
        age, life = np.ceil(age), np.ceil(life)
    start = np.maximum(age - entry, 0) if entry else 0 * age
    rows = {"g": np.arange(size) // n, "t": np.minimum(age, life), "start": start, "life": life}
    rows = pl.DataFrame(rows | {"kind": 1 + (rival < own), "e": life <= age})
    rows = rows.with_columns(why=pl.col("kind") * pl.col("e"), young=pl.col("t") < 20)
    return rows.filter(pl.col("life") > pl.col("start"))


EXPONENTIAL, WEIBULL, YOUNG = {"tail": "exponential"}, {"tail": "weibull"}, {"active": "young"}
SIMULATED = {
    "no tail": ({"n": 300, "scale": 40}, YOUNG),
    "exponential": ({"n": 300, "scale": 40}, EXPONENTIAL),
    "large": ({"n": 1_500, "scale": 30}, EXPONENTIAL),
    "weibull": ({"n": 300, "scale": 50, "shape": 2}, WEIBULL),
    "causes": ({"n": 400, "scale": 40, "other": 50}, YOUNG | {"cause": 1}),
    "causes and tails": ({"n": 300, "scale": 50, "shape": 2, "other": 60}, WEIBULL | {"cause": 1}),
    "few events": ({"n": 300, "scale": 2_000}, YOUNG),
    "few events and a tail": ({"n": 500, "scale": 1_000}, EXPONENTIAL),
    "few rows": ({"n": 25, "scale": 20}, EXPONENTIAL),
    "delayed entry": ({"n": 500, "scale": 40, "entry": 10}, EXPONENTIAL | {"entry": "start"}),
    "shipments": ({"n": 1_500, "scale": 600, "months": True}, EXPONENTIAL | {"weight": "len"}),
}


def coverage(case, strata=600):
    shape, options = SIMULATED[case]
    rows = data = fleet(np.random.default_rng(1), strata, **shape)
    if "weight" in options:
        data = rows.group_by("g", "t", "e").len()
    event = "why" if "cause" in options else "e"
    forecast = survsql.forecast_events(data, "t", event, by="g", horizons=[1, 6, 12], **options)
    counts = ~pl.col("e") & (pl.col("kind") == 1) & (pl.col("young") | ("active" not in options))
    came = rows.group_by("g").agg(
        (counts & (pl.col("life") <= pl.col("t") + h)).sum().alias(str(h)) for h in (1, 6, 12)
    )
    count = came.sort("g").drop("g").to_numpy().ravel()
    holds = forecast.with_columns(count=count).drop_nulls("n_event").group_by("horizon")
    assert forecast["n_event"].null_count() < 0.05 * len(forecast)
    return holds.agg(pl.col("count").is_between("conf_low", "conf_high").mean()).sort("horizon")


@ignoring_warnings
@pytest.mark.slow
@pytest.mark.parametrize("case", SIMULATED)
def test_the_limits_hold_the_count_that_comes(case):
    shares = coverage(case)["count"]
    assert shares.min() >= 0.92
    assert "few" in case or shares.min() <= 0.985


def test_with_no_events_yet_some_may_still_come():
    rows = pl.DataFrame({"t": [1, 9], "e": False, "w": [500, 50], "new": [True, False]})
    found = survsql.forecast_events(rows, "t", "e", weight="w", active="new", horizons=5)
    # None of 50 had the event, so its chance may be 1 - 0.025^(1/50), which is 36 of 500.
    assert found.select("n_event", "conf_low").row(0) == (0, 0)
    assert found["conf_high"].item() == pytest.approx(36, rel=0.2)


def test_one_row_with_no_answer_makes_the_sum_null():
    rows = pl.DataFrame({"t": [1, 2, 3, 5], "e": [0, 1, 0, 0], "w": [1, 1, 1_200, 34]})
    with pytest.warns(survsql.SurvsqlWarning, match="horizon 3 for 1,234 of .* tail") as caught:
        found = survsql.forecast_events(rows, "t", "e", weight="w", horizons=[3, 4])
    assert len(caught) == 1
    assert found.drop("horizon").rows() == [(1_235, None, None, None, None)] * 2


def test_only_a_subjects_latest_active_row_has_a_future(con):
    given = {"by": "plan", "entry": "start", "subject": "id", "active": "here", "horizons": 3}
    expected = survsql.forecast_events(MOVES, "t", "e", **given)
    assert expected.select(FIGURES).rows() == [(1, 0.5, 0.5)] * 2
    con.register("moves", MOVES.to_arrow())
    arguments = "t, e, entry := start, subject := id, active := here, horizons := [3]"
    found = con.sql(f"FROM forecast_events('moves', {arguments}, by := ['plan']) ORDER BY plan")
    assert_same_table(found.pl(), expected)
    columns = "id INT, plan TEXT, start INT, t INT, why TEXT, e INT, here INT"
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute(f"CREATE TABLE moves ({columns})")
        database.executemany("INSERT INTO moves VALUES (?, ?, ?, ?, ?, ?, ?)", MOVES.rows())
        source = survsql.Database(database, "moves")
        assert_same_table(survsql.forecast_events(source, "t", "e", **given), expected)


def test_strata_that_overlap_have_subjects_of_their_own():
    rows = pl.DataFrame({"id": 1, "site": ["x", "y"], "t": [1, 2], "e": False})
    found = survsql.forecast_events(
        rows, "t", "e", by="site", subject="id", horizons=1, tail="flat"
    )
    assert found["n_active"].to_list() == [1, 1]


def test_causes_in_both_macros(con):
    con.register("moves", (rows := MOVES.drop("start")).to_arrow())
    expected = survsql.forecast_events(rows, "t", "why", censored="here", cause="left", horizons=2)
    # Fraud takes 1 of 6 at time 3. Then 1 of 4 leaves at time 4, and 1 of 3 at time 5.
    assert_close(expected.select(FIGURES).row(0), [3, 5 / 24 + 1 / 2, 5 / 6 + 5 / 8 + 1 / 2])
    arguments = "t, why, censored := 'here', cause := 'left', horizons := [2]"
    assert_same_table(con.sql(f"FROM forecast_events('moves', {arguments})").pl(), expected)
    query = f"SELECT unnest(forecast_events({arguments}), recursive := true) FROM moves"
    assert_same_table(con.sql(query).pl(), expected)


def test_a_cause_alone_takes_0_as_censored_in_sql_too(con):
    con.register("units", (rows := generated(200).drop("start")).to_arrow())
    found = con.sql(
        "FROM forecast_events('units', t, why, cause := 2, horizons := 3, tail := 'flat')"
    )
    expected = survsql.forecast_events(rows, "t", "why", cause=2, horizons=3, tail="flat")
    assert_same_table(found.pl(), expected)


@pytest.mark.parametrize("kind", ["frame", "relation", "file"])
def test_other_exits_earn_a_warning_unless_a_step_knows_of_them(kind, con, tmp_path):
    today = date(2025, 1, 20)
    started = pl.Series([today - timedelta(days) for days in MOVES["t"]])
    rows = MOVES.drop("start").with_columns(
        began=started, ended=pl.when(~pl.col("here")).then(today)
    )
    rows.write_csv(path := tmp_path / "moves.csv")
    data = {"frame": rows, "relation": con.from_arrow(rows.to_arrow()), "file": path}[kind]

    def n_active(time, **given):
        found = survsql.forecast_events(data, time, "why", horizons=1, **given)
        return (found.pl() if kind == "relation" else found)["n_active"].item()

    with pytest.warns(survsql.SurvsqlWarning, match="also holds 'fraud', 'here'"):
        assert n_active("t", event_value="left") == 4
    assert n_active("t", event_value="left", active="here") == 3
    step = survsql.steps.durations("began", "ended", as_of=today)
    assert n_active(step, event_value="left") == n_active(step, cause="left") == 3


def test_a_step_says_who_is_still_there():
    # Drive 2 vanished from the snapshots without failing.
    days = {1: 5, 2: 2, 3: 3}
    rows = [(n, date(2025, 1, d + 1), (n, d) == (3, 2)) for n in days for d in range(days[n])]
    rows = pl.DataFrame(rows, ["drive", "day", "failed"], orient="row")
    step = survsql.steps.snapshot_spells("drive", "day", "failed", period=1, as_of="2025-01-05")
    found = survsql.forecast_events(rows, step, horizons=1, tail="flat")
    assert found["n_active"].item() == 1


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"horizons": []}, "from 1 to 1,000 times"),
        ({"horizons": [0, 1]}, "more than 0"),
        ({"cluster": "id"}, "robust by cluster"),
        ({"weight": "id", "weight_kind": "sampling"}, "no sound form"),
        ({"event": "why", "censored": "here", "cause": "lfet"}, "Did you mean 'left'"),
        ({"active": "id"}, "neither 0 nor 1"),
        ({"tail_from": 2}, "needs a tail"),
    ],
)
def test_bad_input_is_refused(given, message):
    with pytest.raises(survsql.SurvsqlError, match=message):
        survsql.forecast_events(MOVES.drop("start"), "t", **{"event": "e", "horizons": 1} | given)


def test_the_warning_has_one_total_for_all_blocks_of_strata(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 10)
    rows = pl.DataFrame({"g": np.arange(3_000) // 2, "t": [1, 2] * 1_500, "e": [1, 0] * 1_500})
    with pytest.warns(survsql.SurvsqlWarning, match="for 1,500 of those") as caught:
        survsql.forecast_events(rows, "t", "e", by="g", horizons=1)
    assert "\n" not in str(caught[0].message)


@pytest.mark.parametrize("wait", ["gap", "silence"])
def test_a_forecast_that_starts_well_before_as_of_says_so(wait):
    days = [date(2025, 1, day) for day in (1, 9, 17, 25, 31)]
    rows = pl.DataFrame({"id": 1, "on": days, "to": [*days[1:], None]})
    step = {
        "gap": survsql.steps.stitched_spells("id", "on", "to", gap=10, as_of=days[-1]),
        "silence": survsql.steps.activity_spells("id", "on", silence=10, as_of=days[-1]),
    }[wait]
    with pytest.warns(survsql.SurvsqlWarning, match=f"from 2025-01-21, .* shorter {wait}"):
        survsql.forecast_events(rows, step, horizons=[30, 100], tail="flat")
    assert survsql.forecast_events(rows, step, horizons=100, tail="flat")["n_active"].item() == 1
