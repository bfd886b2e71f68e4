"""A tally is one valid row, or the sum of rows that no estimator could tell apart."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from survsql.arrays import parallel, sorting
from survsql.arrays.basics import Flags, Floats, Ints, Numbers, dense_codes
from survsql.arrays.codes import label_texts
from survsql.arrays.segments import Segments

MAX_TERMS = 200

_ARRAYS = ("stratum", "time", "event", "weight", "entry")


@dataclass(frozen=True)
class Levels:
    """The values that the codes of a label stand for, in sort order.

    They are looked up only when asked for, since a label such as the subject can have millions.
    Some of the codes below `size` may occur in no tally.
    """

    size: int
    decode: Callable[[Ints], list[pl.Series]]  # It gives a series for each of the role's columns.
    column_names: Sequence[str] = ()  # These are given only for a role whose result names them.

    @cached_property
    def columns(self) -> list[pl.Series]:
        return self.decode(np.arange(self.size))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The text that a result shows for each code."""
        return tuple(map(", ".join, zip(*map(label_texts, self.columns), strict=True)))

    @property
    def are_numbers(self) -> bool:
        return all(column.dtype.is_numeric() for column in self.columns)

    def recoded(self, old_codes: Ints) -> "Levels":
        """Give the levels for new codes, of which code i stands for `old_codes[i]`."""
        return Levels(len(old_codes), lambda codes: self.decode(old_codes[codes]))


class Covariate(NamedTuple):
    name: str  # This is the user's name for it.
    key: str  # `Tallies.keys` has its numbers, or the codes of its levels, under this name.
    levels: tuple[str, ...] | None  # A number has None.
    # This is the code of the level that the user named. If no row has it, it is one past the last.
    reference: int | None = None


