"""Inclusive ends, today and time zones, on every engine."""

import warnings
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import duckdb
import polars as pl
import pytest

import survsql
from tests.command import invoke
from tests.optional import needs
from tests.prepare.ways import WAYS, day, in_macro

pytestmark = pytest.mark.sampled(one_in=3)

ERRORS = (survsql.SurvsqlError, duckdb.Error)
BERLIN = "Europe/Berlin"
MONTHLY = pl.DataFrame({"who": 1, "s": [day(0), day(31)], "e": [day(30), None]})


def in_berlin(*rows):
    """Make a table of one subject from pairs of local times."""
    times = dict.fromkeys("se", pl.Datetime("us"))
    frame = pl.DataFrame(rows, times, orient="row")
    return frame.with_columns(pl.all().dt.replace_time_zone(BERLIN), who=1)


MARCH = in_berlin((datetime(2025, 3, 1), datetime(2025, 4, 1)))


def test_an_inclusive_end_joins_the_next_day(prepare):
    given = {"as_of": day(60), "inclusive_end": True}
    result = prepare("stitched_spells", MONTHLY, "who", "s", "e", **given)
    assert result.select("duration", "event").rows() == [(60, False)]
    rows = pl.DataFrame({"s": day(0), "e": [day(0), day(59), day(60), date(1900, 1, 1)]})
    result = prepare("durations", rows, "s", "e", **given, no_end="1900-01-01")
    assert result.select("duration", "event").rows() == [(1, True), (60, True), *[(60, False)] * 2]


@pytest.mark.parametrize("way", ["polars", "table", "relation", "macro"])
def test_ends_a_day_before_the_next_start_warn(con, way):
    def stitched(rows, **given):
        return WAYS[way](con, "stitched_spells", rows, "who", "s", "e", as_of=day(60), **given)

    with pytest.warns(survsql.SurvsqlWarning, match="inclusive_end"):
        assert stitched(pl.concat([MONTHLY] * 3))["duration"].to_list() == [30]
    with warnings.catch_warnings(action="error"):
        stitched(MONTHLY, gap=1)
        stitched(
            pl.DataFrame({"who": 1, "s": [*map(day, (0, 9, 20))], "e": [*map(day, (9, 19, 30))]})
        )


@pytest.mark.parametrize("way", ["polars", "table", "macro"])
@pytest.mark.parametrize("zone", ["UTC", "Pacific/Kiritimati", "Pacific/Pago_Pago"])
def test_today_is_the_zones(contrary_con, way, zone):
    before = datetime.now(ZoneInfo(zone)).date()
    result = WAYS[way](contrary_con, "durations", MONTHLY, "s", "e", as_of="today", time_zone=zone)
    after = datetime.now(ZoneInfo(zone)).date()
    assert (before - day(0)).days <= result["observable"][0] <= (after - day(0)).days


@pytest.mark.parametrize("name", ["durations", "kaplan_meier", "cohort_retention"])
def test_printed_sql_asks_the_engine_for_today(engine, name):
    table, before = engine.load(MONTHLY), datetime.now(UTC).date()
    given = {"start": "s", "end": "e", "inclusive_end": True}
    query = survsql.to_sql(name, table, **given, as_of="today", dialect=engine.dialect)
    assert str((before - date(1970, 1, 1)).days * 86_400) not in query
    found = engine.query(query)
    ages = range((before - day(31)).days, (datetime.now(UTC).date() - day(31)).days + 1)
    if name == "cohort_retention":
        assert found["retention"].to_list()[:2] == [1, 0]
        assert len(found) >= 2 * (ages[0] // 31)
    else:
        first, last = sorted(found["duration" if name == "durations" else "time"])[-2:]
        assert first == 31
        assert last in ages


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("durations", {"unit": "hour"}, (31 * 24 - 1, 61 * 24 - 1)),
        ("durations", {"unit": "month", "calendar": True}, (1, 2)),
        ("durations", {"unit": "hour", "no_end": "2025-04-01"}, (61 * 24 - 1,) * 2),
        ("stitched_spells", {"unit": "hour", "inclusive_end": True}, (32 * 24 - 1, 61 * 24 - 1)),
    ],
)
def test_zoned_times_are_elapsed_and_the_calendar_is_local(prepare, name, options, expected):
    columns = ["who", "s", "e"][name == "durations" :]
    given = {"as_of": date(2025, 5, 1), "time_zone": BERLIN, "details": True, **options}
    result = prepare(name, MARCH, *columns, **given)
    assert result.select("duration", "observable").row(0) == expected
    assert result["spell_start"][0] == MARCH["s"][0]


