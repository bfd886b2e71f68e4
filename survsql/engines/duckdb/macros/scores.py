"""The Arrow UDFs behind score_survival. One reads the model, and the other scores each batch.

DuckDB would copy the model for every row if it were an argument of the second. So the first keeps
it here, and gives a handle for the query to pass on.
"""

import uuid
from collections import OrderedDict
from typing import Any

import polars as pl
import pyarrow as pa

from survsql.arrays.arrow import single_chunk, to_polars
from survsql.calls.call import Call
from survsql.calls.row_function import RowFunction
from survsql.engines.duckdb.macros.udf import arguments_in, members
from survsql.engines.duckdb.macros.warning import once_in
from survsql.errors import SurvsqlError, listing
from survsql.estimators import FUNCTIONS
from survsql.estimators.predictions.reading import read_model
from survsql.plan.roles import ANY_COLUMN

_ESTIMATOR = FUNCTIONS["score_survival"]
_MOST_MODELS = 32  # No query says when it is done, so the models that were used last are kept.
_PACKED = "__x_"


class _Query:
    """One query's model and options. Its function is made when the first rows arrive."""

    def __init__(self, given: dict[str, Any]) -> None:
        self._given = given
        self._function: RowFunction | None = None

    def scores(self, inputs: dict[str, pa.Array], named: dict[str, pa.Array]) -> pl.DataFrame:
        named = {name.removeprefix(_PACKED).lower(): values for name, values in named.items()}
        function = self._function = self._function or self._checked(inputs, named)
        columns = {
            name: named[source.lower()] if isinstance(source, str) else inputs[name]
            for _, name, source in function.plan.inputs
        }
        return function(to_polars(columns, enums=False), False)

    def _checked(self, inputs: dict[str, pa.Array], named: dict[str, pa.Array]) -> RowFunction:
        roles = (role for role in _ESTIMATOR.roles if f"__no_{role}" in inputs)
        # The columns' own names are not known here, so an expression stands in for each.
        given = {role: pl.first() for role in roles if not inputs[f"__no_{role}"][0].as_py()}
        model, strata = self._given["model"]
        used = [each.name for each in (*model.predictors, *strata)]
        if missing := [name for name in used if name.lower() not in named]:
            raise SurvsqlError(
                f"The model needs {listing(missing)}. List its covariates and its columns of "
                "stratify in covariates, and its strata in by."
            )
        spelt = {name.lower(): name for name in used}
        listed = [spelt.get(name, name) for name in named if name != "__all"]
        call = Call.of(_ESTIMATOR, self._given | given | {"covariates": listed})
        return RowFunction(
            call if call.plan.inputs else call.with_plan(call.plan.with_role(ANY_COLUMN, "__all"))
        )


_queries: OrderedDict[str, _Query] = OrderedDict()


def model_udf(lines: Any, options: Any, query: Any) -> pa.Array:
    """Read a list of a model's lines, and give a handle. Only a lateral join has several."""
    lines, options = map(single_chunk, (lines, options))
    handles = [uuid.uuid4().hex for _ in options]
    with once_in(query):
        for at, handle in enumerate(handles):
            model = read_model(to_polars(members(lines.slice(at, 1).flatten()), enums=False))
            _queries[handle] = _Query(arguments_in(options[at]) | {"model": model})
    while len(_queries) > max(_MOST_MODELS, len(handles)):
        _queries.popitem(last=False)
    return pa.array(handles)


def scores_udf(handles: Any, inputs: Any, named: Any, query: Any) -> pa.Array:
    (handle, *others), size = handles.unique().to_pylist(), len(handles)
    if others:
        raise SurvsqlError(
            "Only horizon may differ from row to row. Give the other options one value."
        )
    if (found := _queries.get(handle)) is None:
        raise SurvsqlError(f"Over {_MOST_MODELS} queries are scoring at once. Run fewer together.")
    _queries.move_to_end(handle)
    with once_in(query):
        scores = found.scores(members(single_chunk(inputs)), members(single_chunk(named)))
    columns = [
        scores[name].to_arrow() if name in scores.columns else pa.nulls(size, pa.float64())
        for name in _ESTIMATOR.column_names
    ]
    return pa.StructArray.from_arrays(columns, _ESTIMATOR.column_names)
