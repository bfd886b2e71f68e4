"""The engine for a polars DataFrame."""

import polars as pl

from survsql.calls.row_function import RowFunction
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

    def map_batches(self, function: RowFunction) -> pl.DataFrame:
        return self._frame.drop(function.dropped).hstack(self.added(function))

    def prepare(self, step: Step) -> pl.DataFrame:
        return prepared(self._frame.lazy(), step, in_memory=True).collect()