@dataclass(frozen=True)
class Tallies:
    """What every engine's count ends in, and what every estimator starts from.

    Each array has one element for each tally.

    Attributes:
        stratum: The number of the tally's stratum, from 0 to below `n_strata`.
        time: The time of exit. If the rows were counted into intervals, the interval's number.
        event: Whether the exit is an event. If not, it is censored.
        weight: The weight of all the tally's rows. None means that each tally is one row.
        entry: The time of entry, where the estimator needs it beside its own exit.
        keys: The values of the other roles that keep tallies apart, by role. A label is held as
            codes, and a number as floats with NaN for null.
        levels: What the codes of each label stand for, by role.
        sums: The further sums that the plan asks for, by name.
        entries: The rows' times of entry, or their limits of observation, as tallies of their own.
        tolerance: The share by which two times may differ and still be one time.
        unit: The unit of the times, if it is known.
        is_robust: Variances are to be those of the infinitesimal jackknife.
    """

    n_strata: int
    stratum: Ints
    time: Numbers
    event: Flags
    weight: Floats | None = None
    entry: Floats | None = None
    keys: Mapping[str, Numbers] = field(default_factory=dict)
    levels: Mapping[str, Levels] = field(default_factory=dict)
    covariates: tuple[Covariate, ...] = ()
    sums: Mapping[str, Floats] = field(default_factory=dict)
    entries: "Tallies | None" = None
    tolerance: float = 0.0
    weight_kind: str | None = None
    is_robust: bool = False
    unit: str | None = None

    def __len__(self) -> int:
        return len(self.time)

    @property
    def weights(self) -> Floats:
        return np.ones(len(self)) if self.weight is None else self.weight

    @property
    def multiplicity(self) -> Floats | None:
        """What each tally counts for in a variance: w for w subjects, or w² for a sampled row.

        The w subjects of a tally in a cluster are all in that cluster, so they too count w².
        """
        if "cluster" in self.keys and self.weight is not None:
            return self.weight**2
        return self.sums.get("squared_weight", self.weight)

    @property
    def units(self) -> Ints | None:
        """Each tally's cluster, or else its subject. None means that rows are independent.

        A robust variance adds up the influences within each unit before it squares them. As
        they come from the count, no two strata share a code.
        """
        return self.keys.get("cluster", self.keys.get("subject"))

    @property
    def most_terms(self) -> int:
        """The most terms that the covariates can make in one stratum."""
        terms = sum(1 if each.levels is None else len(each.levels) for each in self.covariates)
        return min(terms, MAX_TERMS)

    def names(self, role: str) -> tuple[str, ...]:
        """Give the text of each code of a label, such as the arm or the cause."""
        return self.levels[role].names

    def with_key(self, role: str, values: Numbers) -> "Tallies":
        return replace(self, keys={**self.keys, role: values})

    @property
    def limits(self) -> "Tallies":
        """Each subject's limit of observation, tallied.

        It is kept in `entries`, since no estimator takes both.
        """
        assert self.entries is not None
        return self.entries

    @property
    def cancels_exactly(self) -> bool:
        """Whether entries can be taken from exits with no rounding, as whole counts can."""
        weights = (part.weight for part in (self, self.entries) if part and part.weight is not None)
        return self.entries is None or all(
            np.array_equal(weight, np.floor(weight)) and weight.sum() < 2**53 for weight in weights
        )

    def take(self, rows: Ints | slice) -> "Tallies":
        """Select some of the tallies. The result has no `entries`."""

        def picked(rows: Ints | slice) -> list[Any]:
            return [array[rows] for array in self._arrays()]

        return self._with(
            picked(rows) if isinstance(rows, slice) else parallel.elementwise(picked, rows)
        )

    def grouped(self, part: Ints, n_parts: int) -> tuple[Segments, "Tallies"]:
        """Put the tallies of each part together. The result has no `entries`."""
        parts, arrays = sorting.grouped(part, n_parts, self._arrays())
        return parts, self._with(arrays)

    def rearrange(self, places: Ints, sources: Ints) -> None:
        """Move tallies in place, among those that count as one time. The times do not move."""
        for array in self._arrays():
            if array is not self.time:
                array[places] = array[sources]

    @staticmethod
    def joined(parts: Sequence[tuple["Tallies", slice]]) -> "Tallies":
        """Put a slice of each of several tallies end to end. The result has no `entries`."""
        first, rows = parts[0]
        if len(parts) == 1:
            return first.take(rows)
        sliced = ([array[rows] for array in part._arrays()] for part, rows in parts)
        return first._with(map(np.concatenate, zip(*sliced, strict=True)))

    def _arrays(self) -> list[Numbers]:
        own = (getattr(self, name) for name in _ARRAYS)
        return [*(a for a in own if a is not None), *self.keys.values(), *self.sums.values()]

    def _with(self, arrays: Iterable[Numbers]) -> "Tallies":
        """Make tallies of these arrays, which come in the order that `_arrays` gives."""
        each = iter(arrays)
        own: dict[str, Any] = {n: next(each) for n in _ARRAYS if getattr(self, n) is not None}
        keys, sums = ({name: next(each) for name in held} for held in (self.keys, self.sums))
        return replace(self, entries=None, keys=keys, sums=sums, **own)

    def with_entries(self, change: Callable[["Tallies"], "Tallies"]) -> "Tallies":
        """Apply one change to the exits and to the entries."""
        return replace(change(self), entries=None if self.entries is None else change(self.entries))

    def binned(self, of_exits: Callable[[Any], Any], of_entries: Callable[[Any], Any]) -> "Tallies":
        """Put the times into intervals, as a count by interval would have.

        The two functions give the number of the interval of each exit and of each entry.
        """

        def numbered(part: Tallies) -> Tallies:
            sums = {**part.sums, "weighted_time": part.weights * part.time}
            return replace(
                part, time=(of_exits if part is self else of_entries)(part.time), sums=sums
            )

        return self.with_entries(numbered)

    def split(self, by: str) -> "Split":
        """Make each value of a label, such as each arm, a stratum within its stratum."""
        radix = int(self.keys[by].max()) + 1

        def key(part: Tallies) -> Ints:
            return part.stratum.astype(np.int64) * radix + part.keys[by]

        distinct, place = dense_codes(key(self), self.n_strata * radix)
        rows = self.with_entries(
            lambda part: replace(
                part,
                n_strata=len(distinct),
                stratum=place if part is self else np.searchsorted(distinct, key(part)),
            )
        )
        return Split(Segments.of_ids(distinct // radix, self.n_strata), distinct % radix, rows)


class Split(NamedTuple):
    """Tallies whose strata were split by the values of a label."""

    groups: Segments  # It cuts the parts into the original strata. Parts are in sort order.
    code: Ints  # This is the code of each part's label.
    rows: Tallies  # Here each part is a stratum.


def narrowed(time: Numbers) -> Numbers:
    """Give times as int32 if they are whole and fit, for the fast paths, or else as float64."""
    if time.dtype == np.int32:
        return time
    if len(time) and time.dtype.kind == "f" and np.any(time[:64] % 1):
        return time.astype(np.float64, copy=False)
    if len(time) == 0 or time.max() >= 2**31:
        return time.astype(np.float64, copy=False)
    whole = time.astype(np.int32, copy=False)
    if time.dtype.kind != "f" or np.array_equal(whole, time):
        return whole
    return time.astype(np.float64, copy=False)
