"""Turn a log of each subject's state into one row for each stay in a state."""

from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from survsql.arrays.codes import text_of
from survsql.plan.working_names import END, START, SUBJECT
from survsql.prepare import spells
from survsql.prepare.checks import Fault, hiding_an_event
from survsql.prepare.durations import DurationsSql
from survsql.prepare.logs import (
    INSTANT,
    OF_SUBJECT,
    LogStep,
    faults_of_a_log,
    known_rows,
    questions_of_a_log,
    unseen,
)
from survsql.prepare.step import Input, Shown, then_by
from survsql.prepare.survey import Questions
from survsql.sql.dialects import DUCKDB, Dialect

STATE = "__state"
ADDED: dict[str, pl.DataType] = {
    "entry": pl.Float64(),
    "duration": pl.Float64(),
    "state": pl.String(),
    "next_state": pl.String(),
}

_HAS_STATE = f"COALESCE({STATE} NOT IN ('NaN', 'nan'), FALSE)"
_TELLING_ENTRIES = 10  # A state that fewer have entered may well not have been left yet.
_UNSEEN = "The log has no row in the final state '{}'. Check the spelling, or leave it out."
_NEVER_LEFT = (
    "No subject ever leaves the state '{}', so its subjects count as still there. If it ends "
    "their history, name it in final."
)


@dataclass(frozen=True)
class StatesSql:
    """The SQL of `state_spells`.

    Attributes:
        durations: The SQL for `as_of` and for converting to the unit of time.
        is_final: An SQL condition that the row's state is final.
        like_a_final: An SQL condition that it would be if case and spaces were ignored.
        ties: The working columns that choose among a subject's first rows, if they are repeated.
        finals: All the final states, as a DuckDB list.
        each_final: An SQL condition for each of those, if they are known in advance.
        is_whole: Whether to give one row for each subject, up to its final state.
    """

    durations: DurationsSql
    is_final: str
    like_a_final: str
    ties: list[str]
    finals: str
    each_final: dict[str, str]
    is_whole: bool = False

    @property
    def _is_misspelt(self) -> str:
        return f"({self.like_a_final} AND NOT ({self.is_final}))"

    def _with_history(self, source: str) -> str:
        """Add the subject's row before each one, and when it reached a final state.

        Only the rows that are __usable count for these.
        """
        known = f"{INSTANT} <= {self.durations.as_of} AND {SUBJECT} IS NOT NULL"
        usable = f"CASE WHEN {known} AND {_HAS_STATE} AND NOT {self._is_misspelt} THEN 1 ELSE 0 END"
        order = then_by([INSTANT, STATE, *self.ties], self.durations.dialect).removeprefix(", ")
        in_order = f"PARTITION BY {SUBJECT}, __usable ORDER BY {order}"
        return f"""(
    SELECT *, LAG({STATE}) OVER ({in_order}) AS __before,
        LAG({INSTANT}) OVER ({in_order}) AS __before_at,
        MIN(CASE WHEN {self.is_final} THEN {INSTANT} END)
            OVER ({in_order} ROWS UNBOUNDED PRECEDING) AS __final_at
    FROM (SELECT *, {usable} AS __usable FROM {source}) AS __marked
) AS __history"""

    def faults(self) -> list[Fault]:
        shown = {"subject": SUBJECT, "timestamp": INSTANT, "state": STATE}
        known = f"{INSTANT} <= {self.durations.as_of}"
        changes = f"__usable = 1 AND __before <> {STATE}"
        unnamed, undated, placeholder = faults_of_a_log(self.durations.as_of)
        misspelt = "state differs from final only in case or spaces"
        return [
            unnamed,
            *hiding_an_event(undated, self.like_a_final),
            Fault(f"{known} AND NOT {_HAS_STATE}", "state is null", shown),
            *hiding_an_event(Fault(f"{known} AND {self._is_misspelt}", misspelt, shown), "TRUE"),
            Fault(
                f"{changes} AND __final_at < {INSTANT}",
                "state changes after a final state",
                {**shown, "state_before": "__before"},
                "If subjects can leave that state, take it out of final. If one starts anew, give "
                "it an id of its own",
                is_of_subject=True,
            ),
            Fault(
                f"{changes} AND __before_at = {INSTANT}",
                "a subject has two states at one instant",
                {**shown, "other_state": "__before"},
                "Give timestamps that tell their order, or keep only the last of those rows. "
                "Dropping leaves out the whole subject",
                spares_row=True,
                is_of_subject=True,
            ),
            Fault(
                f"__usable = 1 AND __before IS NULL AND {self.is_final}",
                "A subject's first state is final",
                shown,
                "Such subjects are left out. If they started earlier, add a row for that",
                is_invalid=False,
                warns=True,
            ),
            placeholder,
        ]

    def questions(self, source: str, as_of: int) -> Questions:
        asked = questions_of_a_log(self._with_history(source), self.faults(), as_of, [INSTANT])
        expected = {_UNSEEN.format(state): rows for state, rows in self.each_final.items()}
        rows = f"(SELECT * FROM {source} WHERE {INSTANT} <= ({as_of})) AS __known"
        return replace(asked, expected=expected, naming={_NEVER_LEFT: self._never_left(rows)})

    def _never_left(self, rows: str) -> str:
        """Return a query for the states that many enter and nobody leaves, but are not final."""
        return f"""SELECT {STATE} FROM (
    SELECT *, MIN(__from) {OF_SUBJECT} AS __first, MAX(__to) {OF_SUBJECT} AS __last
    FROM (
        SELECT {SUBJECT}, {STATE}, MIN({INSTANT}) AS __from, MAX({INSTANT}) AS __to FROM {rows}
        WHERE {_HAS_STATE} GROUP BY {SUBJECT}, {STATE}
    ) AS __spans
) AS __visits WHERE NOT {self.like_a_final} AND NOT ({self.is_final}) GROUP BY {STATE}
HAVING MIN(CASE WHEN __to = __last THEN 1 ELSE 0 END) = 1
    AND SUM(CASE WHEN __from > __first THEN 1 ELSE 0 END) >= {_TELLING_ENTRIES}"""

    def _warnings(self) -> str:
        """Return DuckDB conditions that are true, and warn of what is wrong with `final`."""
        seen = f"SELECT DISTINCT {STATE} FROM __changes WHERE {self.is_final}"
        named = {_UNSEEN: unseen(self.finals, seen), _NEVER_LEFT: self._never_left("__changes")}
        return "".join(
            f""" AND (SELECT coalesce(bool_and(__survsql_warn(format({DUCKDB.string(message)},
    __named))), true) FROM ({states}) AS __states(__named))"""
            for message, states in named.items()
        )

    def query(self, source: str, shown: Shown, valid: str, can_warn: bool = False) -> str:
        durations, dialect = self.durations, self.durations.dialect
        in_order = f"OVER (PARTITION BY {SUBJECT} ORDER BY __at ASC)"

        def of_first_row(column: str) -> str:
            return f"{dialect.first_value.format(column)} {in_order}"

        kept = shown.each(of_first_row) if shown.each else of_first_row(shown.columns)
        columns, wanted = self._of_subjects() if self.is_whole else self._of_stays()
        return f"""WITH __changes AS (
    {known_rows(self._with_history(source), valid, durations.as_of)}
        AND COALESCE(__before <> {STATE}, TRUE) AND COALESCE(__at <= __final_at, TRUE)
),
__stays AS (
    SELECT {kept}, {SUBJECT}, {STATE}, __at, MIN(__at) {in_order} AS {START},
        LEAD(__at) {in_order} AS {END}, LEAD({STATE}) {in_order} AS __next,
        LEAD(__final_at) {in_order} AS __ends_at,
        CASE WHEN NOT ({self.is_final}) THEN 1 ELSE 0 END AS __is_stay,
        MAX(CASE WHEN __before_at = __at THEN 1 ELSE 0 END) {OF_SUBJECT} AS __is_unclear
    FROM __changes
)
SELECT {shown.columns}, {columns}
FROM __stays
WHERE __is_unclear = 0 AND __is_stay = 1 AND {wanted}{self._warnings() * can_warn}
ORDER BY {SUBJECT} ASC, __at ASC"""

    def _of_stays(self) -> tuple[str, str]:
        """Return SQL for the columns of each stay, and the condition that it gets a row.

        A stay that begins at `as_of` has no length, so the one before it is the subject's last.
        """
        rows = self.durations
        is_active = f"(__ends_at IS NULL AND COALESCE({END} >= {rows.as_of}, TRUE))"
        columns = f"""{rows.in_units(f"__at - {START}")} AS entry, {rows.selected("duration")},
    {STATE} AS state, __next AS next_state{rows.and_details("__at", END, is_active)}"""
        return columns, f"(__at < {rows.as_of} OR __at = {START})"

    def _of_subjects(self) -> tuple[str, str]:
        """Return the same for the last stay alone, with the columns that `spells` gives."""
        duration, event, observable = map(self.durations.selected, self.durations.columns())
        columns = f"{duration}, {event}, __next AS cause, {observable}"
        return columns + self.durations.and_details(), f"({END} IS NULL OR {END} = __ends_at)"


