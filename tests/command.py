"""Run the `survsql` command. Starting Python takes longer than most tests, so few of them do."""

import signal
import subprocess
import sys
import tempfile
import warnings
from contextlib import contextmanager

import pytest
from click.testing import CliRunner

from survsql.cli import main, shell
from survsql.cli.commands import survsql as command

COMMAND = [sys.executable, "-m", "survsql"]


def run_in_subprocess(*words, **settings):
    return subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True, **settings)


def run_cli(*words, input=None, check=False):
    """Run the command in this process, and return what `subprocess.run` would."""
    words = ["survsql", *map(str, words)]
    with (
        _as_a_new_process(words),
        CliRunner().isolation(input) as streams,
    ):
        with pytest.raises(SystemExit) as stopped:
            main()
        sys.stdout.flush()
        sys.stderr.flush()
        stdout, stderr = (stream.getvalue().decode() for stream in streams[:2])
    done = subprocess.CompletedProcess(words, stopped.value.code or 0, stdout, stderr)
    assert not (check and done.returncode), stderr
    return done


def invoke(*words):
    """Return what the command prints, and let its errors and warnings reach the caller."""
    settings = {"catch_exceptions": False, "standalone_mode": False}
    done = CliRunner().invoke(command, list(map(str, words)), **settings)
    assert done.exit_code == 0, done.output
    return done.stdout


@contextmanager
def _as_a_new_process(words):
    """Print warnings as Python does by default, and restore the globals that `main` sets."""

    def show(message, category, filename, lineno, *_):
        sys.stderr.write(warnings.formatwarning(message, category, filename, lineno))

    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="default"):
        for category in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
            warnings.simplefilter("ignore", category)
        patch.setattr(sys, "argv", words)
        # A busy machine would otherwise add a line of progress to what the test reads.
        patch.setattr(shell, "_QUIET_SECONDS", 3_600)
        patch.setattr(tempfile, "tempdir", tempfile.tempdir)
        patch.setattr(warnings, "formatwarning", warnings.formatwarning)
        patch.setattr(warnings, "showwarning", show)
        try:
            yield
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
