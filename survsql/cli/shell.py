"""How the command behaves in a shell: exit codes, progress, Ctrl-C and closed pipes."""

import io
import os
import re
import shlex
import signal
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import NoReturn

import click

from survsql.cli.usage import flag_name
from survsql.errors import BusyError, OutputError, SourceError, SurvsqlError, without_secrets

BAD_DATA, ALERTED = 1, 6
EXIT_CODES = {SourceError: 3, OutputError: 4, BusyError: 5}  # click exits with 2 for bad usage.
EXIT_CODES_HELP = (
    "Exit codes: 0 done; 1 bad data or settings; 2 bad usage; 3 source unreadable; "
    "4 output not written; 5 another run holds the report; 6 a report's alert fired; "
    "130 interrupted."
)

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_SIGNAL_REPEATS = 3
_QUIET_SECONDS = 2
_LOG_SECONDS = 30  # Progress lines are this far apart when stderr is a log.


class _Stopped(BaseException):
    """A signal handler raises this, so that files are cleaned up as the stack unwinds."""


def run(command: click.Command) -> NoReturn:
    """Run the command, then exit with the code for its outcome. SIGINT and SIGTERM stop it."""
    received: list[int] = []
    scratch = tempfile.TemporaryDirectory(prefix="survsql-", ignore_cleanup_errors=True)
    # All temporary files go here, so that even an abrupt exit can remove every copy of the input.
    tempfile.tempdir = scratch.name

    def stop(number: int, _frame: FrameType | None) -> None:
        received.append(number)
        if len(received) == 1:
            threading.Thread(target=repeat_signal, daemon=True).start()
        raise _Stopped

    def leave() -> NoReturn:
        click.echo("survsql: interrupted", err=True)
        scratch.cleanup()
        os._exit(128 + received[0])  # This does not wait for worker threads.

    def repeat_signal() -> None:
        """Repeat the signal and then exit, since a library can swallow it or wait on threads."""
        for _ in range(_SIGNAL_REPEATS):
            time.sleep(0.5)
            signal.raise_signal(received[0])
        leave()

    for number in _STOP_SIGNALS:
        signal.signal(number, stop)
    warnings.formatwarning = _as_lines
    try:
        _main(command)
    except BaseException as error:
        if received:  # An engine may have wrapped the signal in an error of its own.
            leave()
        if isinstance(error, SystemExit) and error.code == ALERTED and _owns_the_process():
            # The alerts now count as delivered. A kill while Python shuts down would lose the code.
            scratch.cleanup()
            os._exit(ALERTED)
        if not isinstance(error, SurvsqlError):
            raise
        click.echo(f"survsql: {_in_flags(str(error))}", err=True)
        sys.exit(EXIT_CODES.get(type(error), BAD_DATA))
    finally:
        scratch.cleanup()


def print_last_line(line: str) -> None:
    """Print a command's last line. The work is then done, so no signal changes the exit code."""
    try:
        click.echo(line)
    except OSError as error:
        sys.stdout = None  # Python would try the line again on exit, and change the code.
        raise OutputError(
            f"Could not write to standard output: {error.strerror}. The report is in {line}, and "
            "the next run will repeat any alerts."
        ) from error
    if _owns_the_process():
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)


def _owns_the_process() -> bool:
    """Return whether the command is the program. One that calls it captures its output."""
    return sys.stdout is sys.__stdout__ and threading.current_thread() is threading.main_thread()


def _main(command: click.Command) -> NoReturn:
    """Run the click command, hiding any secrets in its usage errors."""
    try:
        sys.exit(command.main(prog_name="survsql", standalone_mode=False))
    except click.ClickException as error:
        error.show(shown := io.StringIO())
        # A usage error can repeat a misplaced URL.
        click.echo(without_secrets(shown.getvalue()), err=True, nl=False)
        sys.exit(error.exit_code)


def _as_lines(message: Warning | str, *_where: object, **_named: object) -> str:
    """Format a warning as prefixed lines, without Python's file name and line number."""
    return "".join(f"survsql: warning: {line}\n" for line in _in_flags(str(message)).splitlines())


def _in_flags(message: str) -> str:
    """Rewrite Python arguments in a message as flags, so tail='flat' becomes --tail flat.

    A report's messages are left alone, since its TOML file spells arguments as Python does.
    """
    if "report" in sys.argv[1:2]:
        return message
    message = message.replace("censored=None", "censored=''")
    message = message.replace("inclusive_end=True", "--inclusive-end")
    named = "on_invalid|event_value|event|censored|weight_kind|method|weighting|penalty|tail"
    named += "|distribution|period|entry|observable|time_zone"
    message = re.sub(rf"""\b({named})=('[^']*'|"[^"]*"|\d+\.\d+|[\w-]+)""", _flag, message)
    return re.sub(r"\b(as_of|observed_from)\b(?!')", lambda name: flag_name(name[1]), message)


def _flag(found: re.Match[str]) -> str:
    value = found[2].strip("'\"")
    return f"{flag_name(found[1])} " + (shlex.quote(value) if value else '""')


@contextmanager
def progress(activity: str, quiet: bool) -> Iterator[None]:
    """Say on stderr that long work is still going. Short work says nothing."""
    done, started, on_terminal = threading.Event(), time.monotonic(), sys.stderr.isatty()

    def show_progress() -> None:
        if quiet or done.wait(_QUIET_SECONDS):
            return
        while True:
            line = f"survsql: {activity}, {time.monotonic() - started:.0f} s"
            click.echo(f"\r{line}" if on_terminal else line, err=True, nl=not on_terminal)
            if done.wait(1 if on_terminal else _LOG_SECONDS):
                break
        if on_terminal:
            click.echo("\r\033[K", err=True, nl=False)

    reporter = threading.Thread(target=show_progress, daemon=True)
    reporter.start()
    try:
        yield
    finally:
        done.set()
        reporter.join()
