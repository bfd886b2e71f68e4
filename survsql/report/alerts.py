"""The two kinds of alert: a figure that passes a threshold, and an unusual number of events."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal, Self, cast

import polars as pl

from survsql.calls.call import Call
from survsql.errors import SurvsqlError, choose, listing
from survsql.estimators.tables.unusual import unusual_rows
from survsql.figures import figure, stratum_name
from survsql.report.history import Known
from survsql.report.recent import count_in_words, verb_for
from survsql.report.results import key_columns, keyed, row_name
from survsql.report.watching import Watch, listed

_VERBS = {
    "above": "is above {:,.10g}",
    "below": "is below {:,.10g}",
    "rises_by": "rose by {:,.10g} or more",
    "falls_by": "fell by {:,.10g} or more",
}
RULES = tuple(_VERBS)
KEYS = {"table": str, "column": str, "where": (dict, str), **dict.fromkeys(RULES, (float, int))}
KEYS["unusual"] = str

_SHARES = {"survival", "incidence", "retention", "event_prob", "survival_at_tau", "p_value"}
_SHARES |= {"probability"}
_MOST_ROWS_ABSENT = 100_000  # An alert remembers this many rows that its table no longer has.
_NOUNS = {
    "survival": "share with no event",
    "incidence": "share lost to the cause",
    "probability": "share in the state",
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
_UNUSUAL = {"more": "Unusually many", "fewer": "Unusually few", "either": "An unusual number"}

Entry = dict[str, Any]  # This is how the manifest lists an alert that fired.


def alert_of(given: Mapping[str, Any], watch: Watch, call: Call) -> "Threshold | Unusual":
    """Check one [[alerts]] table of the TOML file, and build its alert."""
    if call.estimator.per_row or call.estimator.gives == "model":
        gives = "individuals' rows" if call.estimator.per_row else "a model"
        raise SurvsqlError(f"{call.estimator.name} gives {gives}. Watch another table.")
    if len(rules := [rule for rule in (*RULES, "unusual") if rule in given]) != 1:
        raise SurvsqlError(f"Give exactly one of {listing([*RULES, 'unusual'])}.")
    for name in watch.columns:
        choose("A column in where", name, [*call.strata, *call.estimator.column_names])
    if "unusual" in given:
        return Unusual.of(given, watch, call)
    return Threshold.of(given, watch, call, rules[0])


@dataclass(frozen=True)
class Unusual:
    """An alert on the latest window of a `recent_events` table. It needs no earlier run."""

    watch: Watch
    direction: Literal["more", "fewer", "either"]

    @classmethod
    def of(cls, given: Mapping[str, Any], watch: Watch, call: Call) -> Self:
        if call.estimator.name != "recent_events":
            raise SurvsqlError(
                f"unusual watches a recent_events table, and {watch.table!r} is not one. Add "
                '[[estimators]] with name = "recent_events", and give that as table.'
            )
        if "column" in given:
            raise SurvsqlError("unusual judges the number of events. Leave column out.")
        return cls(watch, cast(Any, choose("unusual", given["unusual"], _UNUSUAL)))

    def fired(self, call: Call, table: pl.DataFrame) -> Entry | None:
        """Return the alert's entry for the manifest if it fires, and otherwise None."""
        latest = table.filter(pl.col("window_end") == pl.max("window_end"))
        self.watch.warn_if_blind(latest, "p_value", "The alert on unusual events")
        # The strata that are judged share the chance of a false alarm. Choosing among them by
        # their results must not make each share larger.
        judged = self.watch.rows(latest) if {*self.watch.columns} <= {*call.strata} else latest
        found = self.watch.rows(unusual_rows(judged, self.direction)).sort("p_value").to_dicts()
        if not found:
            return None
        verb = verb_for(call, self.watch.is_flipped)
        rows = [
            {"row": stratum_name(row[name] for name in call.strata)}
            | {"value": row["n_event"], "previous": None}
            | {name: row[name] for name in ("expected", "p_value")}
            | {name: str(row[name]) for name in ("window_start", "window_end")}
            for row in found
        ]
        ways = {"more" if row["n_event"] > row["expected"] else "fewer" for row in found}
        heading = f"{_UNUSUAL[ways.pop() if len(ways) == 1 else 'either']} {verb}. "
        about = {"table": self.watch.table, "column": "n_event", "unusual": self.direction}
        return about | listed(heading, rows, (count_in_words(row, call, verb) for row in found))


@dataclass(frozen=True)
class Threshold:
    """A threshold on one column of a table.

    Attributes:
        watch: The table and its rows.
        column: The column to watch.
        rule: "above" or "below" for the value, or "rises_by" or "falls_by" for its change since it
            was last known.
        amount: The threshold.
    """

    watch: Watch
    column: str
    rule: str
    amount: float

    @classmethod
    def of(cls, given: Mapping[str, Any], watch: Watch, call: Call, rule: str) -> Self:
        if "column" not in given:
            raise SurvsqlError(f"{rule} needs column, the figure to watch.")
        numbers = [column.name for column in call.estimator.columns if column.kind == "number"]
        column = choose(
            "column", given["column"], [n for n in numbers if n not in call.estimator.row_keys]
        )
        alert = cls(watch, column, rule, given[rule])
        if not math.isfinite(alert.amount) or (alert.is_of_change and alert.amount <= 0):
            raise SurvsqlError(
                f"{alert.rule} must be finite{' and more than 0' * alert.is_of_change}."
            )
        if column in _SHARES and alert.amount > 1:
            raise SurvsqlError(
                f"{column} runs from 0 to 1. For {alert.amount:g}%, write {alert.amount / 100:g}."
            )
        return alert

    @property
    def is_flipped(self) -> bool:
        return self.watch.is_flipped and self.column == "survival"

    @property
    def is_of_change(self) -> bool:
        return self.rule.endswith("_by")

    @property
    def name(self) -> str:
        """The name under which history.json stores the values that the alert last saw."""
        return f"{self.watch.table} {self.column} {self.rule}"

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

    def fired(self, call: Call, table: pl.DataFrame, before: Known) -> Entry | None:
        """Return the alert's entry for the manifest if it fires, given the last known values."""
        for column in call.columns:
            if column.asides and column.name not in self.watch.columns:
                table = table.filter(~pl.col(column.name).is_in(column.asides))
        self.watch.warn_if_blind(table, self.column, f"The alert on {self.column}")
        rows = [
            {"row": row_name(row, call), "value": row[self.column], "previous": before.get(key)}
            for key, row in keyed(self.watch.rows(table).drop_nulls(self.column), key_columns(call))
            if self._is_met(row[self.column], before.get(key))
        ]
        if not rows:
            return None
        about = {"table": self.watch.table, "column": self.column, self.rule: self.amount}
        return about | listed(f"{self._heading()}: ", rows, map(self._in_words, rows))

    def _heading(self) -> str:
        """Say what happened, in the direction in which the page shows the figure."""
        noun = _NOUNS.get(self.column, self.column.replace("_", " "))
        rule, amount = self.rule, self.amount
        if self.is_flipped:
            noun, rule = "share who have had the event", _OPPOSITES[rule]
            amount = amount if self.is_of_change else 1 - amount
        place = f" in “{self.watch.title}”" if self.watch.title else ""
        return f"The {noun}{place} {_VERBS[rule].format(amount)}"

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
