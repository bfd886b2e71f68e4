"""The Arrow UDF behind each estimator's macros. One call estimates many strata."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from survsql.arrays.arrow import single_chunk, to_polars
from survsql.arrays.codes import label_texts
from survsql.arrays.segments import Segments
from survsql.calls.call import ROLES, Call
from survsql.calls.results import as_arrow, as_lists
from survsql.count.intake import check_finite, take_in
from survsql.count.tallies import Tallies, narrowed
from survsql.doubts import collected, warn
from survsql.estimate import run
from survsql.estimate.declaration import Estimator
from survsql.estimators import ESTIMATORS
from survsql.plan.plan import ARM, CAUSE, ENTRY, EVENTS, LAYER_PREFIX, MARKS, WEIGHT, working_name
from survsql.units import SECONDS

_OPTIONAL = (ENTRY, WEIGHT, LAYER_PREFIX, ARM)
_TELLING = threading.Lock()
_BEGUN = ""


def estimating_udf(estimator: Estimator) -> Callable[..., pa.ListArray]:
    def udf(
        tallies: Any, exits: Any, entries: Any, options: Any, options_hash: Any, query: Any
    ) -> pa.Array:
        *lists, options = map(single_chunk, (tallies, exits, entries, options))
        hashes = options_hash.to_numpy()
        with _warning_once(query) as is_first:
            if np.all(hashes == hashes[0]):
                return _estimate(estimator, options[0], is_first, *lists)
            # An option such as tau may differ from group to group, or in a lateral join.
            order = np.argsort(hashes, kind="stable")
            alike = np.split(order, np.flatnonzero(np.diff(hashes[order])) + 1)
            results = [
                _estimate(estimator, options[rows[0]], False, *(part.take(rows) for part in lists))
                for rows in alike
            ]
        return pa.concat_arrays(results).take(np.argsort(order))

    return udf


def check_arms_udf(name: Any, arms: Any, reference: Any) -> pa.Array:
    """Sees the arms of all strata at once, which a batch of the estimating UDF does not."""
    check = ESTIMATORS[name[0].as_py()].check_arms
    for row, wanted in enumerate(reference.to_pylist()):
        held = single_chunk(arms).slice(row, 1).flatten()
        values = to_polars({"arm": held}, enums=True)["arm"].drop_nulls()
        if check and len(values):
            check(list(label_texts(values.sort())), {"reference": wanted})
    return pa.array([True] * len(name))


def warn_udf(doubt: Any, query: Any) -> pa.Array:
    with _warning_once(query):
        warn(*doubt.unique().to_pylist())
    return pa.repeat(True, len(doubt))


@contextmanager
def _warning_once(query: Any) -> Iterator[bool]:
    """A query calls a UDF batch by batch. Yields whether this is its first."""
    with _TELLING:
        told = _told_in(query[0].as_py())
        is_first = _BEGUN not in told
        told.add(_BEGUN)
    with collected() as heard:
        yield is_first
    with _TELLING:
        fresh = [doubt for doubt in heard if doubt not in told]
        told.update(fresh)
    warn(*fresh)


@lru_cache(maxsize=256)
def _told_in(_query: int) -> set[str]:
    return set()


def _estimate(
    estimator: Estimator, options: Any, is_first: bool, tallies: Any, exits: Any, entries: Any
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
    # A table macro's first batch is most often its only one. An aggregate's groups are smaller.
    call.doubt_values(rows, every_stratum=counted and is_first)
    result = run.run(estimator, call.options, rows, in_one_piece=True)
    return as_lists(result, as_arrow(result))


def _roles_of_counts(estimator: Estimator, counts: pl.DataFrame, entries: Any) -> set[str]:
    roles = {"time", "event", "weight", *estimator.inputs} - {"stratify", "arm"}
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
