"""Join the results of blocks while later blocks are still being estimated."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from survsql.arrays.basics import Numbers
from survsql.arrays.segments import Segments
from survsql.declare.estimator import Labels, Table


def joined(tables: Iterable[Table], n_tables: int, n_tallies: int) -> Table:
    """Join tables end to end. Each is copied as it arrives, so the next one reuses its memory."""
    arrays: dict[str, Numbers] = {}
    texts: dict[str, list[str]] = {}
    lengths, size = [], 0
    for groups, columns in tables:
        end = size + groups.size
        # Most results have no more rows than tallies, and pages never written cost nothing.
        room = max(2 * end, min(2 * end * n_tables, n_tallies))
        for name, values in columns.items():
            if isinstance(values, Labels):
                # Each block may have names of its own, so its codes follow those of the others.
                (codes, names), earlier = values, texts.setdefault(name, [])
                values = np.where(codes < 0, -1, codes.astype(np.int64) + len(earlier))
                earlier += names
            array = arrays.get(name, np.empty(0, np.int64 if name in texts else np.float64))
            arrays[name] = array if end <= len(array) else _grown(array[:size], room)
            arrays[name][size:end] = values
        lengths.append(groups.lengths)
        size = end
    columns = {
        name: Labels(array[:size], tuple(texts[name])) if name in texts else array[:size]
        for name, array in arrays.items()
    }
    return Table(Segments.of_lengths(np.concatenate(lengths)), columns)


def _grown(array: Numbers, length: int) -> Numbers:
    # Arrow's pool keeps memory between the many batches of one query, where NumPy's does not.
    grown = np.frombuffer(pa.allocate_buffer(length * array.itemsize), array.dtype)
    grown[: len(array)] = array
    return grown
