"""Turn periodic status rows, called snapshots, into one row per subject."""

from dataclasses import dataclass, replace

import polars as pl

from survsql.plan.working_names import SUBJECT
from survsql.prepare.anniversaries import months_later_sql
from survsql.prepare.checks import Fault
from survsql.prepare.dates import DAY, microseconds_per
from survsql.prepare.durations import TIMES, WITH_ENTRY, DurationsSql
from survsql.prepare.logs import (
    INSTANT,
    OF_SUBJECT,
    LogStep,
    by_kept_values,
    faults_of_a_log,
    known_rows,
    questions_of_a_log,
)
from survsql.prepare.step import Input, Shown
from survsql.prepare.survey import Questions
from survsql.sql.dialects import Dialect

FAILED, AGE = "__failed", "__age"
# A subject is missing from the last snapshot if that came this share of a period after its own
# last. February is 0.92 of a month, and the rows of one snapshot may differ in their times.
_MISSED = "0.9"
_CROWDED = (
    "Snapshots come far more often than period, which is in the unit of time and is added to each "
    "life. Give the time between snapshots: for days in years, period=0.002738."
)


@dataclass(frozen=True)
class SnapshotsSql:
    """The SQL of `snapshot_spells`.

    Attributes:
        durations: The SQL for `as_of` and for converting to the unit of time.
        period: SQL for the microseconds between snapshots.
        ties: The working columns that order a subject's rows at one instant.
        failed: SQL for the event column, or for null if there is none.
        age: SQL for the age column, or for null if there is none.
        has_event: An SQL condition that an event column was given. If none was, a subject has the
            event when it vanishes from the snapshots.
        has_age: An SQL condition that an age column was given.
        with_entry: Whether the result has an `entry` column.
        is_long: Whether the period is over a day, and so may have been left at one unit of time by
            mistake.
        carried: The columns that the conditions read, which the result also shows.
    """

    durations: DurationsSql
    period: str
    ties: list[str]
    failed: str
    age: str
    has_event: str
    has_age: str
    with_entry: bool
    is_long: bool = False
    carried: tuple[str, ...] = ()

    def faults(self) -> list[Fault]:
        as_of, failed, age = self.durations.as_of, self.failed, self.age
        *invalid, placeholder = faults_of_a_log(as_of)

        def unless(name: str, value: str, is_given: str, holds: str, fault: str) -> Fault:
            condition = f"{is_given} AND {INSTANT} <= {as_of} AND NOT COALESCE({holds}, FALSE)"
            shown = {"subject": SUBJECT, "timestamp": INSTANT, name: value}
            return Fault(condition, f"{name} is {fault}", shown)

        return [
            *invalid,
            unless(
                "event", failed, self.has_event, f"{failed} IN (0, 1)", "null, or neither 0 nor 1"
            ),
            unless(
                "age",
                age,
                self.has_age,
                f"{age} >= 0 AND {age} - {age} = 0",
                "null, negative or infinite",
            ),
            placeholder,
        ]

    def questions(self, source: str, as_of: int) -> Questions:
        """Return the survey of the snapshots.

        It does not check for stale data: follow-up ends with the last snapshot, so a later `as_of`
        does no harm.
        """
        asked = questions_of_a_log(source, self.faults(), as_of, [])
        crowded = self._is_crowded("COUNT(*)", f"MAX({INSTANT}) - MIN({INSTANT})")
        found = f"SELECT 1 AS __found FROM {source} GROUP BY {SUBJECT} HAVING {crowded} LIMIT 1"
        return replace(asked, warnings={_CROWDED: found}) if self.is_long else asked

    def _is_crowded(self, rows: str, span: str) -> str:
        """Return an SQL condition that a subject has far more rows than periods in its span.

        The factor of 4 allows for repeated rows.
        """
        return f"{span} > 0 AND {rows} > 4 * (1 + ({span}) * 1e0 / {self.period})"

    def _period_after(self, instant: str) -> str:
        """Return SQL for the instant at which a snapshot's period ends.

        Whole months follow the calendar. At their mean length, February's snapshot would cover the
        start of March too.
        """
        months = f"({self.period} / {microseconds_per('month')}e0)"
        later = months_later_sql(instant, f"FLOOR({months})", self.durations.dialect)
        is_whole = f"{months} = FLOOR({months})"
        return f"CASE WHEN {is_whole} THEN {later} ELSE {instant} + {self.period} END"

    def query(self, source: str, shown: Shown, valid: str, can_warn: bool = False) -> str:
        in_units, dialect = self.durations.in_units, self.durations.dialect
        failure = f"CASE WHEN {self.failed} = 1 THEN __at END"
        totals = {"__latest": "MAX(__at)", "__failure": f"MIN({failure})"} | {
            name: dialect.first_by.format(self.age, key)
            for name, key in (
                ("__first_age", "__at"),
                ("__latest_age", "-__at"),
                ("__failure_age", failure),
            )
        }
        totals |= {name: f"MIN({name})" for name in self.carried}
        warning = ""
        if can_warn:
            totals["__n"] = "COUNT(*)"
            crowded = f"{self.period} > {DAY} AND {self._is_crowded('__n', '__latest - __first')}"
            message = dialect.string(_CROWDED.replace("=", " := "))
            warning = f"AND CASE WHEN {crowded} THEN __survsql_warn({message}) ELSE true END"
        by_dates = in_units(f"__stop - __first + {self.period}")
        by_age = f"__last_age + {in_units(self.period)}"
        duration = f"CASE WHEN {self.has_age} THEN {by_age} ELSE {by_dates} END"
        vanished = f"__newest - __stop >= {_MISSED} * {self.period}"
        has_left = f"(__has_failed OR {vanished})"
        end = f"CASE WHEN {has_left} THEN {self._period_after('__stop')} END"
        details = self.durations.and_details("__first", end, f"(NOT {has_left})")
        return f"""WITH __log AS ({known_rows(source, valid, self.durations.as_of)}),
__parts AS ({by_kept_values("__log", shown, self.ties, totals, dialect)}),
__stops AS (
    SELECT *, MIN(__failure) {OF_SUBJECT} IS NOT NULL AS __has_failed,
        COALESCE(MIN(__failure) {OF_SUBJECT}, MAX(__latest) {OF_SUBJECT}) AS __stop
    FROM __parts
),
__subjects AS (
    SELECT *, MAX(CASE __stop WHEN __failure THEN __failure_age WHEN __latest THEN __latest_age END)
        {OF_SUBJECT} AS __last_age, MAX(__latest) OVER () AS __newest
    FROM __stops
)
SELECT {", ".join([shown.columns, *self.carried])}, {duration} AS duration,
    CASE WHEN {self.has_event} THEN __has_failed ELSE {vanished} END AS event,
    {duration} + {in_units("__newest - __stop")} AS observable
    {", __first_age AS entry" * self.with_entry}{details}
FROM __subjects WHERE __place = 1 {warning}
ORDER BY {SUBJECT} ASC"""


@dataclass(frozen=True, kw_only=True)
class Snapshots(LogStep):
    """The step behind `snapshot_spells`. `period` is in microseconds."""

    name = "snapshot_spells"
    absorbed = "not a subject's first snapshot"
    event: str | None
    age: str | None
    period: int

    def inputs(self) -> dict[str, Input]:
        optional = {
            FAILED: Input("event", self.event, "event"),
            AGE: Input("age", self.age, "time"),
        }
        return super().inputs() | {
            name: each for name, each in optional.items() if each.source is not None
        }

    def always_added(self) -> dict[str, pl.DataType]:
        return TIMES if self.age is None else WITH_ENTRY

    def sql(self, dialect: Dialect) -> SnapshotsSql:
        null = f"CAST(NULL AS {dialect.double})"
        return SnapshotsSql(
            DurationsSql.of(self, dialect),
            period=f"CAST({self.period} AS {dialect.int64})",
            ties=self.ties,
            failed=null if self.event is None else FAILED,
            age=null if self.age is None else AGE,
            has_event=str(self.event is not None),
            has_age=str(self.age is not None),
            with_entry=self.age is not None,
            is_long=self.period > DAY,
        )
