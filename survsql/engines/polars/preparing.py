"""Run a preparing step's SQL on polars data.

polars reads SQL that works row by row, which keeps a scan streaming. DuckDB runs the rest.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl
import pyarrow as pa

from survsql import zones
from survsql.arrays.basics import Ints
from survsql.arrays.codes import encode
from survsql.count.polars_count import as_number, column_named, divide_exactly, kind_of
from survsql.prepare import checks, dates
from survsql.prepare.details import DETAILS
from survsql.prepare.durations import Durations, DurationsSql
from survsql.prepare.step import Input, Step, listed
from survsql.prepare.survey import TELLING_ROWS, survey
from survsql.sql.dialects import DUCKDB
from survsql.sql.tables import has_zone
from survsql.warnings import as_one_warning

_ROW, _TRACKED_ROW = "__row", "__tracked_row"


def prepared(rows: pl.LazyFrame, step: Step, in_memory: bool) -> pl.LazyFrame:
    """Run a step. Rows that are `in_memory` are checked now, and a scan as it is read."""
    schema, step = rows.collect_schema(), _fitted(step, rows)
    shown = step.shown_of(schema.names())
    inputs = {name: _read(rows, each, step) for name, each in step.inputs().items()}
    kept = (column_named("keep", name, schema.names()) for name in shown)
    needed = rows.select(*kept, **inputs)
    if sql := _for_polars(step):
        return _row_by_row(needed, step, sql, in_memory).drop(*inputs)
    if in_memory:
        return _in_duckdb(step, needed.collect()).lazy()
    types = {name: schema[name] for name in shown} | step.added()
    if isinstance(step, Durations):  # Each row stands alone, so a scan need not be held.
        by_batch = partial(_in_duckdb, step, is_batch=True)
        return map_frames(needed, by_batch, pl.Schema(types), streamable=True)
    return map_frames(needed, partial(_in_duckdb, step), pl.Schema(types))


def rows_and_added(
    needed: pl.DataFrame, step: Step, is_batch: bool = False
) -> tuple[Ints, Ints, pl.DataFrame]:
    """Run a step for a pandas or Arrow table, which then takes its own columns.

    The result has the input row of each output row, the same for the tracked columns, and the added
    columns. A table that `is_batch` of a longer stream is not judged to be stale.
    """
    rows = needed.lazy()
    step = _fitted(step, rows)
    rows = rows.select(**{name: _read(rows, each, step) for name, each in step.inputs().items()})
    if sql := _for_polars(step):
        result = _row_by_row(rows.with_row_index(_ROW), step, sql, in_memory=not is_batch).collect()
    else:
        result = _numbered_result(step, rows.collect(), is_batch)
    tracked = result[_TRACKED_ROW if step.tracked else _ROW]
    return result[_ROW].to_numpy(), tracked.to_numpy(), result.select(*step.added())


def map_frames(
    rows: pl.LazyFrame,
    function: Callable[[pl.DataFrame], pl.DataFrame],
    schema: pl.Schema,
    streamable: bool = False,
) -> pl.LazyFrame:
    """Apply a function to the whole frame, or if it is `streamable` to each batch.

    No later filter or slice reaches the function's input.
    """
    return rows.map_batches(
        function,
        schema=schema,
        predicate_pushdown=False,
        projection_pushdown=False,
        slice_pushdown=False,
        streamable=streamable,
    )


def _fitted(step: Step, rows: pl.LazyFrame) -> Step:
    """Fit a step to the types of its date columns, which may be expressions."""
    names = rows.collect_schema().names()
    columns = {
        name: column_named(each.argument, each.source, names)
        for name, each in step.dated_inputs().items()
    }
    return step.fitted_to(rows.select(**columns).collect_schema().dtypes())


def _for_polars(step: Step) -> DurationsSql | None:
    """Give the step's SQL if it works row by row, so that polars can run it."""
    sql = step.sql(DUCKDB)
    return sql if isinstance(sql, DurationsSql) and sql.months is None else None


def _read(rows: pl.LazyFrame, wanted: Input, step: Step) -> pl.Expr:
    """Give an expression that reads a step's input, or refuse a column of the wrong kind."""
    column = column_named(wanted.argument, wanted.source, rows.collect_schema().names())
    dtype = rows.select(column).collect_schema().dtypes()[0]
    if wanted.read_as == "instant":
        if dtype == pl.Null:
            return column.cast(pl.Int64)
        dates.check_kind(wanted.argument, wanted.source, kind_of(dtype))
        return _read_dates(column.dt.epoch("us"), has_zone(dtype), wanted, step)
    if wanted.read_as in ("time", "event"):
        dates.check_number(wanted.argument, wanted.source, wanted.read_as, kind_of(dtype))
        return as_number(column, dtype, step.unit).cast(pl.Float64)
    if wanted.read_as == "text":
        return column.cast(pl.String)
    return column.fill_nan(None) if wanted.read_as == "label" and dtype.is_float() else column


