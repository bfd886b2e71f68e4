"""The Python-free SQL, held equal to the estimators on real engines."""

import math
from typing import get_args

import numpy as np
import polars as pl
import pytest
import sqlglot

import survsql
from survsql.engines.warehouse import COVERED, SqlDialect
from tests.engines.servers import DuckDB
from tests.support import (
    CONTRARY_SETTINGS,
    OF_TIMES,
    assert_same_table,
    awkward,
    ignoring_doubts,
    lifetimes,
    usual_arguments,
)

pytestmark = ignoring_doubts

AT = [0, 1, 2.5, 7, 40]
LATE = {"entry": "start", "weight": "w"}

EVERYWHERE = [
    ("risk_set", {"at": AT, **LATE}),
    ("kaplan_meier", {}),
    ("kaplan_meier", {"at": AT, "given": 2, "conf_type": "logit", **LATE}),
    ("nelson_aalen", {"at": AT, "variance_method": "unbiased", **LATE}),
    ("survival_quantile", LATE),
    ("restricted_mean", {"tau": 20, "small_sample": True, **LATE}),
    ("life_expectancy", LATE),
    ("life_table", {"width": 2.5, "method": "constant-hazard", **LATE}),
    ("life_table", {"breaks": [0, 2, 7, 28, math.inf], "method": "mean-age-geometric"}),
]
MORE_OPTIONS = [
    ("risk_set", {}),
    *(("kaplan_meier", {"conf_type": kind, **LATE}) for kind in ("plain", "log", "arcsin")),
    ("kaplan_meier", {"given": 2.5, "variance_method": "aalen", "conf_level": 0.8}),
    ("nelson_aalen", {"conf_type": "plain", "variance_method": "binomial"}),
    ("survival_quantile", {"probs": [0.1, 1 / 3, 0.5, 1], "conf_type": "log"}),
    *(
        (name, {"tau": tau, "tail": tail, **extra})
        for name, extra in [("restricted_mean", {}), ("life_expectancy", {"at": AT})]
        for tau, tail in [(None, "undefined"), (2.5, "undefined"), (35, "zero"), (35, "flat")]
    ),
    *(
        ("life_table", {"method": method, "weight": "w", **intervals})
        for method in OF_TIMES["life_table"].choices("method")
        for intervals in [{"width": 0.5, "closed": "right"}, {"breaks": [0, 1, 2.5, 9, 20]}]
    ),
]


def check(engine, rows, name, time="t", event="e", **options):
    query = survsql.to_sql(name, engine.load(rows), time, event, dialect=engine.dialect, **options)
    assert_same_table(engine.query(query), getattr(survsql, name)(rows, time, event, **options))


@pytest.mark.parametrize(("name", "options"), EVERYWHERE)
def test_equal_on_every_engine(engine, name, options):
    check(engine, awkward(), name, by="g", **options)


@pytest.mark.parametrize("engine", ["duckdb", "postgres"], indirect=True)
@pytest.mark.parametrize(("name", "options"), MORE_OPTIONS)
def test_equal_with_other_options(engine, name, options):
    check(engine, awkward(1), name, by=["g", "site"], **options)


@pytest.mark.parametrize("engine", ["duckdb", "postgres"], indirect=True)
@pytest.mark.parametrize("name", COVERED)
@pytest.mark.parametrize("rows", [lifetimes([0, -0.0, 1], [0, 3]), lifetimes([1]).clear()])
def test_without_strata_with_deaths_at_zero_or_no_rows(engine, name, rows):
    check(engine, rows, name, **usual_arguments(OF_TIMES[name]))


@pytest.mark.parametrize("name", ["kaplan_meier", "restricted_mean"])
def test_a_curve_that_underflows(engine, name):
    # Of a hundred who enter each day, 99 die that day: the curve falls below 1e-308.
    days = np.repeat(np.arange(200.0), 2)
    rows = pl.DataFrame(
        {"start": days, "t": days + 1, "e": [True, False] * 200, "w": [99.0, 1] * 200}
    )
    check(
        engine, rows, name, **LATE, **({"at": [1, 100, 150, 199]} if name == "kaplan_meier" else {})
    )


