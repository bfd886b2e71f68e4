"""Files as people save them give the clean file's result, or say what is wrong."""

import gzip
from datetime import date, datetime

import duckdb
import polars as pl
import pytest

import survsql
from survsql import File
from tests.optional import needs
from tests.support import assert_same_table

pytestmark = [pytest.mark.version_sensitive, pytest.mark.sampled(one_in=2)]

CLEAN = "plan,days,gone\n007,1.5,1\nNA,2,0\nCafé €,1200.25,1\n,4,1\n"
ROWS = pl.DataFrame(
    {"plan": ["007", "NA", "Café €", None], "days": [1.5, 2, 1200.25, 4], "gone": [1, 0, 1, 1]}
)
EXPECTED = survsql.risk_set(ROWS, "days", "gone", by="plan")


def counted(source):
    return survsql.risk_set(source, "days", "gone", by="plan")


@pytest.fixture
def saved(tmp_path):
    def save(content, name="rows [1].csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


SPELLINGS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip of utf-16": gzip.compress(CLEAN.encode("utf-16")),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "thousands": CLEAN.replace("1200.25", '"1,200.25"'),
    "title": "Churn, June\n\n" + CLEAN,
    "blank rows": CLEAN.replace("NA,", "\n,,\n  \nNA,") + "\n\n",
    "header": CLEAN.replace("plan,days,gone", " PLAN , Days ,Gone"),
    "spaces": CLEAN.replace(",", ", "),
    "words": "plan,days,gone\n007,1.5,Yes\nNA,2,no\nCafé €,1200.25,TRUE\n,4,y\n",
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "json lines": ROWS.write_ndjson(),
    "json array": ROWS.write_json().encode("utf-8-sig"),
}


@pytest.mark.sampled(one_in=3)
@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_text_files(saved, content):
    assert_same_table(counted(saved(content)), EXPECTED)


def test_types_that_change_late(saved):
    table = counted(saved("plan,days,gone\n" + "7,1,1\n" * 60_000 + "007,2.5,TRUE\n"))
    assert table.rows() == [("007", 2.5, 1, 1, 0), ("7", 1, 60_000, 60_000, 0)]


def test_labels_that_are_plainly_numbers_or_dates_sort_as_such(saved):
    file = saved("n,day,days\n10,2025-02-01,1\n9,2025-01-01,1\n")
    table = survsql.risk_set(file, "days", by=["n", "day"])
    assert table.select("n", "day").rows() == [(9, date(2025, 1, 1)), (10, date(2025, 2, 1))]


def test_arrow_files_and_streams(tmp_path):
    ROWS.write_ipc(tmp_path / "a.arrow")
    ROWS.write_ipc_stream(tmp_path / "b.arrows")
    for file in tmp_path.iterdir():
        assert_same_table(counted(file), EXPECTED)


def test_globs_and_hive_folders(tmp_path, saved):
    saved("plan,days,gone\n007,1.5,1\nNA,2,0\n", "1.csv")
    saved("gone,plan,days\n1,Café €,1200.25\n1,,4\n", "2.csv")
    assert_same_table(counted(tmp_path / "*.csv"), EXPECTED)
    for plan, days in (("007", 1), ("12", 2.5)):
        (folder := tmp_path / "lake" / f"plan={plan}").mkdir(parents=True)
        pl.DataFrame({"days": [days], "gone": True}).write_parquet(folder / "part.parquet")
    (tmp_path / "lake" / "_SUCCESS").touch()
    (stray := folder / "stray").touch()
    with pytest.raises(survsql.SurvsqlError, match="stray is text"):
        counted(tmp_path / "lake")
    stray.unlink()
    assert counted(tmp_path / "lake").select("plan", "time").rows() == [("007", 1), ("12", 2.5)]
    pl.DataFrame({"days": [1]}).write_parquet(folder / "short.parquet")
    with pytest.raises(survsql.SurvsqlError, match="'gone' is in only 2 of 3 files"):
        counted(tmp_path / "lake")


@pytest.mark.slow
def test_a_duckdb_file(tmp_path):
    with duckdb.connect(file := tmp_path / "shop.duckdb") as con:
        con.from_arrow(ROWS.to_arrow()).create("subs")
        con.execute("CREATE TABLE other (x INT)")
    assert_same_table(counted(File(file, table="subs")), EXPECTED)
    assert len(counted(File(file, query="FROM subs WHERE days > 3"))) == 2
    with pytest.raises(survsql.SurvsqlError, match=r"--table.*'other', 'subs'"):
        counted(file)
    with pytest.raises(survsql.SurvsqlError, match="single SELECT"):
        counted(File(file, query="DROP TABLE subs"))


