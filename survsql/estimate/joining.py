"""Join the results of blocks while later blocks are still being estimated."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from survsql.count.segments import Segments
from survsql.estimate.declaration import Labels, Table


def joined(tables: Iterable[Table], n_tables: int, n_tallies: int) -> Table:
    """Each table is copied as it arrives, so the next one reuses its memory."""
    arrays: dict[str, Any] = {}
    texts: dict[str, tuple[str, ...]] = {}
    lengths, size, room = [], 0, -1
    for groups, columns in tables:
        end = size + groups.size
        if is_full := end > room:
            # Most results have no more rows than tallies, and pages never written cost nothing.
            room = max(2 * end, min(2 * end * n_tables, n_tallies))
        for name, values in columns.items():
            if isinstance(values, Labels):
                values, texts[name] = values
            if is_full:
                kind = np.int64 if name in texts else np.float64
                roomier = np.frombuffer(pa.allocate_buffer(8 * room), kind)
                roomier[:size] = arrays.get(name, roomier)[:size]
                arrays[name] = roomier
            arrays[name][size:end] = values
        lengths.append(groups.lengths)
        size = end
    columns = {
        name: Labels(array[:size], texts[name]) if name in texts else array[:size]
        for name, array in arrays.items()
    }
    return Table(Segments.of_lengths(np.concatenate(lengths)), columns)
