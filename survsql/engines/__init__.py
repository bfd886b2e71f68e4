"""An engine reads one kind of data. Each is imported only when data of its kind is given."""

import os
import pkgutil
import sys
from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from typing import Any

from survsql.engines.base import Engine
from survsql.engines.polars.forks import refuse_if_stuck
from survsql.errors import SurvsqlError
from survsql.sources import Source, refuse_words_for_no_end


def is_a(data: Any, module: str, class_name: str) -> bool:
    """Test a type without importing it. Data cannot come from a module that is not loaded."""
    return isinstance(data, getattr(sys.modules.get(module), class_name, ()))


# The first that fits takes the data. Many kinds of data can also be read as an Arrow stream.
ENGINES: dict[str, Callable[[Any], bool]] = {
    "polars.frames:Frame": lambda data: is_a(data, "polars", "DataFrame"),
    "polars.scans:Scan": lambda data: is_a(data, "polars", "LazyFrame"),
    "pandas:Pandas": lambda data: is_a(data, "pandas", "DataFrame"),
    "duckdb.relations:Relation": lambda data: is_a(data, "duckdb", "DuckDBPyRelation"),
    "spark:Spark": lambda data: is_a(data, "pyspark.sql", "DataFrame"),
    "sources:FileOrDatabase": lambda data: isinstance(data, str | os.PathLike | Source),
    "arrow:Table": lambda data: (
        is_a(data, "pyarrow", "Table") or is_a(data, "pyarrow", "RecordBatch")
    ),
    "arrow:Stream": lambda data: (
        hasattr(data, "__arrow_c_stream__")
        or any(is_a(data, "pyarrow.dataset", name) for name in ("Dataset", "Scanner"))
    ),
}


def engine_for(data: Any, no_end_words: Mapping[str, Sequence[str]]) -> Engine:
    """Pick the engine for some data.

    `no_end_words` stand for no end date. Only a file can hold such words, so other data refuses
    them.
    """
    refuse_if_stuck()
    if not ENGINES["sources:FileOrDatabase"](data):
        refuse_words_for_no_end(chain(*no_end_words.values()))
    for name, fits in ENGINES.items():
        if fits(data):
            engine: Engine = pkgutil.resolve_name(f"{__name__}.{name}")(data)
            return engine
    raise SurvsqlError(
        "data must be a polars or pandas frame, a DuckDB relation, an Arrow table, stream or "
        "dataset, a Spark frame, a path, survsql.File or survsql.Database, "
        f"not {type(data).__name__}."
    )
