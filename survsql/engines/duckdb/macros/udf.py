"""The Arrow UDFs behind each estimator's macros. One call estimates many strata."""

from collections.abc import Callable, Collection
from datetime import timedelta
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from survsql.arrays.arrow import single_chunk, to_polars
from survsql.arrays.segments import Segments
from survsql.calls.call import Call
from survsql.calls.per_row import added_columns
from survsql.calls.results import as_arrow, as_lists
from survsql.calls.strata import Estimates
from survsql.declare.estimator import Estimator
from survsql.engines.duckdb.macros import covariates
from survsql.engines.duckdb.macros.warning import once_in
from survsql.plan.plan import COUNT, ENTERS, sum_name
from survsql.plan.roles import CAUSE, ENTRY, EVENT, ROLES, TIME, WEIGHT, working_name
from survsql.units import SECONDS


def table_udf(estimator: Estimator) -> Callable[..., pa.Array]:
    """A row holds the tallies of all strata. There are several rows only in a lateral join."""

    def udf(tallies: Any, options: Any, query: Any) -> pa.Array:
        tallies, options = map(single_chunk, (tallies, options))
        with once_in(query):
            found = [
                _table(estimator, tallies.slice(at, 1), each) for at, each in enumerate(options)
            ]
        return found[0] if len(found) == 1 else pa.concat_arrays(found)

    return udf


def aggregate_udf(estimator: Estimator) -> Callable[..., pa.Array]:
    """A row holds the rows of one group."""

    def udf(groups: Any, options: Any, options_hash: Any, query: Any) -> pa.Array:
        groups, options = map(single_chunk, (groups, options))
        hashes = options_hash.to_numpy()
        with once_in(query):
            if np.all(hashes == hashes[0]):
                return _groups(estimator, groups, options[0])
            # An option such as tau may differ from group to group.
            order = np.argsort(hashes, kind="stable")
            alike = np.split(order, np.flatnonzero(np.diff(hashes[order])) + 1)
            results = [_groups(estimator, groups.take(rows), options[rows[0]]) for rows in alike]
        return pa.concat_arrays(results).take(np.argsort(order))

    return udf


def per_row_udf(estimator: Estimator) -> Callable[..., pa.Array]:
    """A row holds all rows of the table."""

    def udf(tables: Any, options: Any, query: Any) -> pa.Array:
        tables, options = map(single_chunk, (tables, options))
        with once_in(query):
            return pa.concat_arrays(
                [_added(estimator, tables.slice(at, 1), each) for at, each in enumerate(options)]
            )

    return udf


def _added(estimator: Estimator, table: pa.ListArray, options: Any) -> pa.ListArray:
    strata, inputs = map(_members, _fields(table).values())
    given = _given(options, inputs)
    rows = _frame(inputs | _strata(strata))
    added = added_columns(rows, _call(estimator, given, _roles_in(rows, estimator)))
    return as_lists(np.array([len(added)]), added.to_arrow())


def _strata(fields: dict[str, pa.Array]) -> dict[str, pa.Array]:
    """__all stands in where there are no strata."""
    names = (name for name in fields if name.startswith("__by_") and name != "__by___all")
    return {f"__by{place}": fields[name] for place, name in enumerate(names)}


def _table(estimator: Estimator, tallies: pa.ListArray, options: Any) -> pa.StructArray:
    fields = _fields(tallies)
    columns = {
        name.removeprefix("__tally_"): values
        for name, values in fields.items()
        if not name.startswith("__by_")
    }
    if pa.types.is_struct((history := columns.pop("__history")).type):
        columns |= _members(history)
        columns[sum_name("rows")] = pc.divide(columns[COUNT], columns.pop(WEIGHT))
    given = _given(options, columns)
    counts = _frame(columns | _strata(fields))
    roles = {
        "weight",
        *estimator.leading,
        *({"observable"} & {*estimator.inputs}),
        *_roles_in(counts, estimator),
    }
    if "observable" not in roles and (counts[EVENT] == ENTERS).any():
        roles.add("entry")
    elif ENTRY in counts.columns and counts[ENTRY].null_count() == len(counts):
        roles.discard("entry")
    call = _call(estimator, given, roles)
    estimates = Estimates.of(covariates.checked(counts, call.plan), call, in_one_piece=True)
    rows = as_lists(estimates.lengths, as_arrow(estimates.result))
    lists = [pa.array(estimates.example_rows() + 1), rows]
    whole = pa.array([0, len(rows)], pa.int32())
    return pa.StructArray.from_arrays(
        [pa.ListArray.from_arrays(whole, each) for each in lists], ["examples", "rows"]
    )


def _groups(estimator: Estimator, groups: pa.ListArray, options: Any) -> pa.ListArray:
    given = _given(options, fields := _fields(groups))
    rows = _frame(fields)
    call = _call(estimator, given, _roles_in(rows, estimator))
    if estimator.has_causes:
        rows = rows.rename({EVENT: CAUSE})
    strata = Segments.of_lengths(groups.value_lengths().fill_null(0).to_numpy())
    result = call.estimate(rows, strata.ids, len(groups), every_stratum=False, in_one_piece=True)
    return as_lists(result.lengths, as_arrow(result))


def _fields(lists: pa.ListArray) -> dict[str, pa.Array]:
    return _members(lists.flatten())


def _members(structs: pa.StructArray) -> dict[str, pa.Array]:
    return dict(zip(structs.type.names, structs.flatten(), strict=True))


def _frame(fields: dict[str, pa.Array]) -> pl.DataFrame:
    """An argument that was left out arrives as an untyped NULL. A tuple is one column."""
    omissible = set(map(working_name, ROLES)) - {TIME, EVENT, CAUSE}
    several = {working_name(name) for name, role in ROLES.items() if role.several}
    given = {
        f"{name}0" if name in several else name: values
        for name, values in fields.items()
        if values.type != pa.null() or name not in omissible
    }
    return to_polars(given, enums=True)


def _roles_in(frame: pl.DataFrame, estimator: Estimator) -> set[str]:
    def is_there(role: str) -> bool:
        if sum_name(role) in frame.columns:
            return not frame[sum_name(role)].is_null().all() or len(frame) == 0
        name = working_name(role) + "0" * ROLES[role].several
        if name in frame.columns and role in (*estimator.optional, *estimator.needs):
            return not frame[name].is_null().all() or len(frame) == 0  # NULL can arrive with a type
        return name in frame.columns

    return {estimator.leading[0], *filter(is_there, ROLES)} - {"by", "covariates"}


def _given(options: Any, fields: dict[str, pa.Array]) -> dict[str, Any]:
    """The arguments by name. Covariates among the `fields` become columns of their own."""
    given = {name: _plain(value) for name, value in options.as_py().items()}
    given["by"] = [name.lower() for name in given.get("by", ())]  # SQL does not tell Time from time
    return given | {"covariates": covariates.taken_apart(fields, given.get("covariates"))}


def _call(estimator: Estimator, given: dict[str, Any], roles: Collection[str]) -> Call:
    # The columns' own names are not known here, so an expression stands in for each.
    return Call.of(
        estimator,
        given | {role: [pl.first()] if ROLES[role].several else pl.first() for role in roles},
    )


def _plain(value: Any) -> Any:
    if isinstance(value, pa.MonthDayNano):
        seconds = value.months * SECONDS["month"] + value.nanoseconds / 1e9
        return timedelta(days=value.days, seconds=seconds)
    return [_plain(item) for item in value] if isinstance(value, list) else value
