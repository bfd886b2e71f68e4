"""Cut tallies into blocks of whole strata, small enough for the cache and for threads."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from survsql.arrays import parallel
from survsql.arrays.basics import Ints
from survsql.arrays.segments import Segments
from survsql.arrays.sorting import MOST_PARTS, sizes_of_parts
from survsql.count.tallies import Tallies

BLOCK_ROWS = 1 << 18
_MOST_RUNS = 4
_LEAST_ROWS = 1 << 15  # Smaller blocks do not repay a thread.


class Blocks:
    """A sequence of tallies, each of some whole strata that are numbered anew from 0.

    Strata that have no rows are left out, so an estimator never sees an empty one.
    """

    def __init__(self, rows: Tallies) -> None:
        self._rows = rows
        sizes = _sizes(rows)
        self.present = sizes > 0
        self._renumbered = np.cumsum(self.present) - 1
        if rows.covariates:  # A model's matrices take room however few its rows.
            sizes = sizes + self.present * (rows.most_terms**2 // 8)
        first_rows = Segments.of_lengths(sizes).starts
        occupied = np.flatnonzero(self.present)
        block_rows = min(BLOCK_ROWS, max(len(rows) // parallel.thread_count() + 1, _LEAST_ROWS))
        opening = np.flatnonzero(np.diff(first_rows[occupied] // block_rows, prepend=-1))
        self._edges = np.append(occupied[opening], rows.n_strata)
        self._pieces = self._deal(rows)
        self._entry_pieces = [] if rows.entries is None else self._deal(rows.entries)

    def __len__(self) -> int:
        return len(self._edges) - 1

    def __getitem__(self, block: int) -> Tallies:
        first, end = self._edges[block : block + 2].tolist()
        n_strata = int(self.present[first:end].sum())

        def extract(part: Tallies) -> Tallies:
            pieces = self._pieces if part is self._rows else self._entry_pieces
            taken = Tallies.joined([(piece, cuts[block]) for piece, cuts in pieces])
            stratum = taken.stratum
            if n_strata < end - first:
                stratum = self._renumbered[stratum] - self._renumbered[first]
            elif first:
                stratum = stratum - first
            return replace(taken, n_strata=n_strata, stratum=stratum)

        return self._rows.with_entries(extract)

    def renumbered(self, block: int, sorted_strata: Ints) -> tuple[slice, Ints]:
        """Find which of these strata are in a block, and the numbers that they have there."""
        part = slice(*np.searchsorted(sorted_strata, self._edges[block : block + 2]))
        return part, self._renumbered[sorted_strata[part]] - self._renumbered[self._edges[block]]

    def _deal(self, part: Tallies) -> list[tuple[Tallies, list[slice]]]:
        """Cut the tallies into pieces that are sorted by block, and find each block's slice."""
        if len(self) < 2:
            return [(part, [slice(None)])]
        if runs := _sorted_runs(part.stratum):
            edges = self._edges.astype(np.int32 if part.n_strata < 2**31 else np.int64)
            return [
                (run, _slices(np.searchsorted(run.stratum, edges))) for run in map(part.take, runs)
            ]
        if part.n_strata <= MOST_PARTS:  # This also spares each block the sort by stratum.
            strata, dealt = part.grouped(part.stratum, part.n_strata)
            return [(dealt, _slices(strata.offsets[self._edges]))]
        numbers = np.arange(len(self), dtype=np.int32)
        block_of_stratum = np.repeat(numbers, np.diff(self._edges[1:], prepend=0))
        (block,) = parallel.elementwise(lambda each: [block_of_stratum.take(each)], part.stratum)
        blocks, dealt = part.grouped(block, len(self))
        return [(dealt, _slices(blocks.offsets))]


def is_oversized(block: Tallies) -> bool:
    """Say whether one long stratum fills the block, so that its arms or causes repay threads."""
    return len(block) > 2 * BLOCK_ROWS


def _sizes(rows: Tallies) -> Ints:
    """Count the tallies of each stratum."""
    if rows.n_strata == 1:
        return np.array([len(rows)])
    return sizes_of_parts(rows.stratum, rows.n_strata).sum(axis=0)


def _sorted_runs(stratum: Ints) -> list[slice]:
    """Find the few sorted runs in which an engine's counts arrive. Give none if there are many."""
    for length in (100, len(stratum)):
        falls = stratum[1:length] < stratum[:length][:-1]
        if np.count_nonzero(falls) >= _MOST_RUNS:
            return []
    return _slices(np.concatenate([[0], np.flatnonzero(falls) + 1, [len(stratum)]]))


def _slices(cuts: Ints) -> list[slice]:
    return [slice(start, end) for start, end in pairwise(cuts.tolist())]