@pytest.mark.slow
def test_a_view_may_use_our_macros(tmp_path):
    with duckdb.connect(file := tmp_path / "shop.duckdb") as con:
        survsql.register(con)
        con.execute("CREATE TABLE subs AS SELECT DATE '2025-01-01' AS a, DATE '2025-01-04' AS b")
        con.execute("CREATE VIEW tenures AS FROM durations('subs', a, b, DATE '2025-06-30')")
    assert survsql.risk_set(File(file, table="tenures"), "duration", "event").rows() == [
        (3, 1, 1, 0)
    ]


def test_a_formula_that_was_never_calculated_is_not_a_blank(tmp_path):
    book = needs("openpyxl").Workbook()
    for row in (["days", "twice"], [3, "=A2*2"]):
        book.active.append(row)
    book.save(file := tmp_path / "book.xlsx")
    assert survsql.risk_set(file, "days")["time"].to_list() == [3]
    with pytest.raises(survsql.SurvsqlError, match="row 2, has a formula that was never"):
        survsql.risk_set(file, "days", by="twice")


def test_a_workbook(tmp_path):
    book = needs("openpyxl").Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Data")
    for row in (
        ["Churn"],
        [],
        ["Plan", "days", "gone", "on"],
        *((*row, datetime(2025, 1, 2)) for row in ROWS.rows()),
    ):
        sheet.append(row)
    book.save(file := tmp_path / "book.xlsx")
    assert_same_table(counted(file), EXPECTED)
    assert_same_table(counted(File(file, decimal=",")), EXPECTED)
    assert survsql.durations(file, "on", "on", as_of="2025-01-05")["observable"][0] == 3
    book.copy_worksheet(sheet)
    book.save(file)
    with pytest.raises(survsql.SurvsqlError, match="the sheet"):
        counted(file)
    assert_same_table(counted(File(file, table="Data")), EXPECTED)


@pytest.mark.sampled(one_in=8)
@pytest.mark.parametrize(
    ("start", "end", "days"),
    [
        ("2025-03-04", "2025/3/14", 10),
        ("04/03/2025", "14/03/2025", 10),
        ("03/04/2025", "03/14/2025", 10),
        ("4.3.2025", "14.03.2025", 10),
        ("3/4/25", "3/14/25", 10),
        ("4 Mar 2025", "14-MAR-25", 10),
        ('"March 4th, 2025"', "20250314", 10),
        ("2025-03-04T06:00:00Z", "2025-03-14 20:00+02:00", 10.5),
        ("3/4/2025 6:00 AM", "3/14/2025 6:00:00 pm", 10.5),
        ("2025-03-04 00:00:00.000 UTC", "2025-03-14", 10),
        *(("2025-06-20", marker, 10) for marker in ("", "NA", "n/a", "NULL", "#N/A", "-")),
    ],
)
def test_spellings_of_dates(saved, start, end, days):
    rows = survsql.durations(saved(f"id,a,b\n007,{start},{end}\n"), "a", "b", as_of="2025-06-30")
    assert rows.select("id", "duration").rows() == [("007", days)]


def test_what_is_ambiguous_is_refused_until_an_option_settles_it(saved):
    dates = saved("a,b\n03/04/2025,05/04/2025\n")
    with pytest.raises(survsql.SurvsqlError, match=r"2025-04-03 or 2025-03-04.*date_format"):
        survsql.durations(dates, "a", "b", as_of="2025-06-30")
    settled = survsql.durations(File(dates, date_format="%d/%m/%Y"), "a", "b", as_of="2025-06-30")
    assert settled["duration"][0] == 2
    numbers = saved("days;x\n1.234;a\n")
    with pytest.raises(survsql.SurvsqlError, match=r"'1.234'.*--decimal"):
        survsql.risk_set(numbers, "days")
    assert survsql.risk_set(File(numbers, decimal=","), "days")["time"][0] == 1234


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (CLEAN + "pro,3\n", "row 6, has 2 fields where the header has 3"),
        (CLEAN + "pro,3,5,1\n", "row 6, has 4 fields"),
        (CLEAN + '"pro,3,1\n', "not well-formed CSV"),
        (CLEAN + "pro,soon,1\n", "'days' must hold numbers, but it has the text 'soon'"),
        (CLEAN + "pro,2025-01-01,1\n", "For dates, use durations"),
        (CLEAN + "pro,NA,1\n", r"time \(column 'days'\) is null in 1 row"),
        (CLEAN + "pro,1,maybe\n", "event_value"),
        ("plan,days,days,gone\n", "several columns are named 'days'"),
        (CLEAN.encode() + b"\xe9,1,1\n", "partly UTF-8"),
        (gzip.compress(CLEAN.encode())[:-12], "Could not read"),
        (b"PAR1 cut short", "Could not read"),
        ('{"plan": 1, "days": 1, "gone": 1}\n{"plan": ', "Could not read"),
    ],
    ids=range(13),
)
def test_broken_files(saved, content, message):
    with pytest.raises(survsql.SurvsqlError, match=message):
        counted(saved(content))


