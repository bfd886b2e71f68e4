"""A condition on a source's rows gives the result of those rows alone, and counts the others."""

import json
import sqlite3
from datetime import date

import duckdb
import polars as pl
import pytest
from click.testing import CliRunner

import survsql
from survsql import Database, File, SurvsqlError
from survsql.cli.commands import survsql as command

pytestmark = [pytest.mark.version_sensitive, pytest.mark.sampled(one_in=3)]

# As text, 10 sorts before 5, and 2/1/2024 before 25/12/2023.
MESSY = """\
days;gone;Seat Count;signup;paid;zip;price
1;1;10;25/12/2023;yes;007;$9,50
2;0;6;2/1/2024;no;7;$10,50
3;1;5;14/2/2024;Yes;0070;$100,00
4;1;NA;;no;12;
"""
ROWS = pl.DataFrame(
    {
        "days": [1, 2, 3, 4],
        "gone": [1, 0, 1, 1],
        "seats": [10, 6, 5, None],
        "signup": [date(2023, 12, 25), date(2024, 1, 2), date(2024, 2, 14), None],
    }
)


def days_in(source):
    return survsql.risk_set(source, "days", "gone")["time"].to_list()


@pytest.fixture
def messy(tmp_path):
    (path := tmp_path / "rows.csv").write_text(MESSY)
    return path


@pytest.fixture(params=["csv", "parquet", "text parquet", "arrow", "duckdb", "sqlite"])
def source_where(request, tmp_path):
    """Give a function from a condition to a source of `ROWS`."""
    kind, path = request.param, tmp_path / "rows"
    if kind in ("duckdb", "sqlite"):
        con = duckdb.connect() if kind == "duckdb" else sqlite3.connect(":memory:")
        con.execute("CREATE TABLE subs (days INT, gone INT, seats INT, signup DATE)")
        rows = ROWS.cast({"signup": pl.String}).rows()
        con.executemany("INSERT INTO subs VALUES (?, ?, ?, ?)", rows)
        yield lambda where: Database(con, "subs", where=where)
        con.close()
        return
    rows = ROWS.cast(pl.String) if kind == "text parquet" else ROWS
    {"csv": rows.write_csv, "arrow": rows.write_ipc}.get(kind, rows.write_parquet)(path)
    yield lambda where: File(path, where=where)


def test_every_source_is_filtered(source_where):
    assert days_in(source_where("SEATS > 5 -- large")) == [1, 2]
    assert days_in(source_where("signup >= '2024-01-01' OR days = 4")) == [2, 3, 4]


@pytest.mark.parametrize("where", ['"seets" <> 5', "seats >"])
def test_a_wrong_condition_is_blamed(source_where, where):
    with pytest.raises(SurvsqlError, match=r"^where"):
        days_in(source_where(where))


@pytest.mark.parametrize(
    ("where", "days"),
    [
        ("seat_count > 5", [1, 2]),
        ("\"Seat Count\" > '5'", [1, 2]),
        ("seat_count IS NULL", [4]),
        ("signup BETWEEN '2024-01-01' AND DATE '2024-01-31'", [2]),
        ("year(signup) = 2024 AND signup < current_date", [2, 3]),
        ("paid", [1, 3]),
        ("paid = 'yes'", [1, 3]),
        ("paid IN ('N')", [2, 4]),
        ("CAST(zip AS VARCHAR) = '007' OR zip::TEXT = '12'", [1, 4]),
        ("zip IN ('007', '12')", [1, 4]),
        ("zip LIKE '00%'", [1, 3]),
        ("price > 10", [2, 3]),
        ("gone = 1 AND days IN (SELECT n FROM range(2) AS t(n))", [1]),
    ],
)
def test_text_is_typed_for_the_condition(messy, where, days):
    assert days_in(File(messy, where=where)) == days


