"""The engine for a Spark DataFrame. It counts in Spark SQL, and estimates on the executors."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import polars as pl
import pyarrow as pa
from pyspark.sql import DataFrame, functions, types

from survsql.arrays.arrow import to_polars
from survsql.calls.call import Call
from survsql.calls.row_function import RowFunction
from survsql.count.sql_count import count_query, fitted, inputs_query
from survsql.engines.arrow import Table, from_counts
from survsql.engines.base import column_place, step_on
from survsql.kinds import Kind
from survsql.prepare import checks
from survsql.prepare.dates import microseconds_per
from survsql.prepare.step import Step
from survsql.prepare.survey import TELLING_ROWS, survey
from survsql.sql.dialects import SPARK, SPARK_LOCAL_TIME
from survsql.sql.tables import LOCAL_TIMESTAMP, ZONED_TIMESTAMP, SqlTable

BATCH_ROWS = 1 << 20  # This many counts are gathered before whole strata are estimated.

_FLOAT_BITS: dict[type, int] = {types.FloatType: 32, types.DoubleType: 64}
_RESULT_TYPES = {"number": types.DoubleType(), "text": types.StringType(), "date": types.DateType()}
_KINDS: dict[Kind, tuple[type, ...]] = {
    "number": (types.NumericType, types.NullType),
    "boolean": (types.BooleanType,),
    "duration": (types.DayTimeIntervalType,),
    "text": (types.StringType, types.VarcharType, types.CharType),
    "date": (types.DateType, types.TimestampType, types.TimestampNTZType),
}
_DATE_TYPES: dict[type, pl.DataType] = {
    types.DateType: pl.Date(),
    types.TimestampType: ZONED_TIMESTAMP,
    types.TimestampNTZType: LOCAL_TIMESTAMP,
}

# These give microseconds since 1970, without going through the session's time zone.
_INSTANTS: dict[type, str] = {
    types.DateType: f"CAST(unix_date({{0}}) AS BIGINT) * {microseconds_per('day')}",
    types.TimestampType: "unix_micros({0})",
    types.TimestampNTZType: SPARK_LOCAL_TIME,
}


@dataclass(frozen=True)
class _ByPosition(SqlTable):
    """A table whose SQL names columns by position, since Spark would expand ${...} in a name."""

    schema: types.StructType

    def column(self, argument: str, name: Any) -> str:
        return f"c{column_place(argument, name, self.schema.names)}"

    def instant(self, argument: str, name: Any) -> str:
        return _INSTANTS[type(self.schema[name].dataType)].format(self.column(argument, name))


class Spark:
    def __init__(self, frame: DataFrame) -> None:
        kinds = {field.name: _kind(field.dataType) for field in frame.schema}
        held = {field.name: type(field.dataType) for field in frame.schema}
        floats = {name: _FLOAT_BITS[kind] for name, kind in held.items() if kind in _FLOAT_BITS}
        dates = {name: _DATE_TYPES[kind] for name, kind in held.items() if kind in _DATE_TYPES}
        self._table = _ByPosition(SPARK, "{rows}", kinds, floats, frame.schema, date_types=dates)
        self._rows = frame.toDF(*(f"c{place}" for place in range(len(frame.columns))))

    def estimate(self, call: Call) -> DataFrame:
        """Give a lazy result. Nothing runs until it is read, and no rows pass the driver."""
        table, call = self._table, call.on_table(self._table.kinds)
        read = {table.column(role.argument, source): source for role, _, source in call.plan.inputs}
        call = call.with_plan(fitted(table, call.plan))
        # A cast drops any collation, which would merge spellings at some times and not others.
        rows = self._rows.selectExpr(
            *(
                f"CAST({c} AS STRING) AS {c}" if table.kinds[s] == "text" else c
                for c, s in read.items()
            )
        )
        return _estimated(rows.sparkSession.sql(count_query(table, call.plan), rows=rows), call)

    def map_batches(self, function: RowFunction) -> DataFrame:
        """Answer on the executors. Rows are moved only if an answer depends on other rows."""
        table, names, rows = self._table, self._table.schema.names, self._rows
        function = function.on_table(names)
        inputs_query(table, function.plan)  # This refuses a wrong name or type now.
        if must_move := function.reach != "row":
            strata = [table.column("by", name) for name in function.call.strata]
            rows = rows.withColumn("place", functions.monotonically_increasing_id())
            rows = rows.repartition(*strata) if function.reach == "stratum" else rows.repartition(1)
        schema = types.StructType([*rows.schema, *_result_fields(function.call)])
        mapped = partial(_mapped, function, [*names, *["__place"] * must_move])
        result = rows.mapInArrow(mapped, schema)
        result = result.orderBy("place").drop("place") if must_move else result
        added = [column.name for column in function.columns]
        return result.toDF(*names, *added).drop(*function.dropped)

    def after_step_of(self, call: Call) -> "Spark":
        return Spark(self.prepare(step_on(self._table.kinds, call)))

    def prepare(self, step: Step) -> DataFrame:
        """Check the dates now, in one pass, and give a lazy result."""
        step = step.fitted(self._table.date_types)
        source, shown = step.over(self._table)
        sql, run = step.sql(SPARK), partial(self._rows.sparkSession.sql, rows=self._rows)
        asked = sql.questions(source, step.as_of)
        survey(asked, lambda query: run(query).toArrow(), step.drop_invalid, TELLING_ROWS)
        valid = checks.none_of(asked.faults)
        if not step.drop_invalid:
            changed = SPARK.string(f"survsql: a row has become invalid. Call {step.name} again.")
            valid = f"CASE WHEN {valid} THEN TRUE ELSE raise_error({changed}) END"
        names = [*step.shown_of(self._table.kinds), *step.added()]
        return run(sql.query(source, shown, valid)).toDF(*names)


def _mapped(
    function: RowFunction, names: list[str], batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Add the function's columns to a partition, which is held whole unless rows stand alone."""
    groups = ([each] for each in batches) if function.reach == "row" else [list(batches)]
    for rows in map(pa.Table.from_batches, filter(None, groups)):
        added = Table(rows.rename_columns(names)).added(function, is_whole_table=False).to_arrow()
        columns = [*rows.columns, *added.columns]
        yield from pa.table(columns, [*rows.column_names, *added.column_names]).to_batches()


