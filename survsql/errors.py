"""The error that every user's mistake raises, and the phrases its messages share."""

import difflib
import importlib
import re
from collections.abc import Iterable
from types import ModuleType

_SCHEME = r"\w\w://?"  # as a path, a URL loses a slash


class SurvsqlError(ValueError):
    """Bad input. The message names the cause and the way out."""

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
    """Input that is allowed, but is more often a mistake. The message names the way out."""


def without_secrets(text: str) -> str:
    """With the login and the query of any URL hidden, and any password that is named as one."""
    # A password may hold any character, even a space, so the login runs to the last @.
    text = re.sub(rf"({_SCHEME})(?:[^\s/@]*:.*|[^\s/]*)@", r"\1***@", text)
    text = re.sub(rf"({_SCHEME}[^\s?]*\?)[^\s'\"]+", r"\1***", text)
    return re.sub(r"(?i)((?:password|pwd)\s*=\s*)('[^']*'|\S+)", r"\1***", text)


def rows_phrase(count: int | None) -> str:
    return "some rows" if count is None else "1 row" if count == 1 else f"{count:,} rows"


def listing(values: Iterable[object], most: int = 20) -> str:
    shown = [repr(value) for value in values]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def suggestion(wrong: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or nothing if none is near."""
    by_folded = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(str(wrong).casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[near[0]]!r}?" if near else ""


def missing_column(argument: str, name: object, columns: Iterable[str]) -> SurvsqlError:
    known = list(columns)
    return SurvsqlError(
        f"{argument}: there is no column {name!r}.{suggestion(name, known)} "
        f"The columns are {listing(known)}."
    )


def choose(argument: str, value: object, choices: Iterable[str]) -> str:
    valid = list(choices)
    if not isinstance(value, str) or value not in valid:
        raise SurvsqlError(
            f"{argument} must be one of {listing(valid, 30)}, not {value!r}."
            f"{suggestion(value, valid)}"
        )
    return value


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SurvsqlError(
            f"This needs {module}, which comes with the extra survsql[{extra}]. "
            f'In a clone of survsql, run: pip install ".[{extra}]"'
        ) from error
