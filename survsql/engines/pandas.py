"""The engine for a pandas DataFrame. Columns that it gives back keep their pandas types."""

from collections.abc import Collection, Mapping

import pandas as pd
import polars as pl
import pyarrow as pa

from survsql.arrays.arrow import to_polars
from survsql.calls.noted import noted
from survsql.calls.results import as_arrow
from survsql.calls.row_function import RowFunction
from survsql.calls.strata import Estimates
from survsql.engines.base import Batches, column_place
from survsql.engines.polars.preparing import rows_and_added
from survsql.errors import SurvsqlError
from survsql.plan.plan import Plan
from survsql.prepare.step import Step


class Pandas(Batches):
    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame, self.names = frame, list(frame.columns)

    def batches(self, plan: Plan) -> list[pl.DataFrame]:
        inputs = {name: self._column(role.argument, source) for role, name, source in plan.inputs}
        return [pandas_to_polars(inputs, levels=plan.names_of("covariates"))]

    def wrap(self, estimates: Estimates) -> pd.DataFrame:
        result = as_arrow(estimates.result).to_pandas()
        if estimates.call.strata:
            rows = estimates.example_rows()[estimates.stratum_of_rows()]
            for at, name in enumerate(estimates.call.strata):
                result.insert(at, name, self._column("by", name).iloc[rows].reset_index(drop=True))
        return noted(result, estimates.result.references)

    def map_batches(self, function: RowFunction) -> pd.DataFrame:
        added = {column.name: column.to_numpy() for column in self.added(function)}
        return self._frame.drop(columns=list(function.dropped)).assign(**added)

    def prepare(self, step: Step) -> pd.DataFrame:
        shown = step.shown_of(self.names)
        needed = {source: self._column(name, source) for name, source, *_ in step.inputs().values()}
        rows, tracked, added = rows_and_added(pandas_to_polars(needed), step)
        columns = {column.name: _for_pandas(column) for column in added}
        if step.shown is None:
            return self._frame.iloc[rows].assign(**columns)
        taken = (
            self._frame[name].iloc[tracked if name in step.tracked else rows] for name in shown
        )
        return pd.concat([each.reset_index(drop=True) for each in taken], axis=1).assign(**columns)

    def _column(self, role: str, source: object) -> pd.Series:
        return self._frame.iloc[:, column_place(role, source, self.names)]


def _for_pandas(column: pl.Series) -> object:
    """Give a column's values with no index. NumPy has no time zones, so dates go through Arrow."""
    if column.dtype.is_temporal():
        return column.to_arrow().to_pandas(date_as_object=False).array
    return column.to_numpy()


def pandas_to_polars(series: Mapping[str, pd.Series], levels: Collection[str] = ()) -> pl.DataFrame:
    arrays = {}
    for name, values in series.items():
        try:
            arrays[name] = pa.array(_with_plain_labels(values), from_pandas=True)
        except (pa.ArrowInvalid, pa.ArrowTypeError) as error:
            raise SurvsqlError(
                f"Column {values.name!r} mixes types ({error}). Convert it to one, with astype."
            ) from error
    return to_polars(arrays, enums=True, levels=levels)


def _with_plain_labels(values: pd.Series) -> pd.Series:
    """Turn periods and intervals into ordered text, since Arrow stores them as bare numbers."""
    labels = values.cat.categories if isinstance(values.dtype, pd.CategoricalDtype) else values
    if not isinstance(labels.dtype, pd.PeriodDtype | pd.IntervalDtype):
        return values
    return values.astype("category").cat.as_ordered().cat.rename_categories(str)
