"""The period life table gives life expectancy from deaths and exposure."""

import json

import duckdb
import numpy as np
import polars as pl
import pytest

import survsql
from tests.api.every_surface import ONE_GROUP_AT_A_TIME, SURFACES, namespace
from tests.estimators.test_coverage import holds
from tests.optional import needs
from tests.support import assert_printed, assert_same_table

BANDS = pl.DataFrame(
    {"a": [0, 1, 40, 70], "d": [12, 60, 300, 800], "x": [2_000, 80_000, 50_000, 10_000]}
)
GIVEN = {"age": "a", "deaths": "d", "exposure": "x"}
EXPECTED = survsql.period_life_table(BANDS, **GIVEN)
every_surface = pytest.mark.parametrize(
    "surface", [each for each in SURFACES if each is not namespace]
)


@every_surface
def test_worked_values_from_rows_in_parts(con, surface):
    halves = pl.concat([BANDS, BANDS.reverse()]).with_columns(pl.col("d", "x") / 2, g=1)
    table = surface(con, "period_life_table", halves, **GIVEN, by="g")
    assert_printed(table["life_expectancy"], "75.847516 75.302274 37.958716 12.500000")
    assert_printed(table["std_error"], "0.491293 0.476381 0.439913 0.441942")
    assert table["person_years"].sum() == pytest.approx(table["life_expectancy"][0])


@every_surface
@pytest.mark.parametrize(("role", "column"), GIVEN.items())
def test_negative_values(con, surface, role, column):
    with pytest.raises((survsql.SurvsqlError, duckdb.Error), match=f"{role}.* is negative in"):
        surface(con, "period_life_table", BANDS.with_columns(-pl.col(column)), **GIVEN)


@pytest.mark.parametrize("surface", [each for each in SURFACES if each not in ONE_GROUP_AT_A_TIME])
def test_a_missing_band(con, surface):
    rows = pl.concat([BANDS.with_columns(g=1), BANDS[[0, 1, 3]].with_columns(g=2)])
    with pytest.warns(survsql.SurvsqlWarning, match="band from age 40 is missing in 1 of"):
        surface(con, "period_life_table", rows, **GIVEN, by="g")


@pytest.mark.parametrize(("place", "column", "known"), [(3, "d", 0), (1, "x", 2)])
def test_what_cannot_be_known_is_null(place, column, known):
    spoilt = BANDS.clone()
    spoilt[place, column] = 0
    rows = pl.concat([BANDS.with_columns(g=1), spoilt.with_columns(g=2)])
    with pytest.warns(survsql.SurvsqlWarning, match="life expectancy is null"):
        table = survsql.period_life_table(rows, **GIVEN, by="g")
    assert_same_table(table[:4, 1:], EXPECTED)
    assert table["life_expectancy"][4:].count() == known


def test_on_servers(postgres, spark):
    table = survsql.Postgres(postgres.connection, postgres.load(BANDS))
    assert_same_table(survsql.period_life_table(table, **GIVEN), EXPECTED)
    assert_same_table(
        pl.from_arrow(survsql.period_life_table(spark.frame(BANDS), **GIVEN).toArrow()), EXPECTED
    )


@pytest.mark.parametrize(
    "ages", ["<1,1-39,40 to 69,70+", "Under 1 year,1\u201339 years,40-69,70 and over"]
)
def test_bands_as_text_in_a_file_and_a_report(tmp_path, ages):
    BANDS.with_columns(a=pl.Series(ages.split(","))).write_csv(file := tmp_path / "bands.csv")
    assert_same_table(survsql.period_life_table(file, **GIVEN), EXPECTED)
    needs("vl_convert")
    keys = "".join(f"{key} = {json.dumps(name)}\n" for key, name in GIVEN.items())
    (config := tmp_path / "report.toml").write_text(
        f'version = 1\n[source]\npath = "bands.csv"\n[columns]\n{keys}'
        '[[estimators]]\nname = "period_life_table"\n'
    )
    assert "<strong>75.85</strong>" in survsql.run_report(config).read_text()


def test_coverage():
    ages = np.array([0, 1, *range(5, 90, 5)])
    rates, exposure = 0.0002 + 0.00003 * np.exp(0.095 * (ages + 2.5)), 1_500
    truth = survsql.period_life_table(pl.DataFrame({"a": ages, "d": rates, "x": 1}), **GIVEN)
    deaths = np.random.default_rng(0).poisson(rates * exposure, (3_000, len(ages)))
    rows = pl.DataFrame({"a": np.tile(ages, 3_000), "d": deaths.ravel(), "x": exposure})
    table = survsql.period_life_table(
        rows, **GIVEN, by=pl.int_range(len(rows)).alias("g") // len(ages)
    )
    assert (
        0.93 < table.filter(age=0).select(holds(truth["life_expectancy"][0]).mean()).item() < 0.967
    )


@pytest.mark.parametrize(
    ("ages", "lived"), [([0, 1], 0.3), ([0, 5], 0.5), ([1, 2], 0.5), ([0.5, 1], 0.5)]
)
@pytest.mark.parametrize("in_sql", [False, True])
def test_the_infant_fraction_is_only_for_the_first_year_of_life(con, in_sql, ages, lived):
    rows, given = pl.DataFrame({"a": ages, "d": 1, "x": 10}), {"infant_fraction": 0.3}
    table = survsql.period_life_table(rows, **GIVEN, **given)
    if in_sql:
        con.register("bands", rows.to_arrow())
        query = survsql.to_sql("period_life_table", "bands", "a", "d", exposure="x", **given)
        table = con.sql(query).pl()
    hazard = (ages[1] - ages[0]) / 10
    assert table["event_prob"][0] == pytest.approx(hazard / (1 + (1 - lived) * hazard))


def test_a_high_rate_in_a_wide_band_leaves_no_survivors(con):
    rows = pl.DataFrame({"a": [80, 90], "d": [30, 5], "x": [100, 10]})
    con.register("bands", rows.to_arrow())
    query = survsql.to_sql("period_life_table", "bands", "a", "d", exposure="x")
    for table in (survsql.period_life_table(rows, **GIVEN), con.sql(query).pl()):
        shown = table["age_end", "event_prob", "survival_start", "life_expectancy"]
        assert shown.rows() == [(90, 1, 1, 5), (np.inf, 1, 0, 2)]
