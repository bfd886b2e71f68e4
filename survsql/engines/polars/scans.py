"""The engine for a polars LazyFrame. Nothing is read until the result is collected."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from survsql.calls.call import Call
from survsql.calls.results import polars_schema
from survsql.calls.row_function import RowFunction
from survsql.calls.strata import Estimates
from survsql.count import merging, polars_count
from survsql.engines.base import Batches
from survsql.engines.polars.expressions import per_row_expression
from survsql.engines.polars.preparing import map_frames, prepared
from survsql.plan.plan import Plan
from survsql.prepare.step import Step

# polars 1 can deadlock when a query starts another from one of its own threads.
QUERIES_CAN_NEST = not pl.__version__.startswith("1.")


class Scan(Batches):
    def __init__(self, frame: pl.LazyFrame) -> None:
        self._frame, self.names = frame, frame.collect_schema().names()

    def batches(self, plan: Plan) -> Iterator[pl.DataFrame]:
        inputs = polars_count.select_inputs(self._frame, plan)
        batches = iter(inputs.collect_batches(chunk_size=merging.BATCH_ROWS, engine="streaming"))
        first = next(batches, None)
        yield pl.DataFrame(schema=inputs.collect_schema()) if first is None else first
        del first
        yield from batches

    def estimate(self, call: Call) -> pl.LazyFrame:
        call = call.on_table(self.names)
        inputs = polars_count.select_inputs(self._frame, call.plan)
        call = call.with_plan(polars_count.fitted(inputs.collect_schema(), call.plan))
        rows = polars_count.standardise(inputs, call.plan)
        types = rows.select(call.plan.strata_names).collect_schema().dtypes() if call.strata else []
        schema = pl.Schema(
            {**dict(zip(call.strata, types, strict=True)), **polars_schema(call.estimator.columns)}
        )
        if QUERIES_CAN_NEST:
            return pl.defer(partial(self._estimate, call), schema=schema)
        return map_frames(polars_count.count(rows, call.plan), partial(_from_counts, call), schema)

    def map_batches(self, function: RowFunction) -> pl.LazyFrame:
        function = function.on_table(self.names)
        inputs = polars_count.select_inputs(self._frame, function.plan)
        polars_count.standardise(inputs, function.plan)  # This refuses a wrong type now.
        added = per_row_expression(function, is_whole_table=function.reach != "row")
        return self._frame.with_columns(__added=added).drop(function.dropped).unnest("__added")

    def prepare(self, step: Step) -> pl.LazyFrame:
        return prepared(self._frame, step, in_memory=False)


def _from_counts(call: Call, counts: pl.DataFrame) -> pl.DataFrame:
    return Estimates.of(counts, call).to_polars()
