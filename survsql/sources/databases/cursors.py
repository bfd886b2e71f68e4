"""Helpers for all database drivers: fetch rows as Arrow, and report errors without secrets."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pyarrow as pa

from survsql.errors import SourceError

_FETCH_ROWS = 100_000


def fetched(cursor: Any, to_array: Callable[[tuple[Any, ...], Any], pa.Array]) -> pa.Table:
    """Fetch the result of the cursor's query as an Arrow table.

    `to_array` converts one column, given its values and the driver's code for its type.
    """

    def as_arrow(rows: list[Any]) -> pa.Table:
        names, codes = zip(*(column[:2] for column in cursor.description), strict=True)
        rows = [row.values() if isinstance(row, Mapping) else row for row in rows]
        columns = zip(*rows, strict=True) if rows else [()] * len(names)
        return pa.table(list(map(to_array, columns, codes)), list(names))

    parts = []
    while rows := cursor.fetchmany(_FETCH_ROWS):
        parts.append(as_arrow(rows))
    return pa.concat_tables(parts or [as_arrow([])], promote_options="permissive")


def database_error(
    who: str, message: str, secrets: Iterable[str], longest: int | None = None
) -> SourceError:
    """Build the error for a database's message, cut to `longest` characters.

    Secrets are hidden first, because cutting could leave part of one that no longer matches.
    """
    for secret in filter(None, secrets):
        message = message.replace(secret, "***")
    return SourceError(
        f"{who}: {message[:longest]}\nCheck the server, its driver, the login and the table's "
        "name, then run again. Nothing was changed."
    )
