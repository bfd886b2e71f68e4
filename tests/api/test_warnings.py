"""Input that is allowed but probably a mistake gives one warning, which says what to do."""

import contextlib
import multiprocessing
import subprocess
import sys
import warnings
from datetime import date

import duckdb
import polars as pl
import pytest

import survsql
from survsql import SurvsqlWarning
from tests.api.every_surface import (
    SQL,
    SURFACES,
    eager,
    lazy,
    path,
    relation,
    spelt_for,
    table_macro,
)
from tests.engines.clients import DuckDB
from tests.optional import needs
from tests.support import ROOT
from tests.tables import generated

ROWS = pl.DataFrame({"t": range(1, 41), "e": [1, 0] * 20})


def causes(*values):
    return ROWS.with_columns(e=pl.Series(values * (len(ROWS) // len(values))))


SUSPECT = {
    "pass that time to kaplan_meier as given": (
        "kaplan_meier",
        pl.DataFrame({"s": [0, 2, 2], "t": [1, 4, 6], "e": 1}),
        {"entry": "s"},
    ),
    "Code counts at their period's middle": (
        "life_table",
        pl.DataFrame({"t": 1, "e": [1, 0, 0, 0]}),
        {"width": 1, "method": "constant-hazard"},
    ),
    "No row has censored='active'": (
        "cumulative_incidence",
        causes("price", "stays"),
        {"censored": "active"},
    ),
    "If it marks a censored row, pass censored='NA'": (
        "cumulative_incidence",
        causes("price", "NA", "active", "price"),
        {"censored": "active"},
    ),
    "holds both 'Price' and 'price'": (
        "cumulative_incidence",
        causes("price", "Price", "active", "active"),
        {"censored": "active"},
    ),
}


@contextlib.contextmanager
def one_warning(text):
    with pytest.warns(SurvsqlWarning, match=text) as told:
        yield
    assert len([each for each in told if each.category is SurvsqlWarning]) == 1


@pytest.mark.sampled
@pytest.mark.parametrize("surface", SURFACES)
@pytest.mark.parametrize("text", SUSPECT)
def test_suspect_values(con, surface, text):
    name, rows, given = SUSPECT[text]
    with one_warning(spelt_for(surface, text)):
        surface(con, name, rows, time="t", event="e", **given)


def test_the_way_out_of_a_fall_to_zero_gives_no_warning():
    _, rows, given = SUSPECT["pass that time to kaplan_meier as given"]
    assert survsql.kaplan_meier(rows, "t", given=1, **given)["survival"].to_list() == [0.5, 0]


def test_plain_sql_cannot_warn_of_counts_at_the_start_so_refuses():
    name, rows, given = SUSPECT["Code counts at their period's middle"]
    engine = DuckDB()
    with pytest.raises(duckdb.Error, match="Code counts"):
        engine.query(survsql.to_sql(name, engine.load(rows), "t", "e", **given))


@pytest.mark.sampled
@pytest.mark.parametrize("surface", SURFACES)
@pytest.mark.parametrize("name", ["CNSR", "censored", "is_censored"])
def test_an_event_that_is_named_as_its_opposite(con, surface, name):
    way_out = "cnsr = 0" if surface in SQL else "event_value=0"
    with one_warning(way_out):
        surface(con, "risk_set", ROWS.rename({"e": name}), time="t", event=name)


def test_the_advice_for_several_kinds_of_censoring():
    rows = causes(0, 1, 2, 0).rename({"e": "CNSR"})
    with pytest.raises(survsql.SurvsqlError, match="event_value=0"):
        survsql.risk_set(rows, "t", "CNSR")
    assert survsql.risk_set(rows, "t", "CNSR", event_value=0)["n_event"].sum() == 20


@pytest.mark.parametrize("surface", [eager, lazy, relation, path])
def test_an_event_that_was_forgotten(con, surface):
    with one_warning("pass event='churned'"):
        surface(con, "risk_set", ROWS.rename({"e": "churned"}), time="t")


@pytest.mark.parametrize("surface", [eager, lazy, relation, path])
def test_strata_that_look_alike(con, surface):
    rows = ROWS.with_columns(g=pl.Series(["pro plan", "pro\u00a0plan"] * 20))
    with one_warning("spell them alike"):
        surface(con, "risk_set", rows, time="t", event="e", by="g")


@pytest.mark.parametrize("surface", [eager, lazy, relation, path])
def test_a_status_in_several_spellings_is_refused(con, surface):
    rows = causes("Cancelled", "cancelled", "CANCELLED ", "Active")
    given = {"time": "t", "event": "e"}
    with pytest.raises(survsql.SurvsqlError, match="only in case or spaces in 20 rows"):
        surface(con, "risk_set", rows, **given, event_value="Cancelled")
    every = ["Cancelled", "cancelled", "CANCELLED "]
    if surface is not path:  # Reading a file trims its text.
        assert surface(con, "risk_set", rows, **given, event_value=every)["n_event"].sum() == 30


def test_several_causes_make_one_warning_that_points_at_the_caller():
    rows = pl.DataFrame({"s": [0, 2, 2], "t": [1, 4, 6], "cnsr": 1})
    with pytest.warns(SurvsqlWarning, match="(?s)event_value=0.*as given") as told:
        survsql.kaplan_meier(rows, "t", "cnsr", entry="s")
    assert [(each.filename, str(each.message).count("\n")) for each in told] == [(__file__, 1)]


def test_each_query_warns_once_however_many_batches_it_has(con):
    rows = generated(30_000, strata=9_000)
    for _ in range(2):
        with one_warning("as given"):
            table_macro(con, "kaplan_meier", rows, time="t", event="e", entry="start", by="g")


def test_a_filter_silences_them():
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("ignore", SurvsqlWarning)
        survsql.risk_set(ROWS.rename({"e": "cnsr"}), "t", "cnsr")
    assert told == []


@pytest.mark.version_sensitive
@pytest.mark.slow
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_worker_answers_or_names_spawn():
    program = """
import multiprocessing, polars as pl, survsql
def work(_):
    return survsql.restricted_mean(pl.LazyFrame({"t": [1, 3]}), "t").collect()["mean"][0]
work(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.map(work, [0]))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=120)
    assert done.stdout == b"[2.0]\n" or b'get_context("spawn")' in done.stderr


@pytest.mark.parametrize("kind", ["path", "polars", "arrow", "pandas"])
def test_several_endpoints_of_a_trial(kind, tmp_path):
    def summary(rows, **more):
        rows.write_csv(file := tmp_path / "adtte.csv")
        ways = {
            "path": lambda: file,
            "polars": rows.clone,
            "arrow": rows.to_arrow,
            "pandas": rows.to_pandas,
        }
        return survsql.survival_summary(ways[kind](), "AVAL", "CNSR", event_value=0, **more)

    needs("pandas")
    adtte = pl.read_csv(ROOT / "examples" / "adtte.csv")
    with one_warning("2 endpoints in 'PARAMCD'"):
        summary(adtte, by="TRTP")
    assert len(summary(adtte, by="PARAMCD")) == 2
    assert len(summary(adtte.filter(PARAMCD="OS"))) == 1


@pytest.mark.sampled(one_in=2)
@pytest.mark.parametrize(
    ("bands", "message"),
    [
        ("<1;5-9;10+", "'<1' and '5-9' leave a gap"),
        ("0-4;5-14;0-14;15+", "'0-4' and '0-14' overlap"),
        ("0-64;65-84;65+;85 and over", r"'65-84' and '65\+' overlap"),
        ("0;1-4;5 to 84", "the last band is '5 to 84'"),
    ],
)
def test_bands_of_age_that_do_not_fit_together(tmp_path, bands, message):
    def table(listed):
        pl.DataFrame({"age": listed.split(";"), "d": 1, "n": 50}).write_csv(tmp_path / "bands.csv")
        return survsql.period_life_table(tmp_path / "bands.csv", "age", "d", "n")

    with one_warning(message):
        table(bands)
    assert table("Under 1;1-5;5\N{EN DASH}9 years;10;11+")["age"].to_list() == [0, 1, 5, 10, 11]


def test_snapshots_that_come_more_often_than_their_period(con):
    days = pl.date_range(date(2025, 1, 1), date(2025, 3, 1), eager=True)
    rows = pl.DataFrame({"day": days, "drive": 1})
    con.register("daily", rows.to_arrow())
    query = (
        "FROM snapshot_spells('daily', drive, day, as_of := DATE '2025-03-01', unit := 'year'{})"
    )
    given = {"as_of": "2025-03-01", "unit": "year"}
    with one_warning("more often than period.*period=0.002738"):
        survsql.snapshot_spells(rows, "drive", "day", **given)
    with one_warning("period := 0.002738"):
        con.sql(query.format("")).fetchall()
    for spells in (
        survsql.snapshot_spells(rows, "drive", "day", **given, period=0.002738),
        con.sql(query.format(", period := 0.002738")).pl(),
    ):
        assert spells["duration"].item() == pytest.approx(60 / 365.25, 1e-5)


def test_the_way_out_when_no_row_is_censored_gives_no_warning():
    rows = causes("price", "moved")
    curves = survsql.cumulative_incidence(rows, "t", "e", censored=None, at=[40])
    assert curves["incidence"].to_list() == pytest.approx([0.5, 0.5])
