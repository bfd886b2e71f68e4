"""The Arrow UDFs behind each estimator's macros. One call estimates many strata."""

from collections.abc import Callable, Collection
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from survsql.arrays.arrow import single_chunk, to_polars
from survsql.arrays.segments import Segments
from survsql.calls.call import Call, censored_or
from survsql.calls.results import as_arrow, as_lists
from survsql.calls.row_function import RowFunction
from survsql.calls.strata import Estimates
from survsql.count.labels import warn_of_strata
from survsql.declare.estimator import Estimator
from survsql.engines.duckdb.macros import covariates
from survsql.engines.duckdb.macros.warning import once_in
from survsql.plan import roles
from survsql.plan.counting import ENTERS
from survsql.plan.names import ENDPOINT, is_endpoint
from survsql.plan.roles import Role
from survsql.plan.working_names import COUNT, ENTRY, EVENT, TIME, WEIGHT, sum_name, working_name
from survsql.units import SECONDS


def table_udf(estimator: Estimator) -> Callable[..., pa.Array]:
    """Make a table macro's UDF. Each of its input rows holds the tallies of all strata.

    There are several such rows only in a lateral join.
    """

    def udf(tallies: Any, options: Any, query: Any) -> pa.Array:
        tallies, options = map(single_chunk, (tallies, options))
        with once_in(query):
            found = [
                _table(estimator, _lists_in(tallies, at), each) for at, each in enumerate(options)
            ]
        return found[0] if len(found) == 1 else pa.concat_arrays(found)

    return udf


def aggregate_udf(estimator: Estimator) -> Callable[..., pa.Array]:
    """Make an aggregate's UDF. Each of its input rows holds the rows of one group."""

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
    """Make the UDF of a function that adds columns. Each input row holds a whole table."""

    def udf(tables: Any, options: Any, query: Any) -> pa.Array:
        tables, options = map(single_chunk, (tables, options))
        with once_in(query):
            return pa.concat_arrays(
                [_added(estimator, tables.slice(at, 1), each) for at, each in enumerate(options)]
            )

    return udf


def strata_udf(strata: Any, query: Any) -> pa.Array:
    """Warn of strata that look alike. Each input row holds all of a result's strata."""
    strata = single_chunk(strata)
    with once_in(query):
        for at in range(len(strata)):
            for name, values in _lists_in(strata, at).items():
                if pa.types.is_string(values.type) or pa.types.is_large_string(values.type):
                    warn_of_strata(name, pl.Series(values))
    return pa.repeat(True, len(strata))


def _added(estimator: Estimator, table: pa.ListArray, options: Any) -> pa.ListArray:
    strata, inputs = map(members, _fields(table).values())
    estimator, given = _as_asked(estimator, options, inputs)
    for role in estimator.option_roles:
        # An option with one value is checked, and used, as it is in Python.
        if len(values := inputs[working_name(role.name)].unique()) < 2:
            given[role.name] = plain(values[0].as_py()) if len(values) else None
            del inputs[working_name(role.name)]
    rows = _frame(inputs | _strata(strata), estimator)
    added = RowFunction(_call(estimator, given, _roles_in(rows, estimator)))(rows, True)
    return as_lists(np.array([len(added)]), added.to_arrow())


def _strata(fields: dict[str, pa.Array]) -> dict[str, pa.Array]:
    """Give the strata their working names. The macro's __all stands in where there are none."""
    names = (name for name in fields if name.startswith("__by_") and name != "__by___all")
    return {f"__by{place}": fields[name] for place, name in enumerate(names)}


def _table(estimator: Estimator, fields: dict[str, pa.Array], options: Any) -> pa.StructArray:
    """Estimate from a table's tallies, and give each stratum's rows with a tally of it."""
    columns = {
        name.removeprefix("__tally_").removeprefix("__table_"): values
        for name, values in fields.items()
        if not name.startswith("__by_")
    }
    columns[EVENT], columns[COUNT] = _unmarked(columns[EVENT], columns[COUNT])
    if pa.types.is_struct((history := columns.pop("__history")).type):
        columns |= _of_units(members(history))
        columns[sum_name("rows")] = pc.divide(columns[COUNT], columns.pop(WEIGHT))
    estimator, given = _as_asked(estimator, options, columns)
    endpoint = next(filter(is_endpoint, columns), None)
    if endpoint is not None:
        columns[working_name(ENDPOINT.name)] = columns.pop(endpoint)
    counts = _frame(columns | _strata(fields), estimator)
    call = _call(estimator, given, _roles_counted(counts, estimator))
    plan = call.plan.for_types((), given["has_durations"] or pl.Duration in counts.dtypes)
    plan = replace(plan, comes_paired=given["paired"])
    call = call.with_plan(plan if endpoint is None else plan.with_role(ENDPOINT, endpoint))
    estimates = Estimates.of(covariates.checked(counts, call.plan), call, in_one_piece=True)
    rows = as_lists(estimates.lengths, as_arrow(estimates.result))
    lists = [pa.array(estimates.example_rows() + 1), rows]
    whole = pa.array([0, len(rows)], pa.int32())
    return pa.StructArray.from_arrays(
        [pa.ListArray.from_arrays(whole, each) for each in lists], ["examples", "rows"]
    )