def _estimated(counts: DataFrame, call: Call) -> DataFrame:
    # Range partitions keep each stratum whole, and the strata in order.
    order = [functions.asc_nulls_last(name) for name in call.plan.strata_names]
    whole = (
        counts.repartitionByRange(*order).sortWithinPartitions(*order)
        if order
        else counts.repartition(1)
    )
    schema = types.StructType()
    for name, working in zip(call.strata, call.plan.strata_names, strict=True):
        schema.add(name, counts.schema[working].dataType)
    for field in _result_fields(call):
        schema.add(field)
    return whole.mapInArrow(partial(estimate_partition, call), schema)


def _result_fields(call: Call) -> list[types.StructField]:
    return [types.StructField(c.name, _RESULT_TYPES[c.kind]) for c in call.columns]


def estimate_partition(call: Call, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Estimate the strata of one partition, whose counts are sorted by stratum."""
    for counts in _whole_strata(batches, call.plan.strata_names):
        yield from from_counts(counts, call, every_stratum=False).to_batches(BATCH_ROWS)


def _whole_strata(batches: Iterator[pa.RecordBatch], strata: list[str]) -> Iterator[pa.Table]:
    """Regroup sorted batches so that no stratum spans two of them."""
    held: list[pa.RecordBatch] = []
    held_rows = 0
    for batch in batches:
        cut = _start_of_last_stratum(batch, strata) if held_rows >= BATCH_ROWS else 0
        if cut:
            yield pa.Table.from_batches([*held, batch.slice(0, cut)])
            held, held_rows = [], 0
        held.append(batch.slice(cut))
        held_rows += len(batch) - cut
    if held:
        yield pa.Table.from_batches(held)


def _start_of_last_stratum(batch: pa.RecordBatch, strata: list[str]) -> int:
    if not strata or len(batch) == 0:
        return 0
    keys = to_polars({name: batch[name] for name in strata}, enums=False)
    run = keys.to_struct().rle_id()
    return int((run < run[-1]).sum())


def _kind(data_type: types.DataType) -> Kind:
    return next(
        (kind for kind, classes in _KINDS.items() if isinstance(data_type, classes)), "other"
    )
