"""Several values may mark a censored row. The result is as if they had been recoded as one."""

from datetime import date, timedelta

import duckdb
import polars as pl
import pytest

import survsql
from survsql.calls.call import Call
from survsql.estimators import FUNCTIONS
from tests.api.every_surface import SURFACES, aggregate, cli, eager, literal, table_macro
from tests.support import assert_same_table
from tests.tables import generated

CODES = generated(200).with_columns(code=pl.int_range(pl.len()) * 7 % 5)
WORDS = {0: "active", 1: "moved", 2: "price", 3: "bugs", 4: None}
ROWS = CODES.with_columns(reason=pl.col("code").replace_strict(WORDS))
CASES = [("code", [0, 4, 9]), ("reason", ["active", "moved", None]), ("reason", [None])]


def recoded(name, event, censored, rows=ROWS, **given):
    kept = pl.when(~pl.col(event).is_in(censored)).then(event)
    return getattr(survsql, name)(rows, "t", kept, censored=None, **given)


@pytest.mark.sampled
@pytest.mark.parametrize("surface", SURFACES)
@pytest.mark.parametrize(("event", "censored"), CASES)
@pytest.mark.parametrize(
    ("name", "more"), [("cumulative_incidence", {}), ("gray_test", {"arm": "a"})]
)
def test_on_every_surface(con, name, more, event, censored, surface):
    spelt = ["" if each is None and surface is cli else each for each in censored]
    found = surface(con, name, ROWS, time="t", event=event, censored=spelt, **more)
    assert_same_table(found, recoded(name, event, censored, **more))


@pytest.mark.parametrize(("event", "censored"), CASES)
def test_in_printed_sql(con, event, censored):
    con.register("rows", ROWS.to_arrow())
    query = survsql.to_sql("cumulative_incidence", "rows", "t", event, censored=censored)
    assert_same_table(con.sql(query).pl(), recoded("cumulative_incidence", event, censored))


@pytest.mark.slow
def test_in_a_stored_macro():
    with duckdb.connect() as con:
        survsql.install(con)
        con.register("rows", ROWS.to_arrow())
        call = "FROM cumulative_incidence('rows', t, {}, censored := {})"
        for event, censored in CASES:
            found = con.sql(call.format(event, literal(censored))).pl()
            assert_same_table(found, recoded("cumulative_incidence", event, censored))
        for censored, words in [
            ("['active', 'moved']", "is null"),
            ("['active', 'Moved', NULL]", "only in case"),
            ("[0, NULL]", "is a number"),
            ("[]", "is empty"),
        ]:
            with pytest.raises(duckdb.Error, match=words):
                con.sql(call.format("reason", censored)).pl()


def test_after_a_step(con):
    start = pl.lit(date(2024, 1, 1))
    rows = ROWS.drop_nulls("reason").with_columns(
        began=start, ended=start + pl.col("t") * timedelta(1)
    )
    step, censored = (
        survsql.steps.durations("began", "ended", as_of="2024-01-30"),
        ["active", "moved"],
    )
    expected = recoded("cumulative_incidence", "reason", censored, rows)
    assert_same_table(
        survsql.cumulative_incidence(rows, step, "reason", censored=censored), expected
    )
    con.register("rows", rows.to_arrow())
    query = survsql.to_sql("cumulative_incidence", "rows", step, "reason", censored=censored)
    assert_same_table(con.sql(query).pl(), expected)


@pytest.mark.parametrize("surface", [eager, table_macro, aggregate])
@pytest.mark.parametrize(
    ("censored", "words"),
    [
        (["active", "moved"], "is null"),
        (["active", "Moved", None], "Did you mean 'moved'"),
        ([0, None], "cannot occur"),
    ],
)
def test_mistakes_are_refused(con, surface, censored, words):
    with pytest.raises((survsql.SurvsqlError, duckdb.Error), match=words):
        surface(con, "cumulative_incidence", ROWS, time="t", event="reason", censored=censored)


def test_an_empty_list_is_refused_and_a_misspelt_value_is_warned_of():
    with pytest.raises(survsql.SurvsqlError, match="censored is empty"):
        survsql.cumulative_incidence(ROWS, "t", "code", censored=[])
    with pytest.warns(survsql.SurvsqlWarning, match="Did you mean 'moved'"):
        survsql.cumulative_incidence(ROWS, "t", "reason", censored=["active", "movde", None])


@pytest.mark.parametrize("value", ["active", 1, None])
def test_a_list_of_one_is_that_value_in_the_options_that_reports_hash(value):
    given = {"time": "t", "event": "reason", "censored": [value]}
    assert Call.of(FUNCTIONS["cumulative_incidence"], given).options["censored"] == value
