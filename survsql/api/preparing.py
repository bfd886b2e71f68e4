"""`durations` and `spells` as Python functions that answer in the kind of data they were given."""

import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any, TypeAlias

import polars as pl
import pyarrow as pa

from survsql.api.estimating import is_a
from survsql.arrays.arrow import to_polars
from survsql.calls.arguments import ON_INVALID, UNIT, OnInvalid
from survsql.calls.call import as_tuple
from survsql.doubts import as_one_warning
from survsql.engines.polars.forks import refuse_if_stuck
from survsql.engines.polars.frames import column_place, pandas_to_polars
from survsql.errors import SurvsqlError, choose
from survsql.prepare.dates import instant
from survsql.prepare.durations import Durations, refuse_taken_names
from survsql.prepare.spells import Spells
from survsql.sources import File
from survsql.units import Unit

Preparer: TypeAlias = Durations | Spells

_ROW = "__row"


def durations(
    data: Any,
    start: str | pl.Expr,
    end: str | pl.Expr,
    *,
    as_of: date | str,
    unit: Unit = "day",
    observed_from: date | str | pl.Expr | None = None,
    on_invalid: OnInvalid = "raise",
) -> Any:
    """The input with duration, event and observable, from start and end dates.

    A null end, or one after as_of, is censored at as_of. Rows that start after as_of are
    left out, so a past as_of reproduces what was known then.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow table or path.
        start: The column of dates or timestamps at which subjects start.
        end: The column of those at which they have the event.
        as_of: The end of observation. A date means its first instant; no zone means UTC.
        unit: The unit of the results.
        observed_from: A date or column before which events went unrecorded. It adds entry,
            and leaves out rows that started before it and have no time at risk after it.
        on_invalid: What to do with a null start, or an end before its start.

    Examples:
        >>> rows = pl.DataFrame({"from": [date(2025, 1, 1)] * 2, "to": [date(2025, 1, 4), None]})
        >>> survsql.durations(rows, "from", "to", as_of="2025-01-11").drop("from", "to").rows()
        [(3.0, True, 10.0), (10.0, False, 10.0)]
    """
    return _prepare(data, durations_step(start, end, as_of, unit, observed_from, on_invalid))


def spells(
    data: Any,
    subject: str,
    timestamp: str,
    kind: str,
    *,
    start: object,
    end: object,
    as_of: date | str,
    unit: Unit = "day",
    keep: str | Sequence[str] | None = None,
    on_invalid: OnInvalid = "raise",
) -> Any:
    """One row per subject of an event log: its first start, and the first end at or after it.

    The log may be in any order and hold duplicates. The result has the subject, the kept
    columns, duration, event, cause (null for a loss) and observable.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow table or path.
        subject: The column that says whose event each row is.
        timestamp: The column of dates or timestamps.
        kind: The column that says what happened.
        start: The kind, or kinds, that start a spell.
        end: The kind, or kinds, that end it. Of two at one instant, the first by name counts.
        as_of: The end of observation. Later events are ignored.
        unit: The unit of the results.
        keep: Columns to take from the start row.
        on_invalid: What to do with a start or end row that has a null subject or timestamp.

    Examples:
        >>> days = [date(2025, 1, 8), date(2025, 1, 1)]
        >>> log = pl.DataFrame({"user": [7, 7], "on": days, "did": ["quit", "join"]})
        >>> survsql.spells(log, "user", "on", "did", start="join", end="quit", as_of=days[0]).rows()
        [(7, 7.0, True, 'quit', 7.0)]
    """
    step = spells_step(subject, timestamp, kind, start, end, as_of, unit, keep, on_invalid)
    return _prepare(data, step)


def durations_step(
    start: Any, end: Any, as_of: Any, unit: str, observed_from: Any, on_invalid: str
) -> Durations:
    unit, drop = _settings(unit, on_invalid)
    return Durations(start, end, instant("as_of", as_of), unit, observed_from, drop)


def spells_step(
    subject: str,
    timestamp: str,
    kind: str,
    start: Any,
    end: Any,
    as_of: Any,
    unit: str,
    keep: Any,
    on_invalid: str,
) -> Spells:
    unit, drop = _settings(unit, on_invalid)
    starts, ends, moment = as_tuple(start), as_tuple(end), instant("as_of", as_of)
    return Spells(subject, timestamp, kind, starts, ends, moment, unit, as_tuple(keep), drop)


def _settings(unit: str, on_invalid: str) -> tuple[str, bool]:
    drop = choose("on_invalid", on_invalid, ON_INVALID.choices) == "drop"
    return choose("unit", unit, UNIT.choices), drop


@as_one_warning()
def _prepare(data: Any, step: Preparer) -> Any:
    refuse_if_stuck()
    if isinstance(data, str | os.PathLike | File):
        from survsql.engines import database

        data = database.read_whole(data, step.wants(), every_column=isinstance(step, Durations))
    if isinstance(data, pl.LazyFrame):
        return step.in_polars(data, in_memory=False)
    if isinstance(data, pl.DataFrame):
        return step.in_polars(data.lazy(), in_memory=True).collect()
    if is_a(data, "duckdb", "DuckDBPyRelation"):
        from survsql.engines.duckdb import relations

        return relations.prepared(data, step)
    if isinstance(data, pa.Table):
        needed = {
            name: data[column_place("column", name, data.column_names)] for name in step.wants()
        }
        rows, shown, added = _added_columns(to_polars(needed, enums=False), data.column_names, step)
        table = data.select(shown).take(rows)
        for column in added:
            table = table.append_column(column.name, column.to_arrow())
        return table
    if is_a(data, "pandas", "DataFrame"):
        names = list(data.columns)
        series = {name: data.iloc[:, column_place("column", name, names)] for name in step.wants()}
        rows, shown, added = _added_columns(pandas_to_polars(series), names, step)
        frame = (
            data[shown].iloc[rows].assign(**{column.name: column.to_numpy() for column in added})
        )
        return frame if isinstance(step, Durations) else frame.reset_index(drop=True)
    raise SurvsqlError(
        "data must be a polars or pandas frame, a DuckDB relation, an Arrow table or a path, "
        f"not {type(data).__name__}."
    )


def _added_columns(
    needed: pl.DataFrame, names: list[Any], step: Preparer
) -> tuple[Any, list[Any], pl.DataFrame]:
    """The input's rows and columns that the result shows, and the new columns beside them.

    Taking those from the input itself keeps every type as it was.
    """
    if isinstance(step, Spells):
        names, step = list(step.shown), replace(step, keep=(*step.keep, _ROW))
    else:
        refuse_taken_names(list(map(str, names)), step.added(), "durations")
    result = step.in_polars(needed.lazy().with_row_index(_ROW), in_memory=True).collect()
    return result[_ROW].to_numpy(), names, result[:, -len(step.added()) :]
