"""Rewrite JSON that holds a table in one object, as pandas writes it, as one record a line."""

import json
import re
import shutil
from contextlib import suppress
from typing import IO, Any


def copy_as_records(stream: IO[str], copy: IO[str]) -> None:
    """Copy JSON, turning a table in one object into JSON Lines. Other JSON is left as it is."""
    text = stream.read(4096).lstrip("\ufeff")
    if re.match(r'\s*\{\s*"[^"]*"\s*:\s*[\[{]', text):
        text += stream.read()
        with suppress(ValueError):  # It is JSON Lines after all, or it is not a table.
            text = "\n".join(map(json.dumps, _records(json.loads(text))))
    copy.write(text)
    shutil.copyfileobj(stream, copy)


def _records(top: dict[str, Any]) -> list[Any]:
    """Return the rows of pandas' "split", "table" or "columns" layout, or of a dict of lists."""
    if {"columns", "data"} <= top.keys() <= {"columns", "index", "data"}:
        return [dict(zip(top["columns"], row, strict=True)) for row in top["data"]]
    if "data" in top and top.keys() <= {"schema", "data"} and isinstance(top["data"], list):
        return top["data"]
    if all(isinstance(column, list) for column in top.values()):
        return [dict(zip(top, row, strict=True)) for row in zip(*top.values(), strict=True)]
    if all(isinstance(column, dict) for column in top.values()):
        rows = dict.fromkeys(row for column in top.values() for row in column)
        return [{name: column.get(row) for name, column in top.items()} for row in rows]
    return [top]
