"""Check a report's tables against the thresholds that its alerts set."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import polars as pl

from survsql.arrays.basics import as_tuple
from survsql.arrays.codes import text_of
from survsql.calls.call import Call
from survsql.errors import SurvsqlError, choose, listing
from survsql.figures import figure
from survsql.report.results import key_columns, keyed, row_name
from survsql.warnings import warn

_VERBS = {
    "above": "is above {:,.10g}",
    "below": "is below {:,.10g}",
    "rises_by": "rose by {:,.10g} or more",
    "falls_by": "fell by {:,.10g} or more",
}
RULES = tuple(_VERBS)
KEYS = {"table": str, "column": str, "where": (dict, str), **dict.fromkeys(RULES, (float, int))}

_SHARES = ("survival", "incidence", "retention", "event_prob", "survival_at_tau", "p_value")
_ROWS_IN_MANIFEST, _ROWS_IN_MESSAGE = 100, 5


@dataclass(frozen=True)
class Alert:
    """A threshold on one column of one of a report's tables.

    Attributes:
        table: The id of the table.
        column: The column to watch.
        where: The rows to watch, as values by column or as a condition in SQL.
        rule: "above" or "below" for the value, or "rises_by" or "falls_by" for its change since the
            last run.
        amount: The threshold.
    """

    table: str
    column: str
    where: Mapping[str, Any] | str
    rule: str
    amount: float

    @classmethod
    def of(cls, given: Mapping[str, Any], calls: Mapping[str, Call]) -> Self:
        """Check one [[alerts]] table of the TOML file, and build its alert."""
        call = calls[choose("table", given["table"], calls)]
        if call.estimator.per_row:
            raise SurvsqlError(
                f"{call.estimator.name} gives individuals' rows. Watch another table."
            )
        numbers = [column.name for column in call.estimator.columns if column.kind == "number"]
        column = choose(
            "column", given["column"], [n for n in numbers if n not in call.estimator.row_keys]
        )
        if len(rules := [rule for rule in RULES if rule in given]) != 1:
            raise SurvsqlError(f"Give exactly one of {listing(RULES)}.")
        alert = cls(given["table"], column, given.get("where", {}), rules[0], given[rules[0]])
        if not math.isfinite(alert.amount) or (alert.is_of_change and alert.amount <= 0):
            raise SurvsqlError(
                f"{alert.rule} must be finite{' and more than 0' * alert.is_of_change}."
            )
        if column in _SHARES and alert.amount > 1:
            raise SurvsqlError(
                f"{column} runs from 0 to 1. For {alert.amount:g}%, write {alert.amount / 100:g}."
            )
        for name in alert.where if isinstance(alert.where, Mapping) else _columns_in(alert.where):
            choose("A column in where", name, [*call.strata, *call.estimator.column_names])
        return alert

    @property
    def is_of_change(self) -> bool:
        return self.rule.endswith("_by")

    def fired(
        self, call: Call, table: pl.DataFrame, earlier: pl.DataFrame | None
    ) -> dict[str, Any] | None:
        """Return the alert's entry for the manifest if it fires, and otherwise None.

        `earlier` is the same table from the last run. An alert with no value to judge warns
        instead.
        """
        watched, keys = self._watched(table), key_columns(call)
        named = f"The alert on {self.column} in {self.table}"
        if watched[self.column].null_count() == len(watched):
            lack = "matches no row" if watched.is_empty() else "finds only blanks"
            warn(f"{named} {lack}, so it cannot fire. Check its where, and the source.")
        elif absent := self._absent(table):
            warn(f"{named} finds no row with {listing(absent)}. Check its where, and the source.")
        before = (
            {}
            if earlier is None
            else {key: self._previous_value(row) for key, row in keyed(earlier, keys)}
        )
        rows = [
            {"row": row_name(row, call), "value": row[self.column], "previous": before.get(key)}
            for key, row in keyed(watched.drop_nulls(self.column), keys)
            if self._is_met(row[self.column], before.get(key))
        ]
        if not rows:
            return None
        told = "; ".join(map(self._in_words, rows[:_ROWS_IN_MESSAGE]))
        more = f"; and {len(rows) - _ROWS_IN_MESSAGE:,} more" * (len(rows) > _ROWS_IN_MESSAGE)
        return {
            "table": self.table,
            "column": self.column,
            self.rule: self.amount,
            "message": f"{self.column} in {self.table} {_VERBS[self.rule].format(self.amount)}: "
            f"{told}{more}.",
            "n_rows": len(rows),
            "rows": rows[:_ROWS_IN_MANIFEST],
        }

    def _previous_value(self, row: Mapping[str, Any]) -> Any:
        """Return a row's value in the last run.

        A median that had not been reached was later than the last time seen, so that time serves as
        a lower bound when looking for a fall.
        """
        if (self.column, self.rule) == ("median", "falls_by") and row["median"] is None:
            return row.get("max_time")
        return row[self.column]

    def _absent(self, table: pl.DataFrame) -> list[Any]:
        """Return the values in `where` that no row has."""
        listed = {} if isinstance(self.where, str) else self.where
        return [
            value
            for name, wanted in listed.items()
            for value in as_tuple(wanted)
            if not any(_is_among(each, (value,)) for each in table[name].unique())
        ]

    def _is_met(self, value: float, previous: float | None) -> bool:
        if not self.is_of_change:
            return value > self.amount if self.rule == "above" else value < self.amount
        if previous is None:
            return False
        change = value - previous if self.rule == "rises_by" else previous - value
        return change >= self.amount * (1 - 1e-9)

    def _in_words(self, row: Mapping[str, Any]) -> str:
        start = f"from {figure(row['previous'])} to " if self.is_of_change else ""
        return f"{row['row']}{', ' * bool(row['row'])}{start or 'at '}{figure(row['value'])}"

    def _watched(self, table: pl.DataFrame) -> pl.DataFrame:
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
