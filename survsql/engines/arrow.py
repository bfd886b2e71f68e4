"""The engines for Arrow tables, and for readers, datasets and other streams of Arrow batches."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

import polars as pl
import pyarrow as pa

from survsql.arrays.arrow import from_sql, to_polars
from survsql.calls.call import Call
from survsql.calls.noted import noted
from survsql.calls.results import as_arrow
from survsql.calls.row_function import RowFunction
from survsql.calls.strata import Estimates
from survsql.count import merging
from survsql.engines.base import Batches, column_place, step_on
from survsql.engines.polars.preparing import rows_and_added
from survsql.errors import SurvsqlError
from survsql.plan.plan import Plan
from survsql.prepare.durations import Durations
from survsql.prepare.step import Step


class Table(Batches):
    """An Arrow table. Columns that are given back are taken from it, so they keep their types."""

    def __init__(self, table: pa.Table | pa.RecordBatch) -> None:
        self._table, self.names = pa.table(table), table.schema.names

    def batches(self, plan: Plan) -> list[pl.DataFrame]:
        inputs = {name: self._column(role.argument, source) for role, name, source in plan.inputs}
        return [to_polars(inputs, enums=False, levels=plan.names_of("covariates"))]

    def wrap(self, estimates: Estimates) -> pa.Table:
        strata = [self._column("by", by) for by in estimates.call.strata]
        return noted(with_strata_from(estimates, strata), estimates.result.references)

    def map_batches(self, function: RowFunction, is_whole_table: bool = True) -> pa.Table:
        added = self.added(function, is_whole_table).to_arrow()
        rows = self._table.drop_columns(list(function.dropped))
        return pa.table([*rows.columns, *added.columns], [*rows.column_names, *added.column_names])

    def prepare(self, step: Step, is_batch: bool = False) -> pa.Table:
        shown = step.shown_of(self.names)
        needed = {source: self._column(name, source) for name, source, *_ in step.inputs().values()}
        rows, tracked, added = rows_and_added(to_polars(needed, enums=False), step, is_batch)
        table = self._table if step.shown is None else self._table.select(shown)
        pairs = zip(shown, table.columns, strict=True)
        columns = [
            _take(column, tracked if name in step.tracked else rows) for name, column in pairs
        ]
        return pa.table([*columns, *added.to_arrow().columns], [*shown, *added.columns])

    def _column(self, role: str, source: Any) -> pa.ChunkedArray:
        return self._table[column_place(role, source, self.names)]


class Stream(Batches):
    """Arrow data that is read once, batch by batch, so that it need not fit in memory."""

    def __init__(self, data: Any) -> None:
        self._is_dataset = hasattr(data, "scanner")  # A dataset can leave other columns unread.
        self._data = data if self._is_dataset else _reader(data)
        self.names = self._data.schema.names

    def estimate(self, call: Call) -> pa.Table:
        if all(_is_plain(self._type(name)) for name in call.strata):
            return super().estimate(call)
        return self._whole().estimate(call)

    def batches(self, plan: Plan) -> Iterator[pl.DataFrame]:
        wanted = {
            name: self.names[column_place(r.argument, s, self.names)] for r, name, s in plan.inputs
        }
        reader, levels = self._reader_of(wanted.values()), plan.names_of("covariates")
        return polars_batches(reader, wanted, enums=False, levels=levels)

    def wrap(self, estimates: Estimates) -> pa.Table:
        strata = [_as_type(values, self._type(values.name)) for values in estimates.strata]
        return noted(with_strata(estimates, strata), estimates.result.references)

    def map_batches(self, function: RowFunction) -> pa.Table:
        if function.reach != "row":
            return self._whole().map_batches(function)
        tables = long_tables(self._reader_of(self.names))
        return pa.concat_tables(Table(each).map_batches(function, False) for each in tables)

    def prepare(self, step: Step) -> pa.Table:
        return self._whole().prepare(step)

    def after_step_of(self, call: Call) -> Any:
        """Run `durations` batch by batch, since each of its rows stands alone."""
        step = step_on(self.names, call)
        if not isinstance(step, Durations):
            return super().after_step_of(call)
        sources = (each.source for each in step.inputs().values() if str(each.source) in self.names)
        reader = self._reader_of([*step.shown_of(self.names), *sources])
        prepared = (Table(table).prepare(step, is_batch=True) for table in long_tables(reader))
        first = next(prepared)
        batches = (batch for table in chain([first], prepared) for batch in table.to_batches())
        engine = Stream(pa.RecordBatchReader.from_batches(first.schema, batches))
        engine.is_ordered = False
        return engine

    def _reader_of(self, columns: Iterable[str]) -> pa.RecordBatchReader:
        """Give a reader that has at least these columns."""
        if not self._is_dataset:
            return self._data
        return self._data.scanner(columns=list(dict.fromkeys(columns))).to_reader()

    def _type(self, name: str) -> pa.DataType:
        return self._data.schema.field(column_place("by", name, self.names)).type

    def _whole(self) -> Table:
        return Table(self._data.to_table() if self._is_dataset else self._data.read_all())


def polars_batches(
    reader: pa.RecordBatchReader,
    columns: Mapping[str, str] | None,
    enums: bool,
    levels: Collection[str] = (),
) -> Iterator[pl.DataFrame]:
    """Read a stream as long polars frames, of which there is at least one.

    `columns` maps the frames' names to the reader's, if they differ. `enums` and `levels` say how
    to read dictionary columns, as in `to_polars`.
    """
    columns = columns or {name: name for name in reader.schema.names}
    # A batch's columns are freed together, so a few out of many are copied.
    is_wide = len(reader.schema) > 2 * len(columns)

    for table in long_tables(reader):
        arrays = {name: table[source] for name, source in columns.items()}
        if is_wide and len(table):
            arrays = {name: pa.concat_arrays(array.chunks) for name, array in arrays.items()}
        yield to_polars(arrays, enums, levels)


def long_tables(reader: pa.RecordBatchReader) -> Iterator[pa.Table]:
    """Join a stream's batches into longer tables, of which there is at least one."""
    held: list[pa.RecordBatch] = []
    n_held = 0
    for batch in reader:
        if n_held >= merging.BATCH_ROWS // 2:
            yield pa.Table.from_batches(held, reader.schema)
            held, n_held = [], 0
        held.append(batch)
        n_held += len(batch)
    yield pa.Table.from_batches(held, reader.schema)