@pytest.mark.parametrize(("name", "options"), EVERYWHERE)
def test_duckdb_settings_change_nothing(name, options):
    engine = DuckDB()
    engine.connection.execute(CONTRARY_SETTINGS)
    check(engine, awkward(), name, by="g", **options)


def test_spark_settings_change_nothing(spark):
    settings = {"spark.sql.ansi.enforceReservedKeywords": True, "spark.sql.orderByOrdinal": False}
    for key, value in settings.items():
        spark.session.conf.set(key, value)
    try:
        for name, options in EVERYWHERE:  # parsing is what the first setting changes
            spark.session.sql(
                survsql.to_sql(name, spark.load(awkward()), "t", dialect="spark", **options)
            )
        check(spark, awkward(), "kaplan_meier", by="g")
    finally:
        for key in settings:
            spark.session.conf.unset(key)


def test_integer_columns_neither_overflow_nor_divide_as_integers(engine):
    rows = pl.DataFrame({"t": [1, 2, 3], "e": [1, 2, 2], "w": [2**31 - 1] * 3}).cast(pl.Int32)
    check(engine, rows, "kaplan_meier", weight="w", event_value=2)


def test_names_and_values_stay_text(engine):
    status, value = 'x"y`; --', "it's \\ over"
    rows = pl.DataFrame({"order": [1.0, 2.0], status: [value, "no"], "Plan B": ["a", None]})
    options = {"by": "Plan B", "event_value": value}
    table = engine.load(rows, "exits")  # also the name of a step in the query
    query = survsql.to_sql("risk_set", table, "order", status, dialect=engine.dialect, **options)
    assert engine.query(query).rows() == [("a", 1, 1, 1, 0), (None, 2, 1, 0, 1)]


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("t", None, "is null"),
        ("t", math.nan, "is NaN or infinite"),
        ("e", 0.6, "is neither 0 nor 1"),
        ("w", -1.0, "is negative"),
        ("start", 2.0, "is not before time"),
    ],
)
def test_an_invalid_row_fails_the_query(engine, column, value, message):
    rows = pl.DataFrame({"t": [1.0, 2], "e": [1.0, 1], "w": [1.0, 1], "start": [0.0, 0]})
    rows[1, column] = value
    with pytest.raises(Exception, match=message):
        engine.query(
            survsql.to_sql("risk_set", engine.load(rows), "t", "e", dialect=engine.dialect, **LATE)
        )
    check(engine, rows, "risk_set", on_invalid="drop", **LATE)


def test_an_absurd_width_fails_the_query():
    with pytest.raises(Exception, match="Use a greater width"):
        check(DuckDB(), lifetimes([1e9]), "life_table", width=1)


@pytest.mark.parametrize("dialect", get_args(SqlDialect)[3:])
@pytest.mark.parametrize(("name", "options"), EVERYWHERE)
def test_dialects_that_are_not_run_say_so_and_parse(dialect, name, options):
    query = survsql.to_sql(name, "shop.subs", "t", "e", by="g", dialect=dialect, **options)
    assert "Not run on this engine" in query.splitlines()[0]
    assert sqlglot.parse_one(query, dialect).named_selects == ["g", *OF_TIMES[name].columns]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("logrank_test", {}, "name must be one of 'risk_set'"),
        ("risk_set", {"dialect": "mysql"}, "dialect must be one of 'duckdb'"),
        ("kaplan_meier", {"variance_method": "robust"}, "no plain SQL form"),
    ],
)
def test_refusals(name, options, message):
    with pytest.raises(survsql.SurvsqlError, match=message):
        survsql.to_sql(name, "subs", "t", **options)
