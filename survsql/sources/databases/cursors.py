"""What every database driver needs alike: its rows as Arrow, and its errors without secrets."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pyarrow as pa

from survsql.errors import SourceError

_FETCH_ROWS = 100_000


def fetched(cursor: Any, to_array: Callable[[tuple[Any, ...], Any], pa.Array]) -> pa.Table:
    """The result of the cursor's query. `to_array` gets a column's values and its type's code."""

    def as_arrow(rows: list[Any]) -> pa.Table:
        names, codes = zip(*(column[:2] for column in cursor.description), strict=True)
        rows = [row.values() if isinstance(row, Mapping) else row for row in rows]
        columns = zip(*rows, strict=True) if rows else [()] * len(names)
        return pa.table(list(map(to_array, columns, codes)), list(names))

    parts = []
    while rows := cursor.fetchmany(_FETCH_ROWS):
        parts.append(as_arrow(rows))
    return pa.concat_tables(parts or [as_arrow([])], promote_options="permissive")


def refusal(who: str, said: str, secrets: Iterable[str], longest: int | None = None) -> SourceError:
    """Secrets are hidden before the cut, which could else leave part of one."""
    for secret in filter(None, secrets):
        said = said.replace(secret, "***")
    return SourceError(
        f"{who}: {said[:longest]}\nCheck the server, its driver, the login and the table's "
        "name, then run again. Nothing was changed."
    )
