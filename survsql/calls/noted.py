"""Note a model's reference levels on its result, which has no row for them, and read them back."""

import json
from typing import Any, TypeVar

import polars as pl
import pyarrow as pa

Frame = TypeVar("Frame")

_KEY = "survsql_references"


def noted(result: Frame, references: tuple[str, ...]) -> Frame:
    """Return a polars, pandas or Arrow table with a note of the terms, such as plan=basic."""
    table: Any = result
    if references and isinstance(table, pa.Table):
        table = table.replace_schema_metadata({_KEY: json.dumps(references)})
    elif references:
        _attributes(table)[_KEY] = list(references)
    return table


def noted_references(result: Any) -> tuple[str, ...]:
    """Return the terms that are noted on a result of any kind, if there are some."""
    if isinstance(result, pa.Table):
        return tuple(json.loads((result.schema.metadata or {}).get(_KEY.encode(), "[]")))
    return tuple(_attributes(result).get(_KEY, ()))


def _attributes(table: Any) -> dict[str, Any]:
    if isinstance(table, pl.DataFrame):
        return vars(table)
    # Other kinds of table would take `attrs` for the name of a column.
    return table.attrs if hasattr(type(table), "attrs") else {}
