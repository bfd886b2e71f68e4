"""Flags, built from the estimators' declared arguments."""

import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from survsql.api.preparing import STEPS, parameters_of
from survsql.calls.arguments import ON_INVALID, UNIT, Argument
from survsql.output import FORMATS


def flag_for(argument: Argument) -> click.Option:
    name, default = argument.name, None if argument.required else argument.default
    shown = ",".join(map(str, default)) if isinstance(default, tuple) else default
    settings: dict[str, Any] = {
        "help": argument.help.replace("None", '""') + (f" Default: {shown}." if shown else ""),
        "required": argument.required and name not in ("time", "observable"),  # dates supply these
    }
    if argument.choices:
        settings["type"] = click.Choice(argument.choices)
    else:
        settings |= _SHAPES[argument.shape]
    return click.Option([f"--{name.replace('_', '-')}"], **settings)


def flags_of_step(step: str) -> list[click.Option]:
    """From its function's signature and docstring."""
    described = inspect.cleandoc(STEPS[step][0].__doc__ or "").partition("Args:")[2]
    helps = dict(re.findall(r"^    (\w+): (.*(?:\n        .*)*)", described, re.MULTILINE))
    shapes = {name: shape for name, (shape, _) in _STEP_ARGUMENTS.items()} | {"keep": "columns"}
    shapes |= {"start": "labels", "end": "labels"} if step == "spells" else {}
    choices = {shared.name: shared.choices for shared in (UNIT, ON_INVALID)}
    return [
        flag_for(
            Argument(
                name,
                " ".join(helps[name].split()),
                shapes.get(name, "column"),
                each.default,
                choices.get(name, ()),
            )
        )
        for name, each in parameters_of(step).items()
    ]


def given_only(context: click.Context) -> dict[str, Any]:
    """The values of the flags that were used, so that the rest keep the estimator's defaults."""
    typed = click.core.ParameterSource.COMMANDLINE
    return {k: v for k, v in context.params.items() if context.get_parameter_source(k) is typed}


def _label(text: str | None) -> Any:
    """A number if it is written as one: 2, but not 007."""
    if not text:
        return None
    for number in (int, float):
        try:
            if str(number(text)) == text:
                return number(text)
        except ValueError:
            continue
    return text


def _numbers(texts: tuple[str, ...]) -> list[float]:
    try:
        return [float(part) for text in texts for part in text.split(",")]
    except ValueError:
        raise click.BadParameter("give numbers, such as 30,90,365.") from None


def _parsed_by(parse: Callable[[Any], Any]) -> Callable[..., Any]:
    return lambda _context, _parameter, value: parse(value)


_SHAPES: dict[str, dict[str, Any]] = {
    "column": {"metavar": "COLUMN"},
    "columns": {
        "metavar": "COLUMN,...",
        "multiple": True,
        # A name that holds a comma is written with a backslash before it.
        "callback": _parsed_by(
            lambda texts: [
                part.replace("\0", ",")
                for text in texts
                for part in text.replace("\\,", "\0").split(",")
            ]
        ),
    },
    "number": {"metavar": "NUMBER", "type": float},
    "numbers": {"metavar": "NUMBER,...", "multiple": True, "callback": _parsed_by(_numbers)},
    "label": {"metavar": "VALUE", "callback": _parsed_by(_label)},
    "labels": {
        "metavar": "VALUE",
        "multiple": True,
        "callback": _parsed_by(lambda texts: list(map(_label, texts))),
    },
    "date": {"metavar": "DATE"},
    "column or date": {"metavar": "DATE|COLUMN"},
    "flag": {"is_flag": True},
}

QUIET = click.Option(
    ["-q", "--quiet"], is_flag=True, help="Show no progress or notes; only warnings."
)
# The shape of each argument of the preparing steps, and its help where it is on an estimator.
_STEP_ARGUMENTS = {
    "start": ("column", "Start dates, instead of --time and --event."),
    "end": ("column", "End dates; blank if the subject has not left."),
    "as_of": ("date", "The end of observation, for dates and timestamps."),
    "observed_from": ("column or date", "When records begin: gives delayed entry."),
    "calendar": ("flag", "Count months and years by anniversaries."),
    "no_end": ("labels", 'An end that stands for "has not ended". May be repeated.'),
    "gap": ("number", "With --subject, --start and --end: rows this close are one spell."),
    "track": ("columns", "With those: columns that change within a spell."),
    "every": ("flag", "With those: use every spell, and not only a subject's first."),
    "timestamp": ("column", "With --subject: the times of activity, or of snapshots."),
    "silence": ("number", "For activity: whoever is inactive for longer has left."),
    "age": ("column", "For snapshots: the subject's age, which is then the time scale."),
    "period": ("number", "For snapshots: the time that each covers."),
}
STEP_FLAGS = [
    flag_for(Argument(name, text, shape)) for name, (shape, text) in _STEP_ARGUMENTS.items()
]
SOURCE_FLAGS = [
    click.Option(
        ["--table"], metavar="NAME", help="The table of a database, or a workbook's sheet."
    ),
    click.Option(["--query"], metavar="SQL", help="A SELECT to run in a DuckDB file."),
    click.Option(
        ["--encoding"], metavar="NAME", help="Of a text file, if not UTF or Windows-1252."
    ),
    click.Option(["--decimal"], type=click.Choice(".,"), help="The decimal mark, if ambiguous."),
    click.Option(
        ["--date-format"],
        metavar="FORMAT",
        help="Such as %d/%m/%Y, if ambiguous; or epoch-s, epoch-ms, epoch-us or excel.",
    ),
]
OUTPUT_FLAGS = [
    click.Option(
        ["-o", "--output"],
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="Write the result here.",
    ),
    click.Option(
        ["--format"],
        type=click.Choice([*FORMATS, "table"]),
        help="Default: by the output's ending; else table on a terminal, csv in a pipe.",
    ),
]
