"""Print a result: a table for a person, or a file format for a pipe."""

import shutil
import sys
from pathlib import Path

import click
import polars as pl

from survsql.calls.call import Call
from survsql.calls.reading_order import most_useful_first
from survsql.figures import figure, stratum_name
from survsql.output import write_table, writing

_TERMINAL_ROWS = 60


def print_result(table: pl.DataFrame, file_format: str | None, call: Call | None = None) -> None:
    """Print a result in the given format. The default is a table on a terminal, and else CSV."""
    on_terminal = sys.stdout.isatty()
    if file_format == "table" or (file_format is None and on_terminal):
        n_strata, n_keys = 0, 1
        if call is not None and not call.estimator.per_row:
            n_strata, n_keys = len(call.strata), len(call.estimator.row_keys)
        if on_terminal and call is not None:
            table = table[most_useful_first(table.columns, call)]
        click.echo(_readable(table, n_strata, n_keys, abridged=file_format is None))
        return
    if file_format == "parquet" and on_terminal:
        raise click.UsageError("Parquet is not for a terminal. Add -o FILE.")
    with writing(Path("standard output")):
        try:
            write_table(table, sys.stdout.buffer, file_format or "csv")
            sys.stdout.buffer.flush()
        except OSError as error:
            if "Broken pipe" not in str(error):  # polars does not keep the error's class.
                raise
            sys.stdout = None  # The reader, such as head, has all that it wants.


def _readable(table: pl.DataFrame, n_strata: int, n_keys: int, abridged: bool) -> str:
    """Lay a table out for a terminal, in several blocks if it is too wide.

    The first `n_strata + n_keys` columns identify a row, and are repeated in each block. With
    `abridged`, a long table shows only its first and last rows.
    """
    room = shutil.get_terminal_size().columns
    # Text that leads every block must leave room for the widest column of figures.
    longest = max((room - 26) // (n_strata + n_keys or 1) - 2, 8)
    cut = abridged and len(table) > _TERMINAL_ROWS
    shown = (
        pl.concat([table.head(_TERMINAL_ROWS // 2), table.tail(_TERMINAL_ROWS // 2)])
        if cut
        else table
    )
    columns = []
    for place, column in enumerate(shown):
        is_text = place < n_strata or not column.dtype.is_float()
        cells = [
            column.name,
            *(stratum_name([value]) if is_text else figure(value) for value in column),
        ]
        if is_text:
            cells = [cell if len(cell) <= longest else f"{cell[: longest - 1]}…" for cell in cells]
        if cut:
            cells.insert(1 + _TERMINAL_ROWS // 2, "…")
        width = max(map(len, cells))
        columns.append([cell.ljust(width) if is_text else cell.rjust(width) for cell in cells])

    # Columns that do not fit go into further blocks, each led by what tells the rows apart.
    lead = columns[: n_strata + n_keys]
    blocks = [list(lead)]
    for cells in columns[len(lead) :]:
        if (
            len(blocks[-1]) > len(lead)
            and sum(len(c[0]) + 2 for c in blocks[-1]) + len(cells[0]) > room
        ):
            blocks.append(list(lead))
        blocks[-1].append(cells)
    text = "\n\n".join(
        "\n".join("  ".join(row) for row in zip(*block, strict=True)) for block in blocks
    )
    more = f"\n\n{len(table):,} rows. For all of them use -o FILE; for chosen times, --at."
    return text + more if cut else text
