"""Join a subject's rows that overlap, or follow within a gap, into spells."""

from dataclasses import dataclass, replace

import polars as pl

from survsql.plan.working_names import END, START, SUBJECT
from survsql.prepare.checks import Fault
from survsql.prepare.durations import TIMES, WITH_ENTRY, DurationsSql
from survsql.prepare.no_end import NoEnd
from survsql.prepare.step import Input, Shown, Step, ordered_by, repeated, then_by
from survsql.prepare.survey import Questions
from survsql.sql.dialects import Dialect

ADDED: dict[str, pl.DataType] = {"spell": pl.Int64(), **WITH_ENTRY}
_FROM_FIRST = "ROWS BETWEEN UNBOUNDED PRECEDING AND"


@dataclass(frozen=True)
class StitchedSql:
    """The SQL of `stitched_spells`.

    Attributes:
        rows: The SQL for the durations and faults of the input rows.
        gap: SQL for the longest break, in microseconds, that does not end a spell.
        every: An SQL condition that all of a subject's spells are wanted, and not only the first.
        values: The working names of the tracked columns.
        ties: The working names of the kept columns.
    """

    rows: DurationsSql
    gap: str
    every: str
    values: list[str]
    ties: list[str]

    @property
    def _spells(self) -> DurationsSql:
        """The SQL for spells' durations.

        An end is known to be final only once the gap has passed, so follow-up stops that much
        before `as_of`.
        """
        return replace(self.rows, as_of=f"({self.rows.as_of} - {self.gap})")

    @property
    def _opens(self) -> str:
        """An SQL condition that a row starts more than a gap after all earlier rows ended."""
        return f"(__covered IS NULL OR __from - __covered > {self.gap})"

    def faults(self) -> list[Fault]:
        unnamed = Fault(f"{SUBJECT} IS NULL", "subject is null", {"start": START, "end": END})
        return [unnamed, *self.rows.faults()]

    def questions(self, source: str, as_of: int) -> Questions:
        return replace(self.rows.questions(source, as_of), faults=self.faults())

    def query(self, source: str, shown: Shown, valid: str, can_warn: bool = False) -> str:
        rows, order = self.ordered(source, valid), f"{SUBJECT} ASC, spell ASC"
        if not self.values:
            return f"WITH {rows},\n{self.whole_spells(shown)}\nORDER BY {order}"
        return f"WITH {rows},\n{self.stretches(shown)}\nORDER BY {order}, __point ASC"

    def ordered(self, source: str, valid: str) -> str:
        """Return the CTE __ordered, which numbers each subject's valid rows by their start.

        A row runs from __from to __to. __covered is the latest end among the earlier rows, and
        __last is the latest among all the subject's rows.
        """
        as_of = self.rows.as_of
        still_open = f"CAST({as_of} + 1 AS {self.rows.dialect.int64})"
        ties = then_by([*self.values, *self.ties], self.rows.dialect)
        order = f"PARTITION BY {SUBJECT} ORDER BY __from ASC, __to ASC{ties}"
        return f"""__ordered AS (
    SELECT *,
        MAX(__to) OVER ({order} {_FROM_FIRST} 1 PRECEDING) AS __covered,
        MAX(__to) OVER ({order} {_FROM_FIRST} UNBOUNDED FOLLOWING) AS __last,
        ROW_NUMBER() OVER ({order}) AS __place
    FROM (
        SELECT *, CASE WHEN {valid} THEN {START} END AS __from,
            CASE WHEN {END} <= {as_of} THEN {END} ELSE {still_open} END AS __to
        FROM {source}
    ) AS __read
    WHERE __from <= {as_of}
)"""

    def whole_spells(self, shown: Shown) -> str:
        """Return the SQL that follows __ordered and gives one row per spell."""
        times = ", ".join(map(self._spells.selected, TIMES))
        openers = f"OVER (PARTITION BY {SUBJECT} ORDER BY __from ASC)"
        return f"""__spells AS (
    SELECT {shown.columns}, {SUBJECT}, __from AS {START},
        COALESCE(LEAD(__covered) {openers}, __last) AS {END},
        CAST(ROW_NUMBER() {openers} AS {self.rows.dialect.int64}) AS __spell
    FROM __ordered WHERE {self._opens}
)
SELECT {shown.columns}, __spell AS spell, {times}{self._spells.and_details()}
FROM __spells WHERE {self._wanted}"""

    def stretches(self, shown: Shown) -> str:
        """Return the SQL that follows __ordered and gives one row per stretch of a spell.

        A stretch is a period in which the tracked values do not change. At any time, the values are
        those of the running row that started last.

        Values can change wherever a row starts or ends. So those points are ranked (__sides and
        __ranked), and each row is repeated for every point that it spans (__reaches and __points).
        The latest row at each point wins (__running), and points at which nothing changes are
        dropped (__changes and __stretches). No CTE is read twice, since some warehouses would bill
        for it twice.
        """
        spells, dialect = self._spells, self.rows.dialect
        of_spell = f"OVER (PARTITION BY {SUBJECT}, __spell)"
        by_place = (
            f"OVER (PARTITION BY {SUBJECT}, __spell ORDER BY __place ASC {_FROM_FIRST} CURRENT ROW)"
        )
        of_row, of_point = (f"OVER (PARTITION BY {SUBJECT}, {x})" for x in ("__place", "__rank"))
        by_point = f"OVER (PARTITION BY {SUBJECT} ORDER BY __point ASC)"

        def first(column: str) -> str:
            return f"{dialect.first_value.format(column)} {by_place}"

        carried = ", ".join([SUBJECT, "__spell", "__place", *self.values, shown.tracked])
        carried_on = f"{shown.columns}, {carried}, {START}, {END}"
        changed = (
            dialect.differs.format(f"LAG({x}) {by_point}", x) for x in ["__spell", *self.values]
        )
        stop, event = spells.stop, spells.columns()["event"]
        is_last = f"COALESCE(__next >= {stop}, TRUE)"
        start, end, is_open = spells.detail_formulas()
        details = spells.and_details(start, end, f"({is_open} AND {is_last})")
        until = f"CASE WHEN __next < {stop} THEN __next ELSE {stop} END"
        return f"""__numbered AS (
    SELECT *, CAST(SUM(CASE WHEN {self._opens} THEN 1 ELSE 0 END)
        OVER (PARTITION BY {SUBJECT} ORDER BY __place ASC ROWS UNBOUNDED PRECEDING)
        AS {dialect.int64}) AS __spell
    FROM __ordered
),
__in_spells AS (
    SELECT {shown.each(first) if shown.each else first(shown.columns)}, {carried}, __from, __to,
        MIN(__from) {of_spell} AS {START}, MAX(__to) {of_spell} AS {END},
        __from < __to OR COALESCE(__to >= __covered, TRUE) AS __counts
    FROM __numbered
),
__sides AS (
    SELECT {carried_on}, __counts AND __nth = 0 AS __runs,
        CASE WHEN __nth = 0 THEN __from ELSE __to END AS __side
    FROM ({repeated("__in_spells", "2", dialect)}) AS __twice
),
__ranked AS (
    SELECT *, CAST(DENSE_RANK() OVER (PARTITION BY {SUBJECT} ORDER BY __side ASC)
        AS {dialect.int64}) AS __own_rank
    FROM __sides
),
__reaches AS (SELECT *, MAX(__own_rank) {of_row} - __own_rank AS __reach FROM __ranked),
__points AS (
    SELECT *, __own_rank + __nth AS __rank
    FROM ({repeated("__reaches", "CASE WHEN __reach > 1 THEN __reach ELSE 1 END", dialect)})
    AS __spread
),
__running AS (
    SELECT *, MAX(CASE WHEN __nth = 0 THEN __side END) {of_point} AS __point,
        MAX(CASE WHEN __runs THEN __place END) {of_point} AS __latest
    FROM __points
),
__changes AS (
    SELECT *, {" OR ".join(changed)} AS __is_new FROM __running WHERE __runs AND __place = __latest
),
__stretches AS (SELECT *, LEAD(__point) {by_point} AS __next FROM __changes WHERE __is_new)
SELECT {shown.columns}, {shown.tracked}, __spell AS spell,
    {spells.in_units(f"{until} - {START}")} AS duration,
    {event} AND {is_last} AS event,
    {spells.selected("observable")},
    {spells.in_units(f"__point - {START}")} AS entry{details}
FROM __stretches WHERE {self._wanted} AND (__point < {stop} OR __point = {START})"""

    @property
    def _wanted(self) -> str:
        """An SQL condition that a spell belongs in the result."""
        return f"({self.every} OR __spell = 1) AND {self._spells.kept()}"


@dataclass(frozen=True, kw_only=True)
class Stitched(Step):
    """The step behind `stitched_spells`. `gap` is in microseconds."""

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

    @property
    def followed_until(self) -> int:
        return self.as_of - self.gap

    def inputs(self) -> dict[str, Input]:
        return {
            SUBJECT: Input("subject", self.subject, "label"),
            START: Input("start", self.start, "instant"),
            END: Input("end", self.end, "instant", self.no_end),
            **ordered_by("track", self.track),
            **ordered_by("keep", self.keep),
        }

    def always_added(self) -> dict[str, pl.DataType]:
        return {name: kind for name, kind in ADDED.items() if self.track or name != "entry"}

    def sql(self, dialect: Dialect) -> StitchedSql:
        return StitchedSql(
            DurationsSql.of(self, dialect),
            gap=str(self.gap),
            every=str(self.every),
            values=list(ordered_by("track", self.track)),
            ties=list(ordered_by("keep", self.keep)),
        )
