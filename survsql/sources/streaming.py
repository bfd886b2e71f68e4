"""Take the rows of a DuckDB query a batch at a time."""

from collections.abc import Iterator

import duckdb
import pyarrow as pa

from survsql.count import merging


def streamed(rows: duckdb.DuckDBPyRelation) -> pa.RecordBatchReader:
    """An error on the way is raised as DuckDB's own, where Arrow would make it an OSError."""
    read = getattr(rows, "to_arrow_reader", None) or rows.fetch_arrow_reader  # DuckDB 1.4's name
    reader = read(merging.BATCH_ROWS)

    def batches() -> Iterator[pa.RecordBatch]:
        try:
            yield from reader
        except OSError as error:
            name = str(error).partition(" Error")[0].replace(" ", "") + "Exception"
            raise getattr(duckdb, name, duckdb.Error)(str(error)) from None

    return pa.RecordBatchReader.from_batches(reader.schema, batches())
