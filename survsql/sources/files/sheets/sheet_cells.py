"""Turn typed cells into text, so that the rules for text files apply to them too."""

from collections.abc import Callable, Iterator
from datetime import datetime, time
from typing import Any, TypeAlias

# This maps each sheet's title to a function that reads its rows.
Sheets: TypeAlias = dict[str, Callable[[], Iterator[list[str]]]]


class Formula(str):
    """A formula cell that was never calculated. Read as a value, it would pass for a blank."""


def cell_text(value: Any, decimal: str | None) -> str:
    """Spell a cell as a CSV file would hold it. None and NaN become empty text."""
    if value is None or value != value:
        return ""
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else str(value).replace(".", decimal or ".")
    return str(value)
