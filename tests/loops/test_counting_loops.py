"""The loops that sort and count, and their twins, give what the plainest formula does."""

from contextlib import nullcontext
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import survsql
from survsql.arrays.segments import Segments
from survsql.arrays.sorting import grouped, sort_order, sorted_with
from tests.declared import OF_TIMES, usual_arguments
from tests.support import assert_same_table, ignoring_warnings
from tests.tables import generated
from tests.twins import both_ways, in_numpy

WAYS = pytest.mark.parametrize("way", [nullcontext, in_numpy], ids=["as installed", "NumPy"])
TIMES = {
    "days": lambda random, n: random.integers(0, 1_500, n, dtype=np.int32),
    "wide": lambda random, n: random.integers(0, 2**63 - 1, n) >> random.integers(0, 63, n),
    "even": lambda random, n: random.random(n),
    "long tail": lambda random, n: random.lognormal(0, 100, n),
    "last bits": lambda random, n: 1 + random.integers(0, 9_000, n) * 2.0**-50,
    "extremes": lambda random, n: random.choice([0.0, -0.0, 5e-324, 1.0, 1.7e308, np.inf], n),
    "equal": lambda random, n: np.full(n, 2.5),
    "rising": lambda random, n: np.arange(n) // 3 / 7,
}


def assert_sorts_as_lexsort(kind, n, n_strata, seed):
    random = np.random.default_rng(seed)
    stratum, time = (random.random(n) ** 3 * n_strata).astype(np.int32), TIMES[kind](random, n)
    flags, before = random.random(n) < 0.5, time.copy()
    order = np.lexsort((time, stratum))
    assert np.array_equal(sort_order(stratum, n_strata, time), order)
    with_flags = np.lexsort((flags, time, stratum))
    assert np.array_equal(sort_order(stratum, n_strata, time, flags), with_flags)
    strata, times, moved = sorted_with(stratum, n_strata, time, flags)
    assert np.array_equal(strata.ids, stratum[order])
    assert np.array_equal(times, time[order])
    assert np.array_equal(moved, flags[order])
    assert time.tobytes() == before.tobytes()


@WAYS
@given(st.sampled_from(list(TIMES)), st.integers(0, 600), st.integers(1, 9), st.integers(0, 99))
def test_a_short_sort_is_stable(way, kind, n, n_strata, seed):
    with way():
        assert_sorts_as_lexsort(kind, n, n_strata, seed)


@WAYS
@pytest.mark.sampled(one_in=2)
@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.parametrize("n_strata", [1, 12, 70_000])
def test_a_long_sort_is_stable(way, kind, n_strata):
    with way():
        assert_sorts_as_lexsort(kind, 90_000, n_strata, 0)


@WAYS
@pytest.mark.parametrize("kind", ["?", "i2", "i4", "f8", "c16"])
def test_grouping_moves_values_of_any_width(way, kind):
    random = np.random.default_rng(0)
    part, values = random.integers(0, 7, 500), random.integers(0, 9, 1_000).astype(kind)[::2]
    with way():
        parts, (moved,) = grouped(part, 9, [values])
    assert parts.lengths.tolist() == [np.sum(part == each) for each in range(9)]
    assert np.array_equal(moved, values[np.argsort(part, kind="stable")])


@WAYS
@given(
    st.lists(st.integers(0, 70), min_size=1, max_size=40),
    st.sampled_from([np.add, np.multiply, np.maximum, np.minimum]),
    st.sampled_from([1, -1]),
)
def test_a_running_total_is_that_of_each_segment_to_the_bit(way, lengths, operation, direction):
    groups, random = Segments.of_lengths(np.array(lengths)), np.random.default_rng(0)
    values = random.normal(0, 3, groups.size)
    values[random.random(groups.size) < 0.01] = np.nan
    parts = [values[start:end][::direction] for start, end in pairwise(groups.offsets)]
    expected = np.concatenate([operation.accumulate(part)[::direction] for part in parts])
    with way():
        found = groups.accumulate(operation, values, direction, out=values)
    assert np.array_equal(found, expected, equal_nan=True)


@WAYS
@given(st.lists(st.integers(0, 90), min_size=1, max_size=6), st.sampled_from(["left", "right"]))
def test_searching_segments_is_a_search_of_each(way, lengths, side):
    groups, random = Segments.of_lengths(np.array(lengths)), np.random.default_rng(0)
    parts = [np.sort(random.integers(0, 50, length)).astype(float) for length in lengths]
    segment = random.integers(0, len(lengths), 32)
    wanted = np.append(random.integers(-1, 52, 30), [np.inf, np.nan])
    expected = [
        groups.starts[at] + np.searchsorted(parts[at], value, side)
        for at, value in zip(segment, wanted, strict=True)
    ]
    with way():
        assert groups.search(np.concatenate(parts), segment, wanted, side).tolist() == expected


@pytest.mark.sampled(one_in=3)
@pytest.mark.covering_pairs
@pytest.mark.parametrize("name", OF_TIMES)
@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("weight", [True, False])
@ignoring_warnings
def test_every_estimator_agrees_both_ways(name, whole, weight):
    rows = generated(12_000, whole=whole, strata=3)
    arguments = usual_arguments(OF_TIMES[name], weight=weight, entry=weight) | {"by": "g"}
    assert_same_table(*both_ways(lambda: getattr(survsql, name)(rows, **arguments)), 1e-12)
