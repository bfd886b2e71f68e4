"""Real dbt builds the example project and every macro of the package."""

import json
import os
import shutil
import subprocess
import sys

import duckdb
import polars as pl
import pytest

import survsql
from tests.command import run_cli
from tests.engines.comparing import assert_as_in_python
from tests.engines.histories import AS_OF, STEP_CASES, histories
from tests.engines.test_warehouse_sql import EVERYWHERE
from tests.optional import needs
from tests.support import ROOT, assert_close, assert_same_table, ignoring_warnings
from tests.tables import awkward

DATES = "start='a', end='b', as_of='2025-06-30'"


def dbt(project, *words):
    program = [sys.executable, "-c", "from dbt.cli.main import cli; cli()", *words]
    quiet = os.environ | {"DO_NOT_TRACK": "1"}
    return subprocess.run(program, cwd=project, env=quiet, capture_output=True, text=True)


@pytest.mark.heavy
def test_the_example_project_builds(tmp_path):
    needs("dbt.adapters.duckdb")
    project = shutil.copytree(ROOT / "examples" / "dbt", tmp_path / "dbt")
    rows = pl.read_csv(shutil.copy(ROOT / "examples" / "subscriptions.csv", tmp_path))
    done = dbt(project, "build")
    assert done.returncode == 0, done.stdout[-3000:]

    given = {"time": "tenure_days", "event": "churned", "by": "plan"}
    with duckdb.connect(project / "retention.duckdb") as con:
        curves = con.sql("FROM retention_by_plan ORDER BY plan, time").pl()
        means = con.sql("FROM first_year_by_plan ORDER BY plan").pl()
    assert_same_table(curves, survsql.kaplan_meier(rows, **given, at=[30, 90, 365]))
    assert_close(means["days_retained"], survsql.restricted_mean(rows, **given, tau=365)["mean"])


def _project(folder, output, models):
    needs(f"dbt.adapters.{output['type']}")
    run_cli("dbt-package", "-o", folder / "shop" / "dbt_packages" / "survsql", check=True)
    (project := folder / "shop" / "models").mkdir(parents=True)
    for name, call in models.items():
        (project / f"{name}.sql").write_text("{{ survsql." + call + " }}")
    settings = {
        "dbt_project": {
            "name": "shop",
            "profile": "shop",
            "models": {"+materialized": "table"},
            "flags": {"send_anonymous_usage_stats": False},
        },
        "profiles": {"shop": {"target": "test", "outputs": {"test": output}}},
    }
    for name, content in settings.items():
        (project.parent / f"{name}.yml").write_text(json.dumps(content))
    return project.parent


