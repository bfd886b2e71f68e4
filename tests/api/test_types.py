"""Times and strata may have any type, and any layout in memory."""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import polars as pl
import pyarrow as pa
import pytest

import survsql
from tests.api.every_surface import SURFACES, arrow, eager, expression, lazy, table_macro
from tests.optional import needs
from tests.support import assert_same_table
from tests.tables import generated


@pytest.mark.sampled
@pytest.mark.parametrize("surface", SURFACES)
@pytest.mark.parametrize(
    "dtype", [pl.Int8, pl.UInt8, pl.UInt64, pl.Float32, pl.Decimal(9, 2)], ids=str
)
def test_numbers_of_any_type_do_not_overflow(con, surface, dtype):
    rows = pl.DataFrame({"t": [127, 127, 3], "e": [1, 1, 0], "w": [127] * 3, "s": [0, 100, 0]})
    table = surface(con, "risk_set", rows.cast(dtype), time="t", event="e", weight="w", entry="s")
    assert table.rows() == [(3, 254, 0, 127), (127, 254, 254, 0)]


@pytest.mark.parametrize("surface", SURFACES)
def test_durations_are_read_in_the_unit(con, surface):
    rows = pl.DataFrame({"t": [timedelta(days=3), timedelta(hours=12)], "s": [timedelta(0)] * 2})
    assert surface(con, "risk_set", rows, time="t", entry="s")["time"].to_list() == [0.5, 3]
    assert surface(con, "risk_set", rows, time="t", unit="hour")["time"].to_list() == [12, 72]


def test_options_may_be_durations(con):
    rows = pl.DataFrame({"t": [1, 3]})
    assert survsql.restricted_mean(rows, "t", tau=timedelta(days=2), unit="day")["mean"][0] == 1.5
    query = "FROM risk_set('rows', to_months(t), at := [INTERVAL 3 MONTH], unit := 'month')"
    assert con.sql(query).fetchall() == [(3, 1, 2, 0)]


@pytest.mark.sampled(times=2)
@pytest.mark.parametrize("surface", [eager, lazy, arrow, table_macro, expression])
@pytest.mark.parametrize(
    "low_then_high",
    [
        pl.Series(["B", "a"]),
        pl.Series([False, True]),
        pl.Series([-(2**63), 2**63 - 1]),
        pl.Series([-128, 127], dtype=pl.Int8),
        pl.Series([2**64 - 2, 2**64 - 1], dtype=pl.UInt64),
        pl.Series([0.5, float("nan")]),
        pl.Series([date(1960, 1, 1), date(1960, 1, 3)]),
        pl.Series([datetime(2025, 1, 1), datetime(2025, 1, 2)]),
        pl.Series([Decimal("1.50"), Decimal("10.25")], dtype=pl.Decimal(9, 2)),
        pl.Series([b"\x00", b"\xff"]),
        pl.Series([[1], [1, 2]]),
        pl.Series([{"k": 1}, {"k": 2}]),
    ],
    ids=lambda values: str(values.dtype),
)
def test_strata_keep_their_type_and_sort_with_null_last(con, surface, low_then_high):
    strata = low_then_high.extend_constant(None, 1).alias("g")
    rows = pl.DataFrame([strata.gather([2, 1, 0, 1]), pl.Series("t", [1, 2, 3, 2])])
    table = surface(con, "risk_set", rows, time="t", by="g")
    assert_same_table(
        table.select("g", "n_risk"), pl.DataFrame([strata, pl.Series("n_risk", [1.0, 2, 1])])
    )


