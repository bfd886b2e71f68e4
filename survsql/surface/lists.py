"""Results with one Arrow list per stratum, as expressions and SQL functions return them."""

import pyarrow as pa

from survsql.count.arrow import single_chunk
from survsql.count.segments import Segments
from survsql.estimate.run import Result


def as_lists(result: Result) -> pa.ListArray:
    offsets = pa.array(Segments.of_lengths(result.lengths).offsets, pa.int32())
    columns = [single_chunk(column) for column in result.table.columns]
    rows = pa.StructArray.from_arrays(columns, result.table.column_names)
    return pa.ListArray.from_arrays(offsets, rows)
