"""The preparing steps work as commands, as flags of an estimator, and as a report's columns."""

import json
import re
from datetime import date

import polars as pl
import pytest

import survsql
from tests.command import run_cli
from tests.optional import needs
from tests.support import ROOT, assert_same_table, ignoring_warnings

pytestmark = pytest.mark.sampled(one_in=2)

ROWS = pl.DataFrame(
    {
        "who": [1, 1, 2, 3, 3, 4],
        "a": [date(2025, 1, day) for day in (1, 5, 2, 3, 20, 30)],
        "b": [date(2025, 1, 5), date(2025, 1, 9), None, date(2025, 1, 4), None, None],
        "plan": list("xyxyyx"),
        "failed": [0, 1, 0, 0, 0, 0],
        "hours": [0, 4, 9, 2, 19, 7],
    }
)
AS_OF = "2025-01-25"
LOG = {"subject": "who", "timestamp": "a"}
FORMS = {
    "durations": {"start": "a", "end": "b", "calendar": True, "no_end": "2025-01-04"},
    "stitched_spells": {"subject": "who", "start": "a", "end": "b", "gap": 2, "track": "plan"},
    "activity_spells": LOG | {"silence": 5},
    "snapshot_spells": LOG | {"event": "failed", "age": "hours"},
}


def flags(given):
    return [
        f"--{key.replace('_', '-')}" + f"={value}" * (value is not True)
        for key, value in given.items()
    ]


def expected_counts(name):
    keep = {"keep": "plan"} if "timestamp" in FORMS[name] else {}
    rows = getattr(survsql, name)(ROWS, as_of=AS_OF, **FORMS[name], **keep)
    late = {"entry": "entry"} if "entry" in rows.columns else {}
    late |= {"subject": "who"} if name == "stitched_spells" else {}
    return survsql.risk_set(rows, "duration", "event", by="plan", **late)


@pytest.fixture
def file(tmp_path):
    ROWS.write_csv(tmp_path / "rows.csv")
    return tmp_path / "rows.csv"


@pytest.mark.parametrize("name", FORMS)
def test_commands(file, name):
    given, output = flags(FORMS[name] | {"as_of": AS_OF}), file.with_name("out.parquet")
    done = run_cli(name.replace("_", "-"), file, *given, "-o", output)
    assert done.stderr.startswith("survsql: 6 rows read, "), done.stderr
    assert_same_table(
        pl.read_parquet(output), getattr(survsql, name)(ROWS, as_of=AS_OF, **FORMS[name])
    )
    run_cli("risk-set", file, *given, "--by=plan", "-o", output, check=True)
    assert_same_table(pl.read_parquet(output), expected_counts(name))


def test_spells_as_a_command(file):
    done = run_cli(
        "spells", file, *flags(LOG), "--kind=plan", "--start=x", "--end=y", f"--as-of={AS_OF}"
    )
    assert done.stdout.splitlines()[1:] == ["1,4.0,true,y,24.0", "2,23.0,false,,23.0"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (LOG, "needs silence if the rows are activity, or period"),
        ({"start": "a", "end": "b", "gap": 3}, "--gap does not go with"),
    ],
)
def test_flags_that_do_not_fit(file, given, message):
    done = run_cli("kaplan-meier", file, *flags(given), f"--as-of={AS_OF}")
    assert done.returncode
    assert message in done.stderr


def report(file, columns, estimator):
    needs("vl_convert")
    keys = "\n".join(f"{key} = {json.dumps(value)}" for key, value in columns.items())
    (config := file.with_name("report.toml")).write_text(
        f'version = 1\nas_of = {AS_OF}\nby = "plan"\n[source]\npath = "rows.csv"\n'
        f'[columns]\n{keys}\n[[estimators]]\nname = "{estimator}"\n'
    )
    folder = survsql.run_report(config).parent
    manifest = json.loads((folder / "manifest.json").read_text())
    assert manifest["rows"]["used"] + sum(manifest["left_out"].values()) == len(ROWS)
    return pl.read_parquet(folder / f"{estimator}.parquet")


@pytest.mark.sampled(one_in=2)
@pytest.mark.parametrize("name", FORMS)
@ignoring_warnings
def test_reports(file, name):
    assert_same_table(report(file, FORMS[name], "risk_set"), expected_counts(name))


