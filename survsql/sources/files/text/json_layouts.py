"""JSON that holds a table column by column, as pandas writes it by default."""

import json
import re
import shutil
from contextlib import suppress
from typing import IO, Any


def copy_as_records(stream: IO[str], copy: IO[str]) -> None:
    text = stream.read(4096).lstrip("\ufeff")
    if re.match(r'\s*\{\s*"[^"]*"\s*:\s*[\[{]', text):
        text += stream.read()
        with suppress(ValueError):  # it is JSON Lines after all, or not a table
            text = "\n".join(map(json.dumps, _records(json.loads(text))))
    copy.write(text)
    shutil.copyfileobj(stream, copy)


def _records(top: dict[str, Any]) -> list[Any]:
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
