"""Estimates from a Spark DataFrame: counted in Spark SQL, estimated on the executors."""

from collections.abc import Iterator
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame, functions, types

from survsql.arrays.arrow import to_polars
from survsql.calls.call import Call
from survsql.engines.polars.frames import column_place, from_arrow_inputs
from survsql.estimate.declaration import TEXT_COLUMNS
from survsql.plan.dialects import SPARK, SqlTable
from survsql.plan.rules import Kind
from survsql.plan.sql_count import count_query, fitted

BATCH_ROWS = 1 << 20  # counted rows to gather before estimating the strata that are whole

_FLOAT_BITS: dict[type, int] = {types.FloatType: 32, types.DoubleType: 64}
_KINDS: dict[Kind, tuple[type, ...]] = {
    "number": (types.NumericType, types.NullType),
    "boolean": (types.BooleanType,),
    "duration": (types.DayTimeIntervalType,),
    "text": (types.StringType, types.VarcharType, types.CharType),
    "date": (types.DateType, types.TimestampType, types.TimestampNTZType),
}


class _ByPosition(SqlTable):
    """Users' column names never enter the SQL text, where Spark would expand ${...}."""

    def column(self, argument: str, name: str) -> str:
        return f"c{list(self.kinds).index(name)}"


def from_spark(frame: DataFrame, call: Call) -> DataFrame:
    """Nothing runs until the result is read, and nothing passes through the driver."""
    fields = {
        source: column_place(role, source, frame.columns) for role, _, source in call.plan.inputs()
    }
    kinds = {name: _kind(frame.schema[place].dataType) for name, place in fields.items()}
    numbered = frame.toDF(*(f"d{place}" for place in range(len(frame.columns))))
    # A cast drops any collation, which would merge spellings at some times and not others.
    rows = numbered.select(
        *(
            functions.col(f"d{place}").cast("string") if kinds[name] == "text" else f"d{place}"
            for name, place in fields.items()
        )
    )
    rows = rows.toDF(*(f"c{place}" for place in range(len(fields))))
    held = {name: type(frame.schema[place].dataType) for name, place in fields.items()}
    floats = {name: _FLOAT_BITS[kind] for name, kind in held.items() if kind in _FLOAT_BITS}
    table = _ByPosition(SPARK, "{rows}", kinds, floats)
    call = call.with_plan(fitted(table, call.plan))
    call.doubt_missing_event(frame.columns)
    counts = frame.sparkSession.sql(count_query(table, call.plan), rows=rows)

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
    for name in call.estimator.columns:
        schema.add(name, types.StringType() if name in TEXT_COLUMNS else types.DoubleType())
    return whole.mapInArrow(partial(estimate_partition, call), schema)


def estimate_partition(call: Call, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for counts in _whole_strata(batches, call.plan.strata_names):
        yield from from_arrow_inputs(counts, call, every_stratum=False).to_batches(BATCH_ROWS)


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
