"""Format numbers and labels for people to read."""

import math
import re
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

from survsql.arrays.codes import text_of
from survsql.errors import rows_phrase


def stratum_name(values: Iterable[Any]) -> str:
    """Join the values of a stratum's `by` columns into one label."""
    text = ", ".join("(missing)" if value is None else text_of(value) for value in values)
    return re.sub(r"[\x00-\x1f\x7f]", " ", text)  # Control characters break SVG and terminals.


def figure(value: Any, digits: int = 4) -> str:
    """Format a value to `digits` significant digits, without rounding its whole part further."""
    if value is None:
        return "—"
    if not isinstance(value, float):
        return text_of(value)
    if math.isfinite(value) and abs(value) >= 10 ** (digits - 1):
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def percent(share: float | None) -> str:
    """Format a share as a percentage, with up to four decimals to tell it from 0% and 100%."""
    if share is None:
        return "—"
    nearest = min(abs(share), abs(1 - share))
    decimals = min(max(-1 - math.floor(math.log10(nearest) + 1e-9), 1), 4) if nearest else 0
    return f"{share:.{decimals}%}"


def p_value(p: float | None) -> str:
    return "—" if p is None else "< 0.001" if p < 0.001 else f"{p:.2g}"


def values_with_rows(rows: Mapping[str, int], most: int = 12) -> str:
    """List the first `most` values for a message, each with its number of rows."""
    shown = [f"{value!r} ({rows_phrase(count)})" for value, count in islice(rows.items(), most)]
    return ", ".join(shown) + f" and {len(rows) - most:,} more" * (len(rows) > most)