def _unmarked(events: pa.Array, listed: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Give each tally's event and count. An event comes doubled, plus 1 if the count is listed."""
    marked = events.to_numpy()
    if len(listed) < len(marked):
        counts = np.ones(len(marked), np.float64 if len(listed) else np.int8)
        counts[np.flatnonzero(marked & 1 == 1)] = listed.to_numpy()
        listed = pa.array(counts)
    return pa.array(marked >> 1), listed


def _of_units(history: dict[str, pa.Array]) -> dict[str, pa.Array]:
    """Drop the subject or the cluster if it was left out, which its type need not show."""
    for role in (roles.SUBJECT, roles.CLUSTER):
        if (is_absent := history.pop(f"__no_{role.name}", None)) and is_absent[0].as_py():
            del history[working_name(role.name)]
    return history


def _groups(estimator: Estimator, groups: pa.ListArray, options: Any) -> pa.ListArray:
    estimator, given = _as_asked(estimator, options, fields := _fields(groups))
    rows = _frame(fields, estimator)
    call = _call(estimator, given, _roles_in(rows, estimator))
    strata = Segments.of_lengths(groups.value_lengths().fill_null(0).to_numpy())
    result = call.estimate(rows, strata.ids, len(groups), every_stratum=False, in_one_piece=True)
    return as_lists(result.lengths, as_arrow(result))


def _fields(lists: pa.ListArray) -> dict[str, pa.Array]:
    return members(lists.flatten())


def _lists_in(structs: pa.StructArray, row: int) -> dict[str, pa.Array]:
    """Give the values of each list in one row. A null list has none."""
    return {name: lists.flatten() for name, lists in members(structs.slice(row, 1)).items()}


def members(structs: pa.StructArray) -> dict[str, pa.Array]:
    return dict(zip(structs.type.names, structs.flatten(), strict=True))


def _frame(fields: dict[str, pa.Array], estimator: Estimator) -> pl.DataFrame:
    """Make a frame of the fields, less the arguments that were left out, which have no type."""
    by_column = {working_name(name): role for name, role in estimator.roles.items()}
    columns = {}
    for name, values in fields.items():
        role = by_column.get(name)
        if role is None or name in (TIME, EVENT) or role.kind == "cause":
            columns[name] = values
        elif values.type != pa.null():
            columns[_column_of(role)] = values
    return to_polars(columns, enums=True)


def _column_of(role: Role) -> str:
    """Name a role's working column. A macro passes several columns as one tuple."""
    return working_name(role.name) + "0" * role.several


def _roles_in(frame: pl.DataFrame, estimator: Estimator) -> set[Role]:
    """Find the roles that were given, from the columns of the rows or counts."""

    def was_given(role: Role) -> bool:
        is_summed = sum_name(role.name) in frame.columns
        name = sum_name(role.name) if is_summed else _column_of(role)
        if name not in frame.columns:
            return False
        # An argument that was left out can arrive with a type, and is then null in every row.
        is_optional = role in estimator.own_roles and role not in estimator.needed_roles
        may_be_typed = is_summed or role.several or is_optional
        # With no rows nothing shows it, so a role that may be null throughout counts as left out.
        can_tell = len(frame) or (is_optional and role.if_null is None)
        return not (may_be_typed and can_tell and frame[name].is_null().all())

    # The strata and the covariates are passed by name, and derived roles are no arguments.
    candidates = (
        role
        for role in estimator.roles.values()
        if role != roles.BY and role.kind not in ("covariate", "derived") and not role.is_named
    )
    return {estimator.outcome.leading[0], *filter(was_given, candidates)}


def _roles_counted(counts: pl.DataFrame, estimator: Estimator) -> set[Role]:
    """Find the roles of a table macro's counts, in which some have no column of their own."""
    own_margins = {role for role in estimator.own_roles if role.counted_as == "margin"}
    found = {roles.WEIGHT, *estimator.outcome.leading, *own_margins, *_roles_in(counts, estimator)}
    if not own_margins and (counts[EVENT] == ENTERS).any():
        found.add(roles.ENTRY)
    elif ENTRY in counts.columns and counts[ENTRY].null_count() == len(counts):
        found.discard(roles.ENTRY)
    return found


def arguments_in(options: Any) -> dict[str, Any]:
    """Give the arguments in a macro's struct of options, by name."""
    given = {name: plain(value) for name, value in options.as_py().items()}
    if given.get("unit", "") is None:
        del given["unit"]
    return given


def _as_asked(
    estimator: Estimator, options: Any, fields: dict[str, pa.Array]
) -> tuple[Estimator, dict[str, Any]]:
    """Give the estimator's form and its arguments. Packed `fields` become columns of their own."""
    given = arguments_in(options)
    given["by"] = [name.lower() for name in given.get("by", ())]  # SQL ignores their case.
    given["covariates"] = covariates.taken_apart(fields, given.get("covariates"))
    for role in (role for role in estimator.own_roles if role.is_named):
        given[role.argument] = covariates.named_apart(fields, role)
    form, cause = estimator.as_asked(given), working_name("cause")
    if form is not estimator:
        given["censored"] = censored_or(given, 0)
        if cause not in fields:
            fields[cause] = fields.pop(EVENT)
    return form, given


def _call(estimator: Estimator, given: dict[str, Any], roles: Collection[Role]) -> Call:
    # The columns' own names are not known here, so an expression stands in for each.
    return Call.of(
        estimator,
        given | {role.argument: [pl.first()] if role.several else pl.first() for role in roles},
    )


def plain(value: Any) -> Any:
    """Turn DuckDB's intervals into timedeltas, in a value or a list."""
    if isinstance(value, pa.MonthDayNano):
        seconds = value.months * SECONDS["month"] + value.nanoseconds / 1e9
        return timedelta(days=value.days, seconds=seconds)
    return [plain(item) for item in value] if isinstance(value, list) else value