def test_local_values_stay_as_they_are(prepare):
    rows = MARCH.with_columns(pl.col("s").dt.date())
    given = {"as_of": "2025-04-30T22:00:00Z", "time_zone": BERLIN}
    result = prepare("durations", rows, "s", "e", **given)
    assert result.select("duration", "observable").row(0) == (31, 61)


def test_an_end_in_the_repeated_hour_is_not_before_its_start(prepare):
    start, end = (datetime(2025, 10, 26, *time, tzinfo=UTC) for time in ((0, 45), (1, 15)))
    rows, given = pl.DataFrame({"s": [start], "e": [end]}), {"as_of": day(300), "time_zone": BERLIN}
    assert prepare("durations", rows, "s", "e", **given, unit="minute")["duration"][0] == 30
    by_month = prepare("durations", rows, "s", "e", **given, unit="month", calendar=True)
    assert 0 <= by_month["duration"][0] < 0.001
    assert prepare("cohort_retention", rows, "s", "e", **given)["n"][0] == 1


@pytest.mark.parametrize("name", ["durations", "stitched_spells"])
def test_a_step_passes_its_calendar_on_to_cohorts(name):
    columns = ["who", "s", "e"][name == "durations" :]
    given = {"as_of": "2025-05-01T00:00+02:00", "time_zone": BERLIN, "inclusive_end": True}
    result = survsql.cohort_retention(MARCH, getattr(survsql.steps, name)(*columns, **given))
    assert result.select("cohort", "retention").rows() == [(date(2025, 3, 1), x) for x in (1, 1, 0)]


def test_printed_cohorts_of_stitched_rows_end_a_gap_before_today():
    given = {"subject": "who", "start": "s", "end": "e", "gap": 3, "period": "day"}
    query = survsql.to_sql("cohort_retention", "MONTHLY", **given, as_of="today")
    before = datetime.now(UTC).date()
    with duckdb.connect() as con:
        result = con.register("MONTHLY", MONTHLY).sql(query).pl()
    after = datetime.now(UTC).date()
    assert query.count("now()") > 1
    assert (before - day(3)).days <= result["period"].max() <= (after - day(3)).days


def test_cohorts_follow_the_zone(prepare):
    given = {"as_of": date(2025, 5, 1), "time_zone": BERLIN}
    for inclusive, retention in ((False, [1, 0, 0]), (True, [1, 1, 0])):
        result = prepare("cohort_retention", MARCH, "s", "e", **given, inclusive_end=inclusive)
        assert result["cohort"].cast(pl.Date).unique().to_list() == [date(2025, 3, 1)]
        assert result["retention"].to_list() == retention


@pytest.mark.parametrize("way", ["polars", "table", "macro"])
@pytest.mark.parametrize(
    ("name", "options"),
    [("cohort_retention", {}), ("durations", {"unit": "month", "calendar": True})],
)
def test_a_missing_zone_warns_where_it_matters(contrary_con, way, name, options):
    def run(rows, **given):
        WAYS[way](contrary_con, name, rows, "s", "e", as_of=date(2025, 5, 1), **options, **given)

    with pytest.warns(survsql.SurvsqlWarning, match="time_zone"):
        run(MARCH)
    moments = [datetime(2025, 3, 1, *time, tzinfo=UTC) for time in ((0, 0), (23, 0), (9, 41))]
    with warnings.catch_warnings(action="error"):
        run(MARCH, time_zone="UTC")
        run(pl.DataFrame({"s": moments, "e": moments}))


