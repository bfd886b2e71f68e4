"""Scheduled reports: read a TOML file, and write a page, tables and a manifest."""

import os
from datetime import date
from pathlib import Path

from survsql.engines.polars.forks import refuse_if_stuck
from survsql.errors import import_extra
from survsql.warnings import collected, warn


def run_report(
    config: str | os.PathLike[str],
    *,
    as_of: date | str | None = None,
    output: str | os.PathLike[str] | None = None,
) -> Path:
    """Do what `survsql report` does, and return the path of the page. Needs the extra `plot`.

    The files appear together under `latest` in the output folder. A run that fails, is
    killed or overlaps another leaves the previous ones as they were. An alert that fires is a
    warning here, and is listed in the manifest.

    Args:
        config: The report's TOML file.
        as_of: Overrides the file's as_of.
        output: Overrides the file's output folder.
    """
    page, alerts = published(config, as_of, output)
    for alert in alerts:
        warn(f"Alert: {alert}")
    return page


def published(
    config: str | os.PathLike[str], as_of: date | str | None, output: str | os.PathLike[str] | None
) -> tuple[Path, list[str]]:
    """Run a report, and return the path of its page and the messages of the alerts that fired."""
    refuse_if_stuck()
    import_extra("vl_convert", "plot")
    from survsql.report.build import build
    from survsql.report.config import load

    with collected() as messages:
        built = build(load(Path(config), as_of, None if output is None else Path(output)), messages)
    for message in messages:  # Each gets a line of its own in the scheduler's log.
        warn(message)
    return built
