"""Macros that are stored in a DuckDB file give Python's results without Python."""

import math
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import polars as pl
import pytest

import survsql
from survsql.api.preparing import STEPS
from survsql.engines.warehouse import COVERED
from tests.api.every_surface import eager, literal, table_macro
from tests.command import run_cli
from tests.connections import CONTRARY_SETTINGS, refuse_bare_table_names
from tests.engines.histories import AS_OF, STEP_CASES, histories
from tests.engines.test_warehouse_sql import EVERYWHERE, MORE_OPTIONS
from tests.optional import needs
from tests.support import assert_same_table, ignoring_warnings
from tests.tables import TEN, awkward

pytestmark = ignoring_warnings

_MACROS = "FROM duckdb_functions() WHERE NOT internal AND function_type = 'table_macro'"


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    """Install the macros in a file of the oldest format, which DuckDB 1 writes by default."""
    path = tmp_path_factory.mktemp("installed") / "shop.duckdb"
    with duckdb.connect() as con:
        con.execute(f"ATTACH '{path}' AS shop (STORAGE_VERSION 'v1.0.0'); USE shop")
        con.from_arrow(TEN.to_arrow()).create("ten")
    run_cli("install", path, check=True)
    return path


@pytest.fixture(scope="module")
def stored(file, tmp_path_factory):
    copy = shutil.copy(file, tmp_path_factory.mktemp("read"))
    with duckdb.connect(copy, read_only=True) as con:
        refuse_bare_table_names(con)
        con.execute(CONTRARY_SETTINGS)
        yield con


def names(con):
    return sorted({name for (name,) in con.sql(f"SELECT function_name {_MACROS}").fetchall()})


@pytest.mark.sampled(one_in=40)
@pytest.mark.parametrize(("name", "options"), EVERYWHERE + MORE_OPTIONS)
def test_estimators_give_what_python_does(stored, name, options):
    given = {"time": "t", "event": "e", "by": "g", **options}
    if math.inf in given.get("breaks", ()):
        given["breaks"] = given["breaks"][:-1]
    assert_same_table(
        table_macro(stored, name, awkward(), **given), eager(None, name, awkward(), **given), 1e-8
    )


@pytest.mark.sampled(one_in=4)
@pytest.mark.parametrize(("name", "given"), STEP_CASES)
def test_one_query_runs_stored_and_registered(stored, con, name, given):
    def written(key, value):
        is_column = isinstance(value, str) and value in histories().columns
        return f'"{key}" := ' + (f'"{value}"' if is_column else literal(value))

    query = (
        f"FROM {name}('rows', as_of := '{AS_OF}', {', '.join(map(written, given, given.values()))})"
    )
    for each in (stored, con):
        each.register("rows", histories().to_arrow())
    assert_same_table(stored.sql(query).pl(), con.sql(query).pl(), 1e-8)


@pytest.mark.version_sensitive
@pytest.mark.sampled(one_in=4)
@pytest.mark.parametrize(
    "call",
    [
        "kaplan_meier('ten', to_hours((24 * t)::INT), e, at := to_days(14), unit := 'week')",
        "life_table('ten', t, e, breaks := [0, 10, 'inf'::DOUBLE])",
        "risk_set('ten', CAST(t / 15 AS FLOAT), at := [0.3], by := 'e')",
        "period_life_table('ten', floor(t / 10), e::INT, 7)",
        "cumulative_incidence('ten', t, CASE WHEN e THEN 'price' END, censored := NULL)",
        "restricted_mean('ten', t - 5, e, on_invalid := 'drop')",
    ],
)
def test_other_ways_to_write_arguments(stored, con, call):
    con.register("ten", TEN.to_arrow())
    assert_same_table(stored.sql(f"FROM {call}").pl(), con.sql(f"FROM {call}").pl(), 1e-8)


def test_they_take_the_arguments_of_the_registered_ones(stored, con):
    listed = f"""SELECT DISTINCT function_name, list_filter(parameters, lambda p: p[:2] <> '__')
        {_MACROS} AND function_name IN {(*COVERED, *STEPS)} ORDER BY 1 ASC, 2 ASC"""
    assert names(stored) == sorted((*COVERED, *STEPS))
    assert stored.sql(listed).fetchall() == con.sql(listed).fetchall()


