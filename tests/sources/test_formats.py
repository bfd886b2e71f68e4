"""Packed files, other programs' files, printed tables and dates stored as counts are all read."""

import bz2
import gzip
import lzma
import pickle
import sqlite3
import tarfile
import zipfile
from contextlib import closing
from datetime import date, datetime

import polars as pl
import pyarrow as pa
import pytest

import survsql
from survsql import File
from survsql.errors import SourceError
from tests.optional import needs
from tests.sources.test_files import CLEAN, EXPECTED, ROWS, counted
from tests.support import assert_same_table

pytestmark = [pytest.mark.version_sensitive, pytest.mark.sampled(one_in=2)]

PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": lambda content: pa.compress(content, "zstd", asbytes=True),
}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "rows"


def durations(source, **options):
    rows = survsql.durations(source, "a", "b", as_of="2025-06-30", **options)
    return rows.select("duration", "event").rows()


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_compressed_files(file, pack):
    ROWS.write_parquet(file)
    for content in (file.read_bytes(), CLEAN.encode("utf-16"), CLEAN.encode()):
        file.write_bytes(pack(content))
        assert_same_table(counted(file), EXPECTED)
    file.write_bytes(file.read_bytes()[:-9])
    with pytest.raises(SourceError, match="Could not read"):
        counted(file)


def test_zip_files(file):
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("README.txt", "__MACOSX/._1.csv"):
            archive.writestr(name, "notes")
        archive.writestr("export/1.csv", ROWS[:1].write_csv())
        archive.writestr("export/2.csv", ROWS[1:].write_csv())
    assert_same_table(counted(file), EXPECTED)
    assert len(counted(File(file, table="export/2.csv"))) == 3


@pytest.mark.parametrize("kind", ["xport", "sas7bdat", "dta", "sav"])
def test_statistics_files(file, kind):
    write = getattr(needs("pyreadstat"), f"write_{kind}", None)
    if write is None:
        pytest.skip("this release of pyreadstat cannot write it")
    rows = ROWS.with_columns(A=date(2025, 1, 1), B=pl.Series([date(2025, 1, 4), None] * 2))
    write(rows.rename({"days": "DAYS"}).to_pandas(date_as_object=True), str(file))
    assert_same_table(counted(file), EXPECTED)
    assert durations(file) == [(3, True), (180, False)] * 2
    with pytest.raises(survsql.SurvsqlError, match="is null in 2 rows"):
        survsql.cohort_retention(file, "b", "b", as_of="2025-06-30")
    file.write_bytes(file.read_bytes()[:200])
    with pytest.raises(SourceError, match="Could not read"):
        counted(file)


def test_a_single_precision_stata_column(file):
    rows = pl.DataFrame({"t": [0.3, 1.0]}, {"t": pl.Float32})
    needs("pyreadstat")
    rows.to_pandas().to_stata(file, write_index=False)
    assert survsql.risk_set(file, "t")["time"].to_list() == [0.3, 1]


ERROR, FORMULA = object(), object()


def save_xls(file, rows):
    xlwt = needs("xlwt")
    sheet = (book := xlwt.Workbook()).add_sheet("Data")
    for r, row in enumerate(rows):
        for c, value in enumerate(row):
            if value is ERROR:
                sheet.row(r).set_cell_error(c, "#REF!")
            else:
                style = xlwt.easyxf(
                    num_format_str="d/m/yy" if isinstance(value, date) else "General"
                )
                sheet.write(r, c, xlwt.Formula("1+1") if value is FORMULA else value, style)
    book.save(str(file))


def save_ods(file, rows):
    needs("python_calamine")
    table, text = needs("odf.table"), needs("odf.text")
    book, sheet = needs("odf.opendocument").OpenDocumentSpreadsheet(), table.Table(name="Data")
    for row in rows:
        sheet.addElement(line := table.TableRow())
        for value in row:
            if value is ERROR:  # LibreOffice writes an error like this.
                cell = table.TableCell(valuetype="string", stringvalue="")
                cell.setAttrNS("urn:calcext", "value-type", "error")
                cell.addElement(text.P(text="#REF!"))
            elif value is FORMULA:
                cell = table.TableCell(formula="of:=1+1")
            elif isinstance(value, date):
                cell = table.TableCell(valuetype="date", datevalue=value.isoformat())
            elif isinstance(value, str):
                (cell := table.TableCell(valuetype="string")).addElement(text.P(text=value))
            else:
                cell = (
                    table.TableCell()
                    if value is None
                    else table.TableCell(valuetype="float", value=value)
                )
            line.addElement(cell)
    book.spreadsheet.addElement(sheet)
    book.save(str(file))


@pytest.mark.parametrize("save", [save_xls, save_ods])
def test_other_workbooks_keep_the_guards(file, save):
    save(file, [["Churn"], [None], ROWS.columns, *ROWS.rows(), ["Total", 1207.75, 3]])
    with pytest.warns(survsql.SurvsqlWarning, match="row of totals"):
        assert_same_table(counted(file), EXPECTED)
    start = date(2025, 6, 1)
    save(file, [["a", "b", "c"], [start, date(2025, 6, 3), ERROR], [start, None, FORMULA]])
    cohorts = survsql.cohort_retention(File(file, table="Data"), "a", "b", as_of="2025-07-01")
    assert cohorts["n_retained"].to_list() == [2, 1]
    for cell, message in ((ERROR, "#REF!"), (FORMULA, "never calculated")):
        save(file, [["a", "b"], [start, cell]])
        with pytest.raises(survsql.SurvsqlError, match=message):
            durations(file)
    file.write_bytes(file.read_bytes()[:600])
    with pytest.raises(SourceError, match=r"damaged|Could not read"):
        durations(file)


