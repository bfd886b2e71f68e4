"""Turn a log of activity into one row per subject.

A subject's spell runs from its first activity to the last one before a long enough silence.
"""

from dataclasses import dataclass, replace

import polars as pl

from survsql.plan.working_names import END, START, SUBJECT
from survsql.prepare.checks import Fault
from survsql.prepare.durations import TIMES, DurationsSql
from survsql.prepare.logs import (
    INSTANT,
    OF_SUBJECT,
    LogStep,
    by_kept_values,
    faults_of_a_log,
    known_rows,
    questions_of_a_log,
)
from survsql.prepare.step import Shown
from survsql.prepare.survey import Questions
from survsql.sql.dialects import Dialect


@dataclass(frozen=True)
class ActivitySql:
    """The SQL of `activity_spells`.

    Attributes:
        durations: The SQL that turns a spell's start and end into its duration.
        silence: SQL for the longest pause, in microseconds, that does not end a spell.
        ties: The working columns that order a subject's rows at one instant.
    """

    durations: DurationsSql
    silence: str
    ties: list[str]

    def faults(self) -> list[Fault]:
        return faults_of_a_log(self.durations.as_of)

    def questions(self, source: str, as_of: int) -> Questions:
        return questions_of_a_log(source, self.faults(), as_of, [INSTANT])

    def query(self, source: str, shown: Shown, valid: str, can_warn: bool = False) -> str:
        """Return the query for the spells.

        An activity is known to be the last only once the silence has passed, so follow-up stops
        that much before `as_of`.
        """
        as_of = self.durations.as_of
        spells = replace(self.durations, as_of=f"({as_of} - {self.silence})")
        last = {
            "__last": f"MIN(CASE WHEN COALESCE(__next - __at > {self.silence}, TRUE) THEN __at END)"
        }
        return f"""WITH __log AS (
    SELECT *, LEAD(__at) OVER (PARTITION BY {SUBJECT} ORDER BY __at ASC) AS __next
    FROM ({known_rows(source, valid, as_of)}) AS __known
),
__parts AS ({by_kept_values("__log", shown, self.ties, last, spells.dialect)}),
__spells AS (SELECT *, __first AS {START}, MIN(__last) {OF_SUBJECT} AS {END} FROM __parts)
SELECT {shown.columns}, {", ".join(map(spells.selected, TIMES))}{spells.and_details()}
FROM __spells WHERE __place = 1 AND {spells.kept()}
ORDER BY {SUBJECT} ASC"""


@dataclass(frozen=True, kw_only=True)
class Activity(LogStep):
    """The step behind `activity_spells`. `silence` is in microseconds."""

    name = "activity_spells"
    absorbed = "not a subject's first activity, or within the silence before as_of"
    silence: int

    @property
    def followed_until(self) -> int:
        return self.as_of - self.silence

    def always_added(self) -> dict[str, pl.DataType]:
        return TIMES

    def sql(self, dialect: Dialect) -> ActivitySql:
        durations = DurationsSql.of(self, dialect)
        return ActivitySql(durations, str(self.silence), self.ties)
