"""`durations` and `spells` give the same rows in every engine."""

import re
from calendar import monthrange
from datetime import UTC, date, datetime, timedelta
from random import Random
from zoneinfo import ZoneInfo

import duckdb
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import survsql
from tests.prepare.ways import day, in_macro
from tests.support import assert_same_table, ignoring_warnings

pytestmark = pytest.mark.sampled(one_in=3)


def dated(*pairs):
    return pl.DataFrame(
        [(day(a), day(b)) for a, b in pairs], {"start": pl.Date, "end": pl.Date}, orient="row"
    )


def test_durations_as_known_at_as_of(prepare):
    rows = dated((0, 4), (0, None), (2, 10), (2, 11), (10, None), (11, 12), (3, 3), (12, 1))
    result = prepare("durations", rows, "start", "end", as_of=day(10))
    assert result.columns == ["start", "end", "duration", "event", "observable"]
    assert result[:, 2:].rows() == [
        (4, 1, 10),
        (10, 0, 10),
        (8, 1, 8),
        (8, 0, 8),
        (0, 0, 0),
        (0, 1, 7),
    ]


@pytest.mark.parametrize(
    ("unit", "expected"),
    [("second", 1461 * 86400), ("hour", 1461 * 24), ("week", 1461 / 7), ("month", 48), ("year", 4)],
)
def test_units(prepare, unit, expected):
    result = prepare("durations", dated((0, 1461)), "start", "end", as_of="2030-01-01", unit=unit)
    assert result["duration"].to_list() == [expected]


@pytest.mark.parametrize("as_of", ["2025-03-31T12:00:00+02:00", "2025-03-31 10:00:00"])
def test_elapsed_time_across_daylight_saving(prepare, as_of):
    noon = [datetime(2025, 3, number, 12, tzinfo=ZoneInfo("Europe/Berlin")) for number in (29, 30)]
    rows = pl.DataFrame({"start": noon[:1], "end": noon[1:]})
    result = prepare("durations", rows, "start", "end", as_of=as_of, unit="hour")
    assert result[:, 2:].rows() == [(23, True, 47)]
    mixed = pl.DataFrame({"start": [date(2025, 3, 9)], "end": [datetime(2025, 3, 10, tzinfo=UTC)]})
    assert prepare("durations", mixed, "start", "end", as_of=as_of)["duration"].to_list() == [1]


@pytest.mark.parametrize("observed_from", [day(5), "2025-01-06", "since"])
def test_observed_from_gives_entry_and_leaves_out_those_never_seen(prepare, observed_from):
    rows = dated((0, 4), (0, 5), (0, 8), (7, None)).with_columns(since=day(5))
    result = prepare("durations", rows, "start", "end", as_of=day(10), observed_from=observed_from)
    assert result.select("entry", "duration").rows() == [(5, 8), (0, 3)]


@pytest.mark.parametrize(
    ("pair", "message"), [((5, 4), "end is before start"), ((None, 4), "start is null")]
)
def test_invalid_dates(prepare, pair, message):
    rows = dated((0, 1), pair)
    with pytest.raises((survsql.SurvsqlError, duckdb.Error), match=f"{message}.*on_invalid"):
        prepare("durations", rows, "start", "end", as_of=day(10))
    assert len(prepare("durations", rows, "start", "end", as_of=day(10), on_invalid="drop")) == 1


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"end": pl.lit("2025-01-01")}, {}, "must be a date or timestamp, but it is text"),
        ({"Event": 1}, {}, "Event'?, which durations adds"),
        ({}, {"unit": "days"}, "unit must be one of"),
        ({}, {"as_of": "soon"}, "soon"),
    ],
)
def test_mistakes_in_durations(prepare, change, options, message):
    with pytest.raises((survsql.SurvsqlError, duckdb.Error), match=message):
        prepare(
            "durations",
            dated((0, 1)).with_columns(**change),
            "start",
            "end",
            **{"as_of": day(9), **options},
        )


@pytest.mark.sampled(one_in=4)
def test_an_observed_from_before_all_starts_changes_nothing(prepare, examples):
    spans = st.tuples(st.integers(0, 11), st.none() | st.integers(0, 3))

    @settings(max_examples=examples)
    @given(st.lists(spans, min_size=1, max_size=9), st.integers(-2, 0))
    def check(spans, first):
        rows = dated(*((start, None if days is None else start + days) for start, days in spans))
        plain = prepare("durations", rows, "start", "end", as_of=day(10))
        late = prepare("durations", rows, "start", "end", as_of=day(10), observed_from=day(first))
        assert_same_table(
            survsql.kaplan_meier(late, "duration", "event", entry="entry"),
            survsql.kaplan_meier(plain, "duration", "event"),
        )

    check()


