"""Tallies: valid rows, or sums of like rows, as flat arrays in any order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from survsql.arrays import parallel
from survsql.arrays.basics import Flags, Floats, Ints, Numbers, dense_codes
from survsql.arrays.segments import Segments

_ARRAYS = ("stratum", "time", "event", "weight", "moment", "entry", "label", "layer")


@dataclass(frozen=True)
class Tallies:
    """What every engine's count ends in, and what every estimator starts from."""

    n_strata: int
    stratum: Ints
    time: Numbers  # when counted into intervals, the interval's number: see `Bins`
    event: Flags
    weight: Floats | None = None  # None: each tally is one row
    moment: Floats | None = None  # the sum that `Plan.moment` names
    entry: Floats | None = None  # only where the estimator needs entry and exit as a pair
    label: Ints | None = None  # the arm or cause, as an index into `names`
    names: tuple[str, ...] = ()
    layer: Ints | None = None  # the level of `stratify`
    marks: "Tallies | None" = None  # the rows' entries or observation limits, tallied alike
    tolerance: float = 0.0  # the share by which two times may differ and still be one

    def __len__(self) -> int:
        return len(self.time)

    @property
    def weights(self) -> Floats:
        return np.ones(len(self)) if self.weight is None else self.weight

    @property
    def labels(self) -> Ints:
        assert self.label is not None
        return self.label

    @property
    def cancels_exactly(self) -> bool:
        """Whether entries can be taken from exits with no rounding, as whole counts can."""
        weights = (part.weight for part in (self, self.marks) if part and part.weight is not None)
        return self.marks is None or all(
            np.array_equal(weight, np.floor(weight)) and weight.sum() < 2**53 for weight in weights
        )

    def take(self, rows: Ints | slice) -> "Tallies":
        """Some of the tallies, without marks."""

        def picked(rows: Ints | slice) -> list[Any]:
            return [getattr(self, name)[rows] for name in self._held]

        taken: Any = picked(rows) if isinstance(rows, slice) else parallel.elementwise(picked, rows)
        return replace(self, marks=None, **dict(zip(self._held, taken, strict=True)))

    @property
    def _held(self) -> list[str]:
        return [name for name in _ARRAYS if getattr(self, name) is not None]

    @staticmethod
    def joined(parts: Sequence[tuple["Tallies", slice]]) -> "Tallies":
        """A slice of each, end to end, without marks."""
        first, rows = parts[0]
        if len(parts) == 1:
            return first.take(rows)
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(part, name)[rows] for part, rows in parts])
            for name in first._held
        }
        return replace(first, marks=None, **arrays)

    def with_marks(self, change: Callable[["Tallies"], "Tallies"]) -> "Tallies":
        """Apply one change to the exits and to the marks."""
        return replace(change(self), marks=None if self.marks is None else change(self.marks))

    def split(self, by: Literal["label", "layer"]) -> "Split":
        """Make each arm, cause or layer of each stratum a stratum of its own."""
        radix = int(getattr(self, by).max()) + 1

        def key(part: Tallies) -> Ints:
            return part.stratum.astype(np.int64) * radix + getattr(part, by)

        distinct, place = dense_codes(key(self), self.n_strata * radix)
        rows = self.with_marks(
            lambda part: replace(
                part,
                n_strata=len(distinct),
                stratum=place if part is self else np.searchsorted(distinct, key(part)),
            )
        )
        return Split(Segments.of_ids(distinct // radix, self.n_strata), distinct % radix, rows)


class Split(NamedTuple):
    groups: Segments  # the parts of each original stratum, in sort order
    code: Ints  # each part's label or layer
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
