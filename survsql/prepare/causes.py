"""A subject who left after as_of has a cause on record, but was still there."""

from collections.abc import Sequence
from typing import Any

from survsql.arrays.codes import text_of
from survsql.sql.dialects import Dialect

_UNKNOWN = "(unknown)"


def known_by_then(column: str, censored: Any, dialect: Dialect) -> str:
    """SQL for the cause of each of a step's rows, which is null for a loss."""
    cause = f"COALESCE({dialect.to_text.format(column)}, '{_UNKNOWN}')"
    if censored is not None:
        cause = f"CASE WHEN NOT {dialect.is_like(cause, [text_of(censored)])} THEN {cause} END"
    return f"CASE WHEN event THEN {cause} END"


def ending_by_then(column: str, numbers: Sequence[Any], dialect: Dialect) -> str:
    """The same as text that is never null. `numbers` are spelt as given, not as 2.0 for 2."""
    spelt = "".join(
        f"WHEN {column} = {dialect.number(each)} THEN '{text_of(each)}' " for each in numbers
    )
    cause = known_by_then(column, None, dialect)
    return f"CASE WHEN NOT event THEN '(not ended)' {spelt}ELSE {cause} END"
