"""Blank and falling ages, ties, faults after as_of, and rows that overlap heavily."""

import duckdb
import numpy as np
import polars as pl
import pytest

import survsql
from tests.prepare.test_histories import stitched_by_loop, table
from tests.prepare.ways import day
from tests.support import ignoring_warnings

pytestmark = [ignoring_warnings, pytest.mark.sampled(one_in=3)]
ERRORS = (survsql.SurvsqlError, duckdb.Error)
DRIVE = {"event": "failed", "age": "hours", "unit": "hour", "period": 24, "as_of": day(9)}


def snapshots(*rows):
    return table(rows, who=pl.String, on=pl.Date, failed=pl.Int64, hours=pl.Float64)


def contracts(*rows):
    return table(rows, who=pl.Int64, s=pl.Date, e=pl.Date, plan=pl.String)


BLANK_AGES = snapshots(
    *[("a", 0, 0, 100), ("a", 1, 0, 124), ("a", 2, 1, None), ("a", 3, 0, 0)],
    *[("b", 2, 0, 7), ("b", 3, 0, None)],
    *[("c", 0, 1, None), ("c", 1, 0, 50)],
    *[("d", 3, 0, 20), ("d", 3, 0, 10)],
)
BLANK_AGES_GIVE = [("a", 100, 148, True), ("b", 7, 31, False), ("d", 10, 44, False)]
FALLING = snapshots(("zx9", 0, 0, 900), ("zx9", 1, 0, 924), ("zx9", 2, 0, 50), ("a", 0, 0, 1))
RECOVERING = pl.concat([FALLING, snapshots(("zx9", 3, 0, 972))])


def test_a_blank_age_hides_no_event_and_makes_none(prepare):
    result = prepare("snapshot_spells", BLANK_AGES, "who", "on", **DRIVE, on_invalid="drop")
    assert result.select("who", "entry", "duration", "event").rows() == BLANK_AGES_GIVE
    given = {"age": "hours", "as_of": day(9), "on_invalid": "drop"}
    result = prepare("snapshot_spells", BLANK_AGES[4:], "who", "on", **given)
    assert result.select("who", "event").rows() == [("b", False), ("c", True), ("d", False)]


def test_ages_that_fall_name_their_subject(prepare):
    with pytest.raises(ERRORS, match=r"(?s)less than in an earlier.*zx9"):
        prepare("snapshot_spells", FALLING, "who", "on", **DRIVE)
    result = prepare("snapshot_spells", FALLING, "who", "on", **DRIVE, on_invalid="drop")
    assert result["who"].to_list() == ["a"]


@pytest.mark.sampled(one_in=3)
def test_an_age_that_dips_and_recovers_changes_nothing(prepare):
    result = prepare("snapshot_spells", RECOVERING, "who", "on", **DRIVE)
    assert result.select("who", "entry", "duration").rows() == [("a", 1, 25), ("zx9", 900, 996)]
    with pytest.raises(ERRORS, match="last age is less"):
        prepare("snapshot_spells", RECOVERING, "who", "on", **DRIVE | {"as_of": day(2)})


def test_an_age_that_dips_and_recovers_is_warned_of():
    with pytest.warns(survsql.SurvsqlWarning, match=r"less than in an earlier.*zx9"):
        survsql.snapshot_spells(RECOVERING, "who", "on", **DRIVE)


def test_messy_ages_in_plain_sql(engine):
    def run(rows, **more):
        given = {"subject": "who", "timestamp": "on", "dialect": engine.dialect, **DRIVE, **more}
        del given["event"]
        query = survsql.to_sql("snapshot_spells", engine.load(rows), event="failed", **given)
        return engine.query(query)

    result = run(BLANK_AGES, on_invalid="drop")
    assert result.select("who", "entry", "duration", "event").rows() == BLANK_AGES_GIVE
    assert run(RECOVERING).select("entry", "duration").rows() == [(1, 25), (900, 996)]
    # MySQL quotes a message's formula, and not its value.
    with pytest.raises(Exception, match="age is less" if engine.dialect == "mysql" else "is zx9"):
        run(FALLING)


