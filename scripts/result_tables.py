"""Show the result of an example as Markdown tables that fit the width of a page."""

from typing import Any

import polars as pl

from scripts.generators.markdown import table
from survsql.estimators import FUNCTIONS
from survsql.figures import figure

_MOST_ROWS = 6
_PAGE_WIDTH = 104  # This is in characters.
_PADDING = 3
_KEYS = {name for estimator in FUNCTIONS.values() for name in estimator.row_keys}


def as_markdown(result: Any) -> str:
    """Show the first rows of a polars frame or a DuckDB relation, to four significant digits."""
    frame = result if isinstance(result, pl.DataFrame) else result.pl()
    shown = frame.head(_MOST_ROWS)
    cells = {column.name: [_cell(value) for value in column] for column in shown}
    parts = [
        table(names, zip(*(cells[name] for name in names), strict=True))
        for names in _split(cells, _labels(shown))
    ]
    lead = "This is the result."
    if len(frame) > len(shown):
        lead = f"The result has {len(frame):,} rows. These are the first {len(shown)}."
    if len(parts) > 1:
        lead += f" It is one table, shown here in {len(parts)} parts."
    return "\n\n".join([lead, *parts])


def _cell(value: Any) -> str:
    return "null" if value is None else figure(value)


def _labels(frame: pl.DataFrame) -> list[str]:
    """List the leading columns that tell the rows apart."""
    names = []
    for column in frame:
        if column.dtype.is_float() and column.name not in _KEYS:
            break
        names.append(column.name)
    return names


def _split(cells: dict[str, list[str]], labels: list[str]) -> list[list[str]]:
    """Cut the columns into the fewest parts that fit the page, of about equal widths."""
    widths = {name: max(map(len, [name, *values])) + _PADDING for name, values in cells.items()}

    def filled_to(room: int) -> list[list[str]]:
        parts = [list(labels)]
        for name in list(cells)[len(labels) :]:
            if parts[-1] != labels and sum(widths[each] for each in (*parts[-1], name)) > room:
                parts.append(list(labels))
            parts[-1].append(name)
        return parts

    return min(map(filled_to, range(_PAGE_WIDTH + 1)), key=len)
