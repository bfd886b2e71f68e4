"""Most test files use these assertions and constants."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

ROOT = Path(__file__).parent.parent

# A warning fails a test. Random and awkward tables earn some, which have tests of their own.
ignoring_warnings = pytest.mark.filterwarnings("ignore::survsql.SurvsqlWarning")


def assert_printed(actual, printed):
    """Compare to the precision of each printed figure. A dot stands for null."""
    figures = printed.split()
    values = [actual] if np.isscalar(actual) else list(actual)
    assert len(values) == len(figures)
    for value, figure in zip(values, figures, strict=True):
        if figure == ".":
            assert value is None
        else:
            half_unit = 0.5 * 10.0 ** -len(figure.partition(".")[2])
            assert value == pytest.approx(float(figure), abs=half_unit * 1.0001)


def assert_close(actual, expected, tolerance=1e-9):
    """Assert that the numbers are equal, and that nulls are in the same places."""
    actual, expected = (np.array(list(values), dtype=float) for values in (actual, expected))
    np.testing.assert_allclose(actual, expected, rtol=tolerance, atol=tolerance / 100)


def assert_same_table(actual, expected, tolerance=1e-9):
    if "vector" in expected.columns:  # A model holds lists of numbers as text.
        as_numbers = pl.col("vector").str.json_decode(pl.List(pl.Float64))
        actual, expected = actual.with_columns(as_numbers), expected.with_columns(as_numbers)
    assert_frame_equal(actual, expected, rel_tol=tolerance, abs_tol=tolerance)
