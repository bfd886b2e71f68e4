"""Every example in the README, the docs, the docstrings and queries/ runs."""

import doctest
import re
import shutil
from datetime import date
from pathlib import Path

import duckdb
import polars as pl
import pytest
from scipy.stats import false_discovery_control

import survsql
from scripts.examples import PAGES, RESULT, WITH_EXAMPLES, pictures_of, with_outputs
from scripts.generators.catalogue import catalogue
from scripts.generators.recipes import WAREHOUSE_EXAMPLES
from survsql.api.preparing import STEPS
from survsql.charts import value_drawn
from survsql.estimators import FUNCTIONS
from tests.connections import refuse_bare_table_names
from tests.optional import needs
from tests.support import ROOT, assert_close, assert_same_table

ROWS = pl.read_csv(ROOT / "examples" / "subscriptions.csv", try_parse_dates=True)
MORTALITY = pl.DataFrame(
    {"region": "north", "age": [0, 65], "deaths": [0, 50], "population": 1_000}
)
COLUMNS = {"time": "tenure_days", "event": "churned"}


def figures_in(text):
    """Versions of DuckDB and polars draw the frames of their tables differently."""
    return re.findall(r"(?<![\w.])-?\d[\d,.]*", text)


def cells_in(text):
    """List the words and numbers of a page's result."""

    def read(word):
        try:
            return float(word.replace(",", ""))
        except ValueError:
            return word

    return [read(word) for word in RESULT.search(text)[0].split()]


WITH_RESULTS = [page for page in WITH_EXAMPLES if RESULT.search(page.read_text("utf-8"))]
OTHER_PAGES = [page for page in WITH_EXAMPLES if page not in WITH_RESULTS]


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """Work in a folder that has the example data, as the root of a clone does."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples", symlinks=True)
    monkeypatch.chdir(tmp_path)
    connect = duckdb.connect

    def strict_connect(*given, **named):
        refuse_bare_table_names(con := connect(*given, **named))
        return con

    monkeypatch.setattr(duckdb, "connect", strict_connect)


@pytest.fixture
def shop(con):
    """The example's customers, also as changes of plan, as visits and as daily snapshots."""
    con.from_arrow(ROWS.to_arrow()).create("subscriptions")
    con.execute("""
        CREATE VIEW contracts AS
            SELECT customer, plan, started, started + (tenure_days // 2)::INT AS ended
            FROM subscriptions
            UNION ALL SELECT customer, 'upgrade', started + (tenure_days // 2 + 1)::INT, ended
            FROM subscriptions WHERE tenure_days > 0;
        CREATE VIEW days AS
            SELECT *, started + n::INT AS day
            FROM subscriptions, generate_series(tenure_days) AS s(n);
        CREATE VIEW activity AS SELECT customer, day AS visited FROM days;
        CREATE VIEW drive_days AS
            SELECT customer AS serial_number, plan AS model, day, 24 * n AS power_on_hours,
                churned AND day = ended AS failure
            FROM days""")
    con.register("mortality", MORTALITY.to_arrow())
    return con


def with_its_marks(page):
    """A page asks for Spark only while it runs, so tests/tiers.py cannot see that it is heavy."""
    on_spark = [pytest.mark.heavy, pytest.mark.xdist_group("spark")]
    marks = on_spark if "SparkSession" in page.read_text("utf-8") else []
    return pytest.param(page, marks=marks, id=page.name)


@pytest.mark.slow
@pytest.mark.parametrize("page", [with_its_marks(page) for page in OTHER_PAGES])
def test_the_examples_of_a_page(page, shop, clone, monkeypatch, request):
    needs("vl_convert")
    text = page.read_text("utf-8")
    if "SparkSession" in text:
        request.getfixturevalue("spark")
    if "DATABASE_URL" in text:
        postgres = request.getfixturevalue("postgres")
        postgres.connection.execute("DROP TABLE IF EXISTS subscriptions")
        postgres.load(ROWS, "subscriptions")
        monkeypatch.setenv("DATABASE_URL", request.getfixturevalue("postgres_url"))
    assert figures_in(with_outputs(text, shop)) == figures_in(text), "run make generated"
    assert {file.name for file in Path().glob("*.png")} == {each.name for each in pictures_of(page)}


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_RESULTS, ids=lambda page: page.stem)
def test_a_function_gives_the_result_on_its_page(page, clone):
    """Other versions of the dependencies may round the last of the four digits differently."""
    if page.stem == "run_report":
        needs("vl_convert")
    text = page.read_text("utf-8")
    shown = [
        cell if isinstance(cell, str) else pytest.approx(cell, rel=1.001e-3, abs=1e-12)
        for cell in cells_in(text)
    ]
    assert cells_in(with_outputs(text)) == shown, "run make generated"


def test_an_estimator_without_an_example_is_refused(monkeypatch):
    monkeypatch.setattr(survsql, "__all__", [*survsql.__all__, "early_events"])
    with pytest.raises(LookupError, match="Add an example of early_events"):
        catalogue()


def test_each_function_has_one_page_with_its_example():
    pages = sorted(page.stem for page in (ROOT / "docs" / "functions").glob("*.md"))
    assert sorted(entry.name for entry in catalogue()) == pages
    for entry in catalogue():
        assert re.search(rf"survsql\.{entry.name}[(.]", entry.code)
    filled = {page.stem for page in WITH_RESULTS if "|" in cells_in(page.read_text("utf-8"))}
    assert filled >= {*FUNCTIONS, *STEPS, "steps"}, "run make generated"