@pytest.mark.heavy
@ignoring_warnings
@pytest.mark.parametrize("engine", ["duckdb", "postgres"], indirect=True)
def test_the_package_builds(engine, tmp_path):
    dates = {"start": "began", "end": "ended", "as_of": AS_OF}
    stayed = (
        pl.min_horizontal("ended", pl.lit(AS_OF).str.to_date()) - pl.col("began")
    ).dt.total_days()
    dated = histories().with_columns(since=stayed.clip(0) // 2)
    columns = {"by": "g", "covariates": ["w", "a"]}
    fitted = survsql.fit_survival(awkward(), "t", "e", **columns)
    tables = {"dbt_times": awkward(), "dbt_dates": dated, "dbt_fitted": fitted}
    if engine.dialect == "duckdb":
        output = {"type": "duckdb", "path": str(file := tmp_path / "shop.duckdb")}
        with duckdb.connect(file) as con:
            for name, rows in tables.items():
                con.from_arrow(rows.to_arrow()).create(name)
    else:
        server = engine.connection.info
        output = {"type": "postgres", "host": server.host, "port": server.port, "user": server.user}
        output |= {"dbname": server.dbname, "password": "", "schema": "public"}
        for name, rows in tables.items():
            engine.load(rows, name)

    cases = [
        (name, awkward(), {"time": "t", "event": "e", "by": "g", **more})
        for name, more in EVERYWHERE
    ]
    cases += [("period_life_table", awkward(), {"age": "t", "deaths": "why", "exposure": "w"})]
    cases += [(name, dated, {**given, "as_of": AS_OF}) for name, given in STEP_CASES]
    silent = {"subject": "user", "timestamp": "stamp", "silence": 10, "details": True}
    cases += [("activity_spells", dated, {**silent, "as_of": "today"})]
    late = {"entry": "since"}
    models, from_dates = {}, [("kaplan_meier", dated, dates | more) for more in ({}, late)]
    for place, (name, rows, given) in enumerate([*cases, *from_dates]):
        written = ", ".join(f"{key}={value!r}" for key, value in given.items()).replace(
            "inf]", "'inf']"
        )
        models[f"model_{place}"] = (
            f"{name}(ref('{'times' if 't' in rows else 'dates'}'), {written})"
        )
    models["scored"] = (
        f"score_survival(ref('times'), ref('fitted'), 'start', horizon='t', **{columns})"
    )
    project = _project(tmp_path, output, models)
    for name in ("times", "dates", "fitted"):
        (project / "models" / f"{name}.sql").write_text(f"SELECT * FROM dbt_{name}")
    done = dbt(project, "build")
    assert done.returncode == 0, done.stdout[-3000:]

    if engine.dialect == "duckdb":
        engine.connection = duckdb.connect(file)
    tenures, times = survsql.durations(dated, **dates), {"time": "duration", "event": "event"}
    cases += [("kaplan_meier", tenures, times | more) for more in ({}, late)]
    for place, (name, rows, given) in enumerate(cases):
        found = engine.query(f"SELECT * FROM model_{place}")
        assert_as_in_python(engine, found, getattr(survsql, name)(rows, **given))
    order = "g", "t", "start", "w", "limit"
    scored = survsql.score_survival(awkward(), fitted, "start", horizon="t").sort(order)
    found = engine.query("SELECT * FROM scored").sort(order)
    assert_close(found["event_prob"], scored["event_prob"])


@pytest.fixture(scope="module")
def parse(tmp_path_factory):
    """Give a function that has dbt parse a model. Only the first call parses the whole package."""
    project = _project(tmp_path_factory.mktemp("dbt"), {"type": "duckdb"}, {})

    def parsed(call):
        (project / "models" / "curve.sql").write_text("{{ survsql." + call + " }}")
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(project)
            patch.setenv("DO_NOT_TRACK", "1")
            return needs("dbt.cli.main").dbtRunner().invoke(["parse", "--log-level-file", "none"])

    assert parsed("kaplan_meier('subs', 't')").success
    return parsed


@pytest.mark.heavy
@pytest.mark.xdist_group("dbt")
@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("'t', conf_type='loglog'", "conf_type must be one of"),
        ("'t', at='30); DROP TABLE x; --'", "at takes numbers"),
        ("'t', at=[]", "at is empty"),
        ("'t', conf_type=none", "kaplan_meier needs conf_type"),
        ("'t', 'e', as_of='2025-06-30'", "but not both"),
        (f"{DATES}, event_value='failed'", "but not both"),
        (f"{DATES}, entry='since', observed_from='2024-01-01'", "observed_from makes the entry"),
    ],
)
def test_the_package_checks_its_arguments(parse, given, message):
    assert message in str(parse(f"kaplan_meier('subs', {given})").exception)


def test_the_package_is_rewritten_but_no_other_file(tmp_path):
    run_cli("dbt-package", "-o", tmp_path, check=True)
    stale = shutil.copy(tmp_path / "macros" / "data.sql", tmp_path / "macros" / "old.sql")
    (own := tmp_path / "macros" / "own.sql").write_text("mine")
    run_cli("dbt-package", "-o", tmp_path, check=True)
    assert (stale.exists(), own.exists()) == (False, True)
    (project := tmp_path / "dbt_project.yml").write_text("name: shop")
    assert run_cli("dbt-package", "-o", tmp_path).returncode == 4
    assert project.read_text() == "name: shop"
