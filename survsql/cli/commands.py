"""Assemble the `survsql` command, with a subcommand for each estimator and preparing step."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from survsql import charts, loops
from survsql.api.after_step import call_after
from survsql.api.jobs import Job, opened
from survsql.api.preparing import STEPS
from survsql.calls.call import Call
from survsql.charts.settings import ON_PROBABILITY_PLOTS, PROBABILITY_PLOTS
from survsql.cli.flags import (
    OUTPUT_FLAGS,
    QUIET,
    SOURCE_FLAGS,
    flag_for,
    given_only,
    step_flags_of,
)
from survsql.cli.overview import ByQuestion
from survsql.cli.plain_sql import dbt_package, install, sql, uninstall
from survsql.cli.printing import print_result
from survsql.cli.shell import ALERTED, EXIT_CODES_HELP, print_last_line, progress
from survsql.cli.steps import step_asked, step_command
from survsql.cli.usage import (
    SOURCES,
    dashed,
    example_flags,
    format_asked,
    source_asked,
)
from survsql.declare.estimator import Estimator
from survsql.engines.models import with_model_read
from survsql.engines.sources import Location
from survsql.estimators import FUNCTIONS
from survsql.figures import values_with_rows
from survsql.output import save_parquet_parts, save_table
from survsql.report import published
from survsql.version import __version__
from survsql.warnings import as_one_warning, warn


@click.group(
    cls=ByQuestion,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 80},
    epilog=EXIT_CODES_HELP,
)
@click.version_option(__version__, message=f"survsql %(version)s ({loops.description()})")
def survsql() -> None:
    """Survival analysis of files and databases, per stratum.

    \b
    Start with survival-summary, on dates or on times:
      survsql survival-summary subs.csv --start joined --end left --as-of today
      survsql survival-summary subs.csv --time days --event churned --by plan

    Then ask one of the questions below. survsql COMMAND --help has its flags.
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
    with ExitStack() as run:
        with progress("writing the report", quiet):
            page, alerts = run.enter_context(published(config, as_of, output))
        for alert in alerts:
            click.echo(f"survsql: alert: {alert}", err=True)
        print_last_line(str(page))
    if alerts:
        sys.exit(ALERTED)


report.params.append(QUIET)


def _estimator_command(estimator: Estimator) -> click.Command:
    """Build the subcommand that runs an estimator on a file or database."""

    @as_one_warning()
    def run(
        source: str, output: Path | None, plot: Path | None, quiet: bool, **_flags: Any
    ) -> None:
        given = given_only(click.get_current_context())
        if "kind" in given:
            raise click.UsageError(
                "For a log of named events, first make rows with survsql spells."
            )
        step = step_asked(given, estimator)
        call = call_after(step, estimator, with_model_read(given))
        file_format = format_asked(source, output, given)
        if plot is not None:
            charts.picture_format(plot)
        elif "flip" in given:
            raise click.UsageError("--flip turns a chart. Add --plot FILE.")
        elif "probability_plot" in given:
            raise click.UsageError("--probability-plot chooses a chart's axes. Add --plot FILE.")
        if call.scoring and output and file_format == "parquet" and not plot:
            _save_scores(source_asked(source, given), call, output, quiet)
            return
        with progress("counting and estimating", quiet):
            with opened(source_asked(source, given), [call]) as job:
                table = job.estimate(call)
                over = (
                    job.estimate(observed)
                    if plot and (observed := charts.curve_under(call))
                    else None
                )
                notes = _row_notes(job, call, quiet, len(table))
            if plot is not None:
                label = given.get("time", "") if step is None else f"Time in {step.unit}s"
                options = {key: given[key] for key in ("flip", "probability_plot") if key in given}
                settings = charts.settings_of(call, label, **options)
                charts.save_chart(charts.chart(table, settings, over), plot)
            if output is not None:
                save_table(table, output, str(file_format))
        _print_notes(notes)
        if output is None:
            print_result(table, file_format, call)

    path = click.Path(path_type=Path)
    parameters = [
        click.Argument(["source"]),
        *map(flag_for, estimator.arguments()),
        *step_flags_of(estimator),
        *SOURCE_FLAGS,
        *OUTPUT_FLAGS,
        click.Option(
            ["--plot"], type=path, metavar="FILE", help="Also draw it: png, svg, pdf or html."
        ),
        click.Option(["--flip"], is_flag=True, help="Draw 1 - S, as for conversion."),
        # This is accepted only so that the error can point to `spells`.
        click.Option(["--kind"], hidden=True),
        QUIET,
    ]
    if estimator.name in ON_PROBABILITY_PLOTS:
        parameters.append(
            click.Option(
                ["--probability-plot"],
                type=click.Choice(PROBABILITY_PLOTS),
                help="Draw on axes that make this distribution a straight line.",
            )
        )
    about = estimator.doc.partition("\n\nExamples:")[0]
    example = f"survsql {dashed(estimator.name)} subs.csv {example_flags(estimator)}"
    text = f"{about}\n\n{SOURCES}\n\n\b\nExample:\n  {example}"
    return click.Command(
        dashed(estimator.name),
        callback=run,
        params=parameters,
        help=text,
        short_help=estimator.summary,
    )


def _save_scores(source: Location, call: Call, output: Path, quiet: bool) -> None:
    """Score a source into a Parquet file, one batch at a time."""
    with progress("scoring", quiet), opened(source, [call]) as job:
        notes = _row_notes(job, call, quiet, save_parquet_parts(job.scores_in_parts(call), output))
    _print_notes(notes)


def _print_notes(notes: list[str]) -> None:
    for note in notes:
        click.echo(f"survsql: {note}.", err=True)


def _row_notes(job: Job, call: Call, quiet: bool, result_rows: int) -> list[str]:
    """Return notes on rows that were left out or counted as censored, and warn of dropped ones."""
    notes = []
    if not (result_rows and job.uses_every_row(call)):
        census = job.census(call)
        warn(*census.warnings())
        notes += [str(census)] * (census.used < census.read)
    if not quiet and (censored := job.censored_values(call)):
        notes.append(f"counted as censored: {values_with_rows(censored)}")
    return [] if quiet else notes


for _estimator in FUNCTIONS.values():
    survsql.add_command(_estimator_command(_estimator))
for _name in STEPS:
    survsql.add_command(step_command(_name))
for _command in (sql, install, uninstall, dbt_package):
    survsql.add_command(_command)
