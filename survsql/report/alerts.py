"""Check a report's tables against the thresholds that its alerts set."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any, Self

import polars as pl

from survsql.arrays.basics import as_tuple
from survsql.arrays.codes import text_of
from survsql.calls.call import Call
from survsql.errors import SurvsqlError, choose, listing
from survsql.figures import figure
from survsql.report.history import Known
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
_MOST_ROWS_ABSENT = 100_000  # An alert remembers this many rows that its table no longer has.
_NOUNS = {
    "survival": "share with no event",
    "incidence": "share lost to the cause",
    "retention": "share still there",
    "event_prob": "chance of the event",
    "n": "number of subjects",
    "n_event": "number of events",
    "n_censor": "number censored",
    "n_risk": "number at risk",
    "median": "median time to the event",
    "p_value": "p-value",
}
_OPPOSITES = {"above": "below", "below": "above", "rises_by": "falls_by", "falls_by": "rises_by"}


@dataclass(frozen=True)
class Threshold:
    """A threshold on one column of one of a report's tables.

    Attributes:
        table: The id of the table.
        column: The column to watch.
        where: The rows to watch, as values by column or as a condition in SQL.
        rule: "above" or "below" for the value, or "rises_by" or "falls_by" for its change since the
            last run.
        amount: The threshold.
        title: The heading of the table's section, if it has one of its own.
        is_flipped: Whether the page shows the column as the share who have had the event.
    """

    table: str
    column: str
    where: Mapping[str, Any] | str
    rule: str
    amount: float
    title: str | None = None
    is_flipped: bool = False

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

    @property
    def name(self) -> str:
        """The name under which history.json stores the values that the alert last saw."""
        return f"{self.table} {self.column} {self.rule}"

    def remembered(self, known: Known, call: Call, table: pl.DataFrame) -> Known:
        """Update each row's last known value with a later table.

        A median that has not been reached is later than the last time seen, so that time serves as
        a lower bound when looking for a fall.
        """
        columns, now = key_columns(call), {}
        is_bounded = (self.column, self.rule) == ("median", "falls_by") and "max_time" in table
        needed = dict.fromkeys([*columns, self.column, *["max_time"] * is_bounded])
        for key, row in keyed(table.select(table[name] for name in needed), columns):
            if row[self.column] is not None:
                now[key] = row[self.column]
            elif is_bounded and row["max_time"] is not None:
                now[key] = max(row["max_time"], known.get(key, 0))
        absent = ((key, value) for key, value in known.items() if key not in now)
        return now | dict(islice(absent, _MOST_ROWS_ABSENT))

    def fired(
        self, call: Call, table: pl.DataFrame, known: Mapping[str, Known]
    ) -> dict[str, Any] | None:
        """Return the alert's entry for the manifest if it fires, and otherwise None.

        `known` has the values that each alert last saw. An alert with no value to judge warns.
        """
        watched, keys = self._watched(table), key_columns(call)
        named = f"The alert on {self.column} in {self.table}"
        if watched[self.column].null_count() == len(watched):
            lack = "matches no row" if watched.is_empty() else "finds only blanks"
            warn(f"{named} {lack}, so it cannot fire. Check its where, and the source.")
        elif absent := self._absent(table):
            warn(f"{named} finds no row with {listing(absent)}. Check its where, and the source.")
        before = known.get(self.name, {})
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
            "message": f"{self._heading()}: {told}{more}.",
            "n_rows": len(rows),
            "rows": rows[:_ROWS_IN_MANIFEST],
        }

    def _heading(self) -> str:
        """Say what happened, in the direction in which the page shows the figure."""
        noun = _NOUNS.get(self.column, self.column.replace("_", " "))
        rule, amount = self.rule, self.amount
        if self.is_flipped:
            noun, rule = "share who have had the event", _OPPOSITES[rule]
            amount = amount if self.is_of_change else 1 - amount
        place = f" in “{self.title}”" if self.title else ""
        return f"The {noun}{place} {_VERBS[rule].format(amount)}"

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
        def shown(value: float) -> str:
            return figure(1 - value if self.is_flipped else value)

        start = f"from {shown(row['previous'])} to " if self.is_of_change else "at "
        return f"{row['row']}{', ' * bool(row['row'])}{start}{shown(row['value'])}"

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