@pytest.mark.parametrize("start", [date(1900, 1, 1), date(1, 1, 1), date(1899, 12, 30)])
def test_a_start_that_stands_for_no_date(prepare, start):
    rows = pl.concat([dated((0, 4), (2, None)), dated((0, 4), (0, None)).with_columns(start=start)])
    with pytest.warns(survsql.SurvsqlWarning, match=f"placeholder.*start = {start}") as told:
        assert len(prepare("durations", rows, "start", "end", as_of=day(10))) == 4
    assert [each.category for each in told].count(survsql.SurvsqlWarning) == 1


def test_the_zero_of_unix_warns_only_among_recent_dates():
    rows = pl.DataFrame({"start": [date(1970, 1, 1), date(2024, 1, 1)], "end": None})
    with pytest.warns(survsql.SurvsqlWarning, match="start = 1970-01-01"):
        survsql.durations(rows, "start", "end", as_of=day(0))
    births = pl.concat([rows, rows.with_columns(start=date(1975, 5, 5))])
    assert len(survsql.durations(births, "start", "end", as_of=day(0))) == 4


def test_an_end_that_stands_for_no_end(prepare):
    rows = pl.concat([dated((0, 4)), dated((0, 4)).with_columns(end=date(1900, 1, 1))])
    with pytest.raises(Exception, match=r"end = 1900-01-01\. .*stands for no end") as raised:
        prepare("durations", rows, "start", "end", as_of=day(10))
    assert "on_invalid" not in str(raised.value).partition("\n")[0]
    with pytest.warns(survsql.SurvsqlWarning, match="dropping them biases"):
        assert len(prepare("durations", rows, "start", "end", as_of=day(9), on_invalid="drop")) == 1


def test_an_as_of_long_after_the_last_date():
    rows = dated(*((start, start + 5) for start in range(200)))
    assert len(survsql.durations(rows, "start", "end", as_of=day(210))) == 200
    with pytest.warns(survsql.SurvsqlWarning, match=f"latest date in the source is {day(204)}"):
        survsql.durations(rows, "start", "end", as_of=day(400))


def log_of(events):
    schema = {"user": pl.Int64, "on": pl.Date, "did": pl.String, "plan": pl.String}
    return pl.DataFrame(
        [(user, day(on), *rest) for user, on, *rest in events], schema, orient="row"
    )


SPELLS = {"start": "join", "end": ["quit", "ban"], "as_of": day(10), "keep": ["plan"]}


def test_spells(prepare):
    log = log_of(
        [
            (1, 6, "quit", None),
            (1, 0, "quit", None),  # This comes before the start.
            (1, 2, "join", "pro"),
            (1, 2, "join", "pro"),
            (1, 7, "join", "basic"),  # This starts a second spell.
            (1, 3, "visit", None),
            (2, 4, "join", None),
            (2, 11, "quit", None),  # This comes after as_of.
            (3, 5, "join", "basic"),
            (3, 5, "quit", None),
            (3, 5, "ban", None),
            (4, 1, "quit", None),  # This user never started.
            (5, 11, "join", "pro"),
            (None, None, "visit", None),
        ]
    )
    result = prepare("spells", log, "user", "on", "did", **SPELLS)
    assert result.columns == ["user", "plan", "duration", "event", "cause", "observable"]
    assert result.rows() == [
        (1, "pro", 4, True, "quit", 8),
        (2, None, 6, False, None, 6),
        (3, "basic", 0, True, "ban", 5),
    ]


@pytest.mark.parametrize(("missing", "subjects"), [("ban", 1), ("join", 0)])
def test_a_kind_that_no_row_has(prepare, missing, subjects):
    log = log_of([(1, 0, kind, None) for kind in ("join", "quit", "ban") if kind != missing])
    with pytest.warns(survsql.SurvsqlWarning, match=f"no event of the kind '{missing}'") as told:
        assert len(prepare("spells", log, "user", "on", "did", **SPELLS)) == subjects
    assert [each.category for each in told].count(survsql.SurvsqlWarning) == 1


@pytest.mark.sampled(one_in=3)
@ignoring_warnings
def test_mistakes_in_spells(prepare):
    log = log_of([(1, 0, "join", None), (1, None, "quit", None)])
    errors = (survsql.SurvsqlError, duckdb.Error)
    with pytest.raises(errors, match="timestamp is null"):
        prepare("spells", log, "user", "on", "did", **SPELLS)
    with pytest.raises(errors, match="only in case or spaces"):
        prepare("spells", log_of([(1, 0, "Quit ", None)]), "user", "on", "did", **SPELLS)
    with pytest.raises(errors, match="both start and end"):
        prepare("spells", log, "user", "on", "did", **{**SPELLS, "end": "join"})
    assert (
        prepare("spells", log, "user", "on", "did", **SPELLS, on_invalid="drop")["duration"][0]
        == 10
    )


