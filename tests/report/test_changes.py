"""A report notices what changed since its last run, and raises its alerts."""

import json
import re
import shutil
from datetime import date, time
from decimal import Decimal

import polars as pl
import pytest

import survsql
from survsql.report.page import _change
from tests.command import run_cli
from tests.optional import needs
from tests.report.runs import ALERT, CONFIG, FALL, fired, manifest_of, words_of
from tests.support import ROOT

pytestmark = pytest.mark.sampled(one_in=2)

needs("vl_convert")


@pytest.mark.sampled(one_in=2)
@pytest.mark.parametrize("file_format", ["parquet", "csv"])
def test_a_fall_and_a_vanished_plan_are_published_and_then_exit_with_6(report, file_format):
    config = f'format = "{file_format}"\n{FALL}'
    page = survsql.run_report(report(config, basic=40, pro=59, team=80))
    assert "This is the first run" in words_of(page)
    assert manifest_of(page)["alerts"] == []

    done = run_cli("report", report(config, basic=41, pro=32, trial=10))
    assert (done.returncode, done.stdout.strip()) == (6, str(page))
    assert "pro, time 365, from 0.59 to 0.32" in done.stderr
    assert "no rows now: 'team'" in done.stderr
    manifest = manifest_of(page)
    assert (manifest["strata_vanished"], manifest["strata_appeared"]) == (["team"], ["trial"])
    ((row,),) = (alert["rows"] for alert in manifest["alerts"])
    assert (row["previous"], row["value"]) == pytest.approx((0.59, 0.32))
    for words in (
        "▼ 27.0 points",
        "▲ 1.0 points",
        "Gone since the last run: team",
        "New since the last run: trial",
    ):
        assert words in words_of(page)

    assert run_cli("report", page.parents[2] / "report.toml").returncode == 0
    assert "▼" not in words_of(page)


@pytest.mark.sampled(one_in=3)
@pytest.mark.parametrize(
    ("rule", "fired"),
    [
        ("below = 0.5", ["a, time 365"]),
        ("above = 0.5\nwhere = 'time > 30'", ["b, time 365"]),
        ("above = 0.1\nwhere = { plan = ['a'], time = 30 }", ["a, time 30"]),
        ("rises_by = 0.1", ["b, time 365"]),
        ("rises_by = 0.11", []),
        ("falls_by = 0.2", ["a, time 365"]),
    ],
)
def test_each_rule(report, rule, fired, recwarn):
    survsql.run_report(report(CONFIG, a=60, b=60))
    alerts = manifest_of(survsql.run_report(report(CONFIG + ALERT + rule, a=40, b=70)))["alerts"]
    assert [row["row"] for alert in alerts for row in alert["rows"]] == fired
    assert sum(str(each.message).startswith("Alert") for each in recwarn) == len(fired)


@pytest.mark.parametrize(
    ("alert", "message"),
    [
        (ALERT, "exactly one of"),
        (ALERT + "above = 1\nbelow = 0", "exactly one of"),
        (ALERT + "falls_by = 5", "For 5%, write 0.05"),
        (ALERT + "falls_by = -0.1", "more than 0"),
        (ALERT + "above = 1\nwhere = { plam = 'a' }", "'plan'"),
        (ALERT + "above = 1\nwhere = 'plan ='", "no condition"),
        (ALERT.replace("survival", "survivl") + "above = 1", "'survival'"),
        (ALERT.replace("headline", "curves") + "above = 1", "'summary'"),
        ("[alerts]\ntable = 'summary'", r"\[\[alerts\]\]"),
    ],
)
def test_a_bad_alert_stops_the_run_before_it_writes(report, alert, message):
    with pytest.raises(survsql.SurvsqlError, match=message):
        survsql.run_report(config := report(CONFIG + alert, a=50))
    assert not (config.parent / "out").exists()


