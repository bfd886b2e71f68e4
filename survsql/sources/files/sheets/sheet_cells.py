"""Typed cells as the text that the rules for text files read."""

from collections.abc import Callable, Iterator
from datetime import datetime, time
from typing import Any, TypeAlias

Sheets: TypeAlias = dict[str, Callable[[], Iterator[list[str]]]]  # by title


class Formula(str):
    """A cell that no spreadsheet has calculated. Read as a value, it would pass for a blank."""


def cell_text(value: Any, decimal: str | None) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else str(value).replace(".", decimal or ".")
    return str(value)
