"""A preparing step and an estimator in one call, in which nothing can be lost between the two."""

import sqlite3
from contextlib import closing
from datetime import date, datetime, timedelta

import duckdb
import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import survsql
from survsql import SurvsqlError, steps
from survsql.count import merging
from survsql.prepare import dates
from tests.api.every_surface import arrow, cli, eager, lazy, pandas, path, relation, stream
from tests.prepare.ways import day
from tests.support import assert_close, assert_same_table, ignoring_warnings

pytestmark = pytest.mark.sampled(one_in=3)


def database(con, name, rows, **arguments):
    con.register("input_rows", rows.to_arrow())
    return getattr(survsql, name)(survsql.Database(con, "input_rows"), **arguments)


def printed(_con, name, rows, **arguments):
    with duckdb.connect() as plain:
        plain.register("input_rows", rows.to_arrow())
        return plain.sql(survsql.to_sql(name, "input_rows", **arguments)).pl()


KINDS_OF_DATA = [eager, lazy, arrow, stream, pandas, relation, path, database]
on_all_data = pytest.mark.parametrize("surface", KINDS_OF_DATA)
also_printed = pytest.mark.parametrize("surface", [*KINDS_OF_DATA, printed])

AS_OF = day(100)
CONTRACTS = pl.DataFrame(
    [
        (1, "basic", day(4), day(19)),
        (1, "pro", day(19), None),
        (2, "basic", day(9), day(24)),
        (2, "basic", day(70), day(80)),
    ],
    ["customer", "plan", "started", "ended"],
    orient="row",
)
LOANS = pl.DataFrame(
    {
        "opened": [day(0)] * 5,
        "closed": [day(10), day(20), day(30), day(200), None],
        "why": ["default", "repaid", None, "default", None],
        "event": "a column that the call does not read",
    }
)
LOAN_AGE = steps.durations("opened", "closed", as_of=AS_OF)


@also_printed
def test_a_change_of_plan_is_no_churn_in_a_cohort(con, surface):
    tenure = steps.stitched_spells("customer", "started", "ended", as_of=AS_OF, track="plan")
    found = surface(con, "cohort_retention", CONTRACTS, start=tenure, by="plan")
    # Both began on basic in January. One left after 15 days, and came back in a later spell.
    assert found.select("plan", "period", "n", "retention").rows() == [
        ("basic", 0, 2, 1.0),
        *(("basic", month, 2, 0.5) for month in (1, 2, 3)),
    ]


@on_all_data
def test_a_cohort_is_followed_only_as_long_as_an_end_could_be_seen(con, surface):
    def periods(rows, step):
        return surface(con, "cohort_retention", rows, start=step, period="week")["period"].max()

    days = pl.DataFrame({"who": 1, "on": [day(n) for n in range(30)]})
    assert periods(days, steps.activity_spells("who", "on", 14, as_of=day(30))) == (30 - 14) // 7
    assert periods(days, steps.snapshot_spells("who", "on", as_of=day(99))) == 30 // 7


@also_printed
def test_entry_is_passed_on(con, surface):
    ages = [age + 24 * n for age in (1000, 10, 20) for n in range(2)]
    rows = pl.DataFrame({"id": list("aabbcc"), "on": [day(0), day(1)] * 3, "hours": ages, "bad": 0})
    life = steps.snapshot_spells(
        "id", "on", "bad", as_of=day(1), age="hours", period=24, unit="hour"
    )
    assert surface(con, "event_rate", rows, time=life)["exposure"].to_list() == [3 * 48]


@also_printed
def test_the_unit_is_passed_on(con, surface):
    hours = steps.durations("opened", "closed", as_of=AS_OF, unit="hour")
    found = surface(con, "kaplan_meier", LOANS, time=hours, at=[timedelta(days=15)])
    assert found.select("time", "survival").rows() == [(15 * 24, 0.8)]


@on_all_data
def test_the_limit_of_observation_is_passed_on(con, surface):
    found = surface(con, "reduced_sample", LOANS, time=LOAN_AGE, at=[25])
    assert found.select("n_observable", "n_surviving").rows() == [(5, 3)]


@on_all_data
@pytest.mark.parametrize(("every", "n", "n_event"), [(False, 2, 1), (True, 3, 2)])
def test_a_spell_in_several_stretches_is_one_subject(con, surface, every, n, n_event):
    tenure = steps.stitched_spells(
        "customer", "started", "ended", as_of=AS_OF, track="plan", every=every
    )
    found = surface(con, "survival_summary", CONTRACTS, time=tenure)
    assert found.select("n", "n_event", "n_censor").rows() == [(n, n_event, 1)]


