"""The quick way to type a clean column gives what the rules for messy columns give."""

from contextlib import suppress

import pytest
from polars.testing import assert_frame_equal

import survsql
from survsql.engines.sources import open_table
from survsql.engines.sql_rows import SqlRows
from survsql.sources.files.values import clean_cells

pytestmark = pytest.mark.version_sensitive

ODD_CELLS = {
    "date": ["2025-1-9", "2025-02-30", "2025-01-1 ", " 202-01-01", "-202-01-01", "0000-01-01"],
    "number": ["1_000", "0x10", "1e3", " 4 ", "+.5", "5.", "inf", "-0", "1 000", "1d2", "nan"],
    "event": ["TRUE", "No", "2", " y", "1.0", "on", "1_0"],
}
ODD_CELLS["date"] += ["2025-01-01T10:00:00", "2025-01-01 24:00:00", "2025/01/09", "epoch"]
PLAIN = [("date", "2025-01-31"), ("date", "2025-01-31 08:00:00"), ("number", "2.5"), ("event", "1")]


def read(file, want):
    with suppress(survsql.SurvsqlError), open_table(file, {"x": want}, {}) as table:
        return SqlRows(table).fetch(f"SELECT x FROM {table.source}")
    return None


@pytest.mark.sampled(one_in=4)
@pytest.mark.parametrize(
    ("want", "plain", "cell"),
    [(want, plain, cell) for want, plain in PLAIN for cell in ("", "NA", *ODD_CELLS[want])],
)
def test_a_cell_beyond_the_sample(tmp_path, monkeypatch, want, plain, cell):
    (file := tmp_path / "rows.csv").write_text(f"id,x\n1,{plain}\n2,{cell}\n3,{plain}\n")
    monkeypatch.setattr(clean_cells, "_SAMPLE_ROWS", 1)
    quickly = read(file, want)
    monkeypatch.setattr(clean_cells, "_READINGS", {})
    if (slowly := read(file, want)) is None:
        assert quickly is None
        assert cell in ODD_CELLS[want]  # A missing value is no reason to refuse the file.
    else:
        assert_frame_equal(quickly, slowly)
