"""What every kind of alert has: a table, the rows of it that are watched, and a message."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import polars as pl

from survsql.arrays.basics import as_tuple
from survsql.arrays.codes import text_of
from survsql.errors import SurvsqlError, listing
from survsql.warnings import warn

_ROWS_IN_MANIFEST, _ROWS_IN_MESSAGE = 100, 5


@dataclass(frozen=True)
class Watch:
    """Some rows of one of a report's tables.

    Attributes:
        table: The id of the table.
        where: The rows to watch, as values by column or as a condition in SQL.
        title: The heading of the table's section, if it has one of its own.
        is_flipped: Whether the page shows the share who have had the event, as for conversion.
    """

    table: str
    where: Mapping[str, Any] | str
    title: str | None
    is_flipped: bool

    @property
    def columns(self) -> list[str]:
        """The columns that `where` refers to."""
        return _columns_in(self.where) if isinstance(self.where, str) else list(self.where)

    def warn_if_blind(self, table: pl.DataFrame, column: str, named: str) -> None:
        """Warn if the watched rows have no value in the column, or some of them are missing."""
        watched, advice = self.rows(table), "Check its where, and the source."
        if watched[column].null_count() == len(watched):
            lack = "matches no row" if watched.is_empty() else "finds only blanks"
            warn(f"{named} in {self.table} {lack}, so it cannot fire. {advice}")
        elif absent := self._absent(table):
            warn(f"{named} in {self.table} finds no row with {listing(absent)}. {advice}")

    def rows(self, table: pl.DataFrame) -> pl.DataFrame:
        """Return the rows that `where` selects."""
        if isinstance(self.where, str):
            try:
                return table.filter(pl.sql_expr(self.where))
            except pl.exceptions.PolarsError as error:
                raise SurvsqlError(f"An alert's where, {self.where!r}, failed: {error}") from None
        for name, wanted in self.where.items():
            table = table.filter(
                pl.Series([_is_among(x, as_tuple(wanted)) for x in table[name]], dtype=pl.Boolean)
            )
        return table

    def _absent(self, table: pl.DataFrame) -> list[Any]:
        """Return the values in `where` that no row has."""
        listed = {} if isinstance(self.where, str) else self.where
        return [
            value
            for name, wanted in listed.items()
            for value in as_tuple(wanted)
            if not any(_is_among(each, (value,)) for each in table[name].unique())
        ]


def listed(heading: str, rows: list[dict[str, Any]], words: Iterable[str]) -> dict[str, Any]:
    """Return the manifest's account of the rows that fired. `words` has a phrase for each."""
    told = "; ".join(islice(words, _ROWS_IN_MESSAGE))
    more = f"; and {len(rows) - _ROWS_IN_MESSAGE:,} more" * (len(rows) > _ROWS_IN_MESSAGE)
    message = f"{heading}{told}{more}."
    return {"message": message, "n_rows": len(rows), "rows": rows[:_ROWS_IN_MANIFEST]}


def _is_among(value: Any, wanted: tuple[Any, ...]) -> bool:
    """Return whether a value is one of those wanted, comparing floats with a tolerance."""
    if isinstance(value, float):
        return any(isinstance(each, int | float) and math.isclose(value, each) for each in wanted)
    return value is not None and text_of(value) in map(text_of, wanted)


def _columns_in(condition: str) -> list[str]:
    """Return the columns that an SQL condition refers to."""
    try:
        return pl.sql_expr(condition).meta.root_names()
    except pl.exceptions.PolarsError as error:
        raise SurvsqlError(
            f'where is no condition in SQL ({error}). Write it as {{ plan = "pro" }}.'
        ) from None
