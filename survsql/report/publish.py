"""Publish a report's files all at once, or not at all.

A run writes into a hidden folder. Only when every file is on disk does the folder get its
name, and the link `latest` is then swapped to it by one rename. The names sort in the order in
which the runs were made, whatever the clock does.
"""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from filelock import FileLock, Timeout

from survsql.errors import BusyError, OutputError
from survsql.output import writing

LATEST = "latest"

_RUN_NAME, _NAME_FORMAT = r"\d{8}T\d{6}\.\d{6}Z", "%Y%m%dT%H%M%S.%fZ"
_NEXT_LINK = ".latest"


@contextmanager
def locked(output: Path) -> Iterator[None]:
    """Keep other runs out of the output folder, and clear away what a killed run left there."""
    runs = output / "runs"
    if (output / LATEST).is_dir() and not (output / LATEST).is_symlink():
        raise OutputError(f"{output / LATEST} is a folder, where a link belongs. Move it away.")
    with writing(output):
        runs.mkdir(parents=True, exist_ok=True)
        try:
            # The system releases this lock when the process dies, however it dies.
            lock = FileLock(output / ".lock", blocking=False).acquire()
        except Timeout:
            raise BusyError(f"Another run is writing {output}. Try again when it ends.") from None
    with lock:
        with writing(output):
            shutil.rmtree(runs / ".partial", ignore_errors=True)
            if (link := output / _NEXT_LINK).is_symlink():  # Its run never became the latest.
                unpublished = runs / link.readlink().name
                if unpublished in kept_runs(output) and unpublished != _latest(output):
                    _remove(unpublished)
            link.unlink(missing_ok=True)
        yield


@contextmanager
def new_run(output: Path, keep_runs: int) -> Iterator[Path]:
    """Yield a folder to write into, which becomes `output/latest` if the block succeeds.

    The output folder must be `locked`. Afterwards, only the newest `keep_runs` runs are kept.
    """
    partial = output / "runs" / ".partial"
    try:
        with writing(output):
            partial.mkdir()
        yield partial
        with writing(output):
            _publish(partial, output)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    for old in kept_runs(output)[keep_runs:]:
        with suppress(OSError):  # The report is published, so leave a failure to the next run.
            _remove(old)


def kept_runs(output: Path) -> list[Path]:
    """Return the folders of the published runs: the latest, and then the others, newest first."""
    runs = (each for each in (output / "runs").iterdir() if re.fullmatch(_RUN_NAME, each.name))
    latest = _latest(output)
    return sorted(runs, key=lambda run: (run == latest, run.name), reverse=True)


def is_latest_gone(output: Path) -> bool:
    """Return whether there has been a run, and yet `latest` leads nowhere."""
    link = output / LATEST
    return not link.exists() and (link.is_symlink() or bool(kept_runs(output)))


def _latest(output: Path) -> Path:
    return output / "runs" / Path(os.path.realpath(output / LATEST)).name


def _remove(run: Path) -> None:
    """Hide a run before deleting it, so that a kill cannot leave half of it."""
    shutil.rmtree(run.rename(run.with_name(".partial")))


def _next_name(output: Path) -> str:
    """Name a run for the time, or for just after the newest run if the clock is behind that."""
    moments = [datetime.now(UTC).replace(tzinfo=None)]
    for run in kept_runs(output):
        with suppress(ValueError, OverflowError):
            moments.append(datetime.strptime(run.name, _NAME_FORMAT) + timedelta(microseconds=1))
    return max(moments).strftime(_NAME_FORMAT)


def _publish(partial: Path, output: Path) -> None:
    """Give the finished folder its name, and point `latest` at it."""
    run, link = partial.with_name(_next_name(output)), output / _NEXT_LINK
    link.symlink_to(run.relative_to(output), target_is_directory=True)
    _sync(partial)
    partial.rename(run)
    _sync(run.parent)
    _swap(link, output / LATEST)
    _sync(output)


def _swap(link: Path, latest: Path) -> None:
    """Move the new link onto `latest`, in one step where the system allows."""
    try:
        link.replace(latest)
    except PermissionError:  # Windows cannot rename onto a link to a folder.
        previous = latest.with_name(".previous")
        previous.unlink(missing_ok=True)
        latest.rename(previous)
        try:
            link.rename(latest)
        except BaseException:
            previous.rename(latest)
            raise
        with suppress(OSError):
            previous.unlink()


def _sync(folder: Path) -> None:
    with suppress(OSError):  # Not every system can sync a folder.
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
