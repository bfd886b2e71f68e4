"""A label that is a number finds its rows, whatever type the column has."""

from datetime import date

import duckdb
import polars as pl
import pytest

import survsql
from survsql.sql.dialects import DIALECTS
from tests.engines.servers import QUICK_ENGINES
from tests.prepare.ways import WAYS, day

LOG = pl.DataFrame(
    {"id": [1, 1, 2], "stamp": [day(0), day(3), day(1)], "kind": [0, 1, 0]},
)
ENDS = pl.DataFrame(
    {"t": [1, 2, 3], "kind": [1, 1, 0], "started": day(0), "ended": [day(1), day(2), day(3)]}
)
COLUMNS = "id", "stamp", "kind"
TYPES = [pl.Float64, pl.Decimal(9, 2), pl.Boolean]
STEPS = [("spells", {"start": 0, "end": 1}), ("state_spells", {"final": 1})]
AS_OF = date(2025, 1, 11)


@pytest.mark.sampled
@pytest.mark.parametrize("way", ["polars", "macro"])
@pytest.mark.parametrize("held_as", TYPES, ids=str)
@pytest.mark.parametrize(("step", "labels"), STEPS)
def test_a_step_finds_its_labels_by_number(con, way, held_as, step, labels):
    log = LOG.cast({"kind": held_as})
    found = WAYS[way](con, step, log, *COLUMNS, **labels, as_of=AS_OF)
    assert found["duration"].to_list() == [3, 9]


@pytest.mark.sampled
@pytest.mark.parametrize("held_as", TYPES, ids=str)
def test_a_macro_reads_text_as_a_number_where_the_kinds_are_numbers(con, held_as):
    log = LOG.cast({"kind": held_as})
    found = WAYS["macro"](con, "spells", log, *COLUMNS, start="0", end="1", as_of=AS_OF)
    assert found["duration"].to_list() == [3, 9]


@pytest.mark.sampled
@pytest.mark.parametrize("engine", QUICK_ENGINES, indirect=True)
@pytest.mark.parametrize("held_as", [pl.Float64, pl.Boolean], ids=str)
@pytest.mark.parametrize(("step", "labels"), STEPS)
def test_plain_sql_finds_them_too(engine, held_as, step, labels):
    table = engine.load(LOG.cast({"kind": held_as}))
    column = "kind" if step == "spells" else "state"
    given = {"subject": "id", "timestamp": "stamp", column: "kind", "as_of": AS_OF, **labels}
    found = engine.query(survsql.to_sql(step, table, dialect=engine.dialect, **given))
    assert found["duration"].to_list() == [3, 9]


@pytest.mark.sampled
@pytest.mark.parametrize("held_as", TYPES, ids=str)
@pytest.mark.parametrize(("name", "labels"), STEPS)
def test_event_value_finds_a_steps_cause_by_number(con, held_as, name, labels):
    log = LOG.cast({"kind": held_as})
    step = getattr(survsql.steps, name)(*COLUMNS, **labels, as_of=AS_OF)
    con.register("coded", log.to_arrow())
    in_sql = con.sql(survsql.to_sql("survival_summary", "coded", step, event_value=1)).pl()
    for found in (survsql.survival_summary(log, step, event_value=1), in_sql):
        assert found["n_event"].to_list() == [1]


def _in_sql(engine, name, rows, *columns, **options):
    query = survsql.to_sql(name, engine.load(rows), *columns, dialect=engine.dialect, **options)
    return engine.query(query)


def _coded_calls(zero, one):
    """List calls that name labels, each with a column of its result and that column's values."""
    tenure = survsql.steps.durations("started", "ended", as_of=AS_OF)
    spells = survsql.steps.spells(*COLUMNS, start=zero, end=one, as_of=AS_OF)
    states = survsql.steps.state_spells(*COLUMNS, final=one, as_of=AS_OF)
    causes, arms = {"censored": zero, "at": [9]}, {"arm": "kind", "reference": one, "tau": 3}
    return [
        ("survival_summary", ENDS, ("t", "kind"), {"event_value": one}, "n_event", [2]),
        ("survival_summary", ENDS, (tenure, "kind"), {"event_value": one}, "n_event", [2]),
        ("cumulative_incidence", ENDS, ("t", "kind"), causes, "n_event", [2]),
        ("cumulative_incidence", ENDS, (tenure, "kind"), causes, "n_event", [2]),
        ("compare_restricted_mean", ENDS, ("t",), arms, "difference", [1.5]),
        ("survival_summary", LOG, (spells,), {"event_value": one}, "n_event", [1]),
        ("survival_summary", LOG, (states,), {}, "n_event", [1]),
        ("cumulative_incidence", LOG, (spells,), causes | {"censored": one}, "n_event", [0]),
    ]


