"""Scheduled reports: read a TOML file, and write a page, tables and a manifest."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from survsql.engines.polars.forks import refuse_if_stuck
from survsql.errors import SurvsqlWarning, import_extra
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
    warning here, and is listed in the manifest. If the run is killed before it has given that
    warning, the next run gives it.

    Args:
        config: The report's TOML file.
        as_of: Overrides the file's as_of.
        output: Overrides the file's output folder.
    """
    raised = None
    with published(config, as_of, output) as (page, alerts):
        for alert in alerts:
            try:
                warn(f"Alert: {alert}")
            except SurvsqlWarning as error:  # Where warnings are errors, one delivers them all.
                if raised:
                    raised.add_note(str(error))
                raised = raised or error
    if raised:
        raise raised
    return page


@contextmanager
def published(
    config: str | os.PathLike[str], as_of: date | str | None, output: str | os.PathLike[str] | None
) -> Iterator[tuple[Path, list[str]]]:
    """Run a report, and yield the path of its page and the messages of its alerts.

    The block is to deliver the alerts. Unless it succeeds, the next run raises them again.
    """
    refuse_if_stuck()
    import_extra("vl_convert", "plot")
    from survsql.report.build import build
    from survsql.report.config import load
    from survsql.report.delivery import mark_delivered
    from survsql.report.publish import locked

    with collected() as of_settings:
        settings = load(Path(config), as_of, None if output is None else Path(output))
    with locked(settings.output):
        with collected() as messages:
            warn(*of_settings)
            built = build(settings, messages)
        for message in messages:  # Each gets a line of its own in the scheduler's log.
            warn(message)
        yield built
        mark_delivered(settings.output)
