"""The engine for a polars DataFrame."""

import polars as pl

from survsql.calls.call import Call
from survsql.count.polars_count import select_inputs
from survsql.engines.base import Batches
from survsql.engines.polars.preparing import prepared
from survsql.plan.plan import Plan
from survsql.prepare.step import Step


class Frame(Batches):
    def __init__(self, frame: pl.DataFrame) -> None:
        self._frame, self.names = frame, frame.columns

    def batches(self, plan: Plan) -> list[pl.DataFrame]:
        return [select_inputs(self._frame, plan)]

    def extend(self, call: Call) -> pl.DataFrame:
        return self._frame.hstack(self.added(call))

    def prepare(self, step: Step) -> pl.DataFrame:
        return prepared(self._frame.lazy(), step, in_memory=True).collect()