def test_cohorts_in_a_report(file):
    expected = survsql.cohort_retention(ROWS, "a", "b", as_of=AS_OF, by="plan")
    assert_same_table(report(file, {"start": "a", "end": "b"}, "cohort_retention"), expected)
    with pytest.raises(survsql.SurvsqlError, match="seen whole"):
        report(file, {"start": "a", "end": "b", "observed_from": "a"}, "cohort_retention")


@pytest.mark.filterwarnings("ignore:Everyone at risk")  # The summary of these few rows gives it.
def test_cohorts_of_stitched_spells_in_a_report(file):
    step = survsql.steps.stitched_spells(**FORMS["stitched_spells"], as_of=AS_OF)
    expected = survsql.cohort_retention(ROWS, step, by="plan")
    assert_same_table(report(file, FORMS["stitched_spells"], "cohort_retention"), expected)


def test_scores_stay_off_the_page(file):
    scored = report(file, {"start": "a", "end": "b"}, "predict_survival")
    assert scored.columns[0] == "who"
    page = (file.parent / "report-output" / "latest" / "report.html").read_text()
    assert "predict_survival.parquet" in page
    assert ">who<" not in page


@pytest.mark.parametrize(("failed", "retired"), [("failed", "retired"), (2.0, 1.0), (True, False)])
def test_with_dates_event_value_names_the_ends_that_count(tmp_path, failed, retired):
    ends = [date(2025, 1, 11), date(2025, 1, 6), date(2025, 1, 4), date(2025, 3, 1), None]
    rows = pl.DataFrame(
        {"s": date(2025, 1, 1), "e": ends, "why": [failed, retired, None, failed, None]}
    )
    rows.write_parquet(file := tmp_path / "rows.parquet")
    words = [
        "--start",
        "s",
        "--end",
        "e",
        "--as-of",
        "2025-01-21",
        "--event",
        "why",
        "--format",
        "json",
        "--event-value",
    ]
    done = run_cli("survival-summary", file, *words, str(failed).lower().removesuffix(".0"))
    (row,) = json.loads(done.stdout)
    assert (row["n_event"], row["time_at_risk"]) == (1, 10 + 5 + 3 + 20 + 20)
    assert "'(not ended)' (2 rows)" in done.stderr
    assert "'(unknown)' (1 row)" in done.stderr


def test_a_register_in_which_nothing_has_ended_yet():
    words = ["--start=s", "--end=e", "--as-of=2025-01-03", "--event=why", "--event-value=failed"]
    done = run_cli("survival-summary", "-", *words, input="s,e,why\n2025-01-01,,\n")
    assert done.stdout.splitlines()[1].startswith("1.0,0.0,1.0,2.0,")


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("--start started --end ended --event reason --event-value Price", "reason = price"),
        (
            "--subject customer --timestamp started --event reason --event-value price",
            "takes no event_value",
        ),
        ("--subject customer --timestamp started --kind reason", "with survsql spells"),
    ],
)
def test_a_wrong_turn_with_dates_gets_advice(flags, advice):
    done = run_cli(
        "kaplan-meier", ROOT / "examples/subscriptions.csv", "--as-of=2025-06-30", *flags.split()
    )
    assert done.returncode
    assert advice in done.stderr


@pytest.mark.parametrize(
    ("name", "flags", "unread"),
    [
        ("survival-summary", "--observed-from 2024-01-01 --entry tenure_days", "entry"),
        ("reduced-sample-mean", "--observable tenure_days", "observable"),
        ("reduced-sample-mean", "--observable observable", None),
        ("survival-summary", "--subject customer", None),
    ],
)
def test_a_column_that_the_dates_replace_is_not_passed_over_in_silence(name, flags, unread):
    dates = "--start started --end ended --as-of 2025-06-30"
    done = run_cli(
        name, ROOT / "examples/subscriptions.csv", *f"{dates} {flags}".split(), check=True
    )
    assert re.findall(r"(\w+)\W+tenure_days'? is not read", done.stderr) == [unread] * bool(unread)
    assert ("warning" in done.stderr) == bool(unread)