@pytest.mark.parametrize(
    ("where", "good", "bad"),
    [("signup > '2024-01-01'", "14/2/2024", "soon"), ("seat_count > '5'", "10", "many")],
)
def test_a_bad_cell_does_not_make_a_comparison_one_of_text(messy, where, good, bad):
    messy.write_text(MESSY.replace(f";{good};", f";{bad};"))
    with pytest.raises(SurvsqlError, match=f"where: .*'{bad}'"):
        days_in(File(messy, where=where))


def test_a_column_with_no_values_meets_no_comparison(messy):
    messy.write_text("days,gone,seats,signup\n1,1,,\n2,1,NA,\n")
    assert days_in(File(messy, where="seats > 5 OR signup > '2024-01-01' OR days = 2")) == [2]


def test_rows_left_out_may_have_bad_cells(messy):
    messy.write_text(MESSY + "oops;maybe;1;;no;1;\n")
    assert days_in(File(messy, where="seat_count > 5")) == [1, 2]


def test_rows_left_out_still_settle_what_is_ambiguous(messy):
    messy.write_text("days;gone;start;end\n1.250;1;1/2/2024;3/2/2024\n1,5;0;14/2/2024;\n")
    kept = File(messy, where="gone = 1")
    assert days_in(kept) == [1250]
    assert survsql.durations(kept, "start", "end", as_of="2025-01-01")["duration"].to_list() == [2]


@pytest.mark.parametrize(
    "where", ["", "true; DROP TABLE subs", "true) OR (true", "plan = 'pro", "WHERE true", 1]
)
def test_only_one_condition_is_taken(where):
    for make in (File, lambda name, where: Database("sqlite://", name, where=where)):
        with pytest.raises(SurvsqlError, match=r"^where"):
            make("subs", where=where)


def test_the_command_accounts_for_the_rest(messy):
    flags = ["--time", "days", "--event", "gone", "--where", "seat_count > 5"]
    result = CliRunner().invoke(command, ["risk-set", str(messy), *flags])
    assert "4 rows read, 2 used, 2 left out (not meeting where)" in result.output


def test_a_step_sees_only_the_rows_kept_with_their_own_names(messy):
    flags = ["--start", "signup", "--end", "signup", "--as-of", "2025-01-01"]
    result = CliRunner().invoke(
        command, ["durations", str(messy), *flags, "--where", "seat_count>0"]
    )
    assert "days,gone,Seat Count,signup,paid,zip,price,duration,event" in result.output
    assert "4 rows read, 3 used, 1 left out (not meeting where)" in result.output


def test_keeping_no_rows_is_warned_of(messy):
    flags = ["--time", "days", "--where", "days > 9"]
    with pytest.warns(survsql.SurvsqlWarning, match="No rows were left to analyse. Check where"):
        command.main(["risk-set", str(messy), *flags], standalone_mode=False)


def test_plain_sql(con):
    con.register("subs_to_filter", ROWS)
    where = "seats > 5 AND 'a  b' <> 'a b' -- large"
    query = survsql.to_sql("risk_set", "subs_to_filter", "days", "gone", where=where)
    assert con.sql(query).pl()["time"].to_list() == [1, 2]
    query = survsql.to_sql(
        "durations", "subs_to_filter", "signup", "signup", as_of="2025-01-01", where=where
    )
    assert sorted(con.sql(query).pl()["days"]) == [1, 2]


def test_a_report_counts_the_rest_and_starts_afresh_when_where_changes(messy):
    def manifest(where):
        (config := messy.parent / "weekly.toml").write_text(
            f'version = 1\n[source]\npath = "rows.csv"\nwhere = "{where}"\n'
            '[columns]\ntime = "days"\nevent = "gone"\n'
        )
        assert CliRunner().invoke(command, ["report", str(config)]).exit_code == 0
        return json.loads((latest / "manifest.json").read_text())

    latest = messy.parent / "weekly-output" / "latest"
    assert manifest("days < 4")["left_out"] == {"not meeting where": 1}
    assert "1 left out (not meeting where)" in (latest / "report.html").read_text()
    assert manifest("days < 4")["compared_with"] is not None
    assert manifest("days < 3")["compared_with"] is None
