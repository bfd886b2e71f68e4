"""Sort tallies with a few labels, such as the arm and the cause, without tracking each tally."""

from dataclasses import replace

import numpy as np

from survsql.arrays.basics import Ints
from survsql.count.tallies import Tallies
from survsql.count.timeline import Exits, Timeline


def labelled_timeline(rows: Tallies) -> Timeline:
    """Make a timeline of tallies whose keys are all labels. Only a robust one must have `order`.

    Fetching each column in the sorted order costs more than the sort. So where a row's event and
    labels fit in one byte, that byte goes through the sort instead.
    """
    if rows.is_robust or rows.sums or rows.weight is not None or rows.entry is not None:
        return Timeline(rows)
    widths = {role: int(codes.max()).bit_length() for role, codes in rows.keys.items()}
    return _Packed(rows, widths) if sum(widths.values()) < 8 else Timeline(rows)


class _Packed(Timeline):
    def __init__(self, rows: Tallies, widths: dict[str, int]) -> None:
        byte: Ints = rows.event.astype(np.uint8)
        for role, width in widths.items():
            byte *= 1 << width
            byte += rows.keys[role].astype(np.uint8)
        exits = Exits.of(replace(rows, event=byte))
        byte, keys = exits.event, {}
        for role, width in reversed(widths.items()):
            byte, keys[role] = byte >> width, byte & ((1 << width) - 1)
        exits = exits._replace(event=byte.view(np.bool_))
        stratum = exits.strata.spread(np.arange(rows.n_strata, dtype=np.int32))
        self.rows = replace(rows, stratum=stratum, time=exits.time, event=exits.event, keys=keys)
        self.counts, self._opens = exits.counts(), exits.opens