def test_the_gallery_has_every_result_that_can_be_drawn():
    named = re.findall(r"\w+", (ROOT / "docs" / "charts.md").read_text("utf-8"))
    assert set(filter(value_drawn, FUNCTIONS)) <= set(named)


def test_links():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), page
            assert not anchor or anchor in anchors_of(target), page


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8").lower(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


@pytest.mark.parametrize(
    "name", [*FUNCTIONS, *STEPS, "steps", "register", "install", "to_sql", "plot"]
)
def test_docstrings(name):
    if name == "plot":
        needs("altair")
    names = {"survsql": survsql, "pl": pl, "duckdb": duckdb, "date": date}
    example = doctest.DocTestParser().get_doctest(
        getattr(survsql, name).__doc__, names, name, None, 0
    )
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > failed == 0


def recipe(con, name):
    return con.sql((ROOT / "queries" / f"{name}.sql").read_text()).pl()


def curves_as_of(day, **options):
    tenure = survsql.steps.durations("started", "ended", as_of=day)
    return survsql.kaplan_meier(ROWS, tenure, **options)["survival"]


@pytest.mark.slow
def test_recipes(shop):
    cohorts = ROWS.with_columns(
        year=pl.col("started").dt.year(),
    )
    tests = survsql.logrank_test(ROWS, **COLUMNS, arm="variant", by=["plan", "region"])
    at, tailed = [30, 90, 365], COLUMNS | {"by": "plan", "tail": "exponential"}
    tracked = survsql.steps.stitched_spells(
        "customer", "started", "ended", as_of="2025-06-30", gap=7, track="plan"
    )
    rates = survsql.event_rate(shop.table("contracts").pl(), tracked, by="plan", per=36_525)
    expected = {
        "cohorts_with_plan_changes": (
            "retained",
            survsql.cohort_retention(ROWS, "started", "ended", as_of="2025-06-23")["retention"],
        ),
        "churn_rate_by_current_plan": ("conf_high", rates["conf_high"]),
        "retention_by_plan": (
            "retained",
            survsql.kaplan_meier(ROWS, **COLUMNS, by="plan", at=at)["survival"],
        ),
        "life_expectancy_by_cohort": (
            "days_left",
            survsql.life_expectancy(cohorts, **COLUMNS, by="year", at=[0, 90], tau=365)[
                "life_expectancy"
            ],
        ),
        "risk_sets": ("n_risk", survsql.risk_set(ROWS, **COLUMNS, by="plan")["n_risk"]),
        "monthly_cohort_retention": (
            "retained",
            survsql.cohort_retention(ROWS, "started", "ended", as_of="2025-06-30")["retention"],
        ),
        "subscriptions_with_plan_changes": (
            "retained",
            curves_as_of("2025-06-23", by="plan", at=at),
        ),
        "churn_by_inactivity": ("retained", curves_as_of("2025-05-31", at=[7, 30, 90])),
        "drive_failures": ("failed", 1 - curves_as_of("2025-06-30", by="plan", at=[364, 729])),
        "lifetime_value_by_plan": (
            "value",
            survsql.restricted_mean(ROWS, **tailed, discount=0.08, discount_per=365.25)["mean"]
            * pl.Series([0.3, 1, 3]),
        ),
        "churn_score_per_customer": (
            "churn_score",
            survsql.predict_survival(ROWS, **tailed, horizon=90).filter(churned=False)[
                "event_prob"
            ],
        ),
        "churn_score_from_a_model": (
            "churn_score",
            survsql.predict_survival(
                ROWS, **COLUMNS, covariates=["plan", "variant"], tail="exponential", horizon=90
            ).filter(churned=False)["event_prob"],
        ),
        "churn_drivers_by_region": (
            "hazard_ratio",
            survsql.cox_regression(ROWS, **COLUMNS, covariates=["plan", "variant"], by="region")[
                "hazard_ratio"
            ],
        ),
        "life_expectancy_by_region": ("life_expectancy", [85, 20]),
        "two_arm_comparison": (
            "difference",
            survsql.compare_survival(ROWS, **COLUMNS, arm="variant", at=at)["difference"],
        ),
        "ab_tests": ("q_value", false_discovery_control(tests["p_value"].sort())),
        "churn_by_reason": (
            "incidence",
            survsql.cumulative_incidence(
                ROWS, "tenure_days", "reason", censored="active", by="plan", at=365
            )["incidence"],
        ),
    }
    assert sorted(expected) == sorted(file.stem for file in (ROOT / "queries").glob("*.sql"))
    for name, (column, values) in expected.items():
        assert_close(recipe(shop, name)[column], values)


@pytest.mark.parametrize(
    "file", sorted((ROOT / "queries" / "warehouse").iterdir()), ids=lambda file: file.stem
)
def test_warehouse_copies_run(postgres, file):
    query = file.read_text().replace('"subscriptions"', postgres.load(ROWS))
    assert_same_table(
        postgres.query(query), getattr(survsql, file.stem)(ROWS, **WAREHOUSE_EXAMPLES[file.stem])
    )
