"""Numbers, labels and dates are read as what they mean, in one file or across a folder."""

import zipfile
from datetime import date, datetime

import polars as pl
import pytest

import survsql
from survsql import File, SurvsqlError, SurvsqlWarning
from survsql.engines.sources import open_table
from survsql.engines.sql_rows import SqlRows

pytestmark = [pytest.mark.version_sensitive, pytest.mark.sampled(one_in=2)]


def read(source, want, name="x"):
    with open_table(source, {name: want, "id": "label"}, {}) as table:
        return SqlRows(table).fetch(f"SELECT * FROM {table.source}")[name].to_list()


@pytest.fixture
def saved(tmp_path):
    """Give a function that writes cells as the column x of a file, and returns its folder."""

    def save(cells, name="a.csv", delimiter=","):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        rows = pl.DataFrame({"id": range(len(cells)), "x": cells})
        rows.write_csv(path, separator=delimiter)
        return tmp_path

    return save


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["0", "2.5", "5", "10"], [0.0, 2.5, 5.0, 10.0]),
        (["0.50", "2.50", "10.00"], [0.5, 2.5, 10.0]),
        (["0", "2,5", "10"], [0.0, 2.5, 10.0]),
        ([".5", "1e-05", "2", "2.5E+01"], [0.5, 1e-5, 2.0, 25.0]),
        (["1", "1.00", "1.000000"], [1, 1, 1]),
        (["1", "1.0", "9007199254740993.0"], [1, 1, 9007199254740993]),
    ],
)
def test_labels_that_are_numbers(saved, cells, values):
    found = read(saved(cells), "label")
    assert (found, type(found[0])) == (values, type(values[0]))


@pytest.mark.parametrize(
    "cells",
    [
        ["007", "7"],
        ["1.10", "1.1"],
        ["1.9", "1.10"],
        ["1,000", "500"],
        ["1e5", "2.5"],
        ["0.5", "12345678901234567"],
    ],
)
def test_labels_that_stay_text(saved, cells):
    assert read(saved(cells), "label") == cells


@pytest.mark.parametrize(
    ("cells", "want", "values"),
    [
        (["$9.99", "$1,200.50", "-$5", "($2.50)", "3"], "covariate", [9.99, 1200.5, -5, -2.5, 3]),
        (["9,99 €", "1.200,50\u00a0€", "NA"], "covariate", [9.99, 1200.5, None]),
        (["12%", "7.5 %", "0"], "covariate", [12, 7.5, 0]),
        (["\N{MINUS SIGN}1.5", "2"], "covariate", [-1.5, 2]),
        (["50%", "100%"], "number", [0.5, 1]),
        (["USD 10", "USD 2.5"], "number", [10, 2.5]),
        (["$", "$$", "$5 plan"], "covariate", ["$", "$$", "$5 plan"]),
    ],
)
def test_amounts(saved, cells, want, values):
    assert read(saved(cells), want) == values


@pytest.mark.parametrize("want", ["covariate", "number"])
@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1.5", "#DIV/0!"], "'#DIV/0!'.*spreadsheet"),
        (["$1", "#NAME?"], "'#NAME\\?'"),
        (["$1", "2 €"], "one unit"),
        (["12%", "0.5"], "one unit"),
    ],
)
def test_amounts_that_are_refused(saved, cells, message, want):
    with pytest.raises(SurvsqlError, match=message):
        read(saved(cells), want)


def test_a_spreadsheets_error_is_not_taken_for_a_status(saved):
    with pytest.raises(SurvsqlError, match="'#REF!'"):
        read(saved(["gone", "#REF!"]), "status")


@pytest.mark.parametrize("cells", [[f"${n}.99" for n in range(8)], ["a", "#REF!"] * 4])
def test_a_frame_warns_of_such_levels(cells):
    rows = pl.DataFrame({"t": [*range(1, 9), *range(8, 0, -1)], "x": cells * 2})
    with pytest.warns(SurvsqlWarning, match=r"'\$0.99'|'#REF!'"):
        survsql.cox_regression(rows, "t", covariates=["x"])


@pytest.mark.parametrize("want", ["number", "covariate"])
def test_each_file_has_its_own_decimal_mark(saved, want):
    saved(["1.250"], "a.csv")
    saved(["2.5"], "c.csv")
    assert read(saved(["1,5", "1.250"], "b.csv", ";"), want) == [1.25, 1.5, 1250, 2.5]


@pytest.mark.parametrize(("delimiter", "value"), [(",", 1.25), (";", 1250)])
def test_a_file_that_does_not_show_its_mark_beside_one_with_commas(saved, delimiter, value):
    saved(["1.250"], "a.csv", delimiter)
    with pytest.warns(SurvsqlWarning, match="'1.250' in one file"):
        assert read(saved(["1,5"], "b.csv", delimiter), "number") == [value, 1.5]


