"""Give a column its type while it is loaded, if every cell is spelt in the plainest way.

Such cells are called clean. This is only a shortcut: the general conversion of text would give the
same values, but needs many passes over the column.
"""

from collections.abc import Mapping

import duckdb

from survsql.sources.files.values.cells import FALSE, TRUE, present
from survsql.sources.files.values.number_cells import Style

NOT_CLEAN = "survsql: not clean"

_SAMPLE_ROWS = 2_000
# A cast takes many spellings, so the shape is checked too.
_DATE = "CASE WHEN {0} LIKE '____-__-__' AND {0} >= '1' THEN TRY_CAST({0} AS DATE) END"
_TIMESTAMP = (
    "CASE WHEN strlen({0}) = 19 AND CAST(TRY_CAST({0} AS TIMESTAMP) AS VARCHAR) "
    "= replace({0}, 'T', ' ') THEN TRY_CAST({0} AS TIMESTAMP) END"
)
_NUMBER = (
    "CASE WHEN NOT contains({0}, '_') AND NOT isnan(TRY_CAST({0} AS DOUBLE)) "
    "THEN TRY_CAST({0} AS DOUBLE) END"
)
_FLAG = f"CASE WHEN lower({{0}}) IN {TRUE} THEN 1 WHEN lower({{0}}) IN {FALSE} THEN 0 END"

# For each thing that a column may have to hold, these are the types to try. Each comes with SQL
# that gives null unless the cell is clean.
_READINGS = {
    "date": {"DATE": _DATE, "TIMESTAMP": _TIMESTAMP},
    "number": {"DOUBLE": _NUMBER},
    "status": {"DOUBLE": _NUMBER},
    "event": {"DOUBLE": f"coalesce({_NUMBER}, {_FLAG})"},
}


class NotClean(Exception):
    """A cell beyond the sample is not clean, so the file must be loaded again as text."""


def types_of(
    con: duckdb.DuckDBPyConnection,
    source: str,
    texts: Mapping[str, str],
    wants: Mapping[str, str],
    style: Style,
    date_format: str | None,
) -> dict[str, str]:
    """Return the type of each column whose first cells are clean. `texts` has each one's SQL."""
    trials = [
        (name, kind, f"count({reading.format(cell)}), count({present(cell)})")
        for name, cell in texts.items()
        for kind, reading in _READINGS.get(wants.get(name, ""), {}).items()
        if (date_format is None if wants[name] == "date" else style.usual == ".")
    ]
    if not trials:
        return {}
    counts = ", ".join(f"[{sql}]" for _, _, sql in trials)
    (found,) = con.sql(f"SELECT {counts} FROM (FROM {source} LIMIT {_SAMPLE_ROWS})").fetchall()
    tried = zip(trials, found, strict=True)
    return {name: kind for (name, kind, _), (clean, filled) in tried if clean == filled > 0}


def read(cell: str, want: str, kind: str) -> str:
    """Return SQL for a cell's value. It fails with `NOT_CLEAN` if a filled cell is not clean."""
    return (
        f"CASE WHEN {cell} IS NOT NULL THEN coalesce({_READINGS[want][kind].format(cell)}, "
        f"CASE WHEN {present(cell)} IS NOT NULL THEN error('{NOT_CLEAN}') END) END"
    )
