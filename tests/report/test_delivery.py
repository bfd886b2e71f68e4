"""No alert is lost, or raised falsely, by a crash, a damaged run, a null night or the clock."""

import itertools
import json
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import polars as pl
import pytest

import survsql
from tests.command import COMMAND, run_cli
from tests.optional import needs
from tests.report.runs import CONFIG, FALL, fired, manifest_of, words_of
from tests.support import ROOT

needs("vl_convert")

KEEPING = FALL.replace("keep_runs = 1", "keep_runs = 3")
FELL = "a, time 365, from 0.9 to 0.4"


def latest(config):
    return config.parent / "out" / "latest"


def warnings_of(config):
    return " ".join(manifest_of(latest(config) / "report.html")["warnings"])


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="It needs signals.")
@pytest.mark.parametrize("signal", ["SIGKILL", "SIGTERM"])
def test_a_run_that_is_killed_at_any_step_delivers_its_alert_once(report, signal):
    fired(config := report(FALL, a=90))
    out = config.parent / "out"
    before = shutil.copytree(out, config.parent / "before", symlinks=True)
    report(FALL, a=40)
    came_late = set()
    for step in itertools.count(1):
        shutil.rmtree(out)
        shutil.copytree(before, out, symlinks=True)
        words = ["-m", "tests.report.stopped_run", signal, str(step), out, "report", config]
        killed = subprocess.run([sys.executable, *words], capture_output=True, text=True, cwd=ROOT)
        if killed.returncode == 6:
            break
        assert killed.returncode in (-9, 143), killed.stderr
        assert manifest_of(out / "latest" / "report.html")["rows"]["used"] == 100
        retry = run_cli("report", config)
        assert (retry.returncode, retry.stderr.count(FELL)) == (6, 1), step
        assert "warning" not in retry.stderr
        came_late.add("was cut short" in retry.stderr)
        assert run_cli("report", config).returncode == 0
        assert len([*(out / "runs").iterdir()]) == 1
    assert came_late == {False, True}  # Some were killed before the swap, and some after it.
    assert FELL in killed.stderr
    assert run_cli("report", config).returncode == 0


@pytest.mark.slow
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="It needs a full device.")
def test_an_alert_waits_while_a_stream_is_on_a_full_disk(report):
    fired(report(FALL, a=90))
    command = [*COMMAND, "report", config := report(FALL, a=40)]
    with Path("/dev/full").open("w") as full:
        first = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
        assert first.returncode == 4
        assert "Could not write to standard output: No space left" in first.stderr
        assert subprocess.run(command, stdout=subprocess.PIPE, stderr=full).returncode not in (0, 6)
    assert fired(config) == [(0.9, 0.4)]
    assert f"{FELL}. This is from the run of" in words_of(latest(config) / "report.html")
    assert fired(config) == []


@pytest.mark.sampled(one_in=3)
@pytest.mark.parametrize("damaged", [None, "manifest.json", ".pending.json"])
def test_an_alert_waits_if_another_warning_was_raised_as_an_error(report, damaged):
    fired(report(KEEPING, a=90, b=90))
    with pytest.raises(survsql.SurvsqlWarning, match="no rows now"):
        survsql.run_report(config := report(KEEPING, a=40))
    if damaged:
        (latest(config) / damaged).write_text("")
    assert [fired(config), fired(config)] == [[(0.9, 0.4)], []]


def test_alerts_that_are_raised_as_an_error_are_delivered_together(report):
    both = FALL + '[[alerts]]\ntable = "summary"\ncolumn = "n_event"\nrises_by = 10'
    fired(report(both, a=90))
    with pytest.raises(survsql.SurvsqlWarning, match=FELL) as raised:
        survsql.run_report(config := report(both, a=40))
    assert "The number of events rose by 10 or more" in raised.value.__notes__[0]
    assert fired(config) == []


@pytest.mark.sampled(one_in=3)
@pytest.mark.parametrize(
    "night",
    [
        lambda rows: rows.with_columns(t=pl.min_horizontal("t", 200)),
        lambda rows: rows.filter(plan="b"),
        lambda rows: rows.clear(),
    ],
    ids=["null", "absent", "empty"],
)
def test_a_figure_is_compared_with_its_last_known_value(report, night):
    fired(config := report(FALL, a=90, b=90))
    source = config.parent / "rows.parquet"
    night(pl.read_parquet(source)).write_parquet(source)
    assert fired(config) == fired(config) == []
    assert [fired(report(FALL, a=40, b=90)), fired(config)] == [[(0.9, 0.4)], []]