def from_counts(counts: pa.Table, call: Call, every_stratum: bool = True) -> pa.Table:
    """Estimate from an engine's own counts, and give the result as Arrow."""
    strata = [counts[name] for name in call.plan.strata_names]
    return with_strata_from(Estimates.of(from_sql(counts), call, every_stratum), strata)


def with_strata_from(estimates: Estimates, inputs: list[pa.ChunkedArray]) -> pa.Table:
    """Give the result as Arrow, with its strata copied from these columns of the input."""
    examples = estimates.example_rows()
    return with_strata(estimates, [_take(column, examples) for column in inputs])


def with_strata(estimates: Estimates, strata: list[Any]) -> pa.Table:
    """Give the result as Arrow, after columns that have one value for each stratum."""
    result = as_arrow(estimates.result)
    place = estimates.stratum_of_rows() if strata else None
    columns = [*(_take(values, place) for values in strata), *result.columns]
    return pa.table(columns, [*estimates.call.strata, *result.column_names])


def _take(column: Any, rows: Any) -> Any:
    if pa.types.is_string_view(column.type):  # Arrow cannot take from views.
        return column.cast(pa.large_string()).take(rows).cast(column.type)
    return column.take(rows)


def _reader(data: Any) -> pa.RecordBatchReader:
    if hasattr(data, "to_reader"):
        return data.to_reader()
    try:
        return (
            data
            if isinstance(data, pa.RecordBatchReader)
            else pa.RecordBatchReader.from_stream(data)
        )
    except pa.ArrowInvalid as error:
        raise SurvsqlError(
            f"data must be a table, but this {type(data).__name__} is not one ({error}). "
            "Put the values in a frame, and pass the column's name."
        ) from error


def _is_plain(kind: pa.DataType) -> bool:
    """Say whether values of this type come back from polars as they were."""
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    tests = (
        "integer",
        "floating",
        "boolean",
        "date",
        "timestamp",
        "string",
        "large_string",
        "string_view",
    )
    return any(getattr(pa.types, f"is_{test}")(kind) for test in tests)


def _as_type(values: pl.Series, kind: pa.DataType) -> pa.Array:
    array = values.to_arrow()
    if pa.types.is_dictionary(kind) and not pa.types.is_dictionary(array.type):
        array = array.cast(kind.value_type).dictionary_encode()
    return array.cast(kind)
