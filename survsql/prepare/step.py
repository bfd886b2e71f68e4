"""A preparing step is written once, in portable SQL over working names that an engine supplies."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Protocol

from survsql.errors import SurvsqlError
from survsql.plan.dialects import Dialect, SqlTable
from survsql.plan.rules import Kind
from survsql.prepare import dates
from survsql.prepare.survey import Questions


class Input(NamedTuple):
    argument: str
    source: Any
    # As microseconds; as it is but with null for NaN; as text; or as anything that sorts alike.
    read_as: Literal["instant", "label", "text", "order"]


class StepSql(Protocol):
    """`source` is what follows FROM. It has the step's inputs beside the columns to show."""

    def questions(self, source: str, as_of: int) -> Questions: ...

    def query(self, source: str, shown: str, valid: str, can_warn: bool = False) -> str:
        """Rows of which `valid` holds. `can_warn` in DuckDB, on a registered connection."""


@dataclass(frozen=True, kw_only=True)
class Step(ABC):
    name: ClassVar[str]
    as_of: int
    unit: str
    drop_invalid: bool

    @abstractmethod
    def inputs(self) -> dict[str, Input]:
        """By working name."""

    @abstractmethod
    def added(self) -> dict[str, Kind]: ...

    @abstractmethod
    def sql(self, dialect: Dialect) -> StepSql: ...

    @property
    def shown(self) -> tuple[str, ...] | None:
        """The input's columns that the result starts with, or None for all."""
        return None

    def shown_of(self, names: Collection[Any]) -> list[Any]:
        """The same for one table. Refuses names that are missing or taken."""
        shown = list(names if self.shown is None else self.shown)
        for name in map(str, shown):
            if name.lower() in self.added():  # SQL does not tell Event from event
                raise SurvsqlError(name_taken(repr(name), self.name))
        return shown

    def wants(self) -> dict[str, str]:
        """The columns to read from a file, and what each must hold."""
        named = [each for each in self.inputs().values() if isinstance(each.source, str)]
        wants = {each.source: "label" for each in named}
        return wants | {each.source: "date" for each in named if each.read_as == "instant"}

    def over(self, table: SqlTable) -> tuple[str, str]:
        """The `source` and the `shown` columns, for rows in an SQL engine."""
        shown = self.shown_of(table.kinds)
        inputs = [f"{_read(table, each)} AS {name}" for name, each in self.inputs().items()]
        source = f"(SELECT *, {', '.join(inputs)} FROM {table.source}) AS __inputs"
        return source, ", ".join(table.column("keep", name) for name in shown)


def name_taken(name: str, step: str) -> str:
    return f"The input has a column named {name}, which {step} adds. Rename or drop it first."


def _read(table: SqlTable, wanted: Input) -> str:
    argument, source, read_as = wanted
    column = table.column(argument, source)
    if read_as == "instant":
        dates.check_kind(argument, source, table.kinds[source])
        return table.instant(argument, source)
    if read_as == "text":
        return f"CAST({column} AS {table.dialect.text})"
    return table.label(argument, source) if read_as == "label" else column