@also_printed
def test_a_reason_counts_only_if_the_row_had_ended(con, surface):
    found = surface(con, "risk_set", LOANS, time=LOAN_AGE, event="why", event_value="default")
    assert found["n_event"].to_list() == [1, 0, 0, 0]
    found = surface(con, "cumulative_incidence", LOANS, time=LOAN_AGE, event="why", at=[100])
    assert found["cause"].to_list() == ["(unknown)", "default", "repaid"]
    assert_close(found["incidence"], [0.2, 0.2, 0.2])
    found = surface(
        con, "cumulative_incidence", LOANS, time=LOAN_AGE, event="why", censored="Repaid", at=[100]
    )
    assert_close(found["incidence"], [0.8 / 3, 0.2])


@on_all_data
def test_scores_are_added_to_the_prepared_rows(con, surface):
    loans = LOANS.drop("event")
    found = surface(con, "predict_survival", loans, time=LOAN_AGE, tau=100)
    rows = survsql.durations(loans, "opened", "closed", as_of=AS_OF)
    assert found.columns == [*rows.columns, "event_prob", "life_expectancy"]
    assert found["duration"].to_list() == [10, 20, 30, 100, 100]


def test_expressions_read_the_raw_columns():
    tenure = steps.stitched_spells("customer", "started", "ended", as_of=AS_OF)
    is_first = (pl.col("started") < day(5)).alias("early")
    found = survsql.survival_summary(CONTRACTS, tenure, by=is_first)
    assert found.select("early", "n_event").rows() == [(False, 1), (True, 0)]


def test_only_counts_leave_a_database():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute("CREATE TABLE t (who INT, started DATE, ended DATE)")
        rows = [(n, "2025-01-01", f"2025-04-0{1 + n % 3}") for n in range(300)]
        connection.executemany("INSERT INTO t VALUES (?, ?, ?)", rows)
        fetched = []
        connection.row_factory = lambda _, row: fetched.append(row) or row
        tenure = steps.stitched_spells("who", "started", "ended", as_of="2025-04-04")
        found = survsql.risk_set(survsql.Database(connection, "t"), tenure)
    assert found["n_event"].to_list() == [100, 100, 100]
    assert len(fetched) < 10


@pytest.mark.parametrize("surface", [lazy, stream])
@pytest.mark.parametrize("calendar", [False, True])
def test_durations_are_made_batch_by_batch(con, monkeypatch, surface, calendar):
    """The early batches of these sorted rows would look stale by themselves."""
    monkeypatch.setattr(merging, "BATCH_ROWS", 400)
    rows = pl.DataFrame({"s": [day(n) for n in range(600)]}).with_columns(e=pl.col("s").shift(-9))
    arguments = {"as_of": day(600), "unit": "month", "calendar": calendar}
    found = surface(con, "risk_set", rows, time=steps.durations("s", "e", **arguments))
    prepared = survsql.durations(rows, "s", "e", **arguments)
    assert_same_table(found, survsql.risk_set(prepared, "duration", "event"))
    late_fault = rows.with_columns(pl.col("s").shift(-1))
    with pytest.raises(SurvsqlError, match="start is null"):
        surface(con, "risk_set", late_fault, time=steps.durations("s", "e", **arguments))


def test_on_spark(spark):
    tenure = steps.stitched_spells(
        "customer", "started", "ended", as_of=AS_OF, track="plan", every=True
    )
    found = survsql.survival_summary(spark.frame(CONTRACTS), tenure).toArrow()
    assert (found["n"].to_pylist(), found["n_event"].to_pylist()) == ([3], [2])
    found = survsql.cumulative_incidence(spark.frame(LOANS), LOAN_AGE, "why", at=[100]).toArrow()
    assert_close(found["incidence"].to_pylist(), [0.2, 0.2, 0.2])


@on_all_data
def test_mistakes_are_refused(con, surface):
    def refused(message, name="kaplan_meier", rows=LOANS, **arguments):
        with pytest.raises(SurvsqlError, match=message):
            surface(con, name, rows, **arguments)

    refused("no column 'whi'. Did you mean 'why'", time=LOAN_AGE, by="whi")
    refused("Leave event out", time=LOAN_AGE, event="why")
    refused("Give unit to durations alone", time=LOAN_AGE, unit="month")
    refused("takes no as_of", "cohort_retention", start=LOAN_AGE, as_of=AS_OF)
    refused("takes counts", "period_life_table", age=LOAN_AGE, deaths="why", exposure="why")


