"""Turn start and end dates into durations, as they were known at the moment `as_of`."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import polars as pl

from survsql.errors import SurvsqlError, suggestion
from survsql.plan.working_names import END, START
from survsql.prepare import dates
from survsql.prepare.anniversaries import MONTHS, elapsed_sql
from survsql.prepare.checks import Fault
from survsql.prepare.details import DetailsSql
from survsql.prepare.no_end import IF_BEFORE_START, NoEnd
from survsql.prepare.placeholders import is_placeholder, start_long_ago
from survsql.prepare.step import Input, Shown, Step
from survsql.prepare.survey import Questions
from survsql.sql.dialects import Dialect
from survsql.sql.tables import has_zone
from survsql.warnings import warn
from survsql.zones import UTC_NAMES, ZONE_IS_NEEDED, UnstatedZone, midnight_mark, show_a_zone_sql

OBSERVED_FROM = "__observed_from"


TIMES: dict[str, pl.DataType] = {
    "duration": pl.Float64(),
    "event": pl.Boolean(),
    "observable": pl.Float64(),
}
_SAMPLE_ROWS = 10_000  # This many starts show whether they lie at a local midnight.
WITH_ENTRY = {**TIMES, "entry": pl.Float64()}


@dataclass(frozen=True)
class DurationsSql:
    """The SQL that computes each row's duration and event from its start and end instants.

    polars can run all of it except calendar units.

    Attributes:
        as_of: SQL for the instant at which follow-up stops.
        per_unit: SQL for the microseconds in one unit of time.
        dialect: The dialect to write.
        observed_from: SQL for the instant at which observation began, if entry can be late.
        months: SQL for the calendar months in one unit. None or 0 means units of fixed length.
        details: The SQL for the details, if they are wanted.
        given_end: SQL for the end as the table has it, before `inclusive_end` adds a day.
        may_need_zone: Whether starts at a local midnight would be put on the wrong calendar.
    """

    as_of: str
    per_unit: str
    dialect: Dialect
    observed_from: str | None = None
    months: str | None = None
    details: DetailsSql | None = None
    given_end: str = END
    may_need_zone: bool = False

    @classmethod
    def of(cls, step: Step, dialect: Dialect) -> "DurationsSql":
        clock = "UTC" if step.counts_instants else step.time_zone
        details = DetailsSql.of(step.date_type, dialect, clock) if step.details else None
        is_inclusive = any(each.is_inclusive for each in step.inputs().values())
        end = f"({END} - {dates.DAY})" if is_inclusive else END
        return cls(f"({step.as_of})", step.per_unit, dialect, details=details, given_end=end)

    @property
    def stop(self) -> str:
        """SQL for the instant at which a row's follow-up stops: its end, or else `as_of`."""
        return f"CASE WHEN {END} <= {self.as_of} THEN {END} ELSE {self.as_of} END"

    @property
    def _entry(self) -> str:
        """SQL for the instant at which a row comes under observation."""
        late = self.observed_from
        return f"CASE WHEN {late} > {START} THEN {late} ELSE {START} END"

    def faults(self) -> list[Fault]:
        early = f"{END} < {START} AND {START} <= {self.as_of}"
        both = {"start": START, "end": self.given_end}
        return [
            Fault(f"{START} IS NULL", "start is null", both),
            Fault(
                f"{early} AND {is_placeholder(self.given_end)}",
                "end is before start",
                {"end": self.given_end},
                "Such a date often stands for no end. If these subjects have not left, name it in "
                "no_end: dropping them biases the curve",
                warns=True,
            ),
            Fault(
                early,
                "end is before start",
                both,
                IF_BEFORE_START,
            ),
            start_long_ago("start", START, self.stop),
        ]

    def left_out(self) -> dict[str, str]:
        """Map each reason for which a valid row has no duration to its SQL condition."""
        reasons = {"started after as_of": f"{START} > {self.as_of}"}
        if self.observed_from:
            unseen = f"{self._entry} > {START} AND {self._entry} >= {self.stop}"
            reasons["never at risk after observed_from"] = f"{START} <= {self.as_of} AND {unseen}"
        return reasons

    def kept(self) -> str:
        """Return an SQL condition that is true of the valid rows that have a duration."""
        return " AND ".join(f"NOT ({rows})" for rows in self.left_out().values())

    def questions(self, source: str, as_of: int) -> Questions:
        instants = [START, self.given_end]
        asked = Questions(source, self.faults(), as_of, instants, ("start", START), self.left_out())
        if not self.may_need_zone:
            return asked
        starts = f"SELECT {START} FROM {source} WHERE {START} IS NOT NULL LIMIT {_SAMPLE_ROWS}"
        marks = f"SELECT {midnight_mark(START)} AS __mark FROM ({starts}) AS __starts"
        judged = f"SELECT {show_a_zone_sql('__mark')} AS __shows FROM ({marks}) AS __marks"
        found = f"SELECT 1 AS __found FROM ({judged}) AS __judged WHERE __shows"
        return replace(asked, warnings={ZONE_IS_NEEDED: [found]})

    def columns(self) -> dict[str, str]:
        """Return SQL for each added column. All but `event` are in microseconds."""
        return {
            "duration": f"{self.stop} - {START}",
            "event": f"COALESCE({END} <= {self.as_of}, FALSE)",
            "observable": f"{self.as_of} - {START}",
            **({"entry": f"{self._entry} - {START}"} if self.observed_from else {}),
        }

    def in_units(self, elapsed: str) -> str:
        """Return SQL that converts microseconds since the row's start to the unit of time."""
        plain = f"CAST({elapsed} AS {self.dialect.double}) / {self.per_unit}"
        if self.months is None:
            return plain
        by_calendar = elapsed_sql(START, elapsed, self.months, self.dialect)
        return f"CASE WHEN {self.months} > 0 THEN {by_calendar} ELSE {plain} END"

    def selected(self, name: str) -> str:
        """Return the SELECT item for one added column, in the unit of time."""
        sql = self.columns()[name]
        return f"{sql if name == 'event' else self.in_units(sql)} AS {name}"

    def detail_formulas(self) -> tuple[str, str, str]:
        """Return SQL for a spell's start, its end if that is known, and whether it is open."""
        end = f"CASE WHEN {END} <= {self.as_of} THEN {END} END"
        return START, end, f"(NOT {self.columns()['event']})"

    def and_details(self, *formulas: str) -> str:
        """Return SQL that appends any details to a SELECT, from these or the usual formulas."""
        return self.details.selected(*formulas or self.detail_formulas()) if self.details else ""

    def query(self, source: str, shown: Shown, valid: str, can_warn: bool = False) -> str:
        # A single filter keeps any engine from leaving an invalid row out before it is checked.
        return (
            f"SELECT {shown.columns}, {', '.join(map(self.selected, self.columns()))}"
            f"{self.and_details()} "
            f"FROM {source} WHERE CASE WHEN {valid} THEN {self.kept()} END"
        )


