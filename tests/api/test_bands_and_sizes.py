"""Age bands are read and checked on every surface, and a huge result is refused quickly."""

import sqlite3
from contextlib import closing
from datetime import date

import duckdb
import polars as pl
import pytest

import survsql
from survsql import SurvsqlError, SurvsqlWarning
from tests.api import every_surface
from tests.api.every_surface import SURFACES, eager, table_macro

pytestmark = [pytest.mark.version_sensitive, pytest.mark.sampled(one_in=2)]

COLUMNS = {"age": "band", "deaths": "d", "exposure": "n"}


def database(_con, name, rows, **given):
    with closing(sqlite3.connect(":memory:")) as con:
        con.execute("CREATE TABLE bands (band TEXT, d INT, n INT)")
        con.executemany("INSERT INTO bands VALUES (?, ?, ?)", rows.rows())
        return getattr(survsql, name)(survsql.Database(con, "bands"), **given)


@pytest.fixture(scope="module")
def stored():
    with duckdb.connect() as con:
        survsql.install(con)
        yield con


def table(surface, con, bands, deaths=1, exposure=50):
    rows = pl.DataFrame({"band": bands, "d": deaths, "n": exposure})
    return surface(con, "period_life_table", rows, **COLUMNS)


@pytest.mark.parametrize("surface", [*SURFACES, database])
def test_bands_are_read_as_their_first_ages(con, surface):
    if surface is every_surface.namespace:
        surface = every_surface.expression
    assert table(surface, con, ["5 to 64", "<1", " 1-4", "65+"])["age"].to_list() == [0, 1, 5, 65]


def test_bands_in_a_stored_macro(stored):
    assert table(table_macro, stored, ["5-64", "0", "1-4", "65+"])["age"].to_list() == [0, 1, 5, 65]


@pytest.mark.parametrize("surface", [eager, every_surface.path, *every_surface.SQL, database])
def test_bands_that_do_not_fit(con, surface):
    with pytest.warns(SurvsqlWarning, match="'0' and '0-4' overlap"):
        table(surface, con, ["0", "0-4", "5-64", "65+"])
    with pytest.warns(SurvsqlWarning, match="'0' and '5-64' leave a gap"):
        table(surface, con, ["0", "5-64", "65+"])
    with pytest.raises((SurvsqlError, duckdb.Error), match="has the text 'Total'"):
        table(surface, con, ["0-64", "65+", "Total"])


@pytest.mark.parametrize("surface", [eager, table_macro])
@pytest.mark.parametrize(
    ("ages", "deaths", "exposure", "message"),
    [
        ([0, 65, 999], [1, 9, 1], [900, 100, 5], "age 999 looks like a code"),
        ([0, 5, 65, 99], [1, 2, 9, 12], [100, 800, 100, 1000], "age 99 looks like a code"),
        ([0, 5, 65], [100, 800, 100], [1, 2, 9], "swapped"),
    ],
)
def test_totals_and_swapped_columns(con, surface, ages, deaths, exposure, message):
    with pytest.warns(SurvsqlWarning, match=message):
        table(surface, con, ages, deaths, exposure)


@pytest.mark.slow
def test_a_huge_triangle_is_refused(stored):
    days = pl.DataFrame({"s": pl.date_range(date(2005, 1, 1), date(2024, 12, 31), eager=True)})
    rows = days.join(pl.DataFrame({"g": [1, 2, 3]}), how="cross").with_columns(z=pl.col("s"))
    given = {"start": "s", "end": "z", "as_of": "2025-01-01", "period": "day", "by": "g"}
    with pytest.raises(SurvsqlError, match="Use a longer period"):
        eager(None, "cohort_retention", rows, **given)
    with pytest.raises(duckdb.Error, match="Use a longer period"):
        table_macro(stored, "cohort_retention", rows, **given)


@pytest.mark.slow
@pytest.mark.parametrize("call", ['kaplan_meier({}, "at" := {})', "life_table({}, breaks := {})"])
def test_a_stored_macro_refuses_a_huge_result(stored, call):
    stored.execute("CREATE OR REPLACE VIEW many AS SELECT 1 AS t, range AS g FROM range(40000)")
    with pytest.raises(duckdb.Error, match="would have over 30,000,000 rows"):
        stored.sql("FROM " + call.format("'many', t, \"by\" := 'g'", "range(1000)")).fetchall()


def test_a_column_named_like_a_pattern():
    rows = pl.DataFrame({"^a.*$": ["x", "y"], "t": [1, 2], "day": date(2025, 1, 1)})
    assert survsql.risk_set(rows, "t", by="^a.*$").to_series().to_list() == ["x", "y"]
    spells = survsql.activity_spells(rows, "^a.*$", "day", silence=1, as_of="2025-01-02")
    assert spells.to_series().to_list() == ["x", "y"]