@dataclass(frozen=True, kw_only=True)
class States(LogStep):
    """The step behind `state_spells`. `final` has values of the column `state`.

    With `is_whole` it gives one row for each subject, whose event is to reach a final state. That
    is what an estimator of a single time to an event is given.
    """

    name = "state_spells"
    absorbed = "joined to another row of its subject"
    state: str
    final: tuple[Any, ...]
    is_whole: bool = False

    @property
    def causes(self) -> tuple[Any, ...]:
        return self.final

    def inputs(self) -> dict[str, Input]:
        return {**super().inputs(), STATE: Input("state", self.state, "text")}

    def always_added(self) -> dict[str, pl.DataType]:
        return spells.ADDED if self.is_whole else ADDED

    def sql(self, dialect: Dialect) -> StatesSql:
        finals = list(map(text_of, self.final))
        is_final = like_a_final = "1 = 0"
        if finals:
            is_final = dialect.is_among(STATE, self.final)
            like_a_final = f"({dialect.is_like(STATE, finals)} OR {is_final})"
        return StatesSql(
            DurationsSql.of(self, dialect),
            is_final=is_final,
            like_a_final=like_a_final,
            ties=self.ties,
            finals=f"CAST({DUCKDB.list_of(finals)} AS VARCHAR[])",
            each_final={text_of(state): dialect.is_among(STATE, [state]) for state in self.final},
            is_whole=self.is_whole,
        )
