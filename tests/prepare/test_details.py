"""The spells' own dates, and who is still there, from every step on every engine."""

from datetime import date, datetime

import duckdb
import polars as pl
import pytest

import survsql
from tests.engines.comparing import assert_as_in_python
from tests.engines.histories import AS_OF, STEP_CASES, histories
from tests.prepare.ways import day, in_macro
from tests.support import ignoring_warnings

pytestmark = [ignoring_warnings, pytest.mark.sampled(one_in=3)]

DETAILS = ["spell_start", "spell_end", "active"]
CONTRACTS = pl.DataFrame(
    [
        (1, day(4), day(19), "basic"),
        (1, day(19), None, "pro"),
        (2, day(0), day(10), "basic"),
        (3, day(0), day(58), "basic"),
        (4, day(0), day(99), "basic"),
    ],
    ["who", "s", "e", "plan"],
    orient="row",
)
LOG = pl.DataFrame(
    [
        (1, day(0), "join", 0),
        (1, day(1), "quit", 1),
        (2, day(1), "join", 0),
        (3, day(0), "join", 0),
        (3, day(2), "visit", 0),
        (3, day(4), "visit", 0),
    ],
    ["who", "on", "did", "failed"],
    orient="row",
)
CASES = [
    (
        "durations",
        CONTRACTS,
        ["s", "e"],
        {"as_of": day(60)},
        [(4, 19, False), (19, None, True), (0, 10, False), (0, 58, False), (0, None, True)],
    ),
    (
        "stitched_spells",
        CONTRACTS,
        ["who", "s", "e"],
        {"as_of": day(60), "gap": 5},
        [(4, None, True), (0, 10, False), (0, None, True), (0, None, True)],
    ),
    (
        "stitched_spells",
        CONTRACTS,
        ["who", "s", "e"],
        {"as_of": day(60), "track": ["plan"]},
        [(4, None, False), (4, None, True), (0, 10, False), (0, 58, False), (0, None, True)],
    ),
    (
        "spells",
        LOG,
        ["who", "on", "did"],
        {"as_of": day(5), "start": "join", "end": "quit"},
        [(0, 1, False), (1, None, True), (0, None, True)],
    ),
    (
        "activity_spells",
        LOG,
        ["who", "on"],
        {"as_of": day(5), "silence": 2},
        [(0, 1, False), (1, 1, False), (0, None, True)],
    ),
    (
        "snapshot_spells",
        LOG,
        ["who", "on", "failed"],
        {"as_of": day(5)},
        [(0, 2, False), (1, 2, False), (0, None, True)],
    ),
]


@pytest.mark.sampled(one_in=3)
@pytest.mark.parametrize(("name", "rows", "columns", "options", "expected"), CASES)
def test_details_follow_the_other_columns(prepare, name, rows, columns, options, expected):
    plain = prepare(name, rows, *columns, **options)
    result = prepare(name, rows, *columns, **options, details=True)
    assert result.columns == [*plain.columns, *DETAILS]
    found = result.select(pl.col(DETAILS[:2]).cast(pl.Date), "active").rows()
    assert found == [(day(start), day(end), active) for start, end, active in expected]


@pytest.mark.parametrize("zone", [None, "UTC"])
@pytest.mark.parametrize("subject", [[], ["who"]])
def test_timestamps_stay_timestamps(prepare, request, zone, subject):
    moments = [datetime(2025, 3, 1, 23, 30), datetime(2025, 4, 1, 5)]
    rows = pl.DataFrame({"who": 1, "s": moments[:1], "e": moments[1:]})
    rows = rows.with_columns(pl.col("s", "e").dt.replace_time_zone(zone))
    name = "stitched_spells" if subject else "durations"
    result = prepare(name, rows, *subject, "s", "e", as_of=day(200), details=True)
    found = result.select(pl.col(DETAILS[:2]).dt.epoch("us"))
    assert found.row(0) == rows.select(pl.col("s", "e").dt.epoch("us")).row(0)
    if "spark" not in request.node.name:  # Spark gives every timestamp that it loads a zone.
        assert bool(result.schema["spell_end"].time_zone) == bool(zone)


def test_a_plan_change_is_no_churn_in_a_cohort():
    rows = survsql.stitched_spells(CONTRACTS[:2], "who", "s", "e", as_of=day(60), details=True)
    assert rows.schema["spell_start"] == pl.Date
    cohorts = survsql.cohort_retention(rows, "spell_start", "spell_end", as_of=day(60))
    assert cohorts.select("n", "retention").rows() == [(1, 1), (1, 1)]


def test_a_monthly_snapshot_covers_its_calendar_month(prepare):
    months = [date(2025, month, 1) for month in (1, 2, 1, 2, 3)]
    rows = pl.DataFrame({"who": [1, 1, 2, 2, 2], "on": months})
    result = prepare(
        "snapshot_spells", rows, "who", "on", as_of=day(70), unit="month", details=True
    )
    assert result["spell_end"].cast(pl.Date).to_list() == [date(2025, 3, 1), None]


def test_a_column_named_active_clashes_only_with_details(prepare):
    rows = CONTRACTS.rename({"plan": "active"})
    assert "active" in prepare("durations", rows, "s", "e", as_of=day(60)).columns
    with pytest.raises((survsql.SurvsqlError, duckdb.Error), match=r"a column named .?active"):
        prepare("durations", rows, "s", "e", as_of=day(60), details=True)


@pytest.mark.slow
def test_stored_macros_give_the_same_details(con):
    with duckdb.connect() as stored:
        survsql.install(stored)
        for name, rows, columns, options, _ in CASES:
            found, expected = (
                in_macro(each, name, rows, *columns, **options, details=True)
                for each in (stored, con)
            )
            assert found.equals(expected)
            assert found.schema["spell_end"] == pl.Date


@pytest.mark.parametrize("way", ["printed", "connection"])
@pytest.mark.parametrize(("name", "given"), [x for x in STEP_CASES if x[0] != "cohort_retention"])
def test_details_in_every_dialect(engine, way, name, given):
    given, table = {**given, "as_of": AS_OF, "details": True}, engine.load(histories())
    if way == "printed" or engine.dialect == "spark":
        found = engine.query(survsql.to_sql(name, table, **given, dialect=engine.dialect))
    else:
        source = survsql.Database(engine.connection, table, dialect=engine.dialect)
        found = getattr(survsql, name)(source, **given)
    expected = getattr(survsql, name)(histories(), **given)
    if name == "durations":
        found, expected = (each.drop("stamp").sort("began", "hours") for each in (found, expected))
    if engine.dialect == "bigquery":  # ZetaSQL's Python package cannot return timestamps.
        found, expected = (each.drop(DETAILS[:2]) for each in (found, expected))
    assert_as_in_python(engine, found, expected)
