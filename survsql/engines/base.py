"""What an engine does, and the way that most do it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Protocol

import polars as pl

from survsql.calls.call import Call
from survsql.calls.likely_mistakes import warn_of_missing_event
from survsql.calls.per_row import added_columns, check_names
from survsql.calls.strata import Estimates
from survsql.count.merging import gathered
from survsql.errors import SurvsqlError, missing_column
from survsql.plan.names import endpoint_column, is_adtte_time
from survsql.plan.plan import Plan
from survsql.prepare.step import Step
from survsql.warnings import warn


class Engine(Protocol):
    """An engine is made from the user's data, and it answers in that kind of data."""

    def estimate(self, call: Call) -> Any: ...

    def extend(self, call: Call) -> Any:
        """Give the input's rows, with the columns of a function that answers for each."""

    def prepare(self, step: Step) -> Any: ...


class Batches(ABC):
    """An engine that names its columns, gives them in batches, and wraps the result."""

    names: Sequence[Any]
    is_ordered = True  # The rows keep their order, so an error may give a row's number.
    can_reread = False  # Reading the rows a second time costs little.

    @abstractmethod
    def batches(self, plan: Plan) -> Iterable[pl.DataFrame]:
        """Give one or more frames of the plan's inputs under working names, or of their counts."""

    def wrap(self, estimates: Estimates) -> Any:
        """Give the result in the engine's own kind of data."""
        return estimates.to_polars()

    def estimate(self, call: Call) -> Any:
        warn_of_missing_event(call.plan, self.names)
        result = self._estimate(call)
        self._warn_of_endpoints(call.plan)
        return result

    def added(self, call: Call, every_stratum: bool = True) -> pl.DataFrame:
        """Give the columns that `extend` adds. The batches must be rows, in their order."""
        check_names(call, self.names)
        return added_columns(pl.concat(self.batches(call.plan), rechunk=False), call, every_stratum)

    def _warn_of_endpoints(self, plan: Plan) -> None:
        """Warn if an ADTTE table's rows are of several endpoints that the call pools."""
        name = (
            is_adtte_time(plan.name_of("time")) and self.can_reread and endpoint_column(self.names)
        )
        if not name or any("PARAM" in str(source).upper() for *_, source in plan.inputs):
            return
        parted = replace(plan, columns={**plan.columns, "by": (name,)})
        found = pl.concat(batch[parted.strata_names] for batch in self.batches(parted)).n_unique()
        if found > 1:
            warn(
                f"The rows are of {found} endpoints in {name!r}, which are counted together. "
                f"Keep the rows of one, or add {name!r} to by."
            )

    def _estimate(self, call: Call) -> Any:
        frame, plan = gathered(self.batches(call.plan), call.plan)
        return self.wrap(Estimates.of(frame, call.with_plan(plan), in_order=self.is_ordered))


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
