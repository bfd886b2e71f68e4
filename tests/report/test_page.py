"""The report's page states its findings in words that need no training in statistics."""

import re

import polars as pl
import pytest

import survsql
from tests.optional import needs
from tests.report.runs import words_of
from tests.support import ROOT, assert_same_table

pytestmark = pytest.mark.sampled(one_in=2)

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


@pytest.mark.slow
def test_a_description_replaces_the_caption_and_files_are_links(page_of):
    page = page_of(
        "name = 'kaplan_meier'\ndescription = 'Who <b>pays</b>'", "name = 'nelson_aalen'"
    )
    for words in ("For the <board>", "Who <b>pays</b>", "The risk added up over time"):
        assert words in words_of(page)
    assert "not yet had the event" not in words_of(page)
    links = {*re.findall(r'<a href="(.*?)"', page.read_text())}
    assert links == {file.name for file in page.parent.glob("*.parquet")}


@pytest.mark.slow
def test_a_test_says_which_arm_is_ahead_and_by_how_much(page_of):
    frame = ROWS.select("tenure_days", "churned", onboarded=pl.col("variant") == "onboarding")
    fit = needs("lifelines").CoxPHFitter().fit(frame.to_pandas(), "tenure_days", "churned")
    lower = 1 - fit.hazard_ratios_["onboarded"]
    for name in ("logrank_test", "pairwise_logrank"):
        words = words_of(page_of(f"name = '{name}'\narm = 'variant'"))
        assert f"later in onboarding than in control: its rate is {lower:.0%} lower" in words
        assert "unlikely to be chance (p < 0.001)" in words
        assert "e-0" not in words
    words = words_of(page_of("name = 'compare_hazard'\narm = 'variant'"))
    assert f"event is {lower:.0%} lower in onboarding than in control. That is unlikely" in words


