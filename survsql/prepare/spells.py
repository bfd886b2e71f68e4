"""Turn an event log into one row per subject, from its first start to the next end."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from survsql.arrays.codes import text_of
from survsql.errors import SurvsqlError
from survsql.plan.working_names import END, START, SUBJECT
from survsql.prepare.checks import Fault, hiding_an_event
from survsql.prepare.durations import DurationsSql
from survsql.prepare.logs import INSTANT, OF_SUBJECT, LogStep, in_time, unseen
from survsql.prepare.placeholders import start_long_ago
from survsql.prepare.step import Input, Shown, then_by
from survsql.prepare.survey import Questions
from survsql.sql.dialects import DUCKDB, Dialect

KIND = "__kind"
ADDED: dict[str, pl.DataType] = {
    "duration": pl.Float64(),
    "event": pl.Boolean(),
    "cause": pl.String(),
    "observable": pl.Float64(),
}
NEEDS_KINDS = "spells needs start and end: the kinds of event that bound a spell."
BOTH_START_AND_END = "A kind cannot be both start and end: each spell would end as it began."

_UNSEEN = "The log has no event of the kind '{}'. Check the spelling, or leave that kind out."


@dataclass(frozen=True)
class SpellsSql:
    """The SQL of `spells`.

    Attributes:
        durations: The SQL that turns a spell's start and end into its duration.
        is_start: An SQL condition that the row's kind starts a spell.
        relevant: An SQL condition that the row's kind starts or ends a spell.
        alike: An SQL condition that the row's kind would do so if case and spaces were ignored.
        like_an_end: An SQL condition that it would then end a spell.
        ties: The working columns that choose among several start rows at one instant.
        kinds: All the kinds that start or end a spell, as a DuckDB list.
        each_kind: An SQL condition for each of those kinds, if they are known in advance.
    """

    durations: DurationsSql
    is_start: str
    relevant: str
    alike: str
    like_an_end: str
    ties: list[str]
    kinds: str
    each_kind: dict[str, str]

    def faults(self) -> list[Fault]:
        shown = {"subject": SUBJECT, "timestamp": INSTANT, "kind": KIND}
        misspelt = "kind differs from start or end only in case or spaces"
        known = in_time(self.durations.as_of)
        undated = Fault(f"{INSTANT} IS NULL AND {self.relevant}", "timestamp is null", shown)
        unlisted = Fault(f"NOT ({self.relevant}) AND {self.alike} AND {known}", misspelt, shown)
        return [
            *hiding_an_event(unlisted, self.like_an_end),
            Fault(f"{SUBJECT} IS NULL AND {self.relevant} AND {known}", "subject is null", shown),
            *hiding_an_event(undated, self.like_an_end),
            start_long_ago("timestamp", INSTANT, self.durations.as_of, self.is_start),
        ]

    def questions(self, source: str, as_of: int) -> Questions:
        start = "timestamp", f"CASE WHEN {self.is_start} THEN {INSTANT} END"
        expected = {_UNSEEN.format(kind): rows for kind, rows in self.each_kind.items()}
        return Questions(source, self.faults(), as_of, [INSTANT], start, expected=expected)

    def query(self, source: str, shown: Shown, valid: str, can_warn: bool = False) -> str:
        """Return the query for the spells.

        The check of each row is part of __at, so that no other filter can run ahead of it.
        """
        duration, event, observable = map(self.durations.selected, self.durations.columns())
        details = self.durations.and_details()
        order = f"__is_start DESC, __at ASC{then_by(self.ties, self.durations.dialect)}"
        warning = f"""AND (
    SELECT coalesce(bool_and(__survsql_warn(format({DUCKDB.string(_UNSEEN)}, __bound))), true)
    FROM ({unseen(self.kinds, f"SELECT DISTINCT {KIND} FROM __log")}) AS __unseen(__bound))"""
        return f"""WITH __log AS (
    SELECT * FROM (
        SELECT *, {self.is_start} AS __is_start,
            CASE WHEN {valid} AND {self.relevant} THEN {INSTANT} END AS __at
        FROM {source}
    ) AS __read WHERE __at IS NOT NULL
),
__starts AS (
    SELECT *, MIN(CASE WHEN __is_start THEN __at END) {OF_SUBJECT} AS {START},
        ROW_NUMBER() OVER (PARTITION BY {SUBJECT} ORDER BY {order}) AS __place
    FROM __log WHERE __at <= {self.durations.as_of}
),
__ends AS (
    SELECT *, MIN(CASE WHEN NOT __is_start AND __at >= {START} THEN __at END) {OF_SUBJECT} AS {END}
    FROM __starts
),
__causes AS (
    SELECT *, MIN(CASE WHEN NOT __is_start AND __at = {END} THEN {KIND} END) {OF_SUBJECT} AS __cause
    FROM __ends
)
SELECT {shown.columns}, {duration}, {event}, __cause AS cause, {observable}{details}
FROM __causes WHERE __place = 1 AND __is_start {warning * can_warn}
ORDER BY {SUBJECT} ASC"""


@dataclass(frozen=True, kw_only=True)
class Spells(LogStep):
    """The step behind `spells`. `start` and `end` are values of the column `kind`."""

    name = "spells"
    absorbed = "not the start of a subject's first spell"
    kind: str
    start: tuple[Any, ...]
    end: tuple[Any, ...]

    def __post_init__(self) -> None:
        if not self.start or not self.end:
            raise SurvsqlError(NEEDS_KINDS)
        if {*self.start, *map(text_of, self.start)} & {*self.end, *map(text_of, self.end)}:
            raise SurvsqlError(BOTH_START_AND_END)

    @property
    def causes(self) -> tuple[Any, ...]:
        return self.end

    def inputs(self) -> dict[str, Input]:
        return {**super().inputs(), KIND: Input("kind", self.kind, "text")}

    def always_added(self) -> dict[str, pl.DataType]:
        return ADDED

    def sql(self, dialect: Dialect) -> SpellsSql:
        bounds = (*self.start, *self.end)
        kinds = list(map(text_of, bounds))
        like_an_end = dialect.is_like(KIND, map(text_of, self.end))
        return SpellsSql(
            DurationsSql.of(self, dialect),
            is_start=dialect.is_among(KIND, self.start),
            relevant=dialect.is_among(KIND, bounds),
            alike=dialect.is_like(KIND, kinds),
            like_an_end=f"({like_an_end} OR {dialect.is_among(KIND, self.end)})",
            ties=self.ties,
            kinds=DUCKDB.list_of(kinds),
            each_kind={text_of(kind): dialect.is_among(KIND, [kind]) for kind in bounds},
        )