@pytest.mark.parametrize("surface", [eager, lazy])
@pytest.mark.parametrize(
    "strata",
    [
        pl.Series(["low", "high"], dtype=pl.Enum(["unused", "low", "high"])),
        pl.Series(["b", "a"], dtype=pl.Categorical).reverse(),
        pl.Series([datetime(2025, 1, day, tzinfo=UTC) for day in (1, 2)]).dt.convert_time_zone(
            "Asia/Tokyo"
        ),
        pl.Series([timedelta(1), timedelta(2)]),
    ],
    ids=lambda values: type(values.dtype).__name__,
)
def test_polars_own_types_of_strata(con, surface, strata):
    rows = pl.DataFrame({"g": strata.reverse(), "t": [1, 2]})
    assert_same_table(
        surface(con, "risk_set", rows, time="t", by="g").select("g"), strata.to_frame("g")
    )


def test_a_relation_keeps_duckdb_types_and_its_connection(own_con):
    own_con.execute(
        """CREATE TYPE tier AS ENUM ('low', 'high');
        CREATE TABLE subs AS SELECT i AS t, (['high', 'low'])[i]::tier AS tier, uuid() AS id,
            i::HUGEINT AS big, to_days(i::INT) AS gap FROM range(1, 3) AS r(i)"""
    )
    result = survsql.risk_set(own_con.table("subs"), "t", by=["tier", "id", "big", "gap"])
    assert list(map(str, result.types[:4])) == list(map(str, own_con.table("subs").types[1:]))
    assert result["tier"].fetchall() == [("low",), ("high",)]
    assert len(result.join(own_con.table("subs"), "id").fetchall()) == 2
    assert own_con.sql("FROM duckdb_views() WHERE NOT internal").fetchall() == []
    compared = own_con.sql(
        "SELECT arm, reference FROM compare_restricted_mean('subs', t, arm := tier)"
    )
    assert compared.fetchall() == [("high", "low")]


def test_pandas_keeps_its_types_and_reads_nan_as_null():
    pd = needs("pandas")
    tiers = pd.Categorical(["high", "low", None], ["low", "high"])
    rows = pd.DataFrame({"t": pd.to_timedelta([1, 2, 3], "D"), "g": tiers, "junk": [1, "a", None]})
    rows.index = [7, 7, 1]
    result = survsql.risk_set(rows, "t", by="g")
    assert result["g"].dtype == rows["g"].dtype
    assert result["time"].tolist() == [2, 1, 3]
    with pytest.raises(survsql.SurvsqlError, match="is null"):
        survsql.risk_set(pd.DataFrame({"t": [1, float("nan")]}), "t")


def test_chunked_and_sliced_input():
    rows = generated(300)
    pieces = pl.concat([rows[:7], rows[7:190], rows[190:]], rechunk=False)[3:-5]
    options = {"by": ["a", "g"], "weight": "w"}
    expected = survsql.kaplan_meier(pl.DataFrame(rows[3:-5].to_dicts()), "t", "e", **options)
    assert_same_table(survsql.kaplan_meier(pieces, "t", "e", **options), expected)
    table = pa.Table.from_batches(rows.to_arrow().to_batches(64)).slice(3, 292)
    coded = table.set_column(6, "a", table["a"].dictionary_encode())
    result = survsql.kaplan_meier(coded, "t", "e", **options)
    assert result["a"].type == coded["a"].type
    assert_same_table(pl.from_arrow(result).cast({"a": pl.String}), expected)


def test_pandas_periods_and_intervals_are_labelled_as_they_print():
    pd = needs("pandas")
    months = pd.PeriodIndex(["2020-02", "2020-01"] * 2, freq="M")
    rows = pd.DataFrame({"t": [1, 2, 3, 4], "month": months})
    rows["age"] = pd.cut([12, 3, 11, 4], [2, 9, 20])
    for arm, labels in (("month", ["2020-02", "2020-01"]), ("age", ["(9, 20]", "(2, 9]"])):
        pair = survsql.pairwise_logrank(rows, "t", arm=arm)
        assert [pair["arm"][0], pair["reference"][0]] == labels
        assert survsql.risk_set(rows, "t", by=arm)[arm].dtype == rows[arm].dtype
