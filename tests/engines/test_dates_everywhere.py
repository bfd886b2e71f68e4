"""The preparing steps and cohorts work on every engine, as plain SQL and through `Database`."""

import polars as pl
import pytest

import survsql
from tests.command import invoke
from tests.engines.comparing import assert_as_in_python
from tests.engines.histories import AS_OF, STEP_CASES, histories
from tests.engines.servers import ENGINES
from tests.support import ignoring_warnings

pytestmark = [ignoring_warnings, pytest.mark.sampled(one_in=3)]
every_case = pytest.mark.parametrize(("name", "given"), STEP_CASES)


def assert_prepared_alike(engine, found, name, given):
    expected = getattr(survsql, name)(histories(), **given, as_of=AS_OF)
    if name == "durations":
        found, expected = (each.drop("stamp").sort("began", "hours") for each in (found, expected))
    assert len(expected) > 5
    assert_as_in_python(engine, found, expected)


@pytest.mark.sampled(one_in=3)
@every_case
def test_in_plain_sql(engine, name, given):
    query = survsql.to_sql(
        name, engine.load(histories()), **given, as_of=AS_OF, dialect=engine.dialect
    )
    assert_prepared_alike(engine, engine.query(query), name, given)


@every_case
@pytest.mark.parametrize("engine", [name for name in ENGINES if name != "spark"], indirect=True)
def test_through_a_connection(engine, name, given):
    source = survsql.Database(engine.connection, engine.load(histories()), dialect=engine.dialect)
    assert_prepared_alike(engine, getattr(survsql, name)(source, **given, as_of=AS_OF), name, given)


def test_an_end_before_its_start_fails_the_query(engine):
    rows = histories().with_columns(ended=pl.col("began").reverse())
    given = {"start": "began", "end": "ended", "as_of": AS_OF, "dialect": engine.dialect}
    for name in ("durations", "kaplan_meier", "cohort_retention"):
        with pytest.raises(Exception, match=r"end.* is before start"):
            engine.query(survsql.to_sql(name, engine.load(rows), **given))
    kept = engine.query(survsql.to_sql("durations", engine.load(rows), **given, on_invalid="drop"))
    assert len(kept) == len(
        rows.filter(pl.col("ended") >= pl.col("began"), pl.col("began") <= pl.date(2025, 3, 31))
    )


@pytest.mark.parametrize(
    "words",
    [
        "kaplan-meier --start began --end ended --by plan --unit month --calendar",
        "restricted-mean --start began --end ended --observed-from 2024-03-01",
        "cumulative-incidence --start began --end ended --event action --censored visit",
        "survival-summary --subject user --timestamp stamp --silence 70 --by plan",
        "predict-survival --start began --end ended --horizon 30",
        "cohort-retention --start began --end ended",
    ],
)
@pytest.mark.parametrize("engine", ["duckdb", "postgres", "sqlite"], indirect=True)
def test_the_command_prints_a_query_from_dates(engine, words, tmp_path):
    name, *flags = [*words.split(), "--as-of", AS_OF]
    histories().write_parquet(file := tmp_path / "rows.parquet")
    invoke(name, file, *flags, "-o", result := tmp_path / "result.parquet")
    table = engine.load(histories())
    query = invoke("sql", name, "--table", table, "--dialect", engine.dialect, *flags)
    assert_as_in_python(engine, engine.query(query), pl.read_parquet(result))
