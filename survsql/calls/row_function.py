"""A function that adds columns to the input's own rows. An engine maps it over their batches."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal

import polars as pl

from survsql.arrays import parallel
from survsql.calls.call import Call
from survsql.calls.refitting import refitted
from survsql.declare.columns import Column
from survsql.errors import SurvsqlError
from survsql.plan import roles
from survsql.plan.plan import Plan
from survsql.prepare.step import name_taken
from survsql.warnings import as_one_warning


@dataclass(frozen=True)
class RowFunction:
    call: Call

    @property
    def plan(self) -> Plan:
        """The columns that it reads."""
        return self.call.plan

    @property
    def columns(self) -> tuple[Column, ...]:
        """The columns that it adds."""
        return self.call.columns

    @property
    def dropped(self) -> tuple[str, ...]:
        """The columns that a preparing step made only for it, and that the result leaves out."""
        return self.call.hidden

    @property
    def reach(self) -> Literal["row", "stratum", "table"]:
        """What one row's answer depends on, and so what a batch must hold whole.

        A subject can change stratum, so its last row can only be found in the whole table.
        """
        if self.call.scoring is not None:
            return "row"
        return "stratum" if self.call.strata and "subject" not in self.plan.columns else "table"

    def on_table(self, names: Collection[object]) -> "RowFunction":
        """Fit it to a table with these columns, or refuse one that has a column that it adds."""
        added = [column.name for column in self.columns]
        for name in (name for name in map(str, names) if name.lower() in added):
            raise SurvsqlError(name_taken(repr(name), self.call.estimator.name))
        if self.reach != "row":
            return replace(self, call=self.call.on_table(names))
        if self.plan.inputs:
            return self
        return self.with_plan(self.plan.with_role(roles.ANY_COLUMN, next(iter(names), "")))

    def with_plan(self, plan: Plan) -> "RowFunction":
        return replace(self, call=self.call.with_plan(plan))

    @as_one_warning()
    def __call__(self, batch: pl.DataFrame, is_whole_table: bool) -> pl.DataFrame:
        """Give the added columns for rows under working names. A row with no answer gets nulls."""
        if self.call.scoring is not None:
            found = self.call.scoring(batch, self.plan, in_order=is_whole_table)
        else:
            found = refitted(batch, self.call, is_whole_table)
        series = parallel.each(
            lambda column: pl.Series(column.name, found[column.name], nan_to_null=True),
            self.columns,
            parallel.is_long(len(batch)),
        )
        return pl.DataFrame(series)