@pytest.mark.parametrize("way", ["polars", "macro"])
@pytest.mark.parametrize("name", ["durations", "cohort_retention"])
def test_an_unknown_zone_is_refused(con, way, name):
    with pytest.raises(ERRORS, match="Europe/Berln"):
        WAYS[way](con, name, MONTHLY, "s", "e", as_of=day(60), time_zone="Europe/Berln")


@pytest.mark.slow
def test_offsets_in_a_text_file_are_converted(tmp_path):
    file = tmp_path / "rows.csv"
    flags = ["--start", "s", "--end", "e", "--as-of", "2025-03-02", "--time-zone", BERLIN]
    for start in ("2025-03-01T00:00:00+01:00", "2025-02-28T23:00:00Z", "2025-03-01 00:00:00"):
        file.write_text(f"s,e\n{start},\n")
        assert invoke("cohort-retention", file, *flags).splitlines()[1].startswith("2025-03-01")
    file.write_text("s,e\n2025-03-01T00:00:00+01:00,\n2025-03-01,\n")
    with pytest.raises(survsql.SurvsqlError, match="with a time zone and values without"):
        survsql.durations(file, "s", "e", as_of=day(99), time_zone=BERLIN)


@pytest.mark.slow
def test_a_report_takes_a_zone_and_inclusive_ends(tmp_path):
    MARCH.write_parquet(tmp_path / "rows.parquet")
    (config := tmp_path / "report.toml").write_text(
        f"""version = 1
        as_of = 2025-04-05
        time_zone = "{BERLIN}"
        source = {{path = "rows.parquet"}}
        columns = {{start = "s", end = "e", inclusive_end = true}}
        estimators = [{{name = "cohort_retention"}}]"""
    )
    needs("vl_convert")
    result = pl.read_parquet(survsql.run_report(config).parent / "cohort_retention.parquet")
    assert result.select("cohort", "retention").rows() == [(date(2025, 3, 1), 1)] * 2


def test_plain_sql_refuses_other_zones(sqlite):
    given = {"as_of": date(2025, 5, 1), "time_zone": BERLIN}
    for name in ("durations", "cohort_retention", "kaplan_meier"):
        with pytest.raises(survsql.SurvsqlError, match="no time_zone but UTC"):
            survsql.to_sql(name, "rows", start="s", end="e", **given)
    local = survsql.Database(sqlite.connection, sqlite.load(MONTHLY))
    assert survsql.durations(local, "s", "e", **given)["duration"].to_list() == [30, 89]
    zoned = sqlite.load(pl.DataFrame({"s": ["2025-03-01T00:00:00+01:00"]}))
    with pytest.raises(survsql.SurvsqlError, match="cannot convert"):
        survsql.durations(survsql.Database(sqlite.connection, zoned), "s", "s", **given)


@pytest.mark.slow
def test_stored_macros_take_today_and_inclusive_ends():
    with duckdb.connect() as con:
        survsql.install(con)
        for name, *columns in (["cohort_retention"], ["durations"], ["stitched_spells", "who"]):
            given = {"as_of": "today", "inclusive_end": True}
            found = in_macro(con, name, MONTHLY, *columns, "s", "e", **given)
            expected = getattr(survsql, name)(MONTHLY, *columns, "s", "e", **given)
            shown = "retention" if name == "cohort_retention" else "duration"
            assert found[shown].equals(expected[shown])
            with pytest.raises(duckdb.Error, match="no time_zone but UTC"):
                in_macro(con, name, MONTHLY, *columns, "s", "e", **given, time_zone=BERLIN)
