"""The few loops that NumPy cannot express, which an install compiles with Cython if it can.

Each loop has a twin of the same name and arguments in plain NumPy, which lives with the code that
calls it. The twin says what the result is, and runs where the loop was not compiled.
"""

from collections.abc import Callable
from functools import cache, wraps
from importlib import import_module
from types import ModuleType
from typing import ParamSpec, TypeVar

from survsql.loops import builds

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Twin = Callable[Arguments, Result]


@cache
def _compiled() -> dict[str, ModuleType]:
    """Import every module of loops, or none if any was not compiled from today's source."""
    if builds.setting() == "numpy":
        return {}
    try:
        return {
            each.stem: import_module(builds.module_name(each.stem)) for each in builds.sources()
        }
    except ImportError:
        return {}


def in_use() -> bool:
    return bool(_compiled())


def description() -> str:
    """Say which of the two ways to a result is in use."""
    if not in_use():
        return "NumPy, without compiled loops"
    return "compiled loops" + (", with bounds checks" if builds.setting() == "checked" else "")


def twin_of(module: str) -> Callable[[Twin[Arguments, Result]], Twin[Arguments, Result]]:
    """Mark a function as the twin of the loop of the same name in a module of this folder."""

    def decorate(twin: Twin[Arguments, Result]) -> Twin[Arguments, Result]:
        name = twin.__name__.lstrip("_")

        @wraps(twin)
        def either(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
            chosen = getattr(_compiled()[module], name) if in_use() else twin
            return chosen(*arguments, **named)

        return either

    return decorate