def test_invalid_rows_are_dropped_if_either_part_is_told_to():
    loans = LOANS.with_columns(pl.col("opened").shift(1))
    with pytest.raises(SurvsqlError, match="start is null"):
        survsql.risk_set(loans, LOAN_AGE)
    assert survsql.risk_set(loans, LOAN_AGE, on_invalid="drop")["n_risk"][0] == 4


def test_today_is_the_day_of_the_call_and_not_of_the_step(monkeypatch):
    step = steps.durations("opened", "closed", as_of="today")

    class InJanuary(datetime):
        @classmethod
        def now(cls, tz=None):
            return cls(2025, 1, 16, 9, tzinfo=tz)

    monkeypatch.setattr(dates, "datetime", InJanuary)
    assert survsql.risk_set(LOANS, step)["time"].to_list() == [10, 15]


def test_an_expression_cannot_take_a_step():
    with pytest.raises(SurvsqlError, match="right after the data"):
        survsql.expr.kaplan_meier(LOAN_AGE)


def raw_table(seed):
    """Make rows that every step can read: as contracts, as a log and as snapshots."""
    random, n = np.random.default_rng(seed), 40
    who, start = random.integers(0, 12, n), random.integers(0, 110, n)
    length = random.integers(0, 40, n)
    return pl.DataFrame(
        {
            "who": who,
            "on": [day(int(each)) for each in start],
            "off": [day(int(x)) if x % 4 else None for x in start + length],
            "did": random.choice(["join", "join", "quit", "move"], n),
            "failed": random.random(n) < 0.2,
            "age": start + 7 * who,
            "plan": random.choice(["a", "b"], n),
            "seats": 1 + who % 3,
        }
    )


KEPT = {"keep": ["seats", "plan"]}
# Each has a step, its arguments, what the two calls keep, and what the estimator must be told.
EACH_STEP = [
    ("durations", {"start": "on", "end": "off", "observed_from": day(30)}, {}, {"entry": "entry"}),
    ("stitched_spells", {"subject": "who", "start": "on", "end": "off", "gap": 5}, KEPT, {}),
    (
        "stitched_spells",
        {"subject": "who", "start": "on", "end": "off", "track": "plan"},
        {"keep": "seats"},
        {"entry": "entry", "subject": "who"},
    ),
    ("activity_spells", {"subject": "who", "timestamp": "on", "silence": 20}, KEPT, {}),
    (
        "snapshot_spells",
        {"subject": "who", "timestamp": "on", "event": "failed", "age": "age"},
        KEPT,
        {"entry": "entry"},
    ),
    (
        "spells",
        {"subject": "who", "timestamp": "on", "kind": "did", "start": "join", "end": "quit"},
        KEPT,
        {},
    ),
]


@pytest.mark.sampled(one_in=6)
@ignoring_warnings
@pytest.mark.parametrize(("name", "own", "kept", "by_hand"), EACH_STEP)
@settings(max_examples=4)
@given(seed=st.integers(0, 10_000), surface=st.sampled_from(KINDS_OF_DATA))
def test_one_call_two_calls_and_the_command_agree(
    shared_con, tmp_path_factory, name, own, kept, by_hand, seed, surface
):
    raw, own = raw_table(seed), own | {"as_of": date(2025, 4, 11)}
    options = {"by": "plan", "weight": "seats"}
    rows = getattr(survsql, name)(raw, **own, **kept)
    expected = survsql.kaplan_meier(rows, "duration", "event", **by_hand, **options)
    step = getattr(steps, name)(**own)
    assert_same_table(surface(shared_con, "kaplan_meier", raw, time=step, **options), expected)
    if name == "spells":  # The command reads a log of named events in a call of its own.
        rows = cli(None, name, raw, **own, **kept)
        found = cli(None, "kaplan_meier", rows, time="duration", event="event", **options)
    else:
        found = cli(None, "kaplan_meier", raw, **own, **options)
    assert_same_table(found, expected)


def test_the_command_makes_cohorts_of_stitched_spells():
    flags = {"subject": "customer", "start": "started", "end": "ended", "as_of": AS_OF}
    found = cli(None, "cohort_retention", CONTRACTS, **flags)
    assert found["retention"].to_list() == [1, 0.5, 0.5, 0.5]


def test_a_step_that_is_given_data_says_where_the_data_goes():
    with pytest.raises(TypeError, match=r"steps\.durations\(\).* data goes to the function"):
        steps.durations(CONTRACTS, "started", "ended", as_of=AS_OF)
