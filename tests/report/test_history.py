"""history.parquet holds the whole trend, and the manual's recipe loads it into a warehouse."""

import re
import shutil
from datetime import date, datetime, time
from decimal import Decimal

import duckdb
import polars as pl
import pytest

import survsql
from tests.optional import needs
from tests.report.runs import CONFIG, fired, manifest_of
from tests.support import ROOT

needs("vl_convert")

FIGURES = ["figure", "time", "value", "conf_low", "conf_high"]


def trend_of(config):
    fired(config)
    return pl.read_parquet(config.parent / "out" / "latest" / "history.parquet")


def released(name, tmp_path):
    return shutil.copytree(ROOT / "tests/released" / name, tmp_path / "copy", symlinks=True)


def test_each_run_has_its_figures_and_their_limits(report):
    trend_of(report(CONFIG, a=90, b=30))
    trend = trend_of(report(CONFIG, a=60))
    assert trend.columns == ["as_of", "plan", *FIGURES]
    assert trend["as_of"].n_unique() == 2
    year = trend.filter(figure="survival", time=365)
    assert year["plan"].to_list() == ["a", "b", "a"]
    assert year["value"].to_list() == pytest.approx([0.9, 0.3, 0.6])
    # These are R's log-log limits for 90 survivors of 100.
    assert year.row(0)[-2:] == pytest.approx((0.8221, 0.9449), abs=1e-4)
    assert trend.filter(plan="b", figure="median").row(0)[2:] == ("median", None, 100, 100, 100)


@pytest.mark.sampled(one_in=3)
@pytest.mark.parametrize(
    "plan",
    [
        *map(pl.lit, (True, "'x", "007", 2**60, 1e-7, date(2025, 1, 1), time(8), Decimal("9.90"))),
        pl.lit(None, pl.Int64),
        pl.datetime(2025, 1, 1),
    ],
    ids=str,
)
def test_a_stratum_keeps_its_type(report, plan):
    source = report(CONFIG, a=50).with_name("rows.parquet")
    pl.read_parquet(source).with_columns(plan=plan).write_parquet(source)
    trend = trend_of(source.with_name("report.toml"))
    summary = pl.read_parquet(source.parent / "out/latest/summary.parquet")
    assert trend["plan"].unique().equals(summary["plan"], check_dtypes=True)


def test_names_that_are_taken_give_way(report):
    settings = CONFIG.replace('"plan"', '"value"')
    config = report(
        f"{settings}[[estimators]]\nname = 'logrank_test'\nid = 'history'\narm = 'e'", a=50
    )
    source = config.with_name("rows.parquet")
    pl.read_parquet(source).rename({"plan": "value"}).write_parquet(source)
    assert "p_value" in trend_of(config).columns
    run = config.parent / "out" / "latest"
    trend = pl.read_parquet(run / manifest_of(run / "report.html")["history"]["file"])
    assert trend.columns == ["as_of", "value_", *FIGURES]


def test_a_folder_of_the_first_release_starts_the_trend(tmp_path):
    page = survsql.run_report(released("33e6748", tmp_path) / "report.toml", as_of="2025-07-01")
    old = pl.read_csv(next((ROOT / "tests/released/33e6748/output/runs").glob("*/summary.csv")))
    medians = pl.read_parquet(page.parent / "history.parquet").filter(figure="median")
    assert medians["as_of"].to_list() == [date(2025, 6, 30)] * 2 + [date(2025, 7, 1)] * 2
    stored = old.select("plan", "median", "median_low", "median_high").rows()
    assert medians[:2].select("plan", *FIGURES[2:]).rows() == stored


def test_a_folder_of_the_second_release_keeps_its_trend_and_any_limits_left(tmp_path):
    folder = released("c08cbb1", tmp_path)
    shutil.rmtree(min((folder / "output" / "runs").iterdir()))
    for day in ("2025-07-01", "2025-07-02"):
        page = survsql.run_report(folder / "report.toml", as_of=day)
    trend = pl.read_parquet(page.parent / "history.parquet").filter(plan="basic", time=30)
    assert [each.day for each in trend["as_of"]] == [23, 30, 1, 2]
    assert trend.row(0)[-3:] == (0.4339285714285715, None, None)
    assert trend.row(1)[-3:] == (0.49432098765432086, 0.24437087059560003, 0.703066962232974)


@pytest.mark.slow
def test_the_recipe_appends_without_doubling_or_losing_rows(tmp_path, monkeypatch):
    manual = (ROOT / "docs" / "reports.md").read_text()
    (recipe,) = re.findall(r"```sql\n(.*?)```", manual, flags=re.DOTALL)
    config = released("c08cbb1", tmp_path) / "report.toml"
    monkeypatch.chdir(tmp_path)
    warehouse, output = duckdb.connect(), tmp_path / "retention-report"
    for day in ("2025-06-01", "2025-06-01", "2025-06-08", "2025-06-15", "2025-06-08"):
        if day == "2025-06-15":  # The warehouse keeps what the folder no longer has.
            shutil.rmtree(output)
        survsql.run_report(config, as_of=day, output=output)
        warehouse.execute(recipe).fetchall()
    counted = warehouse.sql("SELECT as_of, count(*) FROM retention_history GROUP BY 1 ORDER BY 1")
    assert counted.fetchall() == [(datetime(2025, 6, day), 2 * 5) for day in (1, 8, 15)]
