"""Build SQL for the cause of each exit, as it was known at `as_of`.

A subject who left after `as_of` has a cause on record, but counts as censored.
"""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from survsql.arrays.codes import is_number, label_of_text, text_of
from survsql.count.labels import UNKNOWN_REASON
from survsql.sql.dialects import Dialect

_MOST_PLACES = 38  # No engine's DECIMAL type has more.


def known_by_then(column: str, censored: Sequence[Any], dialect: Dialect) -> str:
    """Return SQL for the cause in each row of a step's result, which is null if it is censored.

    `censored` has any values of the column that also mean censored.
    """
    cause = f"COALESCE({dialect.to_text.format(column)}, '{UNKNOWN_REASON}')"
    if censored:
        cause = (
            f"CASE WHEN NOT {dialect.is_like(cause, list(map(text_of, censored)))} THEN {cause} END"
        )
    return f"CASE WHEN event THEN {cause} END"


def ending_by_then(column: str, dialect: Dialect) -> str:
    """Return SQL for how each row ended, as text that is never null."""
    return f"COALESCE({known_by_then(column, (), dialect)}, '(not ended)')"


def with_numbers(labels: Sequence[Any], causes: Sequence[Any]) -> list[Any]:
    """Add the number that each label in text spells, unless another of the `causes` spells it."""
    others = [
        label_of_text(each) for each in causes if isinstance(each, str) and each not in labels
    ]
    read = (label_of_text(each) for each in labels if isinstance(each, str))
    return [*labels, *(each for each in read if is_number(each) and each not in others)]


def spellings(labels: Sequence[Any]) -> list[str]:
    """Spell labels as a step's `cause` may. A number may be held as a float, decimal or boolean."""
    texts = list(map(text_of, labels))
    for label in filter(is_number, labels):
        number = Decimal(int(label) if label % 1 == 0 else str(label))
        texts += [text_of(bool(number))] * (number in (0, 1))
        padded = (f"{number:.{places}f}" for places in range(_MOST_PLACES + 1))
        texts += [text for text in padded if Decimal(text) == number]
    return list(dict.fromkeys(texts))
