"""A subject who left after as_of has a cause on record, but was still there."""

from typing import Any

from survsql.arrays.codes import text_of
from survsql.plan.dialects import Dialect

_UNKNOWN = "(unknown)"


def known_by_then(column: str, censored: Any, dialect: Dialect) -> str:
    """SQL for the cause of each of a step's rows, which is null for a loss."""
    cause = f"COALESCE({dialect.to_text.format(column)}, '{_UNKNOWN}')"
    if censored is not None:
        cause = f"CASE WHEN NOT {dialect.is_like(cause, [text_of(censored)])} THEN {cause} END"
    return f"CASE WHEN event THEN {cause} END"
