"""Streams and datasets give a frame's result, even with more rows than are held at once."""

import uuid
from datetime import date

import polars as pl
import pyarrow as pa
import pytest
from pyarrow import dataset

import survsql
from survsql.count import merging
from survsql.engines.polars.scans import QUERIES_CAN_NEST
from tests.api.every_surface import eager, lazy, path, relation, stream
from tests.support import assert_same_table
from tests.tables import generated

pytestmark = pytest.mark.version_sensitive

ROWS = generated(3_000)
CURVES = survsql.kaplan_meier(ROWS, "t", "e", by="a")


class OnlyAStream:
    def __arrow_c_stream__(self, requested_schema=None):
        return ROWS.to_arrow().to_reader(100).__arrow_c_stream__(requested_schema)


@pytest.fixture(autouse=True)
def little_room(monkeypatch):
    monkeypatch.setattr(merging, "BATCH_ROWS", 100)
    monkeypatch.setattr(merging, "HELD_ROWS", 500)


def test_any_object_with_a_stream():
    result = survsql.kaplan_meier(OnlyAStream(), "t", "e", by="a")
    assert_same_table(pl.from_arrow(result), CURVES)


def test_a_partitioned_dataset_and_its_scanner(tmp_path):
    ROWS.write_parquet(tmp_path, partition_by="a")
    rows = dataset.dataset(tmp_path, schema=ROWS.to_arrow().schema, partitioning="hive")
    assert_same_table(pl.from_arrow(survsql.kaplan_meier(rows, "t", "e", by="a")), CURVES)
    some = survsql.kaplan_meier(rows.scanner(filter=dataset.field("a") == "b"), "t", "e", by="a")
    assert_same_table(pl.from_arrow(some), CURVES.filter(a="b"))


@pytest.mark.parametrize(
    "values",
    [
        pa.array(["b", "a"]).dictionary_encode(),
        pa.array([date(2025, 1, 2), None]),
        pa.array([2, 1], pa.uint8()),
        pa.array([uuid.UUID(int=2).bytes, uuid.UUID(int=1).bytes], pa.uuid()),
    ],
    ids=lambda values: str(values.type),
)
def test_strata_keep_their_types(values):
    rows = pa.table({"g": values, "t": [1, 2]})
    result = survsql.risk_set(rows.to_reader(1), "t", by="g")
    assert result["g"].type == values.type
    pairs = zip(result["g"].to_pylist(), result["time"].to_pylist(), strict=True)
    assert dict(pairs) == dict(zip(values.to_pylist(), [1, 2], strict=True))


def test_a_stream_of_one_column_is_refused():
    with pytest.raises(survsql.SurvsqlError, match="must be a table"):
        survsql.kaplan_meier(pa.chunked_array([[1.0]]), "t")


@pytest.mark.sampled
@pytest.mark.covering_pairs
@pytest.mark.parametrize("route", [lazy, path, relation, stream])
@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("kaplan_meier", {"entry": "start", "weight": "w", "variance_method": "robust"}),
        ("life_table", {"width": 3}),
        ("logrank_test", {"arm": "a", "entry": "start"}),
    ],
)
def test_long_streams_equal_the_frame(con, route, whole, name, options):
    rows, given = generated(3_000, whole=whole), {"time": "t", "event": "e", "by": "g", **options}
    assert_same_table(route(con, name, rows, **given), eager(con, name, rows, **given))


@pytest.mark.parametrize("route", [lazy, path, relation, stream])
def test_invalid_rows_are_counted_over_all_batches(con, route):
    rows = ROWS.with_columns(t=pl.when(pl.int_range(3_000) % 1_000 == 999).then(-4).otherwise("t"))
    example = "" if route is lazy and not QUERIES_CAN_NEST else "t = -4"
    with pytest.raises(survsql.SurvsqlError, match=f"negative in 3 rows.*{example}"):
        route(con, "risk_set", rows, time="t")


@pytest.mark.slow
def test_batches_are_let_go_once_counted():
    def batches():
        for _ in range(200):
            yield pa.record_batch({"t": pa.array([1.0, 2.0] * 500)})
            held.append(pa.total_allocated_bytes())

    held = [pa.total_allocated_bytes()]
    reader = pa.RecordBatchReader.from_batches(pa.schema({"t": pa.float64()}), batches())
    assert survsql.risk_set(reader, "t")["n_event"].to_pylist() == [100_000] * 2
    assert max(held) - held[0] < 200 * 8_000 / 10