def test_an_alert_that_is_new_looks_back_past_a_null_night(report):
    fired(report(CONFIG.replace("keep_runs = 1", ""), a=90, b=90))
    fired(report(CONFIG.replace("keep_runs = 1", ""), b=90))
    assert fired(report(FALL, a=40, b=90)) == [(0.9, 0.4)]


def with_empty_run(file):
    file.write_text(json.dumps(json.loads(file.read_text()) | {"runs": [{}], "limits": [None]}))


@pytest.mark.sampled(one_in=3)
@pytest.mark.parametrize(("kept", "expected"), [(85, []), (40, [(0.9, 0.4)])])
@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("headline.csv", lambda file: file.write_text(file.read_text().replace(",0.88", ",0.98"))),
        ("summary.csv", lambda file: file.write_bytes(file.read_bytes()[:-30])),
        ("headline.csv", Path.unlink),
        ("manifest.json", lambda file: file.write_text("")),
        ("manifest.json", lambda file: file.write_text("{}")),
        ("history.json", with_empty_run),
        ("history.json", Path.unlink),
        ("", lambda folder: shutil.rmtree(folder.resolve())),
    ],
)
def test_a_damaged_run_gives_way_to_the_run_before(report, name, damage, kept, expected):
    settings = f"format = 'csv'\n{KEEPING}"
    for earlier in (90, 88):
        fired(config := report(settings, a=earlier))
    damage(latest(config) / name)
    assert fired(report(settings, a=kept)) == expected
    assert "could not be read" in warnings_of(config)
    assert (f"'{name}' is damaged" if name else "it was deleted") in warnings_of(config)
    trend = pl.read_parquet(latest(config) / "history.parquet").filter(figure="n_event")
    lost = name == ""
    assert trend["value"].to_list() == [10, *[12] * (not lost), 100 - kept]


def test_a_deleted_run_with_none_before_it_is_said(report):
    fired(config := report(FALL, a=90))
    shutil.rmtree(latest(config).resolve())
    assert fired(report(FALL, a=40)) == []
    assert "it was deleted. There is no sound run to compare with" in warnings_of(config)


@pytest.mark.sampled(one_in=3)
@pytest.mark.parametrize("name", ['size "in"', "=size", "größe, cm"])
def test_a_stratum_with_an_awkward_name_is_no_change_in_csv(report, name):
    settings = "format = 'csv'\n" + FALL.replace('"plan"', f"'{name}'")
    for kept in (90, 40):
        source = report(settings, **{name: kept}).with_name("rows.parquet")
        pl.read_parquet(source).rename({"plan": name}).write_parquet(source)
        found = fired(source.with_name("report.toml"))
    assert found == [(0.9, 0.4)]


def test_runs_keep_their_order_when_the_clock_goes_back(report):
    settings = FALL.replace("keep_runs = 1", "keep_runs = 2")
    for day, kept in ((1, 90), (2, 40)):  # These two ran while the clock was far ahead.
        fired(config := report(settings, a=kept))
        run = latest(config).resolve()
        ahead = run.rename(run.with_name(f"2999010{day}T000000.000000Z"))
        latest(config).unlink()
        latest(config).symlink_to(ahead)
    made = []
    for _ in range(2):
        assert fired(config) == []
        made.append(latest(config).resolve())
    assert sorted(ahead.parent.resolve().iterdir()) == made


def test_a_today_that_is_before_the_last_run_raises_no_alert(tmp_path):
    rows = "started,ended\n2020-01-01,\n2020-01-01,2020-02-01\n2990-01-01,\n"
    (tmp_path / "rows.csv").write_text(rows)
    (config := tmp_path / "report.toml").write_text(
        "version = 1\nas_of = 'today'\noutput = 'out'\n[source]\npath = 'rows.csv'\n"
        "[columns]\nstart = 'started'\nend = 'ended'\n"
        "[[alerts]]\ntable = 'summary'\ncolumn = 'n'\nfalls_by = 1"
    )
    with warnings.catch_warnings(action="ignore"):
        survsql.run_report(config, as_of="2990-06-01")
    assert fired(config) == []
    assert "Check the clock" in warnings_of(config)
