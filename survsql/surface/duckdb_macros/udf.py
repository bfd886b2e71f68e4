"""The Arrow UDF behind each estimator's macros. One call estimates many strata."""

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from survsql.count.arrow import single_chunk, to_polars
from survsql.count.codes import label_texts
from survsql.count.intake import check_finite, take_in
from survsql.count.plan import ARM, CAUSE, ENTRY, EVENTS, LAYER_PREFIX, MARKS, WEIGHT, working_name
from survsql.count.segments import Segments
from survsql.count.tallies import Tallies, narrowed
from survsql.estimate import ESTIMATORS, run
from survsql.estimate.declaration import Estimator
from survsql.surface.call import ROLES, Call
from survsql.surface.results import as_arrow, as_lists
from survsql.units import SECONDS

_OPTIONAL = (ENTRY, WEIGHT, LAYER_PREFIX, ARM)


def estimating_udf(estimator: Estimator) -> Callable[..., pa.ListArray]:
    def udf(tallies: Any, exits: Any, entries: Any, options: Any, options_hash: Any) -> pa.Array:
        *lists, options = map(single_chunk, (tallies, exits, entries, options))
        hashes = options_hash.to_numpy()
        if np.all(hashes == hashes[0]):
            return _estimate(estimator, options[0], *lists)
        # In an aggregate, an option such as tau may differ from group to group.
        order = np.argsort(hashes, kind="stable")
        alike = np.split(order, np.flatnonzero(np.diff(hashes[order])) + 1)
        results = [
            _estimate(estimator, options[rows[0]], *(column.take(rows) for column in lists))
            for rows in alike
        ]
        return pa.concat_arrays(results).take(np.argsort(order))

    return udf


def check_arms_udf(name: Any, arms: Any, reference: Any) -> pa.Array:
    """Sees the arms of all strata at once, which a batch of the estimating UDF does not."""
    values = to_polars({"arm": single_chunk(arms).flatten()}, enums=True)["arm"].drop_nulls()
    check = ESTIMATORS[name[0].as_py()].check_arms
    if check and len(values):
        check(list(label_texts(values.sort())), {"reference": reference[0].as_py()})
    return pa.array([True] * len(name))


def _estimate(
    estimator: Estimator, options: Any, tallies: Any, exits: Any, entries: Any
) -> pa.ListArray:
    """Each stratum has a list of tallies, and two of the bare times of single rows."""
    flat = tallies.flatten()
    fields = {field.name: values for field, values in zip(flat.type, flat.flatten(), strict=True)}
    counted = EVENTS in fields
    # An argument that was left out arrives as an untyped NULL.
    frame = to_polars(
        {
            name: values
            for name, values in fields.items()
            if values.type != pa.null() or name not in _OPTIONAL
        },
        enums=True,
    )
    roles = {role for role in ROLES if working_name(role) in frame.columns}
    if counted:
        roles = _roles_of_counts(estimator, frame, entries)
    given = {name: _plain(value) for name, value in options.as_py().items()}
    given["by"] = [name.lower() for name in given.get("by", ())]  # SQL does not tell Time from time
    # The columns' own names are not known here, so an expression stands in for each.
    call = Call.of(estimator, given | {role: pl.first() for role in roles})
    if estimator.has_causes and not counted:
        frame = frame.rename({working_name("event"): CAUSE})
    rows = take_in(frame, _strata(tallies).ids, len(tallies), call.plan)
    rows = rows.with_marks(lambda part: _with_singles(part, exits if part is rows else entries))
    result = run.run(estimator, call.options, rows, in_one_piece=True)
    return as_lists(result, as_arrow(result))


def _roles_of_counts(estimator: Estimator, counts: pl.DataFrame, entries: Any) -> set[str]:
    roles = {"time", "event", *estimator.inputs} - {"stratify", "arm"}
    if ARM in counts.columns:
        roles.add("arm")
    if ENTRY in counts.columns:
        entered = counts[ENTRY].null_count() < len(counts)
    else:
        entered = bool((counts[MARKS] > 0).any())
    return roles | {"entry"} if entered or entries.null_count < len(entries) else roles


def _strata(lists: Any) -> Segments:
    return Segments.of_lengths(lists.value_lengths().fill_null(0).to_numpy())


def _with_singles(rows: Tallies, singles: Any) -> Tallies:
    """Add the tallies of one row each, keeping to the faster unweighted form if that is cheap."""
    if singles.null_count == len(singles):
        return rows
    strata, signed = _strata(singles), singles.flatten().to_numpy()
    check_finite(signed)
    weight = rows.weights
    as_rows = weight.sum() <= len(signed) and np.all(weight % 1 == 0)
    others = (
        rows.take(np.repeat(np.arange(len(rows)), weight.astype(np.int64))) if as_rows else rows
    )
    time = np.concatenate([signed, others.time])
    return replace(
        rows,
        stratum=np.concatenate(
            [strata.spread(np.arange(strata.count, dtype=np.int32)), others.stratum], dtype=np.int32
        ),
        time=narrowed(np.abs(time, out=time)),
        event=np.concatenate([signed < 0, others.event]),
        weight=None if as_rows else np.concatenate([np.ones(len(signed)), weight]),
    )


def _plain(value: Any) -> Any:
    if isinstance(value, pa.MonthDayNano):
        seconds = value.months * SECONDS["month"] + value.nanoseconds / 1e9
        return timedelta(days=value.days, seconds=seconds)
    return [_plain(item) for item in value] if isinstance(value, list) else value