@pytest.mark.sampled(one_in=2)
@pytest.mark.parametrize(
    ("estimator", "words"),
    [
        ("name = 'logrank_test'", "later in b than in a: there it has not been seen"),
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


@pytest.mark.slow
def test_a_stratum_has_one_colour_throughout(page_of):
    rows = ROWS.with_columns(dear=pl.col("plan").replace("basic", "team"))
    page = page_of(
        "name = 'kaplan_meier'\nby = 'plan'", "name = 'nelson_aalen'\nby = 'dear'", rows=rows
    )
    named = re.findall(r'<text [^>]*fill="(#\w+)"[^>]*>team<', page.read_text())
    in_risk_tables = [colour for colour in named if colour != "#000"]
    assert len(in_risk_tables) == 4  # There are two charts, each at two widths.
    assert len({*in_risk_tables}) == 1


@pytest.mark.slow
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


def rows_of(**arms):
    """Each arm has (time, event, rows) triples."""
    rows = [(arm, t, e) for arm, parts in arms.items() for t, e, n in parts for _ in range(n)]
    return pl.DataFrame(rows, ["arm", "tenure_days", "churned"], orient="row")


def test_a_weighted_test_points_the_way_that_it_found(page_of):
    rows = rows_of(
        a=[(1, 1, 50), (9, 0, 50)], b=[(5, 1, 90), (9, 0, 10)]
    )  # Arm a has its events earlier, and arm b has more of them.
    late = "name = 'logrank_test'\narm = 'arm'\nweighting = 'fleming-harrington'\n"
    assert "later in a than in b" in words_of(page_of(f"{late}gamma = 5", rows=rows))
    assert "later in b than in a" in words_of(page_of(f"{late}rho = 5", rows=rows))
    words = words_of(page_of("name = 'compare_survival'\narm = 'arm'\nat = [1, 5]", rows=rows))
    assert "40.0 points lower in a than in b. That is unlikely to be chance" in words
    assert "But at day 1 it was 50.0 points lower in b than in a" in words


def test_a_stratified_test_compares_like_with_like(page_of):
    """Arm b has the lower risk at both sites, but most of its subjects are at the worse one."""
    sites = {
        "good": rows_of(a=[(1, 1, 18), (2, 0, 72)], b=[(1, 1, 1), (2, 0, 9)]),
        "bad": rows_of(a=[(1, 1, 8), (2, 0, 2)], b=[(1, 1, 63), (2, 0, 27)]),
    }
    rows = pl.concat(each.with_columns(site=pl.lit(name)) for name, each in sites.items())
    asked = (
        f"name = '{name}'\narm = 'arm'\nstratify = 'site'" for name in ("gray_test", "logrank_test")
    )
    words = words_of(page_of(*asked, rows=rows))
    assert "takes 50.0% of a, and 40.0% of b, given the same mix" in words
    assert "later in b than in a" in words


def test_with_many_arms_the_verdict_is_of_them_all(page_of):
    words = words_of(page_of("name = 'logrank_test'\narm = 'plan'"))
    assert "later in team than in basic, the two that are furthest apart" in words
    assert "The spread of all 3 groups is unlikely to be chance" in words


def test_a_cox_term_names_its_reference_or_a_step_that_shows(page_of):
    rows = ROWS.with_columns(cents=(pl.col("plan") == "basic") * 10**6)
    models = (f"name = 'cox_regression'\ncovariates = '{name}'" for name in ("plan", "cents"))
    words = words_of(page_of(*models, rows=rows))
    assert re.search(r"plan=pro goes with a \d+% lower rate of the event than plan=basic", words)
    assert "Each 100,000 more of cents" in words


@pytest.mark.slow
def test_captions_follow_the_options_and_a_conversion_heads_the_page(page_of, tmp_path):
    page_of(
        "name = 'kaplan_meier'\ngiven = 5\nplot = { flip = true }",
        rows=rows_of(a=[(1, 1, 3), (9, 0, 7)]),
    )
    config = tmp_path / "report.toml"
    config.write_text(f"headline_at = 7\n{config.read_text()}")
    words = words_of(survsql.run_report(config))
    assert re.search("Event by day 7 .* 30.0%", words)
    assert "who have had the event" in words
    assert "only those who lasted to day 5" in words


def test_a_report_takes_clusters_and_several_censored_values(tmp_path):
    rows = ROWS.with_columns(shop=pl.int_range(pl.len()) % 40, why=pl.int_range(pl.len()) % 4)
    rows.write_parquet(tmp_path / "rows.parquet")
    table = "[[estimators]]\nname = 'cumulative_incidence'\nevent = 'why'\ncensored = [0, 3, '']"
    (tmp_path / "report.toml").write_text(f"{HEAD}cluster = 'shop'\n{table}")
    run = survsql.run_report(tmp_path / "report.toml").parent
    expected = survsql.cumulative_incidence(
        rows, "tenure_days", "why", censored=[0, 3], cluster="shop"
    )
    assert_same_table(pl.read_parquet(run / "cumulative_incidence.parquet"), expected)


def test_a_forest_plot_names_the_reference_level(page_of):
    page = page_of("name = 'cox_regression'\ncovariates = ['plan']").read_text()
    assert ">plan=basic<" in page
    assert page.count(">reference</text>") == 2  # The chart is drawn at two widths.


@pytest.mark.slow
def test_a_conversion_report_has_one_direction_throughout(page_of):
    rows = rows_of(a=[(1, 1, 20), (90, 0, 80)], b=[(1, 1, 40), (90, 0, 60)])
    page = page_of(
        "name = 'kaplan_meier'\nplot = { flip = true }",
        "name = 'compare_survival'\narm = 'arm'\nat = [5, 30]",
        "name = 'compare_restricted_mean'\narm = 'arm'\ntau = 11",
        "name = 'logrank_test'\narm = 'arm'",
        rows=rows,
    )
    words = words_of(page)
    assert "20.0 points higher in b than in a" in words
    assert "Difference in share with the event" in page.read_text()
    assert "sooner in b than in a, by 2 days" in words
    assert re.search(r"sooner in b than in a: its rate is \d+% higher", words)
    assert "the curve levels off" in words
    for other_way in ("later in", "Median survival", "too short"):
        assert other_way not in words
