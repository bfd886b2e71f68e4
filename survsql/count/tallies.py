"""Tallies: valid rows, or sums of like rows, as flat arrays in any order."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from survsql.arrays import parallel
from survsql.arrays.basics import Flags, Floats, Ints, Numbers, dense_codes
from survsql.arrays.segments import Segments

MAX_TERMS = 200

_ARRAYS = ("stratum", "time", "event", "weight", "entry", "label")


class Covariate(NamedTuple):
    name: str
    key: str  # where `Tallies.keys` has its numbers, or the codes of its levels
    levels: tuple[str, ...] | None  # None for a number


@dataclass(frozen=True)
class Tallies:
    """What every engine's count ends in, and what every estimator starts from."""

    n_strata: int
    stratum: Ints
    time: Numbers  # when counted into intervals, the interval's number: see `Bins`
    event: Flags
    weight: Floats | None = None  # None: each tally is one row
    entry: Floats | None = None  # only where the estimator needs entry and exit as a pair
    label: Ints | None = None  # the arm or cause, as an index into `names`
    names: tuple[str, ...] = ()
    names_are_numbers: bool = False
    covariates: tuple[Covariate, ...] = ()
    keys: Mapping[str, Numbers] = field(default_factory=dict)  # other roles; labels as codes
    sums: Mapping[str, Floats] = field(default_factory=dict)  # those that the plan asks for
    entries: "Tallies | None" = None  # the rows' entry times, tallied alike
    tolerance: float = 0.0  # the share by which two times may differ and still be one
    weight_kind: str | None = None
    is_robust: bool = False  # variances are to be those of the infinitesimal jackknife

    def __len__(self) -> int:
        return len(self.time)

    @property
    def weights(self) -> Floats:
        return np.ones(len(self)) if self.weight is None else self.weight

    @property
    def multiplicity(self) -> Floats | None:
        """In a variance. A row that stands for w subjects counts w times; a sampled one, w²."""
        return self.sums.get("squared_weight", self.weight)

    @property
    def most_terms(self) -> int:
        """That the covariates can make in one stratum."""
        terms = sum(1 if each.levels is None else len(each.levels) for each in self.covariates)
        return min(terms, MAX_TERMS)

    @property
    def labels(self) -> Ints:
        assert self.label is not None
        return self.label

    @property
    def limits(self) -> "Tallies":
        """Of observation. Estimators that take them allow no entries, whose place they have."""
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
        """Some of the tallies, without entries."""

        def picked(rows: Ints | slice) -> list[Any]:
            return [array[rows] for array in self._arrays()]

        return self._with(
            picked(rows) if isinstance(rows, slice) else parallel.elementwise(picked, rows)
        )

    def rearrange(self, places: Ints, sources: Ints) -> None:
        """In place, among tallies that count as one time. The times stay where they are."""
        for array in self._arrays():
            if array is not self.time:
                array[places] = array[sources]

    @staticmethod
    def joined(parts: Sequence[tuple["Tallies", slice]]) -> "Tallies":
        """A slice of each, end to end, without entries."""
        first, rows = parts[0]
        if len(parts) == 1:
            return first.take(rows)
        sliced = ([array[rows] for array in part._arrays()] for part, rows in parts)
        return first._with(map(np.concatenate, zip(*sliced, strict=True)))

    def _arrays(self) -> list[Numbers]:
        own = (getattr(self, name) for name in _ARRAYS)
        return [*(a for a in own if a is not None), *self.keys.values(), *self.sums.values()]

    def _with(self, arrays: Iterable[Numbers]) -> "Tallies":
        """With others in the place of `_arrays`."""
        each = iter(arrays)
        own: dict[str, Any] = {n: next(each) for n in _ARRAYS if getattr(self, n) is not None}
        keys, sums = ({name: next(each) for name in held} for held in (self.keys, self.sums))
        return replace(self, entries=None, keys=keys, sums=sums, **own)

    def with_entries(self, change: Callable[["Tallies"], "Tallies"]) -> "Tallies":
        """Apply one change to the exits and to the entries."""
        return replace(change(self), entries=None if self.entries is None else change(self.entries))

    def binned(self, of_exits: Callable[[Any], Any], of_entries: Callable[[Any], Any]) -> "Tallies":
        """As if they had been counted into intervals, which these functions find for times."""

        def numbered(part: Tallies) -> Tallies:
            sums = {**part.sums, "weighted_time": part.weights * part.time}
            return replace(
                part, time=(of_exits if part is self else of_entries)(part.time), sums=sums
            )

        return self.with_entries(numbered)

    def split(self, by: str) -> "Split":
        """Make each arm or cause, or each value of a key, a stratum within its stratum."""

        def codes(part: Tallies) -> Ints:
            return part.labels if by == "label" else part.keys[by]

        radix = int(codes(self).max()) + 1

        def key(part: Tallies) -> Ints:
            return part.stratum.astype(np.int64) * radix + codes(part)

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
    groups: Segments  # the parts of each original stratum, in sort order
    code: Ints  # each part's label or key
    rows: Tallies  # with the parts as strata


def narrowed(time: Numbers) -> Numbers:
    """Non-negative times as int32 if they all fit, for the fast paths; else as float64."""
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
