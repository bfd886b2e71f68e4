"""Values as people read them."""

import math
import re
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

from survsql.arrays.codes import text_of
from survsql.errors import rows_phrase


def stratum_name(values: Iterable[Any]) -> str:
    text = ", ".join("(missing)" if value is None else text_of(value) for value in values)
    return re.sub(r"[\x00-\x1f\x7f]", " ", text)  # control characters break SVG and terminals


def figure(value: Any) -> str:
    """Four significant digits, but never fewer than the whole part has."""
    if value is None:
        return "—"
    if not isinstance(value, float):
        return text_of(value)
    if math.isfinite(value) and abs(value) >= 1000:
        return f"{value:,.0f}"
    return f"{value:.4g}"


def values_with_rows(rows: Mapping[str, int], most: int = 12) -> str:
    shown = [f"{value!r} ({rows_phrase(count)})" for value, count in islice(rows.items(), most)]
    return ", ".join(shown) + f" and {len(rows) - most:,} more" * (len(rows) > most)
