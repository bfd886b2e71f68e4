"""What an engine does, and the way that most do it."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from typing import Any, Protocol

import polars as pl

from survsql.calls.call import Call, step_keeping
from survsql.calls.row_function import RowFunction
from survsql.calls.strata import Estimates
from survsql.count.merging import gathered
from survsql.errors import SurvsqlError, missing_column
from survsql.plan.names import is_endpoint
from survsql.plan.plan import Plan, columns_read_by
from survsql.prepare.step import Step


class Engine(Protocol):
    """An engine is made from the user's data, and it answers in that kind of data."""

    def estimate(self, call: Call) -> Any: ...

    def map_batches(self, function: RowFunction) -> Any:
        """Give the input's rows, with the columns that the function adds to each batch of them."""

    def prepare(self, step: Step) -> Any: ...

    def after_step_of(self, call: Call) -> "Engine":
        """Give an engine for the rows that the call's preparing step makes of this one's."""


class Batches(ABC):
    """An engine that names its columns, gives them in batches, and wraps the result."""

    names: Sequence[Any]
    is_ordered = True  # The rows keep their order, so an error may give a row's number.

    @abstractmethod
    def batches(self, plan: Plan) -> Iterable[pl.DataFrame]:
        """Give one or more frames of the plan's inputs under working names, or of their counts."""

    def wrap(self, estimates: Estimates) -> Any:
        """Give the result in the engine's own kind of data."""
        return estimates.to_polars()

    def estimate(self, call: Call) -> Any:
        return self._estimate(call.on_table(self.names))

    def after_step_of(self, call: Call) -> Any:
        engine = type(self)(self.prepare(step_on(self.names, call)))  # type: ignore[attr-defined,call-arg]
        engine.is_ordered = False  # A prepared row's number is not that of any row of the user's.
        return engine

    def added(self, function: RowFunction, is_whole_table: bool = True) -> pl.DataFrame:
        """Give the columns that a function adds. The batches must be rows, in their order."""
        function = function.on_table(self.names)
        return function(pl.concat(self.batches(function.plan), rechunk=False), is_whole_table)

    def _estimate(self, call: Call) -> Any:
        frame, plan = gathered(self.batches(call.plan), call.plan)
        return self.wrap(Estimates.of(frame, call.with_plan(plan), in_order=self.is_ordered))


def step_on(names: Collection[Any], call: Call) -> Step:
    """Give a call's step for a table with these columns, or refuse a column that it lacks."""
    assert call.step is not None
    for role, _, source in call.plan.inputs:
        for name in columns_read_by(source):
            if name not in names and name not in call.step.added():
                raise missing_column(role.argument, name, map(str, names))
    return step_keeping(call, endpoint=next(filter(is_endpoint, names), None))


def column_name(role: str, source: Any) -> Any:
    """Refuse a polars expression where only a column's name can be read."""
    if isinstance(source, pl.Expr):
        raise SurvsqlError(f"{role}: polars expressions need polars data. Pass a column's name.")
    return source


def column_place(role: str, source: Any, names: Sequence[Any]) -> int:
    """Find a column's position, or refuse a name that no column or several columns have."""
    if column_name(role, source) not in names:
        raise missing_column(role, source, map(str, names))
    if names.count(source) > 1:
        raise SurvsqlError(f"{role}: several columns are named {source!r}. Rename all but one.")
    return names.index(source)
