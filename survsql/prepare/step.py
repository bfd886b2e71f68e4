"""A preparing step is written once, in portable SQL over working names that an engine supplies."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Protocol

import polars as pl

from survsql.count.sql_count import as_number
from survsql.errors import SurvsqlError
from survsql.prepare import dates
from survsql.prepare.no_end import NoEnd
from survsql.prepare.survey import Questions
from survsql.sql.dialects import Dialect
from survsql.sql.tables import SqlTable

LISTED_TWICE = "A column is listed twice among subject, keep and track. List each once."


class Input(NamedTuple):
    argument: str
    source: Any
    # As microseconds; as it is but with null for NaN; as text; as anything that sorts alike; or
    # as the estimators read a time or an event.
    read_as: Literal["instant", "label", "text", "order", "time", "event"]
    no_end: NoEnd = NoEnd()


class Shown(NamedTuple):
    """The input's columns that a result starts with, as SQL."""

    columns: str
    tracked: str = ""  # these come from each stretch's own row, and not from the spell's first
    is_row_number: bool = False  # of a frame, whose columns are fetched afterwards
    # From a formula of one column, that of each, under its name. A COLUMNS expression needs none.
    each: Callable[[Callable[[str], str]], str] | None = None


class StepSql(Protocol):
    """`source` is what follows FROM. It has the step's inputs beside the columns to show."""

    def questions(self, source: str, as_of: int) -> Questions: ...

    def query(self, source: str, shown: Shown, valid: str, can_warn: bool = False) -> str:
        """Rows of which `valid` holds. `can_warn` in DuckDB, on a registered connection."""


@dataclass(frozen=True, kw_only=True)
class Step(ABC):
    name: ClassVar[str]
    absorbed: ClassVar[str] = ""  # why a valid row may have no row of its own in the result
    as_of: int
    unit: str
    drop_invalid: bool

    @abstractmethod
    def inputs(self) -> dict[str, Input]:
        """By working name."""

    @abstractmethod
    def added(self) -> dict[str, pl.DataType]: ...

    @abstractmethod
    def sql(self, dialect: Dialect) -> StepSql: ...

    @property
    def shown(self) -> tuple[str, ...] | None:
        """The input's columns that the result starts with, or None for all."""
        return None

    @property
    def tracked(self) -> tuple[str, ...]:
        """The last of those, where they are `Shown.tracked`."""
        return ()

    @property
    def per_unit(self) -> str:
        return str(dates.microseconds_per(self.unit))

    def shown_of(self, names: Collection[Any]) -> list[Any]:
        """The same for one table. Refuses names that are missing or taken."""
        shown = list(names if self.shown is None else self.shown)
        if self.shown is not None and len(set(shown)) < len(shown):
            raise SurvsqlError(LISTED_TWICE)
        for name in map(str, shown):
            if name.lower() in self.added():  # SQL does not tell Event from event
                raise SurvsqlError(name_taken(repr(name), self.name))
        return shown

    def wants(self) -> dict[str, str]:
        """The columns to read from a file, and what each must hold."""
        named = [each for each in self.inputs().values() if isinstance(each.source, str)]
        typed = {"instant": "date", "time": "number", "event": "event"}
        wants = {each.source: "label" for each in named}
        return wants | {each.source: typed[each.read_as] for each in named if each.read_as in typed}

    def no_end_words(self) -> dict[str, tuple[str, ...]]:
        """The words that stand for no value, in each of those columns that has some."""
        inputs = self.inputs().values()
        return {str(each.source): each.no_end.words for each in inputs if each.no_end.words}

    def over(self, table: SqlTable) -> tuple[str, Shown]:
        """The `source` and what is shown, for rows in an SQL engine."""
        names = self.shown_of(table.kinds)
        inputs = [
            f"{_read(table, each, self.unit)} AS {name}" for name, each in self.inputs().items()
        ]
        source = f"(SELECT *, {', '.join(inputs)} FROM {table.source}) AS __inputs"
        shown, first = (
            [table.column("keep", name) for name in names],
            len(names) - len(self.tracked),
        )
        return source, listed(shown[:first], shown[first:])


def listed(columns: Sequence[str], tracked: Sequence[str], is_row_number: bool = False) -> Shown:
    def each(formula: Callable[[str], str]) -> str:
        return ", ".join(f"{formula(column)} AS {column}" for column in columns)

    return Shown(", ".join(columns), ", ".join(tracked), is_row_number, each)


def ordered_by(argument: str, names: Sequence[str]) -> dict[str, Input]:
    """Inputs that settle which of several rows at one instant counts."""
    return {f"__{argument}{at}": Input(argument, name, "order") for at, name in enumerate(names)}


def then_by(ties: Iterable[str], dialect: Dialect) -> str:
    return "".join(f", {dialect.ascending.format(sql)}" for sql in ties)


def repeated(source: str, times: str, dialect: Dialect) -> str:
    """A query for each row of a CTE so many times, at least once, numbered from 0 in __nth."""
    nth, join = dialect.nth.format(times), dialect.nth_join.format(times)
    return f"SELECT {source}.*, {nth} AS __nth FROM {source}{join}"


def name_taken(name: str, step: str) -> str:
    return f"The input has a column named {name}, which {step} adds. Rename or drop it first."


def _read(table: SqlTable, wanted: Input, unit: str) -> str:
    argument, source, read_as, no_end = wanted
    column = table.column(argument, source)
    if read_as == "instant":
        dates.check_kind(argument, source, table.kinds[source])
        return no_end.nulled(table.instant(argument, source))
    if read_as in ("time", "event"):
        dates.check_number(wanted.argument, source, read_as, table.kinds[source])
        return as_number(column, table.kinds[source], unit, table.dialect)
    if read_as == "text":
        return table.dialect.to_text.format(column)
    return table.label(argument, source) if read_as == "label" else column
