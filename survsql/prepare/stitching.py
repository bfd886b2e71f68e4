"""Join a subject's rows that overlap, or follow within a gap, into spells."""

from dataclasses import dataclass, replace

import polars as pl

from survsql.plan.dialects import Dialect
from survsql.plan.roles import END, START, SUBJECT
from survsql.prepare.checks import Fault
from survsql.prepare.durations import TIMES, WITH_ENTRY, DurationsSql
from survsql.prepare.no_end import NoEnd
from survsql.prepare.step import Input, Shown, Step, ordered_by, then_by
from survsql.prepare.survey import Questions

ADDED: dict[str, pl.DataType] = {"spell": pl.Int64(), **WITH_ENTRY}


@dataclass(frozen=True)
class StitchedSql:
    rows: DurationsSql
    gap: str
    every: str
    values: list[str]  # of the tracked columns
    ties: list[str]  # of the kept ones

    @property
    def _spells(self) -> DurationsSql:
        """An end is known to be final only a gap later, so follow-up stops that much sooner."""
        return replace(self.rows, as_of=f"({self.rows.as_of} - {self.gap})")

    @property
    def _opens(self) -> str:
        return f"(__covered IS NULL OR __from - __covered > {self.gap})"

    def faults(self) -> list[Fault]:
        unnamed = Fault(f"{SUBJECT} IS NULL", "subject is null", {"start": START, "end": END})
        return [unnamed, *self.rows.faults()]

    def questions(self, source: str, as_of: int) -> Questions:
        return replace(self.rows.questions(source, as_of), faults=self.faults())

    def query(self, source: str, shown: Shown, valid: str, can_warn: bool = False) -> str:
        steps, order = self.spell_steps(source, shown, valid), f"{SUBJECT} ASC, spell ASC"
        if not self.values:
            return f"WITH {steps}\n{self.whole_spells(shown)}\nORDER BY {order}"
        steps += f",\n{self.stretch_steps(shown)}"
        return f"WITH {steps}\n{self.stretches(shown)}\nORDER BY {order}, __point ASC"

    def spell_steps(self, source: str, shown: Shown, valid: str) -> str:
        """A row opens a spell if it starts over a gap after all those before it have ended."""
        as_of = self.rows.as_of
        order = f"ORDER BY __from ASC, __to ASC{then_by([*self.values, *self.ties])}"
        window = f"OVER (PARTITION BY {SUBJECT} {order} ROWS BETWEEN UNBOUNDED PRECEDING AND"
        openers = f"OVER (PARTITION BY {SUBJECT} ORDER BY __from ASC)"
        return f"""__ordered AS (
    SELECT *,
        MAX(__to) {window} 1 PRECEDING) AS __covered,
        MAX(__to) {window} UNBOUNDED FOLLOWING) AS __last,
        ROW_NUMBER() OVER (PARTITION BY {SUBJECT} {order}) AS __place
    FROM (
        SELECT *, CASE WHEN {valid} THEN {START} END AS __from,
            CASE WHEN {END} <= {as_of} THEN {END} ELSE {as_of} + 1 END AS __to
        FROM {source}
    ) AS __read
    WHERE __from <= {as_of}
),
__spells AS (
    SELECT {shown.columns}, {SUBJECT}, __from AS {START},
        COALESCE(LEAD(__covered) {openers}, __last) AS {END},
        CAST(ROW_NUMBER() {openers} AS BIGINT) AS __number_of_spell
    FROM __ordered WHERE {self._opens}
)"""

    def whole_spells(self, shown: Shown) -> str:
        times = ", ".join(map(self._spells.selected, TIMES))
        return f"""SELECT {shown.columns}, __number_of_spell AS spell, {times}
FROM __spells WHERE {self._wanted}"""

    def stretch_steps(self, shown: Shown) -> str:
        """At any time, the values are those of the running row that started last.

        So they can change where a row starts, and where one ends within an earlier one.
        """
        carried = ", ".join([SUBJECT, "__spell", "__place", *self.values, shown.tracked])
        by_point = f"OVER (PARTITION BY {SUBJECT} ORDER BY __point ASC, __place ASC)"
        changed = (f"LAG({x}) {by_point} IS DISTINCT FROM {x}" for x in ["__spell", *self.values])
        return f"""__numbered AS (
    SELECT *, SUM(CASE WHEN {self._opens} THEN 1 ELSE 0 END)
        OVER (PARTITION BY {SUBJECT} ORDER BY __place ASC ROWS UNBOUNDED PRECEDING) AS __spell
    FROM __ordered
),
__points AS (
    SELECT {carried}, __from AS __point FROM __numbered
    WHERE __from < __to OR COALESCE(__to >= __covered, TRUE)
    UNION ALL
    SELECT {carried}, __point FROM __numbered JOIN (
        SELECT DISTINCT {SUBJECT} AS __whose, __to AS __point FROM __ordered WHERE __to < __covered
    ) AS __within ON __whose = {SUBJECT} AND __from <= __point AND __point < __to
),
__latest AS (
    SELECT *, {" OR ".join(changed)} AS __changes
    FROM (SELECT *, LEAD(__point) {by_point} AS __following FROM __points) AS __ranked
    WHERE __following IS NULL OR __following > __point
),
__stretches AS (
    SELECT {shown.tracked}, {SUBJECT} AS __whose, __spell, __point,
        LEAD(__point) {by_point} AS __next
    FROM __latest WHERE __changes
)"""

    def stretches(self, shown: Shown) -> str:
        spells = self._spells
        stop, event = spells.stop, spells.columns()["event"]
        until = f"CASE WHEN __next < {stop} THEN __next ELSE {stop} END"
        return f"""SELECT {shown.columns}, {shown.tracked}, __number_of_spell AS spell,
    {spells.in_units(f"{until} - {START}")} AS duration,
    {event} AND COALESCE(__next >= {stop}, TRUE) AS event,
    {spells.selected("observable")},
    {spells.in_units(f"__point - {START}")} AS entry
FROM __spells JOIN __stretches ON __whose = {SUBJECT} AND __spell = __number_of_spell
WHERE {self._wanted} AND (__point < {stop} OR __point = {START})"""

    @property
    def _wanted(self) -> str:
        return f"({self.every} OR __number_of_spell = 1) AND {self._spells.kept()}"


@dataclass(frozen=True, kw_only=True)
class Stitched(Step):
    name = "stitched_spells"
    absorbed = "joined to another row, in a later spell, or within the gap before as_of"
    subject: str
    start: str
    end: str
    gap: int
    track: tuple[str, ...]
    keep: tuple[str, ...]
    every: bool
    no_end: NoEnd

    @property
    def shown(self) -> tuple[str, ...]:
        return (self.subject, *self.keep, *self.track)

    @property
    def tracked(self) -> tuple[str, ...]:
        return self.track

    def inputs(self) -> dict[str, Input]:
        return {
            SUBJECT: Input("subject", self.subject, "label"),
            START: Input("start", self.start, "instant"),
            END: Input("end", self.end, "instant", self.no_end),
            **ordered_by("track", self.track),
            **ordered_by("keep", self.keep),
        }

    def added(self) -> dict[str, pl.DataType]:
        return {name: kind for name, kind in ADDED.items() if self.track or name != "entry"}

    def sql(self, dialect: Dialect) -> StitchedSql:
        return StitchedSql(
            DurationsSql(f"({self.as_of})", self.per_unit, dialect),
            gap=str(self.gap),
            every=str(self.every),
            values=list(ordered_by("track", self.track)),
            ties=list(ordered_by("keep", self.keep)),
        )
