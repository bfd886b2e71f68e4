"""Join a subject's rows that overlap, or follow within a gap, into spells."""

from dataclasses import dataclass, replace

import polars as pl

from survsql.plan.working_names import END, START, SUBJECT
from survsql.prepare.checks import Fault, none_of
from survsql.prepare.dates import DAY
from survsql.prepare.durations import TIMES, WITH_ENTRY, DurationsSql
from survsql.prepare.no_end import NoEnd
from survsql.prepare.step import Input, Shown, Step, ordered_by, then_by
from survsql.prepare.stretches import stretches_sql
from survsql.prepare.survey import Questions
from survsql.sql.dialects import Dialect

ADDED: dict[str, pl.DataType] = {"spell": pl.Int64(), **WITH_ENTRY}
_FROM_FIRST = "ROWS BETWEEN UNBOUNDED PRECEDING AND"
_SAMPLE_ROWS = 20_000
_NEXT_DAY = (
    "Most ends that another row of the subject follows are followed by a start on the next day, "
    "and each such break counts as an event. If an end is the last day covered, pass "
    "inclusive_end=True. If it is a time such as 23:59:59, give a gap."
)
_CONCURRENT = (
    "Some subjects have rows with different values that run at the same time, as a plan and an "
    "add-on do. They are not added up: only the row that started last counts. Give one row for "
    "each period with the total as its value, or if a row replaces another, end the earlier one."
)
_BRIEF = 31 * DAY  # At a change of plan, the old one may run on to the end of its month.


