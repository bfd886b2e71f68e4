"""What the page tells a reader who is no statistician."""

import re

import polars as pl
import pytest

import survsql
from tests.report.runs import words_of
from tests.support import ROOT, needs

needs("vl_convert")

ROWS = pl.read_csv(ROOT / "examples" / "subscriptions.csv")
HEAD = """version = 1
description = "For the <board>"
[source]
path = "rows.parquet"
[columns]
time = "tenure_days"
event = "churned"
"""


@pytest.fixture
def page_of(tmp_path):
    def run(*estimators, rows=ROWS):
        rows.write_parquet(tmp_path / "rows.parquet")
        tables = "".join(f"[[estimators]]\n{each}\n" for each in estimators)
        (tmp_path / "report.toml").write_text(HEAD + tables)
        return survsql.run_report(tmp_path / "report.toml")

    return run


def test_a_description_replaces_the_caption_and_files_are_links(page_of):
    page = page_of(
        "name = 'kaplan_meier'\ndescription = 'Who <b>pays</b>'", "name = 'nelson_aalen'"
    )
    for words in ("For the <board>", "Who <b>pays</b>", "The risk added up over time"):
        assert words in words_of(page)
    assert "not yet had the event" not in words_of(page)
    links = {*re.findall(r'<a href="(.*?)"', page.read_text())}
    assert links == {file.name for file in page.parent.glob("*.parquet")}


def test_a_test_says_which_arm_is_ahead_and_by_how_much(page_of):
    frame = ROWS.select("tenure_days", "churned", onboarded=pl.col("variant") == "onboarding")
    fit = needs("lifelines").CoxPHFitter().fit(frame.to_pandas(), "tenure_days", "churned")
    lower = 1 - fit.hazard_ratios_["onboarded"]
    for name in ("logrank_test", "pairwise_logrank"):
        words = words_of(page_of(f"name = '{name}'\narm = 'variant'"))
        assert f"later in onboarding than in control, at a rate {lower:.0%} lower" in words
        assert "unlikely to be chance (p < 0.001)" in words
        assert "e-0" not in words


@pytest.mark.parametrize(
    ("estimator", "words"),
    [
        ("name = 'logrank_test'", "later in b than in a, by 5 days on average within the first 20"),
        ("name = 'compare_restricted_mean'\ntau = 14", "later in b than in a, by 2 days"),
        ("name = 'compare_survival'\nat = 15", "50.0 points lower in b than in a"),
        ("name = 'gray_test'\nevent = 'why'", "By day 20, price takes 50.0% of a, and 0% of b"),
    ],
)
def test_findings_where_one_arm_has_no_events(page_of, estimator, words):
    rows = pl.DataFrame({"arm": [*"aabb"] * 10, "tenure_days": [10, 20, 20, 20] * 10})
    rows = rows.with_columns(churned=pl.col("tenure_days") == 10)
    rows = rows.with_columns(why=pl.when("churned").then(pl.lit("price")))
    more = "\ncensored = ''" * ("gray" in estimator)
    assert words in words_of(page_of(f"{estimator}\narm = 'arm'{more}", rows=rows))


def test_a_stratum_has_one_colour_throughout(page_of):
    rows = ROWS.with_columns(dear=pl.col("plan").replace("basic", "team"))
    page = page_of(
        "name = 'kaplan_meier'\nby = 'plan'", "name = 'nelson_aalen'\nby = 'dear'", rows=rows
    )
    named = re.findall(r'<text [^>]*fill="(#\w+)"[^>]*>team<', page.read_text())
    in_risk_tables = [colour for colour in named if colour != "#000"]
    assert len(in_risk_tables) == 4  # two charts, each at two widths
    assert len({*in_risk_tables}) == 1


def test_with_dates_only_some_ends_may_count(tmp_path):
    source = f"[source]\npath = '{ROOT / 'examples' / 'subscriptions.csv'}'"
    columns = "start = 'started'\nend = 'ended'\nevent = 'reason'\nevent_value = 'price'"
    text = f"version = 1\nas_of = 2024-06-30\n{source}\n[columns]\n{columns}\n[[estimators]]\n"
    (config := tmp_path / "r.toml").write_text(f"{text}name = 'cumulative_incidence'")
    summary = pl.read_parquet(survsql.run_report(config).parent / "summary.parquet")
    assert summary["n_event"].item() == len(
        ROWS.filter(pl.col("ended") <= "2024-06-30", reason="price")
    )
    config.write_text(f"{text}name = 'cohort_retention'")
    with pytest.raises(survsql.SurvsqlError, match="counts every end"):
        survsql.run_report(config)
