"""survsql's errors and its warning, and helpers that word their messages."""

import difflib
import importlib
import re
from collections.abc import Iterable
from types import ModuleType

_SCHEME = r"\w\w://?"  # A URL that was turned into a path has lost a slash.


class SurvsqlError(ValueError):
    """The input is not valid. The message names the cause and how to fix it."""

    def __init__(self, message: str = "", *more: object) -> None:
        # Messages repeat what the user gave, and that can be a URL in any argument.
        super().__init__(without_secrets(str(message)), *more)


class SourceError(SurvsqlError):
    """The file or database could not be opened or read."""


class OutputError(SurvsqlError):
    """The result could not be written. Earlier output is as it was."""


class BusyError(SurvsqlError):
    """Another run is writing the same report."""


class SurvsqlWarning(UserWarning):
    """The input is allowed, but is likely a mistake. The message says what to do about it."""


def without_secrets(text: str) -> str:
    """Hide the login and query string of any URL in the text, and any `password=` value."""
    # A password may hold any character, even a space, so the login runs to the last @.
    text = re.sub(rf"({_SCHEME})(?:[^\s/@]*:.*|[^\s/]*)@", r"\1***@", text)
    text = re.sub(rf"({_SCHEME}[^\s?]*\?)[^\s'\"]+", r"\1***", text)
    return re.sub(r"(?i)((?:password|pwd)\s*=\s*)('[^']*'|\S+)", r"\1***", text)


def rows_phrase(count: int | None) -> str:
    """Return "1 row" or "1,234 rows", or "some rows" if the count is unknown."""
    return "some rows" if count is None else "1 row" if count == 1 else f"{count:,} rows"


def listing(values: Iterable[object], most: int = 20) -> str:
    """Quote the first `most` values for a message, and say how many more there are."""
    shown = [repr(value) for value in values]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def suggestion(wrong: object, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or "" if none is near."""
    by_folded = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(str(wrong).casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[near[0]]!r}?" if near else ""


def missing_column(argument: str, name: object, columns: Iterable[str]) -> SurvsqlError:
    """Build the error for a column that does not exist, listing those that do."""
    known = list(columns)
    return SurvsqlError(
        f"{argument}: there is no column {name!r}.{suggestion(name, known)} "
        f"The columns are {listing(known)}."
    )


def choose(argument: str, value: object, choices: Iterable[str]) -> str:
    """Return the value if it is one of the choices, and raise otherwise."""
    valid = list(choices)
    if not isinstance(value, str) or value not in valid:
        raise SurvsqlError(
            f"{argument} must be one of {listing(valid, 30)}, not {value!r}."
            f"{suggestion(value, valid)}"
        )
    return value


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or raise an error that names the extra to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SurvsqlError(
            f"This needs {module}, which comes with the extra survsql[{extra}]. "
            f'In a clone of survsql, run: pip install ".[{extra}]"'
        ) from error
