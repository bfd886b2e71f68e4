"""Every example in the README, the docs, the docstrings and queries/ runs."""

import doctest
import re
import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path

import duckdb
import polars as pl
import pytest
from scipy.stats import false_discovery_control

import survsql
from scripts.examples import BLOCK, with_outputs
from scripts.generate import WAREHOUSE_EXAMPLES
from survsql.api.preparing import STEPS
from survsql.estimators import FUNCTIONS
from tests.connections import refuse_bare_table_names
from tests.optional import needs
from tests.support import ROOT, assert_close, assert_same_table

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
ROWS = pl.read_csv(ROOT / "examples" / "subscriptions.csv", try_parse_dates=True)
MORTALITY = pl.DataFrame(
    {"region": "north", "age": [0, 65], "deaths": [0, 50], "population": 1_000}
)
COLUMNS = {"time": "tenure_days", "event": "churned"}


def examples(page):
    return [block["code"] for block in BLOCK.finditer(page.read_text("utf-8"))]


def figures_in(text):
    """Versions of DuckDB and polars draw the frames of their tables differently."""
    return re.findall(r"(?<![\w.])-?\d[\d,.]*", text)


USERS_PAGES = [page for page in PAGES if examples(page) and page.stem != "architecture"]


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


@pytest.mark.parametrize("page", USERS_PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page(page, shop, tmp_path, monkeypatch, request):
    needs("vl_convert")
    shutil.copytree(ROOT / "examples", tmp_path / "examples", symlinks=True)
    monkeypatch.chdir(tmp_path)
    if "SparkSession" in page.read_text():
        request.getfixturevalue("spark")
    if "DATABASE_URL" in page.read_text():
        request.getfixturevalue("postgres").load(ROWS, "subscriptions")
        monkeypatch.setenv("DATABASE_URL", request.getfixturevalue("postgres_url"))
    connect = duckdb.connect

    def strict_connect(*given):
        refuse_bare_table_names(con := connect(*given))
        return con

    monkeypatch.setattr(duckdb, "connect", strict_connect)
    text = page.read_text("utf-8")
    assert figures_in(with_outputs(text, shop)) == figures_in(text), "run make generated"
    if page.parent.name == "guides":
        (picture,) = re.findall(r"!\[.*\]\((.*)\)", text)
        assert Path(picture).exists()


USE_THE_ADDITIONS = """
import duckdb, polars as pl, pytest, survsql
from tests.api.every_surface import SURFACES

survsql.register(con := duckdb.connect())
rows = pl.DataFrame(dict(t=[1, 1, 2, 3], e=[1, 1, 0, 1], pays=[5, 7, 11, 13], w=[1, 2, 1, 1]))
given = {"time": "t", "event": "e"}
for surface in SURFACES[:3] + SURFACES[4:]:
    assert surface(con, "early_deaths", rows, **given, tau=2).item() == 2
    assert surface(con, "lost_revenue", rows, **given, revenue="pays", weight="w").item() == 32
    with pytest.raises(Exception, match="revenue.* is negative in 4 rows"):
        surface(con, "lost_revenue", rows.with_columns(pays=-1), **given, revenue="pays")
assert survsql.lost_revenue(rows.to_dicts(), **given, revenue="pays").item() == 25
"""


def test_an_estimator_a_role_and_an_engine_are_added_as_described(tmp_path):
    for folder in ("survsql", "tests"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for code in examples(ROOT / "docs" / "architecture.md"):
        with (tmp_path / code.partition("\n")[0].removeprefix("# ")).open("a") as module:
            module.write(code)
    subprocess.run([sys.executable, "-c", USE_THE_ADDITIONS], cwd=tmp_path, check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


@pytest.mark.parametrize("name", [*FUNCTIONS, *STEPS, "register", "install", "to_sql", "plot"])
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
    rows = survsql.durations(ROWS, "started", "ended", as_of=day)
    return survsql.kaplan_meier(rows, "duration", "event", **options)["survival"]


def test_recipes(shop):
    cohorts = ROWS.with_columns(
        year=pl.col("started").dt.year(),
    )
    tests = survsql.logrank_test(ROWS, **COLUMNS, arm="variant", by=["plan", "region"])
    at, tailed = [30, 90, 365], COLUMNS | {"by": "plan", "tail": "exponential"}
    expected = {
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
            survsql.restricted_mean(ROWS, **tailed, discount=0.0002)["mean"]
            * pl.Series([0.3, 1, 3]),
        ),
        "churn_score_per_customer": (
            "churn_score",
            survsql.predict_survival(ROWS, **tailed, horizon=90).filter(churned=False)[
                "event_prob"
            ],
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
