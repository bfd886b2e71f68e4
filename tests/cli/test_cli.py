"""The command keeps a shell's conventions for output, messages, exit codes and signals."""

import json
import os
import re
import signal
import subprocess

import polars as pl
import pytest

import survsql
from survsql.cli.commands import survsql as command
from tests.command import COMMAND, run_cli, run_in_subprocess
from tests.optional import needs
from tests.support import ROOT, assert_same_table
from tests.tables import generated

EXAMPLE = ROOT / "examples" / "subscriptions.csv"
COLUMNS = ["--time", "tenure_days", "--event", "churned"]


@pytest.mark.slow
def test_version_and_help():
    assert run_in_subprocess("--version").stdout.startswith(f"survsql {survsql.__version__} (")
    assert "survsql life-table subs.csv --time days" in run_cli("life-table", "-h").stdout


@pytest.mark.slow
def test_a_pipe_takes_standard_input_and_gets_clean_csv():
    done = run_in_subprocess(
        "risk-set", "-", "--time", "t", "--by", "g", "--at", "1,2", input="g,t\n=1+1,2\n"
    )
    assert (
        done.stdout
        == "g,time,n_risk,n_event,n_censor\n'=1+1,1.0,1.0,0.0,0.0\n'=1+1,2.0,1.0,1.0,0.0\n"
    )


@pytest.mark.slow
def test_a_terminal_gets_a_table_that_fits():
    ours, theirs = needs("pty").openpty()
    words = [*COMMAND, "survival-summary", EXAMPLE, *COLUMNS, "--by", "plan"]
    subprocess.run(words, stdout=theirs, env=os.environ | {"COLUMNS": "60"}, check=True)
    lines = os.read(ours, 10_000).decode().splitlines()
    assert lines[0].split()[:4] == ["plan", "median", "median_low", "median_high"]
    assert max(map(len, lines)) <= 60
    assert "max_time" in "".join(lines)
    assert run_cli(*words[len(COMMAND) :], "--format", "table").stdout.split()[:2] == ["plan", "n"]


def test_help_says_where_to_start_and_has_every_command_under_a_question():
    text = run_cli("--help").stdout
    assert max(map(len, text.splitlines())) <= 80
    start, _, listed = text.partition("How long do they last?")
    assert "survsql survival-summary" in start
    assert {*command.commands} <= {*re.findall(r"[\w-]+", listed)}


def test_dates_give_what_durations_do_and_a_later_cause_is_not_yet_known(tmp_path):
    rows = pl.read_csv(EXAMPLE, try_parse_dates=True)
    then = survsql.durations(
        rows, "started", "ended", as_of="2024-06-30", unit="month", observed_from="2023-06-01"
    )
    then = then.with_columns(why=pl.when("event").then("reason"))
    expected = survsql.cumulative_incidence(
        then, "duration", "why", censored=None, entry="entry", at=6
    )
    dates = [
        "--start",
        "started",
        "--end",
        "ended",
        "--as-of",
        "2024-06-30",
        "--observed-from",
        "2023-06-01",
    ]
    run_cli(
        "cumulative-incidence",
        EXAMPLE,
        *dates,
        "--unit",
        "month",
        "--event",
        "reason",
        "--at",
        6,
        "-o",
        tmp_path / "out.json",
    )
    assert_same_table(pl.DataFrame(json.loads((tmp_path / "out.json").read_text())), expected)


def notes(content, *words):
    done = run_cli("risk-set", "-", *words, input=content, check=True)
    return done.stderr.splitlines()


def test_clean_rows_need_no_word():
    assert notes("t,e\n1,1\n2,0\n", "--time", "t", "--event", "e") == []


def test_every_row_is_accounted_for():
    content = "a,b\n2025-01-01,\n2025-01-01,2025-01-02\n2025-02-01,\n,2025-01-09\nTotal,\n"
    words = ["--start=a", "--end=b", "--as-of=2025-01-10", "--observed-from=2025-01-05"]
    account, totals, dropped = notes(content, *words, "--on-invalid=drop")
    assert account == (
        "survsql: 5 rows read, 1 used, 1 dropped as invalid, 1 left out (totals), 1 left out "
        "(started after as_of), 1 left out (never at risk after observed_from)."
    )
    assert totals.startswith("survsql: warning: standard input has a row of totals")
    assert dropped.endswith("use --on-invalid raise.")
    assert notes(content, *words, "--on-invalid=drop", "--quiet") == [totals, dropped]


