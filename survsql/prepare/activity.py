"""From a log of activity to one row per subject: from its first, to the last before a silence."""

from dataclasses import dataclass, replace

import polars as pl

from survsql.plan.dialects import Dialect
from survsql.plan.roles import END, START, SUBJECT
from survsql.prepare.checks import Fault
from survsql.prepare.durations import TIMES, DurationsSql
from survsql.prepare.placeholders import start_long_ago
from survsql.prepare.spells import INSTANT
from survsql.prepare.step import Input, Shown, Step, ordered_by, then_by
from survsql.prepare.survey import Questions


def faults_of_a_log(as_of: str) -> list[Fault]:
    shown = {"subject": SUBJECT, "timestamp": INSTANT}
    return [
        Fault(f"{SUBJECT} IS NULL", "subject is null", shown),
        Fault(f"{INSTANT} IS NULL", "timestamp is null", shown),
        start_long_ago("timestamp", INSTANT, as_of),
    ]


def known_rows(source: str, valid: str, as_of: str) -> str:
    """The check of each row lies inside __at, where no other filter can run ahead of it."""
    read = f"SELECT *, CASE WHEN {valid} THEN {INSTANT} END AS __at FROM {source}"
    return f"SELECT * FROM ({read}) AS __read WHERE __at <= {as_of}"


@dataclass(frozen=True)
class ActivitySql:
    durations: DurationsSql
    silence: str
    ties: list[str]

    def faults(self) -> list[Fault]:
        return faults_of_a_log(self.durations.as_of)

    def questions(self, source: str, as_of: int) -> Questions:
        later = {"after as_of": f"{INSTANT} > {self.durations.as_of}"}
        return Questions(source, self.faults(), as_of, [INSTANT], ("timestamp", INSTANT), later)

    def query(self, source: str, shown: Shown, valid: str, can_warn: bool = False) -> str:
        """An activity is known as the last only a silence later, so follow-up stops sooner."""
        as_of = self.durations.as_of
        spells = replace(self.durations, as_of=f"({as_of} - {self.silence})")
        in_order = f"OVER (PARTITION BY {SUBJECT} ORDER BY __at ASC{then_by(self.ties)})"
        return f"""WITH __log AS ({known_rows(source, valid, as_of)}),
__gaps AS (
    SELECT *, ROW_NUMBER() {in_order} = 1 AS __is_first,
        COALESCE(LEAD(__at) {in_order} - __at > {self.silence}, TRUE) AS __is_last
    FROM __log
),
__bounds AS (
    SELECT *, __at AS {START},
        MIN(CASE WHEN __is_last THEN __at END) OVER (PARTITION BY {SUBJECT}) AS {END}
    FROM __gaps WHERE __is_first OR __is_last
)
SELECT {shown.columns}, {", ".join(map(spells.selected, TIMES))}
FROM __bounds WHERE __is_first AND {spells.kept()}
ORDER BY {SUBJECT} ASC"""


@dataclass(frozen=True, kw_only=True)
class Activity(Step):
    name = "activity_spells"
    absorbed = "not a subject's first activity, or within the silence before as_of"
    subject: str
    timestamp: str
    silence: int
    keep: tuple[str, ...]

    @property
    def shown(self) -> tuple[str, ...]:
        return (self.subject, *self.keep)

    def inputs(self) -> dict[str, Input]:
        return {
            SUBJECT: Input("subject", self.subject, "label"),
            INSTANT: Input("timestamp", self.timestamp, "instant"),
            **ordered_by("keep", self.keep),
        }

    def added(self) -> dict[str, pl.DataType]:
        return TIMES

    def sql(self, dialect: Dialect) -> ActivitySql:
        durations = DurationsSql(f"({self.as_of})", self.per_unit, dialect)
        return ActivitySql(durations, str(self.silence), list(ordered_by("keep", self.keep)))
