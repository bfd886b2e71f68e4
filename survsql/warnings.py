"""Warn of input that is allowed but is likely a mistake. A call joins its warnings into one."""

import inspect
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from survsql.errors import SurvsqlWarning, without_secrets

# A dictionary keeps the order, and each message once however many blocks of strata raise it.
_collected: ContextVar[dict[str, None] | None] = ContextVar("messages", default=None)
_ADDING = threading.Lock()  # Blocks run on several threads.


def warn(*messages: str) -> None:
    """Issue the messages as one warning, or hold them back if they are being collected.

    Each message is one line that names its cause and what to do about it.
    """
    _issue(*map(without_secrets, messages))


def _issue(*messages: str) -> None:
    if (held := _collected.get()) is not None:
        held.update(dict.fromkeys(messages))
    elif messages:
        warnings.warn("\n".join(messages), SurvsqlWarning, stacklevel=_depth_of_caller())


class _Counted(str):
    """A message that remembers its number, and the words around it."""

    number: float
    words: tuple[str, str]


def warn_of_count(before: str, count: float, after: str) -> None:
    """Warn of a number of things. If several blocks of strata do, the message gives their total."""
    with _ADDING:
        held = _collected.get() or {}
        for earlier in list(held):
            if isinstance(earlier, _Counted) and earlier.words == (before, after):
                count += earlier.number
                del held[earlier]
        message = _Counted(f"{before} {count:,.10g} {after}")
        message.number, message.words = count, (before, after)
        _issue(message)


@contextmanager
def collected() -> Iterator[dict[str, None]]:
    """Hold back the messages that the block raises, for the caller to pass on."""
    held: dict[str, None] = {}
    token = _collected.set(held)
    try:
        yield held
    finally:
        _collected.reset(token)


@contextmanager
def as_one_warning() -> Iterator[None]:
    """Collect the block's messages, and issue them as one warning when it ends."""
    with collected() as held:
        yield
    warn(*held)


def _depth_of_caller() -> int:
    """Return the stack level of the user's own line, which Python's warning filters go by."""
    frame, depth = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith(("survsql.", "contextlib")):
        frame, depth = frame.f_back, depth + 1
    return depth
