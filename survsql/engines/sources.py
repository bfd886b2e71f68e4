"""The engine for a path, `File` or `Database`, which is open for the length of a call."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from itertools import chain

import polars as pl

from survsql.calls.call import Call, step_keeping
from survsql.calls.row_function import RowFunction
from survsql.engines.base import column_name, step_on
from survsql.engines.sql_rows import SqlRows
from survsql.plan.names import is_endpoint
from survsql.plan.plan import Plan
from survsql.prepare.step import Step
from survsql.prepare.survey import TELLING_ROWS
from survsql.sources import (
    AlsoRead,
    Database,
    File,
    Source,
    any_column,
    no_column,
    refuse_words_for_no_end,
)
from survsql.sql.tables import OpenTable

Location = str | os.PathLike[str] | Source


class FileOrDatabase:
    def __init__(self, location: Location) -> None:
        self._location = location

    def estimate(self, call: Call) -> pl.DataFrame:
        with self._rows_of(call) as rows:
            return rows.estimate(call)

    def map_batches(self, function: RowFunction) -> pl.DataFrame:
        with self._rows_of(function.call) as rows:
            return rows.map_batches(function)

    @contextmanager
    def _rows_of(self, call: Call) -> Iterator[SqlRows]:
        with open_for(self._location, [call]) as table:
            rows = SqlRows(table)
            yield (
                rows
                if call.step is None
                else rows.after(step_on(table.kinds, call), TELLING_ROWS)[0]
            )

    def after_step_of(self, call: Call) -> "FileOrDatabase":
        """The step runs once the source is open, in the same query as the count."""
        return self

    def prepare(self, step: Step) -> pl.DataFrame:
        also_read = any_column if step.shown is None else no_column
        with open_table(self._location, step.wants(), step.no_end_words(), also_read) as table:
            return SqlRows(table).prepare(step)


def open_for(
    location: Location, calls: Sequence[Call], one_thread: bool = False
) -> AbstractContextManager[OpenTable]:
    """Open a source with only the columns that these calls, and their steps, read."""
    wants = wants_of(call.plan for call in calls)
    steps = [step_keeping(call, calls) for call in calls if call.step]
    for step in steps:
        wants = {name: want for name, want in wants.items() if name not in step.added()}
    for step in steps:
        # A kept column is only a label to the step, so what an estimator wants of it comes first.
        own = step.wants()
        wants = own | wants | {name: want for name, want in own.items() if want != "label"}
    no_end_words = {name: words for call in calls for name, words in call.no_end_words().items()}
    gives_all = any(c.estimator.per_row and not (c.step and c.step.shown) for c in calls)
    also_read = any_column if gives_all else is_endpoint
    return open_table(location, wants, no_end_words, also_read, one_thread)


def open_table(
    location: Location,
    wants: Mapping[str, str],
    no_end_words: Mapping[str, Sequence[str]],
    also_read: AlsoRead = no_column,
    one_thread: bool = False,
) -> AbstractContextManager[OpenTable]:
    """Open a file or a database as an SQL table. `wants` says what each needed column must hold."""
    if isinstance(location, Database):
        from survsql.sources.databases.opening import open_database

        refuse_words_for_no_end(chain(*no_end_words.values()))
        return open_database(location, wants, also_read, one_thread)
    from survsql.engines.duckdb.macros.register import register
    from survsql.sources.files.opening import open_file

    file = location if isinstance(location, File) else File(location)
    return open_file(file, wants, no_end_words, also_read, one_thread, define_functions=register)


def wants_of(plans: Iterable[Plan]) -> dict[str, str]:
    """Say which columns the plans read, and what a file's reader must make of each."""
    wants: dict[str, str] = {}
    for plan in plans:
        for role, _, given in plan.inputs:
            source = column_name(role.argument, given)
            if role.in_bands:
                wants[source] = "age"
            elif role.is_label or (role.kind == "covariate" and source in plan.references):
                wants.setdefault(source, "label")
            elif role.kind == "covariate":
                if wants.get(source, "label") == "label":
                    wants[source] = "covariate"
            elif role.name == "event":
                wants[source] = "event" if plan.event_values is None else "status"
            elif role.kind == "flag":
                wants[source] = "event"
            else:
                wants[source] = "date" if role.kind == "date" else "number"
    return wants
