"""Compare a result of the compiled loops with that of their twins in NumPy."""

from contextlib import contextmanager
from unittest import mock

import pytest

from survsql import loops
from survsql.loops import builds
from tests.optional import unavailable


def needs_loops():
    """Skip the test if the loops are not in use. In CI that fails, unless they were turned off."""
    if builds.setting() == "numpy":
        pytest.skip("SURVSQL_LOOPS=numpy turns the compiled loops off.")
    if not loops.in_use():
        unavailable("the compiled loops, which need a C compiler")


@contextmanager
def in_numpy():
    """Run the twins in place of the compiled loops."""
    with mock.patch.object(loops, "in_use", return_value=False):
        yield


def both_ways(compute):
    """Return the result of `compute()` with the compiled loops, and then with their twins."""
    needs_loops()
    compiled = compute()
    with in_numpy():
        return compiled, compute()
