"""Fetch the rows of a DuckDB query one batch at a time."""

from collections.abc import Iterator

import duckdb
import pyarrow as pa

from survsql.count import merging


def streamed(rows: duckdb.DuckDBPyRelation) -> pa.RecordBatchReader:
    """Return a reader of the rows that raises DuckDB's own errors, not Arrow's OSError."""
    # DuckDB 1.4 has only the second of these methods.
    read = getattr(rows, "to_arrow_reader", None) or rows.fetch_arrow_reader
    reader = read(merging.BATCH_ROWS)

    def batches() -> Iterator[pa.RecordBatch]:
        try:
            yield from reader
        except OSError as error:
            name = str(error).partition(" Error")[0].replace(" ", "") + "Exception"
            raise getattr(duckdb, name, duckdb.Error)(str(error)) from None

    return pa.RecordBatchReader.from_batches(reader.schema, batches())
