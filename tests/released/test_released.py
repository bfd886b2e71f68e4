"""What was written against a release still works. Each folder holds what that release gave."""

import json
import re
import shutil
from pathlib import Path

import duckdb
import polars as pl
import pytest

import survsql
from tests.support import ROOT, assert_same_table, needs, run_cli

RELEASES = [file.parent for file in Path(__file__).parent.glob("*/calls.jsonl")]


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path, monkeypatch):
    monkeypatch.chdir(folder := shutil.copytree(request.param, tmp_path / "copy", symlinks=True))
    return folder


@pytest.mark.parametrize(
    "pinned",
    sorted(Path(__file__).parent.glob("*/interface.txt")),
    ids=lambda file: file.parent.name,
)
def test_the_interface_has_only_grown(pinned):
    current = (ROOT / "tests" / "interface.txt").read_text().splitlines()
    for line in pinned.read_text().splitlines():
        more = "" if line.startswith("columns") else r"(, [^,]+)*"
        if line.startswith(("python", "expr")):
            more = r"(, \w+=[^,]+)*"  # with defaults
        if line.startswith(("command", "config")):  # flags and keys have no order
            words = line.split()
            assert any(o.split()[:2] == words[:2] and {*words} <= {*o.split()} for o in current), (
                line
            )
            continue
        kept = re.sub(r"(\w),", r"\1(=None)?,", re.escape(line.removesuffix(")")))  # now optional
        pattern = kept + more + r"\)" * line.endswith(")")
        assert any(re.fullmatch(pattern, other) for other in current), line


def test_calls_give_what_they_gave(release):
    rows = pl.read_csv("rows.csv", try_parse_dates=True)
    con = duckdb.connect()  # with DuckDB's own settings, so table names may be bare
    con.from_arrow(rows.to_arrow()).create("subs")
    survsql.register(con)
    ways = {
        "python": lambda call: eval(call, {"survsql": survsql, "pl": pl, "rows": rows, "con": con}),
        "sql": lambda call: con.sql(call).pl(),
        "command": lambda call: pl.read_json(run_cli(*call.split(), check=True).stdout.encode()),
    }
    for line in (release / "calls.jsonl").read_text().splitlines():
        (way, call), (_, expected) = json.loads(line).items()
        result = ways[way](call)
        assert result.columns == list(expected), call
        assert_same_table(result, pl.DataFrame(expected, result.schema))


def test_a_report_runs_again_into_its_folder(release):
    needs("vl_convert")
    earlier = (release / "output" / "latest").resolve()
    stored = {file.name: file.read_bytes() for file in earlier.iterdir()}
    latest = survsql.run_report("report.toml").parent
    assert latest.resolve() != earlier
    assert {file.name: file.read_bytes() for file in earlier.iterdir()} == stored
    assert {file.name for file in latest.iterdir()} >= set(stored)

    old, new = (json.loads((run / "manifest.json").read_text()) for run in (earlier, latest))
    for key in old.keys() - {"survsql", "created", "tables"}:
        assert new[key] == old[key]
    for key, table in old["tables"].items():
        assert new["tables"][key] | {"sha256": None} == table | {"sha256": None}
        assert_same_table(*(pl.read_csv(run / table["file"]) for run in (latest, earlier)))