@dataclass(frozen=True, kw_only=True)
class Durations(Step):
    """The step behind `durations`."""

    name = "durations"
    start: Any
    end: Any
    observed_from: Any  # This is a column, a date or None.
    calendar: bool
    no_end: NoEnd
    inclusive_end: bool = False
    keep: tuple[str, ...] | None = None  # None keeps every column.

    @property
    def shown(self) -> tuple[str, ...] | None:
        return self.keep

    def inputs(self) -> dict[str, Input]:
        inputs = {
            START: Input("start", self.start, "instant"),
            END: Input("end", self.end, "instant", self.no_end, self.inclusive_end),
        }
        if self._observed_column is not None:
            inputs[OBSERVED_FROM] = Input("observed_from", self.observed_from, "instant")
        return inputs

    def always_added(self) -> dict[str, pl.DataType]:
        return TIMES if self.observed_from is None else WITH_ENTRY

    def sql(self, dialect: Dialect) -> DurationsSql:
        observed_from = None if self.observed_from is None else OBSERVED_FROM
        if observed_from and self._observed_column is None:
            observed_from = f"({self.placed(dates.Moment.of('observed_from', self.observed_from))})"
        return replace(
            DurationsSql.of(self, dialect),
            observed_from=observed_from,
            months=str(MONTHS[self.unit]) if self._by_calendar else None,
            may_need_zone=self._may_need_zone,
        )

    def fitted_to(self, types: Sequence[pl.DataType]) -> Self:
        step = super().fitted_to(types)
        if step._may_need_zone and str(getattr(types[0], "time_zone", "")).upper() not in UTC_NAMES:
            warn(ZONE_IS_NEEDED)
        return step

    @property
    def counts_instants(self) -> bool:
        return super().counts_instants and not self._by_calendar

    @property
    def _by_calendar(self) -> bool:
        return self.calendar and self.unit in MONTHS

    @property
    def _may_need_zone(self) -> bool:
        is_unstated = isinstance(self.time_zone, UnstatedZone)
        return is_unstated and self._by_calendar and has_zone(self.date_type)

    def shown_of(self, names: Collection[Any]) -> list[Any]:
        if isinstance(name := self._observed_column, str) and name not in names:
            raise SurvsqlError(
                f"observed_from: {name!r} is neither a column nor a date such as '2025-01-01'."
                f"{suggestion(name, map(str, names))}"
            )
        return super().shown_of(names)

    @property
    def _observed_column(self) -> Any:
        """The column that `observed_from` names, or None if it is absent or reads as a date."""
        if isinstance(self.observed_from, str):
            try:
                dates.instant("observed_from", self.observed_from)
            except SurvsqlError:
                return self.observed_from
        return self.observed_from if isinstance(self.observed_from, pl.Expr) else None
