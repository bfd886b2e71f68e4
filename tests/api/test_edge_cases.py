"""Every surface gets these small cases right, although a plausible wrong answer is near."""

import math

import polars as pl
import pytest

import survsql
from survsql.engines.warehouse import COVERED
from tests.api.every_surface import SURFACES
from tests.engines.clients import DuckDB
from tests.support import assert_close, ignoring_warnings

pytestmark = ignoring_warnings

KM, LATE = "kaplan_meier", {"entry": "s"}


def case(name, rows, expected, **options):
    rows = pl.DataFrame({"e": 1, **rows}, strict=False).cast({"e": pl.Int64})
    return name, rows, expected, {"time": "t", "event": "e", **options}


def single(*values):
    return pl.Series(values, dtype=pl.Float32)


SUBTRACTED = {
    "t": [60.4 - 60.1, 50.3 - 50, 70.5 - 70.2, 40.7 - 40.4, 56.5 - 55.5, 47.3 - 45.3],
    "e": [0, 0, 1, 1, 1, 0],
}
SINGLES = {"t": single(0.1, 0.2, 0.3, 0.7, 0.7, 1.1)}
TENTHS = [0.1 * i for i in range(6)]
REFILLED = {"s": [0, 2, 2, 2], "t": [1, 4, 6, 8]}
BY_EXPOSURE = {"method": "constant-hazard"}

# R's survfit gives the first case's answer. The others can be counted by eye.
CASES = {
    "subtracted times": case(KM, SUBTRACTED, {"survival": [2 / 3]}, at=[0.5]),
    "compared exactly": case(KM, SUBTRACTED, {"survival": [5 / 9]}, at=[0.5], tolerance=0),
    "a row that continues another": case(
        "risk_set", {"s": [0, 0.3], "t": [0.1 + 0.2, 1]}, {"n_risk": [1, 1]}, **LATE
    ),
    "at, just short of an event": case(KM, {"t": [0.1 + 0.2, 1]}, {"survival": [0.5]}, at=[0.3]),
    "at, just past a censored end": case(
        KM, {"t": [0.1, 0.3], "e": [1, 0]}, {"survival": [0.5], "n_risk": [1]}, at=[0.1 * 3]
    ),
    "given": case(KM, {"t": [0.1 + 0.2, 1, 2]}, {"survival": [0.5, 0]}, given=0.3),
    "tau, just past a censored end": case(
        "restricted_mean", {"t": [0.1, 0.3], "e": [1, 0]}, {"mean": [0.2]}, tau=0.1 * 3
    ),
    "life expectancy at an event": case(
        "life_expectancy", {"t": [0.1 + 0.2, 1]}, {"life_expectancy": [0.7]}, at=[0.3]
    ),
    "single precision": case(KM, SINGLES, {"survival": [0.5, 1 / 6]}, at=[0.3, 0.7]),
    "single precision on breaks": case(
        "life_table", SINGLES, {"n_event": [2, 1, 3]}, breaks=[0, 0.3, 0.7, 2]
    ),
    "events on a computed break": case(
        "life_table", {"t": [0.3, 0.3]}, {"n_event": [0, 0, 0, 2, 0]}, breaks=TENTHS
    ),
    "an event on a break, closed on the right": case(
        "life_table", {"t": [0.1 + 0.2]}, {"n_event": [0, 0, 1]}, width=0.1, closed="right"
    ),
    "whole numbers stay apart": case(
        "risk_set", {"t": [0.5, 4e12, 4e12 + 1, 4e12 + 2]}, {"n_risk": [4, 3, 2, 1]}
    ),
    "at, among large whole numbers": case(
        KM, {"t": [4e12, 4e12 + 1]}, {"survival": [1, 0.5]}, at=[4e12 - 1, 4e12]
    ),
    "no stratum depends on another": case(
        "risk_set",
        {"g": [0, 1, 0], "t": [1.5, 1.5 + 1e-9, 1.5 + 2e-9]},
        {"n_event": [1, 1, 1]},
        by="g",
    ),
    "life expectancy after a fall to 0": case(
        "life_expectancy",
        REFILLED,
        {"life_expectancy": [1, 3], "n_alive": [1, 3]},
        at=[0, 3],
        **LATE,
    ),
    "life expectancy after a censored end": case(
        "life_expectancy",
        {**REFILLED, "e": [1, 0, 0, 0]},
        {"life_expectancy": [None]},
        at=[8],
        **LATE,
    ),
    "a life table after a fall to 0": case(
        "life_table",
        {"s": [0, 2, 2], "t": [0, 5, 5], "e": [1, 0, 0]},
        {"life_expectancy": [1, 2]},
        breaks=[0, 2, 4],
        **BY_EXPOSURE,
        **LATE,
    ),
    "an entry of 0 is no delay": case(
        KM,
        {"s": 0, "t": [0, 0, 31, 99], "e": [1, 1, 1, 0]},
        {"survival": [0.5, 0.25, 0.25]},
        **LATE,
    ),
    "a heavy row that enters later": case(
        KM,
        {"s": [0, 0, 5], "t": [1, 2, 9], "e": [1, 0, 0], "w": [1, 1, 1e12]},
        {"survival": [0.5] * 3},
        weight="w",
        **LATE,
    ),
    "a heavy row that enters later, with fractions": case(
        KM,
        {"s": [0, 0, 5], "t": [1, 2, 9], "e": [1, 0, 0], "w": [0.1, 0.3, 1e15 / 7]},
        {"survival": [0.75] * 3},
        weight="w",
        **LATE,
    ),
    "no life expectancy far beyond follow-up": case(
        "life_table",
        {"t": [5, 30, 30, 30], "e": [1, 0, 0, 0]},
        {"life_expectancy": [None, None]},
        breaks=[0, 30, 1000],
    ),
    "survivors with no exposure": case(
        "life_table",
        {"t": [0.5, 1, 1], "e": [0, 1, 0]},
        {"survival": [1, 0.5]},
        width=1,
        **BY_EXPOSURE,
    ),
    "light rows that do not tie": case(
        "nelson_aalen",
        {"t": [1, 2, 3, 4], "w": 0.1},
        {"cum_hazard": [1 / 4, 7 / 12, 13 / 12, 25 / 12]},
        weight="w",
        ties="fleming-harrington",
    ),
    "light rows that tie": case(
        "nelson_aalen",
        {"t": [1, 1, 2], "w": 0.1},
        {"cum_hazard": [1 / 3 + 1 / 2, 11 / 6]},
        weight="w",
        ties="fleming-harrington",
    ),
}
IN_PLAIN_SQL = [
    key for key, (name, *_, given) in CASES.items() if name in COVERED and "ties" not in given
]
ON_SPARK = ["subtracted times", "single precision", "life expectancy after a fall to 0"]


