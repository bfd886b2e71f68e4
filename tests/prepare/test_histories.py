"""Stitched, activity and snapshot spells agree with plain loops over subjects, on every engine."""

from datetime import timedelta
from itertools import groupby, pairwise

import duckdb
import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import survsql
from tests.prepare.ways import ENGINES, day
from tests.support import ignoring_warnings

# So few dates look like a stale export.
pytestmark = [ignoring_warnings, pytest.mark.sampled(one_in=3)]

ERRORS = (survsql.SurvsqlError, duckdb.Error)
WHO, DAYS, PLANS = st.integers(0, 2), st.integers(0, 14), st.sampled_from("abc")


# Random histories take long, so the quick run tries them once in polars and once in DuckDB.
on_two_engines_first = pytest.mark.parametrize(
    "prepare",
    [
        pytest.param(name, marks=() if name in ("polars", "table") else pytest.mark.slow)
        for name in ENGINES
    ],
    indirect=True,
)


def table(rows, **types):
    frame = pl.DataFrame(
        rows,
        {name: pl.Int64 if kind is pl.Date else kind for name, kind in types.items()},
        orient="row",
    )
    dates = [name for name, kind in types.items() if kind is pl.Date]
    return frame.with_columns(
        **{name: pl.lit(day(0)) + pl.duration(days=pl.col(name)) for name in dates}
    )


def by_subject(rows):
    return [
        (who, [row[1:] for row in own]) for who, own in groupby(sorted(rows), lambda row: row[0])
    ]


def stitched_by_loop(rows, as_of, gap, every, track):
    known = [
        (who, s, as_of + 1 if e is None or e > as_of else e, p)
        for who, s, e, p in rows
        if s <= as_of
    ]
    for who, own in by_subject(known):
        spells = []
        for row in own:
            if not spells or row[0] > max(end for _, end, _ in spells[-1]) + gap:
                spells.append([])
            spells[-1].append(row)
        for number, spell in enumerate(spells if every else spells[:1], start=1):
            start, end = spell[0][0], max(end for _, end, _ in spell)
            stop, seen = min(end, as_of - gap), as_of - gap - start
            if seen < 0:
                continue
            if not track:
                kept = min(plan for s, _, plan in spell if s == start)
                yield who, kept, number, stop - start, end == stop, seen
                continue
            plans = []
            for today in range(start, max(stop, start + 1)):
                running = [p for s, e, p in spell if s <= today < e]
                running = running or [p for s, _, p in spell if s == today] or plans
                plans.append(running[-1])
            cuts = [
                0,
                *(at for at in range(1, len(plans)) if plans[at] != plans[at - 1]),
                stop - start,
            ]
            for entry, exit_ in pairwise(cuts):
                yield who, plans[entry], number, exit_, start + exit_ == end, seen, entry


@pytest.mark.slow
@on_two_engines_first
@pytest.mark.parametrize("track", [False, True])
def test_stitched_spells(prepare, examples, track):
    row = st.tuples(WHO, DAYS, st.none() | st.integers(0, 4) | st.integers(0, 9), PLANS)

    @settings(max_examples=examples * 2)
    @given(
        st.lists(row, min_size=5, max_size=20), st.integers(5, 22), st.integers(0, 2), st.booleans()
    )
    def check(drawn, as_of, gap, every):
        rows = [(who, s, None if days is None else s + days, p) for who, s, days, p in drawn]
        frame = table(rows, who=pl.Int64, s=pl.Date, e=pl.Date, plan=pl.String)
        options = {
            "as_of": day(as_of),
            "gap": gap,
            "every": every,
            "track" if track else "keep": ["plan"],
        }
        result = prepare("stitched_spells", frame, "who", "s", "e", **options)
        assert result.rows() == list(stitched_by_loop(rows, as_of, gap, every, track))
        assert result.columns == [
            "who",
            "plan",
            "spell",
            "duration",
            "event",
            "observable",
            *["entry"] * track,
        ]

    check()


def test_kept_columns_are_the_first_rows_and_tracked_ones_return(prepare):
    rows = [
        ("x", 3, 5, "ads", "pro", 2),
        ("x", 0, 9, "web", "basic", 1),
        ("x", 9, 12, "ads", "basic", None),
    ]
    frame = table(
        rows, who=pl.String, s=pl.Date, e=pl.Date, via=pl.String, plan=pl.String, seats=pl.Int64
    )
    options = {"keep": ["via"], "track": ["plan", "seats"], "gap": timedelta(days=1)}
    result = prepare("stitched_spells", frame, "who", "s", "e", as_of=day(20), **options)
    assert result.select("via", "plan", "seats", "entry", "duration", "event").rows() == [
        ("web", "basic", 1, 0, 3, False),
        ("web", "pro", 2, 3, 5, False),
        ("web", "basic", 1, 5, 9, False),
        ("web", "basic", None, 9, 12, True),
    ]


def activity_by_loop(rows, as_of, silence):
    for who, own in by_subject(row for row in rows if row[1] <= as_of):
        days = [on for on, _ in own]
        last = next((a for a, b in pairwise(days) if b - a > silence), days[-1])
        if (seen := as_of - silence - days[0]) >= 0:
            yield who, own[0][1], min(last - days[0], seen), last + silence <= as_of, seen


