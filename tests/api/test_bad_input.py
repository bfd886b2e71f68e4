"""A user's mistake gets the same explanation on every surface."""

import math
from datetime import date

import duckdb
import polars as pl
import pytest

import survsql
from tests.api.every_surface import (
    ONE_GROUP_AT_A_TIME,
    SQL,
    SURFACES,
    cli,
    eager,
    pandas,
    path,
    spelt_for,
)

ROWS = pl.DataFrame(
    {"t": [1.0, 2, 3], "e": [1.0, 0, 1], "w": [1.0, 1, 1], "s": [0.0, 0, 1], "a": ["x", "y", "x"]}
)
WITHOUT_CLI = [surface for surface in SURFACES if surface is not cli]


def refused(con, surface, message, name="kaplan_meier", rows=ROWS, **given):
    with pytest.raises(
        duckdb.Error if surface in SQL else survsql.SurvsqlError, match=spelt_for(surface, message)
    ):
        surface(con, name, rows, **{"time": "t", "event": "e", **given})


@pytest.mark.sampled
@pytest.mark.parametrize("surface", SURFACES)
@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("t", None, r"time.* is null in 1 row.*have not left yet.*on_invalid"),
        ("t", math.nan, r"time.* is NaN or infinite"),
        ("t", -1.0, r"time.* is negative"),
        ("e", None, r"event.* is null"),
        ("e", 2.0, r"event.* is neither 0 nor 1.*event_value=2.*status = 2"),
        ("e", 0.5, r"event.* is neither 0 nor 1"),
        ("w", None, r"weight.* is null"),
        ("w", -1.0, r"weight.* is negative"),
        ("w", math.inf, r"weight.* is NaN or infinite"),
        ("s", None, r"entry.* is null"),
        ("s", 2.0, r"entry.* is not before time"),
    ],
)
# The command warns of dropped rows.
@pytest.mark.filterwarnings("ignore:Invalid rows were dropped")
def test_invalid_rows_raise_or_are_dropped(con, surface, column, value, message):
    rows = ROWS.clone()
    rows[1, column] = value
    refused(con, surface, message, rows=rows, weight="w", entry="s")
    given = {"time": "t", "event": "e", "weight": "w", "entry": "s"}
    kept = surface(con, "risk_set", rows, **given, on_invalid="drop")
    assert kept.rows() == [(1, 1, 1, 0), (3, 1, 1, 0)]


@pytest.mark.sampled
@pytest.mark.parametrize("surface", SURFACES)
@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("t", "soon", "text"),
        ("t", date(2025, 1, 1), "is a date or timestamp.*durations"),
        ("e", "gone", "event_value"),
    ],
)
def test_a_column_of_the_wrong_type(con, surface, column, value, message):
    refused(con, surface, message, rows=ROWS.with_columns(pl.lit(value).alias(column)))


@pytest.mark.parametrize("surface", [s for s in SURFACES if s not in SQL + ONE_GROUP_AT_A_TIME])
def test_a_missing_column_gets_a_suggestion(con, surface):
    refused(
        con,
        surface,
        "no column 'tenur'. Did you mean 'tenure'",
        rows=ROWS.rename({"t": "tenure"}),
        time="tenur",
    )


@pytest.mark.sampled
@pytest.mark.parametrize("surface", [s for s in SURFACES if s not in ONE_GROUP_AT_A_TIME])
@pytest.mark.parametrize(
    ("message", "name", "given"),
    [
        ("survival.* has the name of a column", "kaplan_meier", {"by": "survival"}),
        (
            "reference 'z' is not an arm.*'x', 'y'",
            "compare_restricted_mean",
            {"arm": "a", "reference": "z"},
        ),
        ("single value '1.0'", "compare_survival", {"arm": "w", "at": [1]}),
    ],
)
def test_mistakes_that_show_only_across_strata(con, surface, message, name, given):
    refused(con, surface, message, name, ROWS.with_columns(survival=1), **given)


@pytest.mark.sampled(times=2)
@pytest.mark.parametrize("surface", WITHOUT_CLI)
@pytest.mark.parametrize(
    ("message", "name", "given"),
    [
        (
            "conf_type must be one of 'plain'.*Did you mean 'log-log'",
            "kaplan_meier",
            {"conf_type": "loglog"},
        ),
        ("on_invalid must be one of 'raise', 'drop'", "kaplan_meier", {"on_invalid": "skip"}),
        ("unit must be one of 'second'", "kaplan_meier", {"unit": "days"}),
        ("conf_level must be between 0 and 1", "kaplan_meier", {"conf_level": 95}),
        ("at must be finite and at least 0", "kaplan_meier", {"at": [-1]}),
        ("probs must be above 0", "survival_quantile", {"probs": [50]}),
        ("breaks must increase, but 1 comes after 2", "life_table", {"breaks": [0, 2, 1]}),
        ("breaks must increase, but 2 is repeated", "life_table", {"breaks": [0, 2, 2]}),
        ("width must be finite and more than 0", "life_table", {"width": 0}),
        ("exactly one of breaks and width", "life_table", {}),
        ("intervals, and the limit is 100,000", "life_table", {"width": 1e-9}),
        ("time.* is before the first break in 1 row", "life_table", {"breaks": [2, 4]}),
        (
            "'actuarial' has no sound meaning with delayed entry",
            "life_table",
            {"width": 1, "entry": "s"},
        ),
        ("limit is 1,000 times", "survival_covariance", {"at": list(range(1_001))}),
        ("survival_covariance needs at", "survival_covariance", {}),
        ("logrank_test needs arm|arm is null", "logrank_test", {}),
        ("rho and gamma need", "logrank_test", {"arm": "a", "rho": 1}),
        ("reduced_sample needs observable|observable.* is null", "reduced_sample", {}),
        ("observable.* is less than time", "reduced_sample", {"observable": "w"}),
        (
            "no sound meaning with delayed entry",
            "reduced_sample",
            {"observable": "t", "entry": "s"},
        ),
        ("censored=0 cannot occur", "cumulative_incidence", {"event": "a"}),
        ("Did you mean 'x'", "cumulative_incidence", {"event": "a", "censored": "X"}),
    ],
)
def test_bad_options(con, surface, message, name, given):
    refused(con, surface, message, name, **given)


