"""The engine for a path, `File` or `Database`, which is open for the length of a call."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from itertools import chain

import polars as pl

from survsql.calls.call import Call
from survsql.engines.base import column_name
from survsql.engines.sql_rows import SqlRows
from survsql.plan.names import is_adtte_time
from survsql.plan.plan import Plan
from survsql.prepare.step import Step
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
        # An ADTTE table's endpoints are checked.
        also_read = any_column if is_adtte_time(call.plan.name_of("time")) else no_column
        with open_table(
            self._location, wants_of([call.plan]), call.no_end_words(), also_read
        ) as table:
            return SqlRows(table).estimate(call)

    def extend(self, call: Call) -> pl.DataFrame:
        with open_table(self._location, wants_of([call.plan]), {}, any_column) as table:
            return SqlRows(table).extend(call)

    def prepare(self, step: Step) -> pl.DataFrame:
        also_read = any_column if step.shown is None else no_column
        with open_table(self._location, step.wants(), step.no_end_words(), also_read) as table:
            return SqlRows(table).prepare(step)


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
            elif role.is_label:
                wants.setdefault(source, "label")
            elif role.kind == "covariate":
                if wants.get(source, "label") == "label":
                    wants[source] = "covariate"
            elif role.kind == "event":
                wants[source] = "event" if plan.event_values is None else "status"
            else:
                wants[source] = "date" if role.kind == "date" else "number"
    return wants