@pytest.mark.slow
@on_two_engines_first
def test_activity_spells(prepare, examples):
    @settings(max_examples=examples)
    @given(st.lists(st.tuples(WHO, DAYS, PLANS), min_size=4, max_size=25), DAYS, st.integers(1, 4))
    def check(rows, as_of, silence):
        frame = table(rows, who=pl.Int64, on=pl.Date, plan=pl.String)
        options = {"silence": silence, "as_of": day(as_of + 4), "keep": ["plan"]}
        result = prepare("activity_spells", frame, "who", "on", **options)
        assert result.rows() == list(activity_by_loop(rows, as_of + 4, silence))

    check()


def test_retention_by_inactivity_is_unbiased():
    """Users are active every day until they leave. Each day, 1 in 100 of them leaves."""
    random = np.random.default_rng(0)
    users = pl.DataFrame(
        {"first": random.integers(0, 120, 20_000), "days": random.geometric(0.01, 20_000)}
    )
    log = users.with_row_index("who").with_columns(
        on=pl.int_ranges("first", pl.col("first") + pl.col("days"))
    )
    log = log.explode("on").with_columns(on=pl.lit(day(0)) + pl.duration(days="on"))
    spells = survsql.activity_spells(log, "who", "on", 30, as_of=day(130))
    retained = survsql.kaplan_meier(spells, "duration", "event", at=[59])["survival"].item()
    assert retained == pytest.approx(0.99**60, abs=0.015)


def snapshots_by_loop(rows, as_of, has_event, has_age):
    known = [row for row in rows if row[1] <= as_of]
    for who, own in by_subject(known):
        newest, first = max(row[1] for row in known), own[0][0]
        failures = [on for on, _, failed in own if failed and has_event]
        stop = failures[0] if failures else own[-1][0]
        event = bool(failures) if has_event else stop < newest
        entry = first + 100 * who if has_age else 0
        times = entry + stop - first + 1, event, entry + newest - first + 1
        yield who, own[0][1], *times, *[entry] * has_age


@pytest.mark.slow
@on_two_engines_first
def test_snapshot_spells(prepare, examples):
    row = st.tuples(WHO, DAYS, PLANS, st.sampled_from([0, 0, 0, 1]))

    @settings(max_examples=examples)
    @given(st.lists(row, min_size=4, max_size=25), DAYS, st.booleans(), st.booleans())
    def check(rows, as_of, has_event, has_age):
        frame = table(
            [(*row, row[1] + 100 * row[0]) for row in rows],
            who=pl.Int64,
            on=pl.Date,
            plan=pl.String,
            failed=pl.Int64,
            old=pl.Int64,
        )
        options = {"as_of": day(as_of + 3), "keep": ["plan"]}
        options |= ({"event": "failed"} if has_event else {}) | ({"age": "old"} if has_age else {})
        result = prepare("snapshot_spells", frame, "who", "on", **options)
        assert result.rows() == list(snapshots_by_loop(rows, as_of + 3, has_event, has_age))

    check()


def test_missing_from_a_monthly_snapshot_after_february(prepare):
    frame = table([(1, 31), (1, 59), (2, 31)], who=pl.Int64, on=pl.Date)
    result = prepare("snapshot_spells", frame, "who", "on", as_of=day(60), unit="month")
    assert result["event"].to_list() == [False, True]


FAULTY = table([(1, 0, 1), (1, 1, 2), (None, 1, 0)], who=pl.Int64, on=pl.Date, x=pl.Int64)


@pytest.mark.parametrize(
    ("name", "columns", "options", "message"),
    [
        ("stitched_spells", ["on"], {}, "subject is null"),
        ("activity_spells", [], {"silence": 1}, "subject is null"),
        ("snapshot_spells", [], {}, "subject is null"),
    ],
)
def test_invalid_rows(prepare, name, columns, options, message):
    with pytest.raises(ERRORS, match=message):
        prepare(name, FAULTY, "who", "on", *columns, as_of=day(5), **options)
    assert (
        len(
            prepare(name, FAULTY, "who", "on", *columns, as_of=day(5), on_invalid="drop", **options)
        )
        == 1
    )


@pytest.mark.parametrize(
    ("name", "columns", "options", "message"),
    [
        ("stitched_spells", ["on"], {"gap": -1}, "gap must be.* at least 0"),
        ("stitched_spells", ["on"], {"keep": ["x"], "track": ["x"]}, "listed twice"),
        ("activity_spells", [], {"silence": 0}, "silence must be.* more than 0"),
        ("snapshot_spells", [], {"period": 0}, "period must be.* more than 0"),
        ("snapshot_spells", [], {"age": "on"}, "must be a number or a duration"),
    ],
)
def test_mistakes(prepare, name, columns, options, message):
    with pytest.raises(ERRORS, match=message):
        prepare(name, FAULTY[:2], "who", "on", *columns, as_of=day(5), **options)


@on_two_engines_first
def test_a_row_of_no_length_at_anothers_end_sets_the_values_for_the_gap(prepare):
    rows = [(1, 0, 3, "a"), (1, 3, 3, "b"), (1, 5, 8, "c")]
    frame = table(rows, who=pl.Int64, s=pl.Date, e=pl.Date, plan=pl.String)
    options = {"as_of": day(20), "gap": 2, "track": ["plan"]}
    result = prepare("stitched_spells", frame, "who", "s", "e", **options)
    assert result["plan", "entry", "duration"].rows() == [("a", 0, 3), ("b", 3, 5), ("c", 5, 8)]


@on_two_engines_first
def test_a_snapshot_whose_event_is_neither_zero_nor_one(prepare):
    with pytest.raises(ERRORS, match="neither 0 nor 1"):
        prepare("snapshot_spells", FAULTY[:2], "who", "on", as_of=day(5), event="x")
