"""Write the type stubs, through which editors and type checkers see the estimators."""

import subprocess
import sys
import textwrap

from scripts.generators import NOTICE, ROOT
from survsql.calls.signatures import (
    docstring,
    expression_arguments,
    function_arguments,
    is_positional,
)
from survsql.declare.arguments import Argument
from survsql.declare.estimator import Estimator
from survsql.engines.polars.expressions import expression_doc
from survsql.estimators import FUNCTIONS

_STUB_HEAD = f"""# {NOTICE}
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
{{0}}from typing import Literal, TypeAlias

import polars as pl
{{1}}
Column: TypeAlias = str | pl.Expr
Time: TypeAlias = float | timedelta
"""
_DATA = """
# The result is of the data's kind, and a polars DataFrame for a path or another source.
Data = TypeVar("Data", default=pl.DataFrame)
Location: TypeAlias = str | PathLike[str] | Source
"""


def stubs() -> dict[str, str]:
    return {
        "survsql/functions.pyi": _formatted(_functions_stub()),
        "survsql/expr.pyi": _formatted(_expressions_stub()),
    }


def _functions_stub() -> str:
    imports = "from typing_extensions import TypeVar\n\nfrom survsql.prepare.step import Step\n"
    imports += "from survsql.sources import Source\n"
    definitions = [
        _definition(e, ["data: Data | Location"], function_arguments(e), "Data", docstring(e))
        for e in FUNCTIONS.values()
    ]
    head = _STUB_HEAD.format("from os import PathLike\n", imports) + _DATA
    return f"{head}\n__all__ = {sorted(FUNCTIONS)}\n" + "".join(definitions)


def _expressions_stub() -> str:
    return _STUB_HEAD.format("", "") + "".join(
        _definition(e, [], expression_arguments(e), "pl.Expr", expression_doc(e))
        for e in FUNCTIONS.values()
    )


def _definition(
    of: Estimator, leading: list[str], rest: list[Argument], returns: str, doc: str
) -> str:
    written = [
        f"{a.name}: {a.annotation}" + ("" if a.required else f" = {a.default!r}") for a in rest
    ]
    count = sum(is_positional(of, each) for each in rest)
    parameters = ", ".join([*leading, *written[:count], "*", *written[count:]])
    body = textwrap.indent(f'"""{doc}\n"""', "    ")
    return f"def {of.name}({parameters}) -> {returns}:\n{body}\n"


def _formatted(stub: str) -> str:
    command = [sys.executable, "-m", "ruff", "format", "--stdin-filename", "stub.pyi"]
    return subprocess.check_output(command, input=stub, encoding="utf-8", cwd=ROOT)