def test_it_says_which_values_were_censored():
    content = "t,status\n1,Cancelled\n2,Active\n3,Paused\n4,Active\n"
    assert notes(content, "--time=t", "--event=status", "--event-value=Cancelled") == [
        "survsql: counted as censored: 'Active' (2 rows), 'Paused' (1 row)."
    ]


@pytest.mark.parametrize(
    ("content", "words", "way_out"),
    [
        ("t,Churned\n1,0\n", ["--time=t"], "pass --event Churned."),
        ("t,CNSR\n1,0\n", ["--time=t", "--event=CNSR"], "pass --event-value 0;"),
        ("a,b\n2020-01-01,\n", ["--start=a", "--end=b", "--as-of=today"], "an earlier --as-of."),
    ],
)
def test_a_warning_names_the_way_out_as_a_flag(content, words, way_out):
    (warning,) = notes(content, *words)
    assert warning.startswith("survsql: warning: ")
    assert way_out in warning


def test_plot(tmp_path):
    needs("vl_convert")
    run_cli("kaplan-meier", EXAMPLE, *COLUMNS, "--plot", tmp_path / "curve.png", check=True)
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ([EXAMPLE, "--time", "tenure_day"], 1, "Did you mean 'tenure_days'"),
        ([EXAMPLE, "--time", "customer", "--event", "tenure_days"], 1, "--event-value 2"),
        ([EXAMPLE, *COLUMNS, "--conf-type", "loglog"], 2, "'log-log'"),
        ([EXAMPLE, "--start", "started"], 2, "--as-of"),
        ([EXAMPLE, *COLUMNS, "-o", EXAMPLE], 2, "overwrite the input"),
        (["nowhere.csv", *COLUMNS], 3, "no file at nowhere.csv"),
        ([EXAMPLE, *COLUMNS, "-o", "no/such/folder.csv"], 4, "Could not write"),
    ],
)
def test_a_mistake_has_its_exit_code_and_no_traceback(words, code, message):
    done = run_cli("kaplan-meier", *words)
    assert (done.returncode, done.stdout) == (code, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.slow
def test_a_real_process_prints_what_the_tests_see_in_theirs():
    words, content = ["risk-set", "-", "--time=t", "--event=cnsr"], "t,cnsr\n1,0\n"
    for rows, code in ((content, 0), (f"{content}-1,0\n", 1)):
        real, ours = (run(*words, input=rows) for run in (run_in_subprocess, run_cli))
        assert (real.returncode, real.stdout, real.stderr) == (code, ours.stdout, ours.stderr)
        assert (ours.returncode, ours.stderr[:9]) == (code, "survsql: ")


@pytest.mark.slow
def test_a_reader_that_stops_early_is_no_error(tmp_path):
    generated(50_000, whole=False).write_parquet(file := tmp_path / "rows.parquet")
    words = [*COMMAND, "kaplan-meier", file, "--time", "t"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert b"rror" not in process.stderr.read()
    assert process.returncode == 0


@pytest.mark.slow
def test_long_work_shows_progress_and_ctrl_c_stops_it(tmp_path):
    needs("duckdb").connect(file := tmp_path / "empty.duckdb").close()
    (scratch := tmp_path / "scratch").mkdir()
    endless = "SELECT range % 7 AS t FROM range(1e15::BIGINT)"
    words = [*COMMAND, "risk-set", file, "--query", endless, "--time", "t"]
    with subprocess.Popen(
        words, stderr=subprocess.PIPE, text=True, env=os.environ | {"TMPDIR": str(scratch)}
    ) as process:
        try:
            assert "counting" in process.stderr.readline()
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
        finally:
            process.kill()
        assert process.stderr.read() == "survsql: interrupted\n"
    assert list(scratch.iterdir()) == []
