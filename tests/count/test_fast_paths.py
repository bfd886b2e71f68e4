"""Each tuned path gives what the plain one does."""

import math
from collections import defaultdict

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import survsql
from survsql.arrays import codes, hash_lookup, parallel, sorting
from survsql.arrays.segments import Segments
from survsql.calls.joining import joined
from survsql.count import blocks, grid, intake, thinning, timeline
from survsql.declare.estimator import Labels, Table
from tests.api.every_surface import expression
from tests.declared import OF_TIMES, usual_arguments
from tests.support import assert_same_table, ignoring_warnings
from tests.tables import generated, small_tables

# These lie on either side of each width that a whole time can have.
EDGES = [0, 1, 2, 2**15, 2**30, 2**31 - 1, 2**31, 2**40]
TIMES = [
    st.sampled_from(EDGES),
    st.integers(0, 3),
    st.sampled_from([0.0, -0.0, 5e-324, 1.0, np.nextafter(1, 2), 1 + 2**-30, 1e300]),
    st.sampled_from([0.0, -0.0, 0.25, 1.5, np.nextafter(1.5, 2), 900.5]),
    st.floats(0, allow_infinity=False),
]
STRATA = [
    st.just(0),
    st.sampled_from([None, -3, 0, 1, 900]),
    st.sampled_from([None, -(2**63), -(2**62), 2**31, 2**63 - 1]),
    st.sampled_from([None, "", "a", "é"]),
]


def by_dictionary(rows):
    exits = defaultdict(lambda: [0, 0])
    for first, second, time, is_event, weight in rows:
        exits[first, second, float(time)][not is_event] += weight
    keys = sorted(exits, key=lambda key: [(value is None, value) for value in key])
    return [
        (*key, sum(sum(exits[k]) for k in keys if k[:2] == key[:2] and k[2] >= key[2]), *exits[key])
        for key in keys
    ]


@given(
    st.data(),
    st.sampled_from(STRATA),
    st.sampled_from(STRATA),
    st.sampled_from(TIMES),
    st.booleans(),
)
def test_rows_count_as_a_dictionary_does(data, first, second, time, weighted):
    weight = st.integers(1, 3) if weighted else st.just(1)
    rows = data.draw(
        st.lists(st.tuples(first, second, time, st.booleans(), weight), min_size=1, max_size=30)
    )
    frame = pl.DataFrame(rows, ["g", "h", "t", "e", "w"], orient="row", infer_schema_length=None)
    given = {"by": ["g", "h"], "weight": "w" if weighted else None, "tolerance": 0}
    counted = survsql.risk_set(frame, "t", "e", **given)
    assert counted.rows() == by_dictionary(rows)


@pytest.mark.sampled(one_in=3)
@pytest.mark.covering_pairs
@pytest.mark.parametrize("name", OF_TIMES)
@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("ordered", [True, False])
@ignoring_warnings
def test_grids_blocks_and_threads_change_nothing(monkeypatch, name, whole, ordered):
    # The strata are very unequal in size, and their numbers have gaps.
    rows = generated(6_000, whole=whole, strata=400).with_columns(g=(pl.col("g") / 400 * 2.2) ** 4)
    rows = rows.with_columns(pl.col("g").cast(pl.Int64) // 4 * 2)
    rows = rows.sort("g") if ordered else rows
    arguments = usual_arguments(OF_TIMES[name], weight=ordered, entry=True) | {"by": "g"}
    plain = getattr(survsql, name)(rows, **arguments)
    monkeypatch.setattr(grid, "_MIN_ROWS", 0)
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 50)
    monkeypatch.setattr(blocks, "MOST_PARTS", 1_000 if whole else 0)
    monkeypatch.setattr(sorting, "_PIECE_ROWS", 500)
    monkeypatch.setattr(sorting, "_SPAN_ROWS", 100)
    monkeypatch.setattr(timeline, "_STEP_ROWS", 40)
    monkeypatch.setattr(thinning, "_MIN_ROWS", 0)
    monkeypatch.setattr(intake, "_MANY_ROWS", 1)
    monkeypatch.setattr(parallel, "_THREAD_ROWS", 100)
    monkeypatch.setattr(parallel, "_CACHE_ROWS", 64)
    assert_same_table(getattr(survsql, name)(rows, **arguments), plain)
    # An expression joins the blocks' results into lists.
    assert_same_table(expression(None, name, rows, **arguments), plain)


