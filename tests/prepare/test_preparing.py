"""durations and spells, the same in every engine."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import duckdb
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import survsql
from survsql.plan.dialects import DUCKDB
from tests.support import CONTRARY_SETTINGS, assert_same_table, ignoring_doubts, needs


def day(number):
    return None if number is None else date(2025, 1, 1) + timedelta(number)


def in_macro(con, name, rows, *columns, **options):
    def literal(value):
        if isinstance(value, list):
            return f"[{', '.join(map(literal, value))}]"
        if isinstance(value, str):
            return (
                DUCKDB.quote(value)
                if value in rows.columns and options.get("observed_from") == value
                else DUCKDB.string(value)
            )
        return f"DATE '{value}'"

    con.register("input_rows", rows.to_arrow())
    named = ", ".join(f'"{key}" := {literal(value)}' for key, value in options.items())
    return con.sql(
        f"FROM {name}('input_rows', {', '.join(map(DUCKDB.quote, columns))}, {named})"
    ).pl()


def converted(into, back):
    return lambda con, name, rows, *columns, **options: back(
        getattr(survsql, name)(into(con, rows), *columns, **options)
    )


def stored(con, rows):
    con.register("input_rows", rows.to_arrow())
    return con.execute("CREATE OR REPLACE TABLE kept AS FROM input_rows").table("kept")


def on_server(server):
    if server.dialect == "spark":
        return converted(
            lambda _, rows: server.frame(rows), lambda out: pl.from_arrow(out.toArrow())
        )
    return converted(
        lambda _, rows: survsql.Postgres(server.connection, server.load(rows)), lambda out: out
    )


WAYS = {
    "polars": converted(lambda _, rows: rows, lambda result: result),
    "lazy": converted(lambda _, rows: rows.lazy(), pl.LazyFrame.collect),
    "arrow": converted(lambda _, rows: rows.to_arrow(), pl.from_arrow),
    "pandas": converted(
        lambda _, rows: needs("pandas") and rows.to_pandas(use_pyarrow_extension_array=True),
        pl.from_pandas,
    ),
    "stream": converted(lambda _, rows: rows.to_arrow().to_reader(2), pl.from_arrow),
    "relation": converted(
        lambda con, rows: con.from_arrow(rows.to_arrow()), lambda result: result.pl()
    ),
    "table": converted(stored, lambda result: result.pl()),
    "macro": in_macro,
}


@pytest.fixture(params=[*WAYS, "postgres", "spark"])
def prepare(request, con):
    con.execute(f"SET TimeZone = 'America/Los_Angeles'; {CONTRARY_SETTINGS}")  # to no effect
    if (way := WAYS.get(request.param)) is None:
        way = on_server(request.getfixturevalue(request.param))
    return lambda *values, **options: way(con, *values, **options)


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


def test_an_observed_from_before_all_starts_changes_nothing(prepare):
    spans = st.tuples(st.integers(0, 11), st.none() | st.integers(0, 3))

    @settings(max_examples=10)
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


def test_the_zero_of_unix_is_doubtful_only_among_recent_dates():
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
            (1, 0, "quit", None),  # before the start
            (1, 2, "join", "pro"),
            (1, 2, "join", "pro"),
            (1, 7, "join", "basic"),  # a second spell
            (1, 3, "visit", None),
            (2, 4, "join", None),
            (2, 11, "quit", None),  # not yet known
            (3, 5, "join", "basic"),
            (3, 5, "quit", None),
            (3, 5, "ban", None),
            (4, 1, "quit", None),  # never started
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


@ignoring_doubts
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


@ignoring_doubts
def test_spells_agree_between_engines_in_any_order(con):
    kinds, plans = st.sampled_from(["join", "quit", "ban"]), st.sampled_from(["a", "b", None])

    @given(st.lists(st.tuples(st.integers(0, 3), st.integers(7, 11), kinds, plans), max_size=25))
    def check(events):
        arguments = ("user", "on", "did")
        in_sql = in_macro(con, "spells", log_of(events[::-1]), *arguments, **SPELLS)
        assert_same_table(survsql.spells(log_of(events), *arguments, **SPELLS), in_sql)

    check()
