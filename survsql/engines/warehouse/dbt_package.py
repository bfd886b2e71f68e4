"""Write the files of a dbt package, whose macros need nothing but dbt."""

import pprint
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any

from survsql.declare.arguments import Argument
from survsql.declare.estimator import Estimator
from survsql.engines.warehouse import COVERED, context, library
from survsql.estimators import FUNCTIONS
from survsql.sql.dialects import DIALECTS
from survsql.units import SECONDS
from survsql.version import __version__

NOTICE = "Written by survsql dbt-package. Changes are lost when it is run again."
# These arguments came after the first release. They follow `dialect`, which keeps its position.
_APPENDED = ("details", "time_zone", "inclusive_end", "discount_per", "cluster")
_APPENDED_TO = {"predict_survival": ("active", "censored", "cause", "reference")}
_ADAPTERS = {"databricks": "spark", "athena": "trino"}


def package_files(steps: Mapping[str, Sequence[Argument]]) -> dict[str, str]:
    """Give each file's text by its path. `steps` has the arguments of each preparing step."""
    functions, public = {}, []
    for name in COVERED:
        own = (estimator := FUNCTIONS[name]).arguments(without=("unit",))
        roles = {role.argument: role.name for role in estimator.outcome.leading}
        functions[name] = context.of_estimator(estimator) | _described(own, roles)
        required = [*functions[name]["required"], *(r.argument for r in estimator.needed_roles)]
        functions[name]["required"] = list(dict.fromkeys(required))
        dates = [a for a in steps["durations"] if a.name not in ("on_invalid", "details")]
        dates *= _takes_dates(estimator)
        public.append(_macro(name, "estimator_query", own, dates))
    for name, taken in steps.items():
        functions[name] = _described(taken, {"subject": "whose"}) | {"seconds": dict(SECONDS)}
        public.append(_macro(name, "step_query", taken, []))
    data = {
        "adapters": _ADAPTERS,
        "blank": context.blank(),
        "constants": context.constants(),
        "dialects": {name: context.of_dialect(each) for name, each in DIALECTS.items()},
        "functions": functions,
    }
    macros = {
        "survsql.sql": "\n".join(public),
        "arguments.sql": (files(__package__) / "dbt_macros.sql").read_text("utf-8"),
        "data.sql": f"{{% macro data() %}}{{% do return({_literal(data)}) %}}{{% endmacro %}}\n",
        **library.sources(),
    }
    project = f'# {NOTICE}\nname: survsql\nversion: "{__version__}"\nconfig-version: 2\n'
    texts = {f"macros/{path}": f"{{# {NOTICE} #}}\n{text}" for path, text in macros.items()}
    return {"dbt_project.yml": project, **texts}


def _takes_dates(estimator: Estimator) -> bool:
    """Say whether a macro may be given start and end dates in the place of time and event."""
    return "event" in estimator.roles and not estimator.per_row


def _described(own: Sequence[Argument], roles: Mapping[str, str]) -> dict[str, Any]:
    """Tell the dbt macros how to check a function's arguments, and which role each plays."""
    return {
        "shapes": {each.name: each.shape for each in own},
        "choices": {each.name: each.choices for each in own if each.choices},
        "required": [each.name for each in own if not each.may_be_null],
        "roles": roles,
    }


def _macro(name: str, query: str, own: Sequence[Argument], dates: Sequence[Argument]) -> str:
    """Write a public dbt macro, which passes its arguments on to the macro named `query`."""

    def passed(arguments: Sequence[Argument]) -> str:
        return f"dict({', '.join(f'{each.name}={each.name}' for each in arguments)})"

    defaults = {each.name: None if each.required else each.default for each in (*own, *dates)}
    defaults |= {"dialect": None}
    last = (*_APPENDED_TO.get(name, ()), *_APPENDED)
    order = sorted(defaults, key=lambda name: last.index(name) if name in last else -1)
    taken = (f"{name}={defaults[name]!r}" for name in order)
    given = ", ".join([passed(own), *[passed(dates)] * bool(dates)])
    return (
        f"{{% macro {name}(relation, {', '.join(taken)}) -%}}\n"
        f"  {{{{ survsql.{query}({name!r}, relation, dialect, {given}) }}}}\n"
        "{%- endmacro %}\n"
    )


def _literal(data: Any) -> str:
    """Write data as Jinja. Python's own spelling serves, if no text is broken over lines."""
    return pprint.pformat(data, width=1_000, sort_dicts=False)