@pytest.mark.version_sensitive
@pytest.mark.sampled(one_in=4)
@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("kaplan_meier('ten', t, e, subject := t)", "subject has no plain SQL form"),
        ("kaplan_meier('ten', t, e, cluster := t)", "cluster has no plain SQL form"),
        (
            "kaplan_meier('ten', t, e, weight_kind := 'sampling')",
            "weight_kind := 'sampling' has no plain",
        ),
        ("restricted_mean('ten', t, e, tail := 'weibull')", "tail := 'weibull' has no plain"),
        ("restricted_mean('ten', t, e, discount := 0.1)", "discount has no plain"),
        ("cumulative_incidence('ten', t, e, entry := 1)", "entry has no plain"),
        ("predict_survival('ten', t, e, covariates := ['t'])", "covariates has no plain"),
        ("kaplan_meier('ten', t, e, conf_type := 'loglog')", "conf_type must be one of"),
        ("kaplan_meier('ten', t, e, conf_level := 95)", "conf_level must be between"),
        ("kaplan_meier('ten', t, e, at := [1, -1])", "at must be finite"),
        ("kaplan_meier('ten', t, e, on_invalid := 'skip')", "on_invalid must be one of"),
        ("life_table('ten', t, e)", "exactly one of breaks and width"),
        ("life_table('ten', t, e, breaks := [0, 9, 3])", "breaks must be at least two"),
        ("period_life_table('ten', t, 1, 9, infant_fraction := NULL)", "infant_fraction is null"),
        ("survival_quantile('ten', t, e, probs := [])", "probs is null or empty"),
        ("spells('ten', t, DATE '2025-01-01', e, [], 'x', '2025-02-01')", "needs start and end"),
        ("event_rate('ten', t, e, breaks := [-5, 9])", "from 0 or more"),
        ("life_table('ten', t, e, width := 3, entry := 1)", "constant-hazard"),
        ("kaplan_meier('ten', t - 5, e)", "time is negative"),
        ("kaplan_meier('ten', 't', e)", "without quotes"),
    ],
)
def test_refusals(stored, call, message):
    with pytest.raises(duckdb.Error, match=message):
        stored.sql(f"FROM {call}").fetchall()


@pytest.mark.heavy
def test_a_saved_view_opens_in_the_shell(tmp_path):
    needs("duckdb_cli")
    run_cli("install", copy := tmp_path / "shop.duckdb", check=True)
    with duckdb.connect(copy) as con:
        con.from_arrow(TEN.to_arrow()).create("ten")
        survsql.register(con)
        con.execute("CREATE VIEW curve AS FROM kaplan_meier('ten', t, e)")
    shell = [Path(sys.executable).with_name("duckdb"), "-csv"]
    for words in (
        ["-readonly", copy, "FROM curve"],
        [":memory:", f"ATTACH '{copy}' AS s (READ_ONLY); FROM s.kaplan_meier('s.ten', t, e)"],
    ):
        printed = subprocess.run([*shell, *words], capture_output=True, check=True).stdout
        assert_same_table(pl.read_csv(printed), survsql.kaplan_meier(TEN, "t", "e"), 1e-8)


@pytest.mark.version_sensitive
@pytest.mark.slow
def test_a_registered_macro_hides_the_stored_one(own_con):
    survsql.install(own_con)
    own_con.register("ten", TEN.to_arrow())
    needs_python = "FROM restricted_mean('ten', t, e, tail := 'exponential')"
    assert len(own_con.sql(needs_python).fetchall()) == 1


@pytest.mark.version_sensitive
@pytest.mark.slow
def test_only_our_own_macros_are_replaced_or_dropped():
    con = duckdb.connect()
    con.execute("CREATE MACRO Life_Table() AS TABLE SELECT 1")
    with pytest.raises(survsql.SurvsqlError, match="of its own named 'life_table'"):
        survsql.install(con)
    assert names(con) == ["Life_Table"]
    survsql.install(con, "surv_")
    survsql.install(con, "surv_")
    con.execute("CREATE OR REPLACE MACRO surv_risk_set() AS TABLE SELECT 2")
    survsql.uninstall(con)
    assert "surv_kaplan_meier" in names(con)
    survsql.uninstall(con, "surv_")
    assert names(con) == ["Life_Table", "surv_risk_set"]


@pytest.mark.version_sensitive
@pytest.mark.slow
def test_an_older_install_is_upgraded_and_a_newer_one_left():
    con = duckdb.connect()

    def installed(name, number):
        con.execute(f"CREATE OR REPLACE MACRO {name}() AS TABLE SELECT 1")
        mark = f"Installed by survsql: format {number}, prefix ''."
        con.execute(f"COMMENT ON MACRO TABLE {name} IS $${mark}$$")

    installed("kaplan_meier", 1)
    installed("since_renamed", 1)
    survsql.install(con)
    assert names(con) == sorted((*COVERED, *STEPS))
    installed("kaplan_meier", 99)
    with pytest.raises(survsql.SurvsqlError, match="a later survsql"):
        survsql.install(con)


@pytest.mark.version_sensitive
@pytest.mark.slow
def test_it_is_part_of_the_callers_transaction():
    con = duckdb.connect()
    con.begin()
    survsql.install(con)
    con.rollback()
    assert names(con) == []


def test_files_that_cannot_be_changed(stored, tmp_path):
    with pytest.raises(survsql.SurvsqlError, match="read-only"):
        survsql.install(stored)
    (other := tmp_path / "rows.csv").write_text("t\n1\n")
    assert run_cli("install", other).returncode == 4
    assert other.read_text() == "t\n1\n"
    assert run_cli("uninstall", tmp_path / "absent.duckdb").returncode == 3