def check(result, expected):
    for column, values in expected.items():
        assert_close(result[column], values, 1e-7)


@pytest.mark.sampled(times=3)
@pytest.mark.parametrize("surface", SURFACES)
@pytest.mark.parametrize("key", CASES)
def test_on_every_surface(con, key, surface):
    name, rows, expected, given = CASES[key]
    check(surface(con, name, rows, **given), expected)


def in_plain_sql(engine, key):
    name, rows, expected, given = CASES[key]
    query = survsql.to_sql(name, engine.load(rows), dialect=engine.dialect, **given)
    check(engine.query(query), expected)


@pytest.mark.sampled(one_in=3)
@pytest.mark.parametrize("key", IN_PLAIN_SQL)
def test_in_plain_sql_on_duckdb(key):
    in_plain_sql(DuckDB(), key)


@pytest.mark.parametrize("key", CASES)
def test_on_postgres(postgres, key):
    name, rows, expected, given = CASES[key]
    source = survsql.Postgres(postgres.connection, postgres.load(rows))
    check(getattr(survsql, name)(source, **given), expected)
    if key in IN_PLAIN_SQL:
        in_plain_sql(postgres, key)


@pytest.mark.parametrize("key", ON_SPARK)
def test_on_spark(spark, key):
    name, rows, expected, given = CASES[key]
    check(pl.from_arrow(getattr(survsql, name)(spark.frame(rows), **given).toArrow()), expected)
    in_plain_sql(spark, key)


def test_a_time_that_polars_computes():
    months = pl.col("days") / 30.4375
    rows = pl.DataFrame({"days": range(1, 401)})
    curve = survsql.kaplan_meier(rows, months, at=[days / 30.4375 for days in range(1, 401)])
    assert_close(curve["survival"], [1 - days / 400 for days in range(1, 401)])


@pytest.mark.sampled
@pytest.mark.parametrize("surface", SURFACES)
@pytest.mark.parametrize(
    ("name", "given"), [("logrank_test", {"arm": "x"}), ("cumulative_incidence", {"event": "x"})]
)
def test_nan_is_no_label(con, surface, name, given):
    rows = pl.DataFrame({"t": [1, 2, 3], "x": [0.0, 1, math.nan]})
    with pytest.raises(Exception, match="is null in 1 row"):
        surface(con, name, rows, time="t", **given)


@pytest.mark.parametrize("tolerance", [-1e-9, 1, math.nan, "tight"])
def test_a_tolerance_that_is_no_share(tolerance):
    with pytest.raises(survsql.SurvsqlError, match="tolerance"):
        survsql.risk_set(pl.DataFrame({"t": [1]}), "t", tolerance=tolerance)
