"""One command for each estimator and preparing step, and `sql` and `report`."""

import inspect
import re
from dataclasses import fields
from pathlib import Path
from typing import Any, get_args

import click

from survsql import charts
from survsql.api.forms import call_after, step_asked_by
from survsql.api.jobs import Job, opened, prepared
from survsql.api.preparing import STEPS, parameters_of, step_of
from survsql.calls.arguments import NO_DEFAULT, arguments
from survsql.cli.flags import (
    OUTPUT_FLAGS,
    QUIET,
    SOURCE_FLAGS,
    STEP_FLAGS,
    flag_for,
    flags_of_step,
    given_only,
)
from survsql.cli.printing import print_result
from survsql.cli.shell import EXIT_CODES_HELP, progress
from survsql.doubts import as_one_warning, warn
from survsql.engines.warehouse import COVERED, NOT_IN_SQL, SqlDialect, to_sql
from survsql.errors import choose
from survsql.estimate.declaration import Estimator
from survsql.estimators import FUNCTIONS
from survsql.figures import values_with_rows
from survsql.output import FORMATS, save_table
from survsql.plan.plan import Plan
from survsql.prepare.dates import with_today
from survsql.prepare.step import Step
from survsql.report import run_report
from survsql.sources import POSTGRES_URL, File, Postgres, Source
from survsql.version import __version__

_SOURCES = (
    "SOURCE is a file, a glob, a folder, - for standard input, "
    "or an s3, gs, https or PostgreSQL URL."
)
_EXAMPLE_VALUES = {"arm": "variant", "observable": "limit", "at": "30,90", "breaks": "0,30,90"}
_EXAMPLE_VALUES |= {"start": "joined", "end": "left", "as_of": "2025-06-30", "subject": "user"}
_EXAMPLE_VALUES |= {"timestamp": "day", "kind": "action", "silence": "30", "stratify": "site"}
_EXAMPLE_VALUES |= {"age": "age", "deaths": "deaths", "exposure": "population"}


@click.group(
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=EXIT_CODES_HELP,
)
@click.version_option(__version__, message="survsql %(version)s")
def survsql() -> None:
    """Survival analysis of files and databases, per stratum.

    \b
    Examples:
      survsql kaplan-meier subs.csv --time days --event churned --by plan -o curves.parquet
      survsql survival-summary subs.xlsx --start joined --end left --as-of 2025-06-30
      survsql report weekly.toml
      survsql sql kaplan-meier --dialect postgres --table subs --time days --event churned
    """


@survsql.command(short_help="Write the report that a TOML file describes.")
@click.argument("config", type=click.Path(path_type=Path))
@click.option("--as-of", metavar="DATE", help="Overrides the file's as_of.")
@click.option("-o", "--output", metavar="FOLDER", help="Overrides the file's output folder.")
def report(config: Path, as_of: str | None, output: str | None, quiet: bool) -> None:
    """Write the page, tables and manifest that a TOML file describes.

    \b
    Example:
      survsql report weekly.toml --as-of 2025-06-30
    """
    with progress("writing the report", quiet):
        page = run_report(config, as_of=as_of, output=output)
    click.echo(page)


report.params.append(QUIET)


@survsql.group(short_help="Print an estimator as plain SQL.")
def sql() -> None:
    """Print an estimator as plain SQL for a warehouse.

    \b
    Example:
      survsql sql kaplan-meier --dialect postgres --table subs --time days --event churned
    """


def _estimator_command(estimator: Estimator) -> click.Command:
    @as_one_warning()
    def run(
        source: str, output: Path | None, plot: Path | None, quiet: bool, **_flags: Any
    ) -> None:
        given = given_only(click.get_current_context())
        step = _step(given, estimator)
        call = call_after(step, estimator, given)
        file_format = _file_format(source, output, given)
        if plot is not None:
            charts.picture_format(plot)
        with progress("counting and estimating", quiet):
            with opened(_source(source, given), [call], step) as job:
                table = job.estimate(call)
                over = (
                    job.estimate(observed)
                    if plot and (observed := charts.curve_under(call))
                    else None
                )
                notes = _account(job, call.plan, quiet, len(table))
            if plot is not None:
                label = given.get("time", "Age") if step is None else f"Time in {step.unit}s"
                chart = charts.plot_of_call(table, "entry" in call.plan.columns, label, over=over)
                charts.save_chart(chart, plot)
            if output is not None:
                save_table(table, output, str(file_format))
        for note in notes:
            click.echo(f"survsql: {note}.", err=True)
        if output is None:
            print_result(table, 0 if estimator.per_row else len(call.strata), file_format)

    path = click.Path(path_type=Path)
    parameters = [
        click.Argument(["source"]),
        *map(flag_for, arguments(estimator)),
        *(STEP_FLAGS if estimator.is_timed else []),
        *SOURCE_FLAGS,
        *OUTPUT_FLAGS,
        click.Option(
            ["--plot"], type=path, metavar="FILE", help="Also draw it: png, svg, pdf or html."
        ),
        QUIET,
    ]
    about = estimator.doc.partition("\n\nExamples:")[0]
    example = f"survsql {_dashed(estimator)} subs.csv {_example_flags(estimator)}"
    text = f"{about}\n\n{_SOURCES}\n\n\b\nExample:\n  {example}"
    return click.Command(
        _dashed(estimator), callback=run, params=parameters, help=text, short_help=estimator.summary
    )