@pytest.mark.sampled(one_in=3)
@pytest.mark.parametrize("surface", WITHOUT_CLI)
def test_null_arms_and_causes_and_early_censoring(con, surface):
    rows = ROWS.with_columns(a=pl.Series(["x", None, "y"]), limit=pl.lit(9))
    refused(con, surface, "arm.* is null", "logrank_test", rows, arm="a")
    refused(con, surface, "censored=None", "cumulative_incidence", rows, event="a", censored="x")
    refused(
        con,
        surface,
        "no censoring before a row's limit",
        "reduced_sample",
        rows,
        observable="limit",
    )
    curves = surface(con, "cumulative_incidence", rows, time="t", event="a", censored=None, at=[3])
    assert curves["incidence"].to_list() == pytest.approx([1 / 3, 2 / 3])


@pytest.mark.parametrize(
    "query",
    [
        "FROM kaplan_meier('subs', 't', 'e')",
        "FROM kaplan_meier('subs', t, 'e')",
        "FROM logrank_test('subs', t, e, arm := 'a')",
        "FROM logrank_test('subs', t, e, arm := a, stratify := ['s'])",
        "FROM logrank_test('subs', t, e, arm := a, stratify := ('s', 'w'))",
        pytest.param(
            "SELECT logrank_test(t, e, arm := a, stratify := (s, 'w')) FROM subs",
            marks=pytest.mark.skipif(duckdb.__version__ < "2", reason="it hides the tuple's text"),
        ),
        "FROM cumulative_incidence('subs', t, 'e')",
        "SELECT kaplan_meier('t', 'e') FROM subs",
    ],
)
def test_quoted_column_names_in_a_macro(con, query):
    con.register("subs", ROWS.to_arrow())
    with pytest.raises(duckdb.Error, match="without quotes"):
        con.sql(query).fetchall()


def test_text_inside_an_expression_is_not_taken_for_a_quoted_name(con):
    con.register("subs", ROWS.to_arrow())
    query = "SELECT df FROM logrank_test('subs', t, e, arm := (a, coalesce(a, 'z', a)))"
    assert con.sql(query).fetchall() == [(1,)]


def test_a_misspelt_stratum_in_a_macro(con):
    con.register("subs", ROWS.to_arrow())
    with pytest.raises(duckdb.BinderException, match="plan"):
        con.sql("FROM kaplan_meier('subs', t, e, by := ['plan'])").fetchall()


@pytest.mark.sampled
@pytest.mark.parametrize("surface", [s for s in SURFACES if s not in SQL])
@pytest.mark.parametrize(("column", "value"), [("status", 2), ("status", [2, 3]), ("a", "y")])
def test_event_value(con, surface, column, value):
    rows = ROWS.with_columns(status=pl.Series([1, 2, 1]))
    table = surface(con, "risk_set", rows, time="t", event=column, event_value=value)
    assert table["n_event"].to_list() == [0, 1, 0]


@pytest.mark.parametrize("surface", [s for s in SURFACES if s not in SQL + ONE_GROUP_AT_A_TIME])
def test_an_event_value_that_no_row_has_gets_a_warning(con, surface):
    with pytest.warns(UserWarning, match="No row has the event_value 'z'"):
        surface(con, "risk_set", ROWS, time="t", event="a", event_value="z")


def test_mistakes_of_python_callers(con):
    refused(con, eager, "time: .* is not one column", time=pl.col("t", "w"))
    refused(con, eager, "event_value 'gone' cannot occur", event_value="gone")
    refused(con, eager, "names 'a' twice", by=["a", "a"])
    refused(con, eager, "must be a column's name", time=[1, 2, 3])
    refused(
        con,
        eager,
        "limit is 100,000,000 in all",
        "survival_covariance",
        pl.DataFrame({"t": 1, "e": 1, "g": range(200)}),
        by="g",
        at=range(1_000),
    )
    for surface in (pandas, path):
        refused(con, surface, "expressions need polars data", time=pl.col("t"))
    with pytest.raises(TypeError, match="Did you mean 'weight'"):
        survsql.kaplan_meier(ROWS, "t", weights="w")
    with pytest.raises(TypeError, match=r"Did you mean 'event'\?"):
        survsql.kaplan_meier(ROWS, "t", event_observed="e")
    with pytest.raises(TypeError, match="nothing by position after event"):
        survsql.kaplan_meier(ROWS, "t", "e", "a")
    with pytest.raises(TypeError, match="group_by"):
        survsql.expr.kaplan_meier("t", by="a")
    with pytest.raises(survsql.SurvsqlError, match="data must be"):
        survsql.kaplan_meier({"t": [1]}, "t")
