"""Skip a test whose package or program is not installed. With --require-installed, it fails."""

import os
import shutil

import pytest

MISSING = "Not installed:"


def needs(module):
    """Import and return an optional package."""
    return pytest.importorskip(module, reason=f"{MISSING} {module}")


def needs_program(name):
    """Return the path of a program. Debian keeps servers in /usr/sbin, off a user's PATH."""
    path = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    return path or unavailable(name)


def unavailable(what):
    pytest.skip(f"{MISSING} {what}", allow_module_level=True)
