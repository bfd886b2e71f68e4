"""Meaning that is lost on the way to an estimator gives one warning, and clean data gives none."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import survsql
from survsql import SurvsqlWarning
from tests.api.every_surface import (
    ONE_GROUP_AT_A_TIME,
    SURFACES,
    aggregate,
    cli,
    eager,
    lazy,
    path,
    table_macro,
)

pytestmark = pytest.mark.sampled(one_in=2)

SEE_THE_TABLE = [surface for surface in SURFACES if surface not in ONE_GROUP_AT_A_TIME]
ROWS = pl.DataFrame({"duration": range(1, 41), "e": [1, 0] * 20})
TIMES = {"time": "duration", "event": "e"}


def warns(message, surface, con, name, rows, **given):
    with pytest.warns(SurvsqlWarning, match=message) as heard:
        surface(con, name, rows, **given)
    assert sum(issubclass(each.category, SurvsqlWarning) for each in heard) == 1


@pytest.mark.parametrize("surface", SEE_THE_TABLE)
def test_an_entry_that_is_not_passed(con, surface):
    late = ROWS.with_columns(entry=0.5)
    warns("No entry was given.*Pass entry", surface, con, "event_rate", late, **TIMES)
    surface(con, "event_rate", late, **TIMES, entry="entry")
    surface(con, "event_rate", late, **TIMES, by="entry")
    surface(con, "event_rate", late.rename({"duration": "days"}), time="days", event="e")


@pytest.mark.parametrize("surface", [eager, lazy, table_macro])
@pytest.mark.parametrize("name", ["kaplan_meier", "predict_survival"])
def test_an_event_that_is_not_passed(con, surface, name):
    rows = ROWS.rename({"e": "Churned"})
    warns("No event was given.*Churned", surface, con, name, rows, time="duration")
    surface(con, name, rows, time="duration", by="Churned")
    surface(con, name, ROWS, time="duration")


def test_a_macro_may_be_told_that_all_rows_are_events(con):
    con.register("churn", ROWS.rename({"e": "churned"}).to_arrow())
    assert con.sql("SELECT n_event FROM survival_summary('churn', duration, true)").fetchall() == [
        (40,)
    ]


@pytest.mark.parametrize("surface", SURFACES)
@pytest.mark.parametrize(
    ("column", "weights", "message"),
    [
        ("w", [1_000, 3_000], "only round hundreds"),
        ("w", [4_900, 9_900], "only round hundreds"),
        ("mrr", [49, 99], "not named like a count"),
        ("Order Amount", [49, 99], "not named like a count"),
    ],
)
def test_weights_that_are_money(con, surface, column, weights, message):
    rows = ROWS.with_columns(pl.Series(column, weights * 20))
    warns(f"{message}.*sampling", surface, con, "kaplan_meier", rows, **TIMES, weight=column)
    for kind in ("sampling", "frequency"):
        surface(con, "kaplan_meier", rows, **TIMES, weight=column, weight_kind=kind)


@pytest.mark.parametrize("surface", [eager, path, table_macro])
def test_counts_that_happen_to_be_round(con, surface):
    surface(con, "kaplan_meier", pl.concat([ROWS] * 1_000), **TIMES)
    surface(con, "kaplan_meier", pl.concat([ROWS.with_columns(n=10)] * 100), **TIMES, weight="n")
    surface(con, "kaplan_meier", ROWS.head(6).with_columns(n=200), **TIMES, weight="n")


@pytest.mark.parametrize("surface", SEE_THE_TABLE)
def test_endpoints_that_are_pooled(con, surface):
    rows = ROWS.with_columns(PARAMCD=pl.Series(["OS", "OS", "PFS", "PFS"] * 10), entered=0.5)
    rows = rows.with_columns(PARAM=pl.col("PARAMCD") + " in months")
    given = TIMES | {"entry": "entered"}
    warns("2 endpoints in 'PARAMCD'", surface, con, "kaplan_meier", rows, **given)
    for by in ("PARAMCD", "PARAM"):
        assert len(surface(con, "survival_summary", rows, **given, by=by)) == 2
    surface(con, "logrank_test", rows, **given, arm="PARAM")
    alone = rows.filter(PARAMCD="OS")
    assert surface(con, "survival_summary", alone, **given)["n"].to_list() == [20]


@pytest.mark.parametrize("surface", SEE_THE_TABLE)
def test_strata_that_differ_only_in_case(con, surface):
    rows = ROWS.with_columns(plan=pl.Series(["Pro", "pro"] * 20), n=1)
    warns("both 'Pro' and 'pro'", surface, con, "risk_set", rows, **TIMES, by=["n", "plan"])


@pytest.mark.parametrize("surface", SURFACES)
def test_a_unit_that_converts_nothing(con, surface):
    warns("converts nothing", surface, con, "kaplan_meier", ROWS, **TIMES, unit="month", at=[12])
    if surface is not cli:
        days = ROWS.with_columns(pl.col("duration") * timedelta(days=1))
        surface(con, "kaplan_meier", days, **TIMES, unit="month", at=[1])


def test_a_duration_among_plain_numbers_needs_a_unit(con):
    def asked(**unit):
        return survsql.risk_set(ROWS, **TIMES, at=iter([timedelta(hours=24)]), **unit)["time"][0]

    with pytest.warns(SurvsqlWarning, match='at is given as a duration.*unit="day"'):
        assert asked() == 1
    assert (asked(unit="day"), asked(unit="hour")) == (1, 24)
    with pytest.warns(SurvsqlWarning, match="tau is given as a duration"):
        survsql.to_sql("restricted_mean", "rows", "duration", tau=timedelta(hours=24))


@pytest.mark.parametrize("query", ["FROM risk_set('t', {})", "SELECT risk_set({}) FROM t"])
def test_an_interval_among_plain_numbers_needs_a_unit(con, query):
    con.register("t", ROWS.to_arrow())
    arguments = "duration, e, at := [INTERVAL 24 HOURS]"
    with pytest.warns(SurvsqlWarning, match="unit := 'day'"):
        con.sql(query.format(arguments)).fetchall()
    con.sql(query.format(f"{arguments}, unit := 'day'")).fetchall()


def policies():
    """Policies lapse on anniversaries: a tenth at each, but 40% at the fifth."""
    random, n = np.random.default_rng(5), 6_000
    issued = pl.Series([date(2015, 1, 1) + timedelta(int(d)) for d in random.integers(0, 3650, n)])
    lapses = random.random((n, 12)) < np.where(np.arange(1, 13) == 5, 0.4, 0.1)
    year = pl.Series(np.where(lapses.any(axis=1), lapses.argmax(axis=1) + 1, 30))
    return pl.DataFrame({"issued": issued, "lapsed": issued.dt.offset_by(year.cast(str) + "y")})


def policy_years(calendar):
    rows = policies()
    return survsql.durations(
        rows, "issued", "lapsed", as_of="2025-01-01", unit="year", calendar=calendar
    )


RIGHT_WAY = {"closed": "right", "method": "censor-first"}
BY_YEAR = {"time": "duration", "event": "event", "width": 1}


@pytest.mark.sampled(one_in=2)
@pytest.mark.parametrize("surface", [eager, path, table_macro, aggregate])
def test_lapses_on_anniversaries(con, surface):
    exact, rounded = policy_years(calendar=True), policy_years(calendar=False)
    table = surface(con, "life_table", exact, **BY_YEAR, **RIGHT_WAY)
    assert table["event_prob"][4] == pytest.approx(0.4, abs=3 * table["event_prob_std_error"][4])
    for rows, options in [
        (rounded, {}),
        (rounded, RIGHT_WAY),
        (exact, {"closed": "right"}),
        (exact, {"method": "censor-first"}),
    ]:
        warns("events lie on the breaks", surface, con, "life_table", rows, **BY_YEAR, **options)


def test_lapses_on_listed_breaks_with_sampling_weights():
    rows = policy_years(calendar=True).with_columns(premium=0.001)
    given = {"breaks": range(6), "weight": "premium", "weight_kind": "sampling", "closed": "right"}
    warns("on the breaks", eager, None, "life_table", rows, time="duration", event="event", **given)


@pytest.mark.slow
def test_times_that_are_spread_out_or_all_whole_are_not_on_the_breaks():
    random, size = np.random.default_rng(0), (200, 60)
    event, limit = random.exponential(3, size), random.uniform(0, 10, size)
    for times, events in zip(np.minimum(event, limit), event <= limit, strict=True):
        for time in (times, np.ceil(times)):
            survsql.life_table(pl.DataFrame({"t": time, "e": events}), "t", "e", width=1)