@pytest.mark.parametrize(
    ("plans", "message"), [("'A'", "matches no row"), ("['a', 'B']", "no row with 'B'")]
)
def test_an_alert_that_watches_nothing_says_so(report, plans, message):
    with pytest.warns(survsql.SurvsqlWarning, match=message):
        survsql.run_report(
            report(f"{CONFIG}{ALERT}below = 0.1\nwhere = {{ plan = {plans} }}", a=50)
        )


def test_the_trend_outlives_the_runs_and_ignores_repeats_and_failures(report):
    for kept in (90, 80, 80, 70):
        page = survsql.run_report(report(CONFIG, a=kept))
    with pytest.raises(survsql.SurvsqlError, match="no column 'gone'"):
        survsql.run_report(report(CONFIG.replace('"e"', '"gone"'), a=10))
    survsql.run_report(report(CONFIG, a=60))
    assert len([*(page.parents[1] / "runs").iterdir()]) == 1
    runs = json.loads((page.parent / "history.json").read_text())["runs"]
    assert [run["figures"]['["a"]']["n_event"] for run in runs] == [10, 20, 30, 40]
    assert 'd="M0.0 0.0h0L21.3 5.3L42.7 10.7L64.0 16.0"' in page.read_text()


@pytest.mark.slow
def test_a_run_for_the_same_day_replaces_it_in_the_trend(tmp_path):
    source = f"[source]\npath = '{ROOT / 'examples' / 'subscriptions.csv'}'"
    (config := tmp_path / "r.toml").write_text(
        f"version = 1\n{source}\n[columns]\nstart = 'started'\nend = 'ended'"
    )
    for day in ("2025-01-31", "2025-03-31", "2025-02-28", "2025-03-31"):
        page = survsql.run_report(config, as_of=day)
    runs = json.loads((page.parent / "history.json").read_text())["runs"]
    assert [run["as_of"] for run in runs] == ["2025-01-31", "2025-02-28", "2025-03-31"]


@pytest.mark.sampled(one_in=3)
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('by = "plan"', ""),
        ('event = "e"', 'event = "e"\nevent_value = false'),
        ("keep_runs = 1", "unit = 'week'"),
    ],
)
def test_another_question_starts_afresh(report, old, new):
    survsql.run_report(report(FALL, a=90))
    with pytest.warns(survsql.SurvsqlWarning, match="changes in headline start afresh"):
        page = survsql.run_report(report(FALL.replace(old, new), a=20))
    assert "the figures start afresh" in words_of(page)
    assert manifest_of(page)["compared_with"] is None


def test_a_new_title_time_and_format_keep_the_comparison(report):
    survsql.run_report(report(CONFIG, a=90))
    config = "title = 'New'\nformat = 'csv'\n" + CONFIG.replace("30,", "7,")
    assert "▼ 70.0 points" in words_of(survsql.run_report(report(config, a=20)))


@pytest.mark.parametrize("name", ["history.json", "manifest.json", "summary.parquet"])
@pytest.mark.parametrize("content", ["", "[1]"])
def test_a_damaged_last_run_does_not_stop_the_next(report, name, content):
    page = survsql.run_report(report(FALL, a=90))
    (page.parent / name).write_text(content)
    with pytest.warns(survsql.SurvsqlWarning, match="could not be read"):
        survsql.run_report(report(FALL, a=20))
    assert "20.0%" in words_of(page)
    assert "from 0.9 to 0.2" in manifest_of(page)["alerts"][0]["message"]


def test_a_folder_of_the_first_release_is_compared_with(tmp_path):
    folder = shutil.copytree(ROOT / "tests/released/33e6748", tmp_path / "copy", symlinks=True)
    config = folder / "report.toml"
    config.write_text(
        config.read_text() + '[[alerts]]\ntable = "summary"\ncolumn = "n"\nfalls_by = 1'
    )
    lines = (folder / "rows.csv").read_text().splitlines(keepends=True)
    (folder / "rows.csv").write_text("".join([lines[0], *lines[2:]]))
    assert run_cli("report", config).returncode == 6
    assert re.search(r"▼ 1 .* The whole table", words_of(folder / "output/latest/report.html"))