@pytest.mark.sampled(one_in=2)
@pytest.mark.covering_pairs
@pytest.mark.parametrize("engine", QUICK_ENGINES, indirect=True)
@pytest.mark.parametrize(
    ("held_as", "labels"), [(pl.Float64, "01"), (pl.Boolean, "01"), (pl.Float64, (0, 1))], ids=str
)
@pytest.mark.parametrize("place", range(8))
def test_plain_sql_reads_a_label_as_a_number_where_the_column_has_numbers(
    engine, held_as, labels, place
):
    name, rows, columns, options, column, expected = _coded_calls(*labels)[place]
    found = _in_sql(engine, name, rows.cast({"kind": held_as}), *columns, **options)
    assert found[column].to_list() == expected


@pytest.mark.slow
@pytest.mark.parametrize("engine", QUICK_ENGINES, indirect=True)
@pytest.mark.parametrize("place", [0, 1, 2, 3, 5, 6])
def test_a_word_fails_the_query_where_the_column_has_numbers(engine, place):
    name, rows, columns, options, *_ = _coded_calls("open", "failed")[place]
    with pytest.raises(Exception, match="cannot occur in a column of numbers"):
        _in_sql(engine, name, rows, *columns, **options)


def test_texts_that_spell_one_number_stay_apart(con):
    con.register("coded", LOG.with_columns(kind=pl.Series(["in", "1.0", "in"])).to_arrow())
    spells = survsql.steps.spells(*COLUMNS, start="in", end=["1", "1.0"], as_of=AS_OF)
    for time in ({"time": "id", "event": "kind"}, {"time": spells}):
        query = survsql.to_sql("survival_summary", "coded", **time, event_value="1")
        assert con.sql(query).pl()["n_event"].to_list() == [0]


@pytest.mark.slow
def test_a_stored_macro_reads_censored_as_its_column_needs():
    con = duckdb.connect()
    survsql.install(con)
    con.register("coded", ENDS.cast({"kind": pl.Float64}).to_arrow())
    query = "SELECT n_event FROM cumulative_incidence('coded', t, kind, censored := {}, at := [9])"
    assert con.sql(query.format("'0'")).fetchall() == [(2,)]
    with pytest.raises(duckdb.Error, match="censored is text"):
        con.sql(query.format("'open'")).fetchall()


def test_one_number_cannot_both_start_and_end(con):
    for way in ("polars", "macro"):
        with pytest.raises(Exception, match="both start and end"):
            WAYS[way](con, "spells", LOG, *COLUMNS, start=1, end=1.0, as_of=AS_OF)


@pytest.mark.sampled
@pytest.mark.parametrize("engine", QUICK_ENGINES, indirect=True)
@pytest.mark.parametrize("cause", ["±", "1-2", "?"])
def test_a_cause_without_letters_is_text(engine, cause):
    table = engine.load(pl.DataFrame({"t": [1, 2], "why": [cause, None]}))
    query = survsql.to_sql(
        "cumulative_incidence", table, "t", "why", dialect=engine.dialect, censored=[0, None]
    )
    with pytest.raises(Exception, match="Set censored"):
        engine.query(query)


@pytest.mark.parametrize(
    ("dialect", "given", "written"),
    [
        ("bigquery", "`my-proj.ds.subs`", "`my-proj`.`ds`.`subs`"),
        ("bigquery", "`my-proj`.ds.subs", "`my-proj`.`ds`.`subs`"),
        ("snowflake", 'db."my.s"."subs"', '"DB"."my.s"."subs"'),
        ("postgres", '"my.s"."a""b"', '"my.s"."a""b"'),
        ("postgres", 's.a"b', '"s"."a""b"'),
        ("spark", "`my.s`.subs", "`my.s`.`subs`"),
    ],
)
def test_a_table_may_be_named_in_its_engines_quotes(dialect, given, written):
    assert f"FROM {written} AS" in survsql.to_sql("risk_set", given, "t", dialect=dialect)


def test_a_macro_takes_an_empty_table_with_strata_in_text(con):
    query = (
        "WITH none AS (SELECT 1 AS t, 'a' AS g LIMIT 0) FROM kaplan_meier('none', t, by := ['g'])"
    )
    assert con.sql(query).fetchall() == []


def test_an_engine_tells_numbers_from_text_that_spells_them(engine):
    """dbt's labels rest on these two fields, and dbt itself is tested on two engines only."""
    dialect = DIALECTS[engine.dialect]
    rows = pl.DataFrame({"i": [1], "f": [1.0], "b": [True], "s": ["1.50"], "w": ["1-2"]})
    tests = [dialect.is_numeric.format(dialect.quote(name)) for name in rows.columns]
    tests += [
        f"{dialect.try_number.format('s')} = 1.5",
        f"{dialect.try_number.format('w')} IS NULL",
    ]
    flags = (f"CASE WHEN {test} THEN 1 ELSE 0 END AS c{at}" for at, test in enumerate(tests))
    found = engine.query(f"SELECT {', '.join(flags)} FROM {engine.load(rows)}")
    assert found.row(0) == (1, 1, 1, 0, 0, 1, 1)