@pytest.mark.parametrize("name", ["parametric_fit", "turnbull"])
@pytest.mark.parametrize("after", [pl.col("seen"), pl.col("seen").fill_null(0).cast(pl.Int16)])
def test_whole_inspections_add_up_on_the_grid(monkeypatch, name, after):
    rows = generated(9_000).with_columns(seen=after)
    plain = getattr(survsql, name)(rows, "t", "e", after="seen")
    monkeypatch.setattr(grid, "_MIN_ROWS", 0)
    monkeypatch.setattr(intake, "_MANY_ROWS", 1)
    assert_same_table(getattr(survsql, name)(rows, "t", "e", after="seen"), plain, 1e-7)
    with pytest.raises(survsql.SurvsqlError, match="is later than time"):
        getattr(survsql, name)(rows, "t", "e", after=pl.col("seen") + 2)


@given(st.lists(st.integers(0, 40), min_size=1, max_size=8), st.integers(0, 100))
def test_joining_blocks_is_concatenation_however_their_sizes_mislead(sizes, n_tallies):
    values = np.arange(sum(sizes))
    tables = [
        Table(Segments.uniform(1, len(part)), {"x": part / 2, "arm": Labels(part % 3 - 1, "ab")})
        for part in np.split(values, np.cumsum(sizes)[:-1])
    ]
    groups, columns = joined(tables, len(tables), n_tallies)
    assert groups.lengths.tolist() == sizes
    assert np.array_equal(columns["x"], values / 2)
    codes, names = columns["arm"]
    assert [None if code < 0 else names[code] for code in codes] == [
        (None, "a", "b")[value % 3] for value in values
    ]


@ignoring_warnings
@given(small_tables(), st.sampled_from([None, "w"]))
def test_incidence_from_counts_has_the_variance_of_the_jackknife(rows, weight):
    arguments = {"time": "t", "event": "why", "by": "g", "weight": weight}
    jackknife = survsql.cumulative_incidence(rows, **arguments, entry=pl.lit(0.0))
    assert_same_table(survsql.cumulative_incidence(rows, **arguments), jackknife)


@pytest.mark.parametrize(
    "values",
    [
        pl.Series([None, "", *(f"a rather long label {n}" for n in range(40))]),
        pl.Series(["", "\0", "é", "twelve bytes", "twelve bytez", *"abcdefghij"]),
        pl.Series([*["twelve bytes", "a"] * 600, "twelve bytes!", "twelve bytes?", "b"]),
        pl.Series([None, "b", "a", "c"], dtype=pl.Categorical),
        pl.Series([None, 0.0, -0.0, 2.5, float("nan"), -1e300]),
        pl.Series([None, -(2**63), 5, 2**63 - 1]),
    ],
    ids=lambda values: str(values.dtype),
)
@pytest.mark.parametrize("slot_bits", [1, 10])
def test_strata_guessed_from_a_sample_are_those_of_a_join(monkeypatch, values, slot_bits):
    # A slice has an offset into its buffer.
    column = values.sample(3_000, with_replacement=True, seed=0)[1:]
    plain = codes.encode([column], len(column))
    monkeypatch.setattr(codes, "_MANY_ROWS", 10)
    monkeypatch.setattr(hash_lookup, "_BUCKET_BITS", slot_bits)
    guessed = codes.encode([column], len(column))
    assert np.array_equal(guessed.of_row, plain.of_row)
    assert guessed.decode(guessed.of_row)[0].equals(column)


@given(st.data(), st.sampled_from([None, math.nan, math.inf, -math.inf, -1.0, -0.0, 0.5, 2.0]))
def test_extremes_pass_the_frames_that_a_check_of_each_row_passes(data, value):
    rows = generated(20).with_columns(pl.col("e").cast(pl.Int8))
    column = data.draw(st.sampled_from(["t", "w", "start", "e"]))
    if column == "e" and value not in (None, -1, 2):
        rows = rows.cast({"e": pl.Float64})
    rows[data.draw(st.integers(0, 19)), column] = value
    # polars takes shortcuts on a sorted column.
    rows = rows.sort(column) if data.draw(st.booleans()) else rows

    def outcome():
        try:
            return survsql.risk_set(rows, "t", "e", weight="w", entry="start").rows()
        except survsql.SurvsqlError as error:
            return str(error)

    plain = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(intake, "_MANY_ROWS", 1)
        assert outcome() == plain
