"""Tell a row of totals, at the foot of a sheet or an export, from one more subject."""

import re
from collections.abc import Iterable, Sequence

import duckdb

from survsql.errors import SourceError
from survsql.sources.files.values.number_cells import with_decimal

_LABEL = re.compile(
    r"(?i)\W*((grand|overall|sub)[ -]?)?"
    r"(totals?|totale|totaal|totalt|total g[eé]n[eé]ral"
    r"|sum|summe|gesamt(summe|ergebnis)?|合计|合計)\W*"
)
_OTHER_SUMMARY = re.compile(r"(?i)\W*(average|avg|mean|median|count)\W*")
_ENOUGH_ROWS = 5  # With this many rows, one column is unlikely to add up by chance.


class DeclaredTotals(list[str]):
    """A row that its workbook marks as a table's totals."""


def is_totals(
    con: duckdb.DuckDBPyConnection,
    rows: str,
    columns: Iterable[str],
    foot: Sequence[Sequence[str]],
    name: str,
) -> bool:
    """Return whether the last row of the query `rows` is a summary of the others.

    It is if it has a label such as "Total" or "Average", or if its first cell is blank and its
    numbers are the sums of their columns. `foot` holds the last few rows with all their cells. A
    row that is labelled as a total but adds up in no column raises an error.
    """
    *above, last = foot
    place, first = next((at, cell.strip()) for at, cell in enumerate(last) if cell.strip())
    # A word that other rows have too is a value, as in a column of "total" and "partial".
    is_alone = all("".join(row[place : place + 1]).strip() != first for row in above)
    is_labelled = is_alone and _LABEL.fullmatch(first) is not None
    if is_alone and _OTHER_SUMMARY.fullmatch(first):
        return bool(above)
    if not is_labelled and place == 0:
        return False
    ratios = _sum_ratios(con, rows, columns)
    sums = sum(abs(ratio - 1) < 1e-3 for ratio in ratios)
    if not is_labelled:
        return sums == len(ratios) >= (1 if len(above) >= _ENOUGH_ROWS else 2) and len(above) > 1
    if ratios and not sums:
        raise SourceError(
            f"{name} ends in a row labelled {first!r}, which is not the sum of the rows above it. "
            "Remove any totals and subtotals, or if it is a subject, move it up."
        )
    return True


def _sum_ratios(con: duckdb.DuckDBPyConnection, rows: str, columns: Iterable[str]) -> list[float]:
    """For each non-zero number in the last row, return the sum above it divided by it.

    Both decimal marks are tried, and the ratio that is nearer to 1 is kept.
    """

    def ratio(column: str, mark: str) -> str:
        number = with_decimal(f"trim(CAST({column} AS VARCHAR))", mark)
        last = f"nullif(arg_max_null({number}, place), 0)"
        return f"sum({number}) / {last} - 1"

    either = ", ".join(f"[{ratio(column, '.')}, {ratio(column, ',')}]" for column in columns)
    (found,) = con.sql(f"SELECT {either} FROM ({rows})").fetchall()
    readings = ([value for value in pair if value is not None] for pair in found)
    return [min(each, key=lambda value: abs(value - 1)) for each in readings if each]
