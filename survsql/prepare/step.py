"""The base class of preparing steps, and the SQL helpers that they share.

A step is written once, in portable SQL. That SQL refers to its inputs by working names such as
__start, and each engine supplies the user's columns under those names.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, Self

import polars as pl

from survsql.count.sql_count import as_number
from survsql.errors import SurvsqlError
from survsql.prepare import dates
from survsql.prepare.details import detail_types
from survsql.prepare.no_end import NoEnd
from survsql.prepare.survey import Questions
from survsql.sql.dialects import Dialect
from survsql.sql.tables import LOCAL_TIMESTAMP, SqlTable, has_zone
from survsql.zones import UNSTATED

LISTED_TWICE = "A column is listed twice among subject, keep and track. List each once."


class Input(NamedTuple):
    """A column that a step reads.

    Attributes:
        argument: The name of the argument that gave the column, for messages.
        source: The column's name, or a polars expression.
        read_as: "instant" gives microseconds since 1970. "label" keeps the values, with null for
            NaN. "text" casts to text. "order" allows any values that sort as the column does.
            "time" and "event" give numbers, as the estimators read them.
        no_end: The values of an "instant" column that are read as null.
        is_inclusive: Whether an "instant" is the last day covered, and so is read a day later.
    """

    argument: str
    source: Any
    read_as: Literal["instant", "label", "text", "order", "time", "event"]
    no_end: NoEnd = NoEnd()
    is_inclusive: bool = False


class Shown(NamedTuple):
    """SQL for the input columns that a step's result starts with.

    Attributes:
        columns: The columns whose values come from a spell's first row.
        tracked: The columns whose values come from each stretch's own row.
        is_row_number: Whether `columns` is only a row number, by which a frame's columns are
            fetched afterwards.
        each: A function that applies a formula to each column, and keeps the columns' names. It is
            None if `columns` is a DuckDB COLUMNS expression, which does that by itself.
        each_tracked: That function for the tracked columns. It is None if they are one column.
    """

    columns: str
    tracked: str = ""
    is_row_number: bool = False
    each: Callable[[Callable[[str], str]], str] | None = None
    each_tracked: Callable[[Callable[[str], str]], str] | None = None


class StepSql(Protocol):
    """The SQL of one step in one dialect.

    In both methods, `source` is the SQL that follows FROM. It has the step's inputs under their
    working names, beside the columns to show.
    """

    def questions(self, source: str, as_of: int) -> Questions:
        """Return what to count and check in the input before the step runs."""

    def query(self, source: str, shown: Shown, valid: str, can_warn: bool = False) -> str:
        """Return the query for the step's result, from the rows that meet `valid`.

        With `can_warn` the query itself may warn, which needs a registered DuckDB connection.
        """


@dataclass(frozen=True, kw_only=True)
class Step(ABC):
    """A preparing step with its arguments, but without its data.

    A report's history stores a hash of the fields, so their names are part of a stored format.

    Attributes:
        name: The name of the public function.
        absorbed: The reason why a valid row may have no row of its own in the result.
        as_of: The time at which observation ends, in microseconds since 1970. It is on the local
            clock, unless the step has been fitted and `counts_instants`.
        unit: The unit of the result's times.
        drop_invalid: Whether invalid rows are dropped instead of refused.
        details: Whether the result also has spell_start, spell_end and active.
        time_zone: The zone of the calendar, and of values that have none.
        given_as_of: `as_of` as the user gave it.
        date_type: The type of the spells' own dates. `fitted` sets it once the data is known.
    """

    name: ClassVar[str]
    absorbed: ClassVar[str] = ""
    as_of: int
    unit: str
    drop_invalid: bool
    details: bool = False
    time_zone: str = UNSTATED
    given_as_of: dates.Moment | None = None
    date_type: pl.DataType = LOCAL_TIMESTAMP

    @abstractmethod
    def inputs(self) -> dict[str, Input]:
        """Return the columns that the step reads, by working name."""

    @abstractmethod
    def always_added(self) -> dict[str, pl.DataType]:
        """Return the name and type of each column that the step adds, apart from the details."""

    @abstractmethod
    def sql(self, dialect: Dialect) -> StepSql:
        """Return the step's SQL in this dialect."""

    def added(self) -> dict[str, pl.DataType]:
        """Return the name and type of each column that the step adds."""
        return self.always_added() | (detail_types(self.date_type) if self.details else {})

    @property
    def followed_until(self) -> int:
        """The instant at which follow-up stops, which is `as_of` less any gap or silence."""
        return self.as_of

    def dated_inputs(self) -> dict[str, Input]:
        """Return the inputs that a spell's start and end come from, with the start first."""
        inputs = self.inputs().items()
        return {
            name: x
            for name, x in inputs
            if x.read_as == "instant" and x.argument in dates.DATE_ARGUMENTS
        }

    def fitted(self, date_types: Mapping[str, pl.DataType]) -> Self:
        """Fit the step to a table, given the types of its columns of dates and timestamps."""
        sources = (each.source for each in self.dated_inputs().values())
        return self.fitted_to([date_types.get(str(name), LOCAL_TIMESTAMP) for name in sources])

    def fitted_to(self, types: Sequence[pl.DataType]) -> Self:
        """Fit the step to the types of its `dated_inputs`. Timestamps take the start's zone."""
        if not any(each == pl.Datetime for each in types):
            return replace(self, date_type=pl.Date())
        step = replace(self, date_type=pl.Datetime("us", getattr(types[0], "time_zone", None)))
        if step.counts_instants and self.given_as_of:
            return replace(step, as_of=step.placed(self.given_as_of))
        return step

    @property
    def counts_instants(self) -> bool:
        """Whether times are true elapsed time in a zone but UTC, and not read from its clock."""
        return self.time_zone != "UTC" and has_zone(self.date_type)

    def placed(self, moment: dates.Moment) -> int:
        """Return a moment in microseconds since 1970, counted as the step's columns are."""
        return (moment.instant if self.counts_instants else moment.local_time)(self.time_zone)

    @property
    def shown(self) -> tuple[str, ...] | None:
        """The input's columns that the result starts with, or None for all."""
        return None

    @property
    def tracked(self) -> tuple[str, ...]:
        """The last columns of `shown`, whose values may change within a spell."""
        return ()

    @property
    def per_unit(self) -> str:
        """SQL for the microseconds in one unit of time."""
        return str(dates.microseconds_per(self.unit))

    def shown_of(self, names: Collection[Any]) -> list[Any]:
        """Return the columns to show from a table with these names, or raise if any clash."""
        shown = list(names if self.shown is None else self.shown)
        if self.shown is not None and len(set(shown)) < len(shown):
            raise SurvsqlError(LISTED_TWICE)
        for name in map(str, shown):
            if name.lower() in self.added():  # SQL does not tell Event from event.
                raise SurvsqlError(name_taken(repr(name), self.name))
        return shown

    def wants(self) -> dict[str, str]:
        """Return the columns to read from a file, and what each must hold."""
        named = [each for each in self.inputs().values() if isinstance(each.source, str)]
        typed = {"instant": "date", "time": "number", "event": "event"}
        wants = {each.source: "label" for each in named}
        return wants | {each.source: typed[each.read_as] for each in named if each.read_as in typed}

    def no_end_words(self) -> dict[str, tuple[str, ...]]:
        """Return the words that mean "has not ended", for each column that has some."""
        inputs = self.inputs().values()
        return {str(each.source): each.no_end.words for each in inputs if each.no_end.words}

    def over(self, table: SqlTable) -> tuple[str, Shown]:
        """Return SQL for the table with the step's inputs added, and the columns to show."""
        names = self.shown_of(table.kinds)
        inputs = [f"{_read(table, each, self)} AS {name}" for name, each in self.inputs().items()]
        source = f"(SELECT *, {', '.join(inputs)} FROM {table.source}) AS __inputs"
        shown, first = (
            [table.column("keep", name) for name in names],
            len(names) - len(self.tracked),
        )
        return source, listed(shown[:first], shown[first:])


