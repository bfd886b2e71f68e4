"""Publish a report's files all at once, or not at all.

A run writes into a hidden folder. Only when every file is on disk does the folder get its
name, and the link `latest` is then swapped to it by one rename.
"""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from survsql.errors import BusyError, OutputError
from survsql.output import writing

LATEST = "latest"

_RUN_NAME = r"\d{8}T\d{6}\.\d{6}Z"


@contextmanager
def new_run(output: Path, keep_runs: int) -> Iterator[Path]:
    """Yield a folder to write into, which becomes `output/latest` if the block succeeds.

    A lock keeps other runs out meanwhile. Afterwards, only the newest `keep_runs` runs are kept.
    """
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
        partial = runs / ".partial"
        shutil.rmtree(partial, ignore_errors=True)  # A run that was killed may have left this.
        try:
            with writing(output):
                partial.mkdir()
            yield partial
            with writing(output):
                run = _publish(partial, output)
        finally:
            shutil.rmtree(partial, ignore_errors=True)
        earlier = [each for each in kept_runs(output) if each != run]
        for old in earlier[: max(len(earlier) - keep_runs + 1, 0)]:
            with suppress(OSError):  # The report is published, so leave a failure to the next run.
                shutil.rmtree(old.rename(partial))


def kept_runs(output: Path) -> list[Path]:
    """Return the folders of the published runs, oldest first."""
    return sorted(
        each for each in (output / "runs").iterdir() if re.fullmatch(_RUN_NAME, each.name)
    )


def _publish(partial: Path, output: Path) -> Path:
    """Give the finished folder its name, point `latest` at it, and return it."""
    run = partial.with_name(datetime.now(UTC).strftime("%Y%m%dT%H%M%S.%fZ"))
    link = output / ".latest"
    link.unlink(missing_ok=True)
    link.symlink_to(run.relative_to(output), target_is_directory=True)
    _sync(partial)
    partial.rename(run)
    _sync(run.parent)
    _swap(link, output / LATEST)
    _sync(output)
    return run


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
