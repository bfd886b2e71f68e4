"""From start and end dates to durations, as they were known at one moment."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import polars as pl

from survsql.errors import SurvsqlError, suggestion
from survsql.plan.dialects import SqlTable
from survsql.plan.polars_count import divide_exactly
from survsql.plan.rules import Kind
from survsql.prepare import dates, survey
from survsql.prepare.checks import Fault
from survsql.prepare.placeholders import is_placeholder, start_long_ago
from survsql.prepare.survey import Questions


@dataclass(frozen=True)
class Formulas:
    """The rules, in SQL that polars can read too. Each field is SQL for microseconds."""

    start: str
    end: str
    as_of: str
    observed_from: str | None = None

    @property
    def _stop(self) -> str:
        return f"CASE WHEN {self.end} <= {self.as_of} THEN {self.end} ELSE {self.as_of} END"

    @property
    def _entry(self) -> str:
        late = self.observed_from
        return f"CASE WHEN {late} > {self.start} THEN {late} ELSE {self.start} END"

    def faults(self) -> list[Fault]:
        early = f"{self.end} < {self.start} AND {self.start} <= {self.as_of}"
        both = {"start": self.start, "end": self.end}
        return [
            Fault(f"{self.start} IS NULL", "start is null", both),
            Fault(
                f"{early} AND {is_placeholder(self.end)}",
                "end is before start",
                {"end": self.end},
                "Such a date often stands for no end. If these subjects have not left, make it "
                "null: dropping them biases the curve",
                warns=True,
            ),
            Fault(
                early,
                "end is before start",
                both,
                "Correct those rows, or if that value stands for no end, make it null",
            ),
            start_long_ago("start", self.start, self._stop),
        ]

    def left_out(self) -> dict[str, str]:
        """The valid rows that have no duration, by reason."""
        reasons = {"started after as_of": f"{self.start} > {self.as_of}"}
        if self.observed_from:
            unseen = f"{self._entry} > {self.start} AND {self._entry} >= {self._stop}"
            reasons["never at risk after observed_from"] = (
                f"{self.start} <= {self.as_of} AND {unseen}"
            )
        return reasons

    def kept(self) -> str:
        return " AND ".join(f"NOT ({rows})" for rows in self.left_out().values())

    def questions(self, source: str, as_of: int) -> Questions:
        instants, start = [self.start, self.end], ("start", self.start)
        return Questions(source, self.faults(), as_of, instants, start, self.left_out())

    def columns(self) -> dict[str, str]:
        """All but event are in microseconds."""
        return {
            "duration": f"{self._stop} - {self.start}",
            "event": f"COALESCE({self.end} <= {self.as_of}, FALSE)",
            "observable": f"{self.as_of} - {self.start}",
            **({"entry": f"{self._entry} - {self.start}"} if self.observed_from else {}),
        }

    def selected(self, double: str, per_unit: object) -> str:
        return ", ".join(
            f"{sql} AS event"
            if name == "event"
            else f"CAST({sql} AS {double}) / {per_unit} AS {name}"
            for name, sql in self.columns().items()
        )

    def in_polars(self, unit: str) -> dict[str, pl.Expr]:
        per_unit = dates.microseconds_per(unit)
        columns = {name: pl.sql_expr(sql) for name, sql in self.columns().items()}
        return {
            name: column if name == "event" else divide_exactly(column, per_unit)
            for name, column in columns.items()
        }


def name_taken(name: str, preparer: str) -> str:
    return f"The input has a column named {name}, which {preparer} adds. Rename or drop it first."


def refuse_taken_names(names: Collection[str], added: Collection[str], preparer: str) -> None:
    for name in names:
        if name.lower() in added:  # SQL does not tell Event from event
            raise SurvsqlError(name_taken(repr(name), preparer))


@dataclass(frozen=True)
class Durations:
    start: Any
    end: Any
    as_of: int
    unit: str
    observed_from: Any  # a column or a date
    drop_invalid: bool

    def wants(self) -> dict[str, str]:
        """The columns to read, and what each must hold."""
        sources = (self.start, self.end, self._observed_column)
        return {source: "date" for source in sources if isinstance(source, str)}

    def added(self) -> dict[str, Kind]:
        added: dict[str, Kind] = {"duration": "number", "event": "boolean", "observable": "number"}
        return added if self.observed_from is None else {**added, "entry": "number"}

    def in_polars(self, rows: pl.LazyFrame, in_memory: bool) -> pl.LazyFrame:
        names = rows.collect_schema().names()
        refuse_taken_names(names, self.added(), "durations")
        self._check_observed_from(names)
        instants = {
            "__start": dates.in_polars(rows, "start", self.start),
            "__end": dates.in_polars(rows, "end", self.end),
            "__as_of": pl.lit(self.as_of, pl.Int64),
        }
        if self._observed_column is not None:
            instants["__from"] = dates.in_polars(rows, "observed_from", self.observed_from)
        elif self.observed_from is not None:
            instants["__from"] = pl.lit(
                dates.instant("observed_from", self.observed_from), pl.Int64
            )
        formulas = Formulas(*instants)
        rows = rows.with_columns(**instants)
        valid = survey.filter_in_polars(
            rows, formulas.questions("rows", self.as_of), self.drop_invalid, in_memory
        )
        # One filter, so that no engine can leave an invalid row out before it is checked.
        return (
            rows.filter(pl.when(valid).then(pl.sql_expr(formulas.kept())).otherwise(False))
            .with_columns(**formulas.in_polars(self.unit))
            .drop(*instants)
        )

    def questions(self, table: SqlTable) -> Questions:
        return self._formulas(table).questions(table.source, self.as_of)

    def query(self, table: SqlTable, valid: str) -> str:
        refuse_taken_names(table.kinds, self.added(), "durations")
        formulas = self._formulas(table)
        selected = formulas.selected(table.dialect.double, dates.microseconds_per(self.unit))
        return durations_query(f"*, {selected}", table.source, formulas, valid)

    def kinds(self, table: SqlTable) -> dict[str, Kind]:
        return {**table.kinds, **self.added()}

    @property
    def _observed_column(self) -> Any:
        """Text is a column's name, unless it reads as a date."""
        if isinstance(self.observed_from, str):
            try:
                dates.instant("observed_from", self.observed_from)
            except SurvsqlError:
                return self.observed_from
        return self.observed_from if isinstance(self.observed_from, pl.Expr) else None

    def _check_observed_from(self, names: Collection[str]) -> None:
        if isinstance(name := self._observed_column, str) and name not in names:
            raise SurvsqlError(
                f"observed_from: {name!r} is neither a column nor a date such as '2025-01-01'."
                f"{suggestion(name, names)}"
            )

    def _formulas(self, table: SqlTable) -> Formulas:
        self._check_observed_from(table.kinds)
        observed_from = None
        if self._observed_column is not None:
            observed_from = dates.in_sql(table, "observed_from", self.observed_from)
        elif self.observed_from is not None:
            observed_from = f"({dates.instant('observed_from', self.observed_from)})"
        start, end = dates.in_sql(table, "start", self.start), dates.in_sql(table, "end", self.end)
        return Formulas(start, end, f"({self.as_of})", observed_from)


def durations_query(selected: str, source: str, formulas: Formulas, valid: str) -> str:
    return f"SELECT {selected} FROM {source} WHERE CASE WHEN {valid} THEN {formulas.kept()} END"
