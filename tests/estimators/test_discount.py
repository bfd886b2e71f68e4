"""A discount is for a stated length of time, and one that looks mistaken gets a warning."""

import math
from datetime import timedelta

import polars as pl
import pytest

import survsql
from tests.support import assert_close

A_YEAR = pl.DataFrame({"t": [365.0]})
both = pytest.mark.parametrize(
    ("name", "column"), [("restricted_mean", "mean"), ("life_expectancy", "life_expectancy")]
)


@both
@pytest.mark.parametrize(
    "year", [{"discount_per": 365}, {"discount_per": timedelta(days=365), "unit": "day"}]
)
def test_a_yearly_rate_on_days(name, column, year):
    result = getattr(survsql, name)(A_YEAR, "t", discount=0.1, **year)
    assert_close(result[column], [365 * (1 - 1 / 1.1) / math.log(1.1)])


@both
def test_a_yearly_rate_taken_for_each_day_is_warned_of(name, column):
    with pytest.warns(survsql.SurvsqlWarning, match="discount_per=365.25"):
        result = getattr(survsql, name)(A_YEAR, "t", discount=0.1)
    assert_close(result[column], [1 / math.log(1.1)])


@pytest.mark.parametrize(
    ("life", "discount", "per"),
    [(240, 0.01, 1), (3_650, 0.0003, 1), (80, 0.05, 1), (30, 0.12, 1), (365, 0.1, 2)],
)
def test_a_sensible_or_stated_rate_gets_no_warning(life, discount, per):
    rows, rate = pl.DataFrame({"t": [life]}), math.log1p(discount) / per
    mean = survsql.restricted_mean(rows, "t", discount=discount, discount_per=per)["mean"]
    assert_close(mean, [-math.expm1(-rate * life) / rate])


@both
def test_plain_sql_takes_discount_per_but_no_discount(con, name, column):
    con.execute("CREATE TABLE one_life AS SELECT 365 AS t")
    query = survsql.to_sql(name, "one_life", "t", discount_per=365)
    assert con.sql(query).pl()[column].to_list() == [365]
    with pytest.raises(survsql.SurvsqlError, match="discount has no plain SQL form"):
        survsql.to_sql(name, "one_life", "t", discount=0.1, discount_per=365)