@pytest.mark.slow
@ignoring_warnings
def test_spells_agree_between_engines_in_any_order(con):
    kinds, plans = st.sampled_from(["join", "quit", "ban"]), st.sampled_from(["a", "b", None])

    @given(st.lists(st.tuples(st.integers(0, 3), st.integers(7, 11), kinds, plans), max_size=25))
    def check(events):
        arguments = ("user", "on", "did")
        in_sql = in_macro(con, "spells", log_of(events[::-1]), *arguments, **SPELLS)
        assert_same_table(survsql.spells(log_of(events), *arguments, **SPELLS), in_sql)

    check()


def anniversary(start, months):
    year, month = divmod(start.year * 12 + start.month - 1 + months, 12)
    return start.replace(year, month + 1, min(start.day, monthrange(year, month + 1)[1]))


@pytest.mark.parametrize(("unit", "months"), [("month", 1), ("year", 12)])
@ignoring_warnings
def test_the_calendar(prepare, unit, months):
    def elapsed(start, stop):
        k = max(k for k in range(70) if anniversary(start, k * months) <= stop)
        earlier, later = (anniversary(start, n * months) for n in (k, k + 1))
        return k + (stop - earlier) / (later - earlier)

    random = Random(0)
    starts = [datetime(2024, 1, 31), datetime(2024, 2, 29, 18), datetime(2023, 12, 30)] * 30
    starts += [datetime(2023, 1, 1) + timedelta(hours=random.randrange(17_000)) for _ in range(90)]
    ends = [
        anniversary(start, random.randrange(1, 40)) + timedelta(random.choice([0, 0, -1, 0.5, 15]))
        for start in starts
    ]
    rows, as_of = pl.DataFrame({"start": starts, "end": ends}), datetime(2027, 2, 28)
    result = prepare(
        "durations", rows, "start", "end", as_of=as_of.date(), unit=unit, calendar=True
    )
    for start, end, (*_, duration, _, observable) in zip(starts, ends, result.rows(), strict=True):
        assert duration == pytest.approx(elapsed(start, min(end, as_of)), abs=1e-12)
        assert observable == pytest.approx(elapsed(start, as_of), abs=1e-12)


def test_an_anniversary_is_a_whole_month_even_before_1970(prepare):
    rows = pl.DataFrame({"start": [date(2024, 1, 31), date(1968, 1, 31)], "end": date(2024, 2, 29)})
    result = prepare(
        "durations", rows, "start", "end", as_of="2024-03-01", unit="month", calendar=True
    )
    assert result["duration"].to_list() == [1, 56 * 12 + 1]


def test_values_that_stand_for_no_end(prepare):
    ends = [datetime(2025, 1, 3), datetime(1900, 1, 1), datetime(2025, 1, 6, 23, 59), None]
    rows = pl.DataFrame({"start": day(0), "end": ends})
    result = prepare(
        "durations", rows, "start", "end", as_of=day(9), no_end=["1900-01-01", "2025-01-06"]
    )
    assert result.select("duration", "event").rows() == [(2, True), *[(9, False)] * 3]
    with pytest.raises((survsql.SurvsqlError, duckdb.Error), match="ongoing"):
        prepare("durations", rows, "start", "end", as_of=day(9), no_end="ongoing")


@pytest.mark.parametrize(
    "call",
    [
        "durations('rows', a, {} := b, as_of := '2025-02-01')",
        "durations('rows', a, {} := b, as_of := '2025-02-01', observed_from := a)",
        "stitched_spells('rows', id, a, {} := b, as_of := '2025-02-01')",
        "cohort_retention('rows', a, {} := b, as_of := '2025-02-01')",
        "spells('rows', id, a, id, start := 1, {} := 2, as_of := '2025-02-01')",
    ],
)
def test_in_sql_end_is_also_called_stop(con, call):
    con.register("rows", dated((0, 3), (1, None)).select(a="start", b="end", id=pl.Series([1, 2])))
    quoted, plain = (con.sql(f"FROM {call.format(name)}").pl() for name in ('"end"', "stop"))
    assert len(plain)
    assert_same_table(plain, quoted)
    with pytest.raises(duckdb.Error, match=r"not given|needs start and end"):
        con.sql("FROM " + re.sub(r"{} := \w, ", "", call)).fetchall()


def test_released_calls_by_position_still_choose_their_overload(con):
    con.register("rows", dated((0, 14)))
    for rest in ("'week', 'drop'", "unit := 'week'", "'week', on_invalid := 'drop'"):
        call = f"""durations('rows', start, "end", '2025-02-01', '2025-01-08', {rest})"""
        assert con.sql(f"SELECT entry, duration FROM {call}").fetchall() == [(1, 2)]