@pytest.mark.parametrize(
    ("name", "ending", "given"),
    [
        ("snapshot_spells", (None, "quit"), {"event": "failed"}),
        ("spells", (None, "quit"), {"kind": "did", "start": "join", "end": "quit"}),
        ("spells", (1, "Quit"), {"kind": "did", "start": "join", "end": "quit"}),
    ],
)
def test_dropping_an_event_warns(name, ending, given):
    rows = [(1, 0, "join", 0), (1, *ending, 1)]
    log = table(rows, who=pl.Int64, on=pl.Date, did=pl.String, failed=pl.Int64)
    with pytest.warns(survsql.SurvsqlWarning, match="They mark events"):
        getattr(survsql, name)(log, "who", "on", **given, as_of=day(3), on_invalid="drop")


@pytest.mark.parametrize("track", [{}, {"track": ["who2"]}])
def test_of_rows_that_start_together_the_first_by_kept_values_counts(prepare, track):
    rows = contracts((1, 0, 3, "b"), (1, 0, 9, "a"), (2, 0, 9, "b"), (2, 0, 3, "a"))
    given = {"keep": ["plan"], "as_of": day(9), **track}
    result = prepare("stitched_spells", rows.with_columns(who2="who"), "who", "s", "e", **given)
    assert result["plan"].to_list() == ["a", "a"]


@pytest.mark.parametrize(
    ("name", "columns", "given"),
    [
        ("cohort_retention", ["s", "e"], {}),
        ("stitched_spells", ["who", "s", "e"], {}),
        ("spells", ["who", "s", "plan"], {"start": "join", "end": "quit"}),
        ("activity_spells", ["who", "s"], {"silence": 1}),
        ("snapshot_spells", ["who", "s"], {"age": "age"}),
    ],
)
def test_faults_after_as_of_are_ignored(prepare, name, columns, given):
    rows = contracts((1, 0, 2, "join"), (None, 7, 8, "join"), (1, 8, 1, "Quit"))
    rows = rows.with_columns(age=pl.Series([5.0, None, 1.0]))
    whole, known = (prepare(name, x, *columns, **given, as_of=day(5)) for x in (rows, rows[:1]))
    assert len(known) == 1
    assert whole.equals(known)


def test_printed_cohorts_ignore_faults_after_as_of(engine):
    rows = engine.load(contracts((1, 0, 2, "a"), (2, 8, 1, "a")))
    query = survsql.to_sql("cohort_retention", rows, "s", "e", as_of=day(5), dialect=engine.dialect)
    assert engine.query(query)["n"].to_list() == [1]


def overlapping(seed, subjects, most):
    """Make rows that are nested, staggered, all open or of any length, by turns."""
    random, rows = np.random.default_rng(seed), []
    for who in range(subjects):
        for start in random.integers(0, 40, random.integers(1, most)).tolist():
            ends = [80 - start, start + 15, None, start + int(random.geometric(0.1)) - 1]
            end = ends[who % 4 if random.random() < 0.8 else random.choice([0, 1, 3])]
            rows.append((who, start, end, "abcdef"[random.integers(6)]))
    return rows


@pytest.mark.sampled(one_in=3)
def test_heavily_overlapping_rows_match_a_loop(prepare):
    rows, given = overlapping(0, 120, 70), {"gap": 1, "every": True}
    result = prepare(
        "stitched_spells", contracts(*rows), "who", "s", "e", as_of=day(75), track=["plan"], **given
    )
    assert result.rows() == list(stitched_by_loop(rows, 75, track=True, **given))


def test_heavily_overlapping_rows_in_plain_sql(engine):
    rows = overlapping(1, 8, 30)
    given = {"subject": "who", "start": "s", "end": "e", "as_of": day(75), "track": "plan"}
    query = survsql.to_sql(
        "stitched_spells", engine.load(contracts(*rows)), **given, dialect=engine.dialect
    )
    assert engine.query(query).rows() == list(stitched_by_loop(rows, 75, 0, False, True))


@pytest.mark.parametrize("shape", ["NULL", "4000 - range", "range + 2000"])
def test_tracking_needs_little_memory(shape):
    """Repeating each row for every point that it spans would make millions of rows."""
    with duckdb.connect(
        config={"memory_limit": "150MB", "temp_directory": "", "threads": 1}
    ) as con:
        con.execute(
            f"""CREATE TABLE rows AS SELECT 1 AS who, make_timestamp(range) AS s, range AS plan,
            make_timestamp(CAST({shape} AS BIGINT)) AS e FROM range(2000)"""
        )
        result = survsql.stitched_spells(
            con.table("rows"), "who", "s", "e", as_of=day(0), track="plan"
        )
        assert len(result.fetchall()) == (3999 if "-" in shape else 2000)
