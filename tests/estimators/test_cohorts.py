"""The retention triangle agrees with a plain loop, on every surface."""

from collections import defaultdict
from datetime import date, datetime, timedelta

import duckdb
import numpy as np
import polars as pl
import pytest

import survsql
from tests.api.every_surface import SURFACES, namespace
from tests.optional import needs
from tests.prepare.test_preparing import anniversary
from tests.support import assert_close, assert_same_table, ignoring_warnings

AS_OF = datetime(2025, 3, 30, 12)
GIVEN = {"start": "a", "end": "b", "as_of": AS_OF.isoformat()}
STEPS = {"day": timedelta(1), "week": timedelta(7), "month": 1, "quarter": 3, "year": 12}


def members(n, days=500, hours=(0, 0, 11, 12, 13), seed=0):
    random = np.random.default_rng(seed)
    starts = [
        datetime(2025, 4, 3, int(random.choice(hours))) - timedelta(int(d))
        for d in random.integers(0, days, n)
    ]
    kinds = [
        lambda start: None,
        lambda start: start,
        lambda start: anniversary(start, int(random.integers(1, 5))),
        lambda start: (
            start + timedelta(int(random.integers(1, 90)), hours=int(random.integers(-1, 2)))
        ),
    ]
    ends = [
        kinds[kind](start) for start, kind in zip(starts, random.integers(0, 4, n), strict=True)
    ]
    return pl.DataFrame(
        {"g": random.integers(0, 2, n), "a": starts, "b": ends, "w": random.integers(1, 4, n)}
    )


def by_loop(rows, period):
    step = STEPS[period]

    def after(start, k):
        return start + k * step if isinstance(step, timedelta) else anniversary(start, k * step)

    def cohort_of(day):
        if isinstance(step, timedelta):
            return day - timedelta(day.weekday() * (period == "week"))
        return date(day.year, (day.month - 1) // step * step + 1, 1)

    cohorts = defaultdict(list)
    for g, start, end, _ in rows.filter(pl.col("a") <= AS_OF).rows():
        cohorts[g, cohort_of(start.date())].append((start, end))
    for key, own in sorted(cohorts.items()):
        k = 0
        while all(after(start, k) <= AS_OF for start, _ in own):
            yield *key, k, len(own), sum(end is None or end > after(start, k) for start, end in own)
            k += 1


@pytest.mark.parametrize("period", STEPS)
def test_counts_equal_a_plain_loop(period):
    rows = members(400, 60 if period == "day" else 900)
    table = survsql.cohort_retention(rows, **GIVEN, period=period, by="g")
    assert table[:, :5].rows() == list(by_loop(rows, period))


def test_the_limits_are_wilsons():
    table = survsql.cohort_retention(members(300), **GIVEN)
    limits = needs("statsmodels.stats.proportion").proportion_confint
    low, high = limits(table["n_retained"].to_numpy(), table["n"].to_numpy(), method="wilson")
    assert_close(table["conf_low"], low)
    assert_close(table["conf_high"], high)


@pytest.mark.parametrize("surface", [each for each in SURFACES if each is not namespace])
@ignoring_warnings
def test_on_every_surface(con, surface):
    rows = members(200)
    given = GIVEN | {"by": "g", "weight": "w", "weight_kind": "sampling"}
    expected = survsql.cohort_retention(rows, **given)
    marked = rows.with_columns(pl.col("b").fill_null(datetime(1900, 1, 1)))
    assert_same_table(
        surface(con, "cohort_retention", marked, **given, no_end="1900-01-01"), expected
    )
    with pytest.raises((survsql.SurvsqlError, duckdb.Error), match=r"before start.*no_end"):
        surface(con, "cohort_retention", marked, **GIVEN)
    assert surface(con, "cohort_retention", rows, **GIVEN | {"as_of": "2001-01-01"}).is_empty()


def test_on_servers_and_in_the_namespace(postgres, spark):
    rows = members(200)
    expected = survsql.cohort_retention(rows, **GIVEN)
    table = survsql.Postgres(postgres.connection, postgres.load(rows))
    assert_same_table(survsql.cohort_retention(table, **GIVEN), expected)
    assert_same_table(
        pl.from_arrow(survsql.cohort_retention(spark.frame(rows), **GIVEN).toArrow()), expected
    )
    lists = rows.select(z=pl.col("a").surv.cohort_retention("b", as_of=AS_OF))
    assert_same_table(lists["z"][0].struct.unnest(), expected)


def test_an_as_of_long_after_the_data():
    with pytest.warns(survsql.SurvsqlWarning, match="long before as_of"):
        survsql.cohort_retention(members(200), "a", "b", as_of="2027-01-01")


@pytest.mark.parametrize("weights", [{}, {"weight": "w", "weight_kind": "sampling"}])
def test_coverage(weights):
    random, n = np.random.default_rng(0), 2_000 * 200
    days = np.ceil(random.exponential(60, n))
    rows = pl.DataFrame({"a": date(2025, 1, 1), "days": days, "w": random.lognormal(0, 1, n)})
    rows = rows.with_columns(b=pl.col("a") + pl.duration(days="days"), g=pl.int_range(n) // 200)
    table = survsql.cohort_retention(rows, "a", "b", as_of="2025-03-01", by="g", **weights)
    truth = np.exp(-59 / 60)
    covers = table.filter(period=2).select(pl.lit(truth).is_between("conf_low", "conf_high").mean())
    assert 0.92 < covers.item() < 0.967


@pytest.mark.parametrize(("period", "share", "size"), [(0, 1, 6**2 / 14), (1, 5 / 6, 180 / 38)])
def test_sampling_weights_give_wilsons_limits_at_the_effective_size(period, share, size):
    """The size is p(1 - p) over the robust variance, or Kish's while nobody has left."""
    rows = pl.DataFrame({"a": date(2025, 1, 1), "b": [date(2025, 1, 9), None, None]})
    given = {"as_of": "2025-02-01", "weight": "w", "weight_kind": "sampling"}
    table = survsql.cohort_retention(rows.with_columns(w=pl.Series([1, 2, 3])), "a", "b", **given)
    limits = needs("statsmodels.stats.proportion").proportion_confint
    expected = limits(share * size, size, method="wilson")
    assert_close(table["conf_low", "conf_high"].row(period), expected)