def test_dates_that_cannot_be_read(saved):
    for rows, message in [
        ("13/01/2025,01/13/2025", "not a date in the format of the others"),
        ("2025-01-01,2025-02-30", "'2025-02-30'"),
        ("45658,45700", "count of days or seconds"),
        ("2025-01-01,#REF!", "leave the cell blank"),
        ("2025-01-01,2025-02-03 10:00 CEST", "time of day cannot be read"),
    ]:
        with pytest.raises(survsql.SurvsqlError, match=message):
            survsql.durations(saved(f"a,b\n{rows}\n"), "a", "b", as_of="2025-06-30")


def test_another_script_read_as_windows_1252_gets_a_warning(saved):
    with pytest.warns(UserWarning, match="--encoding"):
        counted(saved("plan,days,gone\nЖдиля,1,1\n".encode("cp1251")))


def test_another_encoding_and_a_misspelt_path(saved):
    file = saved("plan,days,gone\nŁódź,1,1\n".encode("cp1250"), "subs.csv")
    assert counted(File(file, encoding="cp1250"))["plan"][0] == "Łódź"
    with pytest.raises(survsql.SurvsqlError, match=r"Did you mean 'subs\.csv'"):
        counted(file.with_name("sub.csv"))


SUBJECTS = "plan,days,gone\na,10,1\na,20,1\nb,30,1\n"


@pytest.mark.parametrize(
    "content",
    [
        SUBJECTS + "Total,60,3\n",
        SUBJECTS + "Grand Total:,60,\n\n",
        SUBJECTS + ",60,3",
        SUBJECTS + "TOTAL,60,3\nAverage,20,1\n",
        "Title\n" + SUBJECTS.replace(",", ";") + "Summe;60,0;3\n",
        gzip.compress((SUBJECTS + "Total,60,3\n").encode(), mtime=0),
    ],
)
@pytest.mark.parametrize("by", [None, "plan"])
def test_a_row_of_totals_is_left_out_with_a_word(saved, content, by):
    with pytest.warns(survsql.SurvsqlWarning, match="row of totals"):
        table = survsql.risk_set(saved(content), "days", "gone", by=by)
    assert table["time"].to_list() == [10, 20, 30]


def test_rows_that_only_look_like_totals(saved):
    assert len(counted(saved(SUBJECTS + ",60,1\n"))) == 4
    assert len(counted(saved(SUBJECTS + "Total,5,1\nTotal,65,1\n"))) == 5
    with pytest.raises(survsql.SurvsqlError, match="totals and subtotals"):
        counted(saved(SUBJECTS + "Subtotal,60,3\nGrand Total,60,3\n"))


def test_a_declared_row_of_totals(tmp_path):
    needs("xlsxwriter")
    ROWS.write_excel(file := tmp_path / "rows.xlsx", column_totals=True)
    with pytest.warns(survsql.SurvsqlWarning, match="row of totals"):
        assert_same_table(counted(file), EXPECTED)


@pytest.mark.parametrize("stored", [0, 7])
def test_formulas_whose_writer_stores_zero(tmp_path, stored):
    with needs("xlsxwriter").Workbook(file := tmp_path / "rows.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["plan", "gone", "days"])
        sheet.write_row(1, 0, ["a", 1])
        sheet.write_formula(1, 2, "=3+4", None, stored)
    if stored:
        assert counted(file)["time"].to_list() == [7]
    else:
        with pytest.raises(survsql.SurvsqlError, match="never calculated"):
            counted(file)


def test_labels_that_look_alike_are_one(saved):
    content = "plan,days,gone\npro plan,1,1\npro\u00a0plan,1,1\npro\u202fplan\u200b,1,1\n"
    assert counted(saved(content)).rows() == [("pro plan", 1, 3, 3, 0)]


def test_two_digit_years_are_not_in_the_far_future(saved):
    def years(*starts):
        file = saved("start,end\n" + "".join(f"{start},\n" for start in starts))
        return survsql.durations(file, "start", "end", as_of="2100-01-01")["start"].dt.year()

    assert years("06/15/65", "07/21/68", "01/30/85", "02/14/05").to_list() == [
        1965,
        1968,
        1985,
        2005,
    ]
    with pytest.warns(survsql.SurvsqlWarning, match="write the years with four digits"):
        years(f"06/15/{(date.today().year + 9) % 100}", "01/30/85")
