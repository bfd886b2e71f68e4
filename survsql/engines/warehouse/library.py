"""Turn the templates into macros that both Jinja and dbt can run.

dbt has no include or import, and its macros see nothing but their arguments. So each file becomes a
macro, and every macro gets the query's dictionary `q` first.
"""

import re
from collections.abc import Callable
from functools import cache
from importlib.resources import files

import jinja2
from jinja2.sandbox import SandboxedEnvironment

from survsql.engines.warehouse.steps import step_templates

_REWRITES = {
    r"(?s)\{#.*?#\}\n?": "",
    r'\{% include "(\w+).sql" %\}': r"{{ survsql.sql_\1(q) }}",
    # A part of several lines is a phrase, with no space around it.
    r"(\{% macro [^%]*%\})\n((?s:.*?))(?=\{% endmacro)": r"\1{% filter trim %}\2{% endfilter %}",
    # A line that holds only tags leaves no trace. dbt has no setting for that.
    r"(?m)^ +(?=\{%)": "",
    r"(?<!endmacro )%\}\n": "%}",
}.items()


@cache
def sources() -> dict[str, str]:
    """Give the text of every template as macros, by file name."""
    found = {f"steps/{name}.sql": text for name, text in step_templates().items()}
    for folder in (files(__package__) / "templates").iterdir():
        found |= {
            f"{folder.name}/{file.name}": file.read_text("utf-8") for file in folder.iterdir()
        }
    return {path: _as_macros(path, text) for path, text in sorted(found.items())}


@cache
def macros() -> dict[str, Callable[..., str]]:
    environment = SandboxedEnvironment(
        undefined=jinja2.StrictUndefined, extensions=["jinja2.ext.do"]
    )
    package = _Lazy(environment)
    environment.globals["survsql"] = package
    return package


class _Lazy(dict[str, Callable[..., str]]):
    """The macros by name. A file is compiled when one of its macros is first called."""

    def __init__(self, environment: jinja2.Environment) -> None:
        self._environment = environment

    def __missing__(self, name: str) -> Callable[..., str]:
        text = next(text for text in sources().values() if f"macro {name}(" in text)
        module = self._environment.from_string(text).module
        self.update({name: getattr(module, name) for name in re.findall(r"macro (\w+)\(", text)})
        return self[name]


def _as_macros(path: str, text: str) -> str:
    folder, name = path.removesuffix(".sql").split("/")
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    text = re.sub(r"(\bsql\.|macro )(\w+)\((\)?)", _with_q, text)
    return text if folder == "parts" else f"{{% macro sql_{name}(q) %}}{text}{{% endmacro %}}\n"


def _with_q(call: re.Match[str]) -> str:
    start = "macro " if call[1] == "macro " else "survsql."
    return f"{start}part_{call[2]}(q{call[3] or ', '}"