def test_json_does_not_set_the_mark_of_the_next_file(saved):
    folder = saved(["1,5"], "b.csv", ";")
    (folder / "a.json").write_text('[{"id": 1, "x": 1.250}]')
    assert read(folder, "number") == [1.25, 1.5]


def test_a_mark_that_a_format_does_not_have_does_not_make_levels(tmp_path):
    (path := tmp_path / "a.json").write_text('[{"id": 1, "x": "9,99"}, {"id": 2, "x": "5"}]')
    with pytest.raises(SurvsqlError, match=r"'9,99'.*decimal"):
        read(path, "covariate")
    assert read(File(path, decimal=","), "covariate") == [9.99, 5]


def test_ids_that_become_floats_in_a_later_file(saved, tmp_path):
    saved(["1", "2"], "csv/a.csv")
    assert read(saved(["1.0", None], "csv/b.csv") / "csv", "label") == [1, 2, 1, None]
    for name, ids in {"a": ["1"], "b": [1.0]}.items():
        pl.DataFrame({"id": 0, "x": ids}).write_parquet(tmp_path / f"{name}.parquet")
    assert read(tmp_path / "*.parquet", "label") == [1, 1]


def test_arrow_files_must_all_have_a_column(tmp_path):
    pl.DataFrame({"id": [1], "x": [1]}).write_ipc(tmp_path / "a.arrow")
    pl.DataFrame({"id": [2], "y": [1]}).write_ipc(tmp_path / "b.arrow")
    with pytest.raises(SurvsqlError, match="'x' is in only 1 of 2 files"):
        read(tmp_path, "number")
    with pytest.raises(SurvsqlError, match="'y' is in only 1 of 2 files"):
        read(File(tmp_path, where="Y = 1"), "label", "id")


def test_months(saved):
    cells = ["2024-03", "Mar-2024", "March 2024", "03/2024", "2024M03", "2024-03-01"]
    assert read(saved(cells), "date") == [date(2024, 3, 1)] * 6
    with pytest.warns(SurvsqlWarning, match="'2024-03', which has no day"):
        read(saved(["2024-03", "2024-03-14"]), "date")
    with pytest.raises(SurvsqlError, match=r"2024\.5"):
        read(saved(["2024.5"]), "date")


def test_clocks_of_twelve_hours(saved):
    hours = {"1:00 PM -0500": 18, "12:00:00 AM +00:00": 0, "12:00 p.m.": 12, "1 PM": 13}
    hours |= {"1:00:00.000\u202fPM GMT+0100": 12, "11:00 AM UTC": 11}
    found = read(saved([f"3/14/2024 {clock}" for clock in hours]), "date")
    assert found == [datetime(2024, 3, 14, hour) for hour in hours.values()]
    with pytest.raises(SurvsqlError, match="time of day"):
        read(saved(["3/14/2024 13:00 AM"]), "date")


@pytest.mark.parametrize("kind", ["csv", "ipc", "zip"])
def test_hive_folders(tmp_path, kind):
    for year, region in [(9, "New%20York"), (10, "__HIVE_DEFAULT_PARTITION__")]:
        (folder := tmp_path / "rows" / f"year={year}" / f"region={region}").mkdir(parents=True)
        rows = pl.DataFrame({"id": [year]})
        (rows.write_ipc if kind == "ipc" else rows.write_csv)(folder / "part")
    path = tmp_path / "rows"
    if kind == "zip":
        with zipfile.ZipFile(path := tmp_path / "rows.zip", "w") as archive:
            for part in tmp_path.rglob("part"):
                archive.write(part, part.relative_to(tmp_path))
    assert read(path, "label", "region") == [None, "New York"]
    assert read(File(path, where="year > 9"), "number", "year") == [10]


def test_a_column_in_the_file_wins_over_its_folder(saved):
    assert read(saved(["own"], "x=folder/a.csv"), "label") == ["own"]


def test_a_skipped_file_that_looks_like_data_is_named(saved):
    for name in ("1.csv", "._1.csv", "_temporary/3.csv", "_SUCCESS"):
        folder = saved(["1"], name)
    assert read(folder, "number") == [1]
    with pytest.warns(SurvsqlWarning, match="1 of its files was skipped.*'_2.csv'"):
        assert read(saved(["2"], "_2.csv"), "number") == [1]


def test_a_nul_byte_is_named(saved):
    with pytest.raises(SurvsqlError, match="line 3, has a NUL byte"):
        read(saved(["pro", "pro\0"]), "label")
    with pytest.raises(SurvsqlError, match="NUL byte"):
        read(saved(["pro" * 100] * 4_000 + ["pro\0"]), "label")