@dataclass(frozen=True)
class StitchedSql:
    """The SQL of `stitched_spells`.

    Attributes:
        rows: The SQL for the durations and faults of the input rows.
        gap: SQL for the longest break, in microseconds, that does not end a spell.
        every: An SQL condition that all of a subject's spells are wanted, and not only the first.
        values: The working names of the tracked columns.
        ties: The working names of the kept columns.
        is_tracked: An SQL condition that there are tracked columns, where `values` cannot tell.
        may_miss_a_day: An SQL condition that neither `inclusive_end` nor the gap joins an end to a
            start on the next day.
        paid: The working names of the tracked columns that say what a row pays.
    """

    rows: DurationsSql
    gap: str
    every: str
    values: list[str]
    ties: list[str]
    is_tracked: str = ""
    may_miss_a_day: str = ""
    paid: tuple[str, ...] = ()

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
        in_time = f"COALESCE({START} <= {self.rows.as_of}, TRUE)"
        unnamed = Fault(
            f"{SUBJECT} IS NULL AND {in_time}", "subject is null", {"start": START, "end": END}
        )
        return [unnamed, *self.rows.faults()]

    def questions(self, source: str, as_of: int) -> Questions:
        """Return the survey of the rows.

        Ends that miss the next start by a day are looked for among some subjects first, which
        spares most tables a second sort.
        """
        asked = replace(self.rows.questions(source, as_of), faults=self.faults())
        if self.paid:
            query = f"WITH {self.ordered(source, none_of(asked.faults))} {self._concurrent}"
            asked = replace(asked, warnings={**asked.warnings, _CONCURRENT: [query]})
        if not self.may_miss_a_day:
            return asked
        some = f"SELECT * FROM (SELECT {SUBJECT} FROM {source} LIMIT {_SAMPLE_ROWS}) AS __some"
        sample = f"(SELECT * FROM {source} WHERE {SUBJECT} IN ({some})) AS __sample"
        queries = [
            f"WITH {self.ordered(rows, none_of(asked.faults))} "
            f"SELECT 1 AS __found FROM {self._followed_ends} WHERE {condition}"
            for rows, condition in (
                (sample, "__n_followed < 100 OR 10 * __n_next_day > __n_followed"),
                (source, "2 * __n_next_day > __n_followed"),
            )
        ]
        return replace(asked, warnings={**asked.warnings, _NEXT_DAY: queries})

    @property
    def _concurrent(self) -> str:
        """A query that gives a row if rows of __ordered that pay differently share much time.

        Much is a hundredth of all the rows' time, or a tenth if brief overlaps are counted too.
        """
        dialect, by_place = self.rows.dialect, f"OVER (PARTITION BY {SUBJECT} ORDER BY __place ASC)"
        differs = " OR ".join(dialect.differs.format(f"LAG({x}) {by_place}", x) for x in self.paid)
        until = "CASE WHEN __to < __covered THEN __to ELSE __covered END"
        return f"""SELECT 1 AS __found FROM (
    SELECT SUM(__length) AS __in_all, SUM(__shared) AS __in_any,
        SUM(CASE WHEN __shared > {_BRIEF} THEN __shared ELSE 0 END) AS __in_long
    FROM (
        SELECT CAST(__to - __from AS {dialect.double}) AS __length,
            CAST(CASE WHEN __covered > __from AND ({differs}) THEN {until} - __from ELSE 0 END
                AS {dialect.double}) AS __shared
        FROM __ordered
    ) AS __overlaps
) AS __totals WHERE 100 * __in_long > __in_all OR 10 * __in_any > __in_all"""

    @property
    def _followed_ends(self) -> str:
        """A table of one row that counts the ends which a row follows, and those a day early."""
        next_day = f"FLOOR(__from / {DAY}e0) - FLOOR(__covered / {DAY}e0) = 1 AND {self._opens}"
        return f"""(
    SELECT COUNT(*) AS __n_followed, SUM(CASE WHEN {next_day} THEN 1 ELSE 0 END) AS __n_next_day
    FROM __ordered WHERE __to > __covered AND {self.may_miss_a_day}
) AS __followed"""

    def warning(self) -> str:
        """Return a DuckDB condition that is true, and warns of ends that miss a start by a day."""
        message = self.rows.dialect.string(_NEXT_DAY.replace("=True", " := true"))
        warns = f"WHEN 2 * __n_next_day > __n_followed THEN __survsql_warn({message})"
        return f"(SELECT CASE {warns} ELSE true END FROM {self._followed_ends})"

    def query(self, source: str, shown: Shown, valid: str, can_warn: bool = False) -> str:
        rows, order = self.ordered(source, valid), f"{SUBJECT} ASC, spell ASC"
        warning = f" AND {self.warning()}" if can_warn and self.may_miss_a_day else ""
        if can_warn and self.paid:
            warns = f"__survsql_warn({self.rows.dialect.string(_CONCURRENT)})"
            warning += f" AND (SELECT CASE WHEN COUNT(*) > 0 THEN {warns} ELSE true END"
            warning += f" FROM ({self._concurrent}) AS __concurrent)"
        if not self.values:
            return f"WITH {rows},\n{self.whole_spells(shown)}{warning}\nORDER BY {order}"
        return f"WITH {rows},\n{self.stretches(shown)}{warning}\nORDER BY {order}, __point ASC"

    def ordered(self, source: str, valid: str) -> str:
        """Return the CTE __ordered, which numbers each subject's valid rows by their start.

        A row runs from __from to __to. __covered is the latest end among the earlier rows, and
        __last is the latest among all the subject's rows. Of rows that start together, the kept
        columns say which is first. With tracked columns, the one that ends last comes last.
        """
        as_of = self.rows.as_of
        still_open = f"CAST({as_of} + 1 AS {self.rows.dialect.int64})"
        end = f"CASE WHEN {self.is_tracked} THEN __to END" if self.is_tracked else "__to"
        ties = then_by([*[end] * bool(self.values), *self.values, *self.ties], self.rows.dialect)
        order = f"PARTITION BY {SUBJECT} ORDER BY __from ASC{ties}"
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

        A stretch is a period in which the tracked values do not change.
        """
        spells = self._spells
        steps = stretches_sql(shown, self._opens, self.values, self.ties, self.rows.dialect)
        stop, event = spells.stop, spells.columns()["event"]
        is_last = f"COALESCE(__next >= {stop}, TRUE)"
        start, end, is_open = spells.detail_formulas()
        details = spells.and_details(start, end, f"({is_open} AND {is_last})")
        until = f"CASE WHEN __next < {stop} THEN __next ELSE {stop} END"
        return f"""{steps}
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
    """The step behind `stitched_spells`. `gap` is in microseconds.

    `paid` names the columns that an estimator reads as what a row pays.
    """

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
    inclusive_end: bool = False
    paid: tuple[str, ...] = ()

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
            END: Input("end", self.end, "instant", self.no_end, self.inclusive_end),
            **ordered_by("track", self.track),
            **ordered_by("keep", self.keep),
        }

    def always_added(self) -> dict[str, pl.DataType]:
        return {name: kind for name, kind in ADDED.items() if self.track or name != "entry"}

    def sql(self, dialect: Dialect) -> StitchedSql:
        values = ordered_by("track", self.track)
        return StitchedSql(
            DurationsSql.of(self, dialect),
            gap=str(self.gap),
            every=str(self.every),
            values=list(values),
            ties=list(ordered_by("keep", self.keep)),
            may_miss_a_day="" if self.inclusive_end or self.gap >= DAY else "TRUE",
            paid=tuple(name for name, each in values.items() if each.source in self.paid),
        )