def test_a_median_that_had_not_been_reached_can_fall(report):
    config = CONFIG + '[[alerts]]\ntable = "summary"\ncolumn = "median"\nfalls_by = 30'
    assert [fired(report(config, a=kept)) for kept in (90, 10)] == [[], [(400, 100)]]


def test_an_empty_export_is_not_what_the_next_run_is_compared_with(report):
    fired(config := report(FALL.replace("keep_runs = 1", ""), a=75))
    pl.read_parquet(source := config.parent / "rows.parquet").clear().write_parquet(source)
    assert fired(config) == []
    assert fired(report(FALL, a=25)) == [(0.75, 0.25)]


@pytest.mark.sampled(one_in=4)
@pytest.mark.parametrize("file_format", ["parquet", "csv"])
@pytest.mark.parametrize(
    "plan",
    [
        *map(pl.lit, (True, None, "=1+1", "007", "", 2**60, 1e-7, date(2025, 1, 1), time(8))),
        pl.lit(9.99, pl.Float32),
        pl.lit(Decimal("9.90")),
        pl.datetime(2025, 1, 1),
        pl.datetime(2025, 1, 1, time_zone="Europe/Paris"),
    ],
    ids=str,
)
def test_strata_of_any_type_are_known_again(report, plan, file_format):
    for kept in (75, 25):
        source = report(f"format = '{file_format}'\n{FALL}", a=kept).with_name("rows.parquet")
        pl.read_parquet(source).with_columns(plan=plan).write_parquet(source)
        changes = fired(source.with_name("report.toml"))
    assert changes == [(0.75, 0.25)]


@pytest.mark.slow
def test_hazard_ratios_against_another_reference_are_not_compared(report):
    cox = '[[estimators]]\nname = "cox_regression"\nby = []\ncovariates = "plan"\n'
    alert = '[[alerts]]\ntable = "cox_regression"\ncolumn = "hazard_ratio"\nfalls_by = 0.1'
    config = CONFIG + cox + alert
    fired(report(config, b=50, c=60))
    assert fired(path := report(config, a=5, b=50, c=60)) == []
    assert "another question: cox_regression" in words_of(path.parent / "out/latest/report.html")
    assert len(fired(report(config, a=5, b=50, c=90, d=50))) == 1


def test_a_headline_beyond_follow_up_is_warned_of(report):
    page = survsql.run_report(report(CONFIG.replace("365", "500"), a=40))
    assert "a: Follow-up ends at day 400" in manifest_of(page)["warnings"][0]


@pytest.mark.parametrize(
    ("now", "before", "is_share", "words"),
    [
        (0.590004, 0.59, True, "little change"),
        (0.5876, 0.59, True, "▼ 0.2 points"),
        (0.9997, 0.9999, True, "▼ 0.020 points"),
        (365.0004, 365.0, False, "little change"),
        (20_001.0, 20_000.0, False, "▲ 1"),
    ],
)
def test_a_change_has_no_more_decimals_than_its_figure(now, before, is_share, words):
    assert _change(now, before, is_share) == words


@pytest.mark.slow
def test_an_alert_in_a_conversion_report_speaks_of_conversion(report):
    config = FALL + "[[estimators]]\nname = 'kaplan_meier'\nplot = { flip = true }"
    fired(report(config, a=90))
    path = report(config, a=60)
    assert fired(path) == [(0.9, 0.6)]
    told = "The share who have had the event rose by 0.1 or more: a, time 365, from 0.1 to 0.4."
    assert told in words_of(path.parent / "out/latest/report.html")
    trend = pl.read_parquet(path.parent / "out/latest/history.parquet").filter(time=365)
    assert trend["value"].to_list() == pytest.approx([0.9, 0.6])