FROM_R = """"plan","days","gone"
"1","007",1.5,1
"2","NA",2,0
"7","Café €",1200.25,1
"9","",4,1
"""
PRINTED = {
    "under a title": """Plans, June 2025    Last modified: today

  plan        days   gone
  --------  ------  -----
  007          1.5      1
  NA             2      0
  Café €   1200.25      1
                 4      1
""",
    "R": FROM_R.replace(",", " "),
    "R with commas": FROM_R,
    "R with tabs": CLEAN.replace("\n", "\n{},", 4).format(1, 2, 3, 4).replace(",", "\t"),
    "single spaces": 'days gone plan\n1.5 1 007\n2 0 NA\n1200.25 1 "Café €"\n4 1 ""\n',
    "an index": "     plan     days  gone\n0     007     1.50     1\n1      NA     2.00     0\n"
    "2  Café €  1200.25     1\n3             4.00     1\n",
    "a huge cell": CLEAN.replace("gone", "gone,note").replace(
        ",1\n", ",1," + "x" * 10**7 + "\n", 1
    ),
}


@pytest.mark.parametrize("name", PRINTED)
def test_printed_tables(file, name):
    file.write_text(PRINTED[name])
    assert_same_table(counted(file), EXPECTED)


@pytest.mark.slow
def test_a_huge_cell_that_is_read(file):
    file.write_text(f"a,b,note\n2025-06-01,,{'é' * 10**7}\n")
    assert durations(file) == [(29, False)]


@pytest.mark.slow
def test_aligned_timestamps(file):
    file.write_text(
        "id  a                 b\n1   2025-06-01 12:00  2025-06-02 00:00\n2   2025-06-29 00:00\n"
    )
    assert durations(file) == [(0.5, True), (1, False)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("plan days gone\npro 10 1\nbasic plus 200 0\n", "neither lines up"),
        ("plan,days,gone\n1,1,5,1\n2,2,5,0\n", "has 4 fields where the header has 3"),
    ],
)
def test_a_split_value_is_not_taken_for_a_row_name(file, content, message):
    file.write_text(content)
    with pytest.raises(SourceError, match=message):
        counted(file)


DATES = pl.DataFrame({"a": [datetime(2025, 6, 1)] * 2, "b": [datetime(2025, 6, 3, 6), None]})


@pytest.mark.sampled(one_in=4)
@pytest.mark.parametrize("unit", ["epoch-s", "epoch-ms", "epoch-us", "excel"])
@pytest.mark.parametrize("write", [pl.DataFrame.write_csv, pl.DataFrame.write_parquet])
def test_dates_as_counts(file, unit, write):
    days = pl.all().dt.epoch("s") / 86_400 + 25_569
    write(DATES.select(days if unit == "excel" else pl.all().dt.epoch(unit[6:])), file)
    assert durations(File(file, date_format=unit)) == [(2.25, True), (29, False)]
    with pytest.raises(survsql.SurvsqlError, match="Say which with date_format"):
        durations(file)
    for other in {"epoch-s", "epoch-ms", "epoch-us", "excel"} - {unit}:
        with pytest.raises(survsql.SurvsqlError, match=f"no likely date as {other}"):
            durations(File(file, date_format=other))


@pytest.mark.sampled(one_in=3)
@pytest.mark.parametrize("orient", ["columns", "records", "split"])
def test_json_from_pandas(file, orient):
    needs("pandas")
    DATES.cast(pl.Datetime("ns")).to_pandas().to_json(file, orient=orient, date_format="epoch")
    assert durations(File(file, date_format="epoch-ms")) == [(2.25, True), (29, False)]


def test_ends_that_are_no_dates(file):
    ends = ["0000-00-00", "infinity", "0000-00-00 00:00:00", "Ongoing", "01/01/1900", "21/06/2025"]
    file.write_text("a,b\n" + "".join(f"20/06/2025,{end}\n" for end in ends))
    assert durations(file, no_end=["ongoing", "01/01/1900"]) == [(10, False)] * 5 + [(1, True)]


def save_sqlite(file):
    with closing(sqlite3.connect(file)) as database:
        database.execute("CREATE TABLE subs (days)")


def save_tar(file):
    with tarfile.open(file, "w:gz") as archive:
        archive.addfile(tarfile.TarInfo("rows.csv"))


@pytest.mark.parametrize(
    ("save", "name"),
    [
        (save_sqlite, "an SQLite database"),
        (save_tar, "a tar archive"),
        (lambda file: file.write_bytes(pickle.dumps([1])), "a Python pickle"),
        (lambda file: ROWS.write_avro(file), "an Avro file"),
        (lambda file: file.write_text("<!DOCTYPE html>\n<p>Sign in"), "an HTML page"),
        (lambda file: file.write_bytes(gzip.compress(b"X\n\0\0\0\3\0\4")), "an R data file"),
    ],
)
def test_a_format_that_is_not_read_is_named(file, save, name):
    save(file)
    with pytest.raises(SourceError, match=f"is {name}, which survsql does not read"):
        counted(file)