def _account(job: Job, plan: Plan, quiet: bool, result_rows: int) -> list[str]:
    """What became of the rows, unless all were plainly used. Warns of those that were dropped."""
    notes = []
    if not (result_rows and job.uses_every_row(plan)):
        census = job.census(plan)
        warn(*census.doubts())
        notes += [str(census)] * (census.used < census.read)
    if not quiet and (losses := job.losses(plan)):
        notes.append(f"counted as losses: {values_with_rows(losses)}")
    return [] if quiet else notes


def _sql_command(estimator: Estimator) -> click.Command:
    def run(**_flags: Any) -> None:
        given = given_only(click.get_current_context())
        click.echo(to_sql(estimator.name, **{"time": None, **given}))

    parameters: list[click.Parameter] = [
        click.Option(
            ["--dialect"], type=click.Choice(get_args(SqlDialect)), help="Default: duckdb."
        ),
        click.Option(["--table"], required=True, metavar="NAME", help="As name or schema.name."),
        *map(flag_for, arguments(estimator, without=NOT_IN_SQL)),
    ]
    example = f"survsql sql {_dashed(estimator)} --table subs {_example_flags(estimator)}"
    text = f"{estimator.summary}\n\n\b\nExample:\n  {example}"
    return click.Command(_dashed(estimator), callback=run, params=parameters, help=text)


def _step_command(name: str) -> click.Command:
    @as_one_warning()
    def run(source: str, output: Path | None, quiet: bool, **_flags: Any) -> None:
        given = given_only(click.get_current_context())
        step = step_of(name, {**given, "as_of": with_today(given["as_of"])})
        file_format = _file_format(source, output, given)
        with progress("preparing rows", quiet):
            table, census = prepared(_source(source, given), step)
            warn(*census.doubts())
            if output is not None:
                save_table(table, output, str(file_format))
        if census.used < census.read and not quiet:
            click.echo(f"survsql: {census}.", err=True)
        if output is None:
            print_result(table, 0, file_format)

    about = inspect.cleandoc(STEPS[name][0].__doc__ or "").partition("\n\nArgs:")[0]
    own = flags_of_step(name)
    needed = "".join(
        f" {flag.opts[0]} {_EXAMPLE_VALUES[str(flag.name)]}" for flag in own if flag.required
    )
    dashed = name.replace("_", "-")
    return click.Command(
        dashed,
        callback=run,
        params=[click.Argument(["source"]), *own, *SOURCE_FLAGS, *OUTPUT_FLAGS, QUIET],
        help=f"{about}\n\n{_SOURCES}\n\n\b\nExample:\n  survsql {dashed} rows.csv{needed}",
        short_help=about.partition("\n")[0],
    )


def _file_format(source: str, output: Path | None, given: dict[str, Any]) -> str | None:
    if output is None:
        return given.get("format")
    if output.resolve() == Path(source).resolve():
        raise click.UsageError("The output would overwrite the input. Choose another name.")
    named = given.get("format") or output.suffix.lower()[1:]
    return choose("--format, or the output's ending,", named, FORMATS)


def _step(given: dict[str, Any], estimator: Estimator) -> Step | None:
    asked = [flag.name for flag in STEP_FLAGS if flag.name in given and estimator.is_timed]
    if not asked and not estimator.is_dated:
        if estimator.is_timed and "time" not in given:
            raise click.UsageError("Give --time, or for dates --start, --end and --as-of.")
        return None
    name = "durations" if estimator.is_dated else step_asked_by(given)
    taken = parameters_of(name)
    needed = [key for key, each in taken.items() if each.default is NO_DEFAULT]
    if "time" in given or not {*needed} <= given.keys():
        *most, last = map(_flag, needed)
        raise click.UsageError(f"Dates need all of {', '.join(most)} and {last}, and no --time.")
    for other in (key for key in asked if key not in taken):
        raise click.UsageError(
            f"{_flag(str(other))} does not go with {_flag(needed[0])} and {_flag(needed[1])}."
        )
    return step_of(name, {**given, "as_of": with_today(given["as_of"])})


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _source(source: str, given: dict[str, Any]) -> Source:
    if not re.match(POSTGRES_URL, source):
        return File(source, **{f.name: given[f.name] for f in fields(File) if f.name in given})
    if "table" not in given or "query" in given:
        raise click.UsageError("A PostgreSQL source needs --table, which may be a view.")
    return Postgres(source, given["table"])


def _example_flags(estimator: Estimator) -> str:
    needed = [a.name for a in arguments(estimator) if a.required or a.name == "breaks"]
    extra = "".join(
        f" {_flag(name)} {_EXAMPLE_VALUES[name]}" for name in needed if name in _EXAMPLE_VALUES
    )
    if not estimator.is_timed:
        return f"--by plan{extra}"
    event = "reason --censored active" if estimator.has_causes else "churned"
    return f"--time days --event {event} --by plan{extra}"


def _dashed(estimator: Estimator) -> str:
    return estimator.name.replace("_", "-")


for _estimator in FUNCTIONS.values():
    survsql.add_command(_estimator_command(_estimator))
    if _estimator.name in COVERED:
        sql.add_command(_sql_command(_estimator))
for _name in STEPS:
    survsql.add_command(_step_command(_name))