def _read_dates(value: pl.Expr, is_zoned: bool, wanted: Input, step: Step) -> pl.Expr:
    """Count a date column's microseconds as the step does. Days are those of its zone."""
    zone, local, days = step.time_zone, value, wanted.no_end.days
    if is_zoned and zone != "UTC":
        convert = zones.local_times if step.counts_instants else zones.steady_local_times
        local = convert(value, zone)
    read = local + dates.DAY if wanted.is_inclusive else local
    if step.counts_instants:
        read = value if is_zoned and not wanted.is_inclusive else zones.instants_of(read, zone)
    return pl.when(~(local // dates.DAY).is_in(days)).then(read) if days else read


def _row_by_row(rows: pl.LazyFrame, step: Step, sql: DurationsSql, in_memory: bool) -> pl.LazyFrame:
    def fetch(query: str) -> pa.Table:
        return pl.SQLContext(__inputs=rows).execute(query).collect().to_arrow()

    asked, valid = sql.questions("__inputs", step.as_of), pl.lit(True)
    if not in_memory:
        valid = checks.in_polars(asked.faults, step.drop_invalid)
    elif survey(asked, fetch, step.drop_invalid, TELLING_ROWS).invalid:
        valid = pl.sql_expr(checks.none_of(asked.faults))
    columns = {name: pl.sql_expr(formula) for name, formula in sql.columns().items()}
    times = {
        name: divide_exactly(columns[name], int(sql.per_unit))
        for name in columns.keys() - {"event"}
    }
    if step.details:
        start, end, active = map(pl.sql_expr, sql.detail_formulas())
        dated = (each.cast(pl.Datetime("us")).cast(step.date_type) for each in (start, end))
        columns |= dict(zip(DETAILS, (*dated, active), strict=True))
    # There is only one filter, so that polars cannot leave an invalid row out before it is checked.
    kept = pl.when(valid).then(pl.sql_expr(sql.kept())).otherwise(False)
    return rows.filter(kept).with_columns(**columns | times)


def _in_duckdb(step: Step, rows: pl.DataFrame, is_batch: bool = False) -> pl.DataFrame:
    """Run a step in DuckDB. The other columns stay in polars, so they keep their types."""
    result = _numbered_result(step, rows, is_batch)
    # The name is set aside, since polars would take one such as "^a.*$" for a pattern.
    shown = (
        column.alias("")
        .gather(result[_TRACKED_ROW if column.name in step.tracked else _ROW])
        .alias(column.name)
        for column in rows.drop(*step.inputs())
    )
    return pl.DataFrame([*shown, *result.select(*step.added())])


@as_one_warning()
def _numbered_result(step: Step, rows: pl.DataFrame, is_batch: bool) -> pl.DataFrame:
    """Run a step in DuckDB, with row numbers in the place of the columns to show."""
    import duckdb

    inputs = step.inputs()
    table = pl.DataFrame([_portable(rows[name], each) for name, each in inputs.items()])
    sql = step.sql(DUCKDB)
    asked = sql.questions("__inputs", step.as_of)
    with duckdb.connect() as con:
        con.execute("SET enable_progress_bar = false")
        con.register(
            "__inputs",
            table.with_row_index(_ROW).with_columns(pl.col(_ROW).alias(_TRACKED_ROW)).to_arrow(),
        )
        least_rows = len(rows) + 1 if is_batch else TELLING_ROWS
        found = survey(
            asked, lambda query: con.sql(query).to_arrow_table(), step.drop_invalid, least_rows
        )
        valid = checks.none_of(asked.faults) if found.invalid else "TRUE"
        query = sql.query("__inputs", listed([_ROW], [_TRACKED_ROW], is_row_number=True), valid)
        return con.sql(query).pl().cast(pl.Schema(step.added()))


def _portable(column: pl.Series, wanted: Input) -> pl.Series:
    """Replace a column by its ranks if DuckDB may not know its type, or sort it as polars does."""
    is_plain = column.dtype in (pl.Int32, pl.Int64, pl.String)
    if wanted.read_as != "order" and (is_plain or wanted.read_as != "label"):
        return column
    ranks = pl.Series(column.name, encode([column], len(column)).of_row.astype(np.int64))
    return ranks.set(column.is_null(), None)