def listed(columns: Sequence[str], tracked: Sequence[str], is_row_number: bool = False) -> Shown:
    """Build a `Shown` from the SQL of each column."""

    def each(among: Sequence[str], formula: Callable[[str], str]) -> str:
        return ", ".join(f"{formula(column)} AS {column}" for column in among)

    appliers = partial(each, columns), partial(each, tracked)
    return Shown(", ".join(columns), ", ".join(tracked), is_row_number, *appliers)


def ordered_by(argument: str, names: Sequence[str]) -> dict[str, Input]:
    """Return inputs that settle which of several rows at one instant comes first."""
    return {f"__{argument}{at}": Input(argument, name, "order") for at, name in enumerate(names)}


def then_by(ties: Iterable[str], dialect: Dialect) -> str:
    """Return SQL that appends these columns to an ORDER BY."""
    return "".join(f", {dialect.ascending.format(sql)}" for sql in ties)


def repeated(source: str, times: str, dialect: Dialect) -> str:
    """Return a query that repeats each row of a CTE, numbering the copies from 0 in __nth.

    `times` is SQL for the number of copies, which must be at least 1.
    """
    nth, join = dialect.nth.format(times), dialect.nth_join.format(times)
    return f"SELECT {source}.*, {nth} AS __nth FROM {source}{join}"


def name_taken(name: str, step: str) -> str:
    """Return the message for an input column that has the name of an added column."""
    return f"The input has a column named {name}, which {step} adds. Rename or drop it first."


def _read(table: SqlTable, wanted: Input, step: Step) -> str:
    """Check the kind of an input's column, and return the SQL that reads it."""
    argument, source, read_as, *_ = wanted
    column = table.column(argument, source)
    if read_as == "instant":
        dates.check_kind(argument, source, table.kinds[source])
        return _read_dates(table, wanted, step)
    if read_as in ("time", "event"):
        dates.check_number(wanted.argument, source, read_as, table.kinds[source])
        return as_number(column, table.kinds[source], step.unit, table.dialect)
    if read_as == "text":
        return table.dialect.to_text.format(column)
    return table.label(argument, source) if read_as == "label" else column


def _read_dates(table: SqlTable, wanted: Input, step: Step) -> str:
    """Return SQL for a date column, counted as the step counts. Days are those of its zone."""
    argument, source, _, no_end, is_inclusive = wanted
    shift = f" + {dates.DAY}" * is_inclusive
    if not step.counts_instants:
        local = no_end.nulled(table.local_time(argument, source, step.time_zone))
        return f"({local}{shift})" if shift else local
    dialect, zone = table.dialect, table.dialect.string(step.time_zone)
    value = local = table.instant(argument, source)
    if table.needs_conversion(argument, source, step.time_zone):
        local = dialect.to_local.format(value, zone)
        if not is_inclusive:
            return no_end.nulled(value, local)
    return no_end.nulled(dialect.from_local.format(f"({local}{shift})", zone), local)
