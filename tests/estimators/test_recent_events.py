from collections import Counter
from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from scipy import stats

import survsql
from survsql.estimators.tables.rate_ratio import excess
from survsql.estimators.tables.unusual import unusual_rows
from tests.api.every_surface import SURFACES
from tests.estimators.nightly_runs import STEADY, TEN_A_DAY, Business, false_alarms, share_caught

AS_OF = date(2025, 6, 30)
ROWS = Business(starts=1, life=40, history=150).rows(2, np.random.default_rng(1))
SHORT = {"as_of": str(AS_OF), "window": 14, "baseline": 60}


def ago(days):
    return AS_OF - timedelta(days)


def recent(rows, **given):
    return survsql.recent_events(rows, "start", "end", **{"as_of": AS_OF} | given)


def counted(*stays):
    """Make rows from the days since each start and end, with a number of subjects."""
    rows = [(ago(start), None if end is None else ago(end), n) for start, end, n in stays]
    return pl.DataFrame(rows, {"start": pl.Date, "end": pl.Date, "n": pl.Int64}, orient="row")


def by_hand(stays, last=AS_OF, window=14, baseline=60):
    """Walk through each day of each stay: its start, first and last days, and event."""
    days, events = Counter(), Counter()
    for start, first, end, event in stays:
        for back in range(window + baseline):
            if first <= (day := last - timedelta(back)) <= (end or day):
                days[back < window, day - start] += 1
                events[back < window, day - start] += event and day == end
    seen = [tenure for is_recent, tenure in days if not is_recent]
    expected = sum(days[True, t] * events[False, t] / days[False, t] for t in seen)
    return pytest.approx((sum(events[True, t] for t in seen), expected))


def whole(rows):
    return [(start, start, end, True) for start, end in rows.select("start", "end").rows()]


def figures(table):
    return table.select("n_event", "expected").rows()


@pytest.mark.sampled(one_in=3)
@pytest.mark.parametrize("surface", SURFACES)
def test_expected_is_at_equal_tenure(con, surface):
    given = {"start": "start", "end": "end", "by": "stratum", "windows": 2, **SHORT}
    if surface.__name__ == "namespace":
        given["time"] = given.pop("start")
    found = surface(con, "recent_events", ROWS, **given)
    parts = ROWS.partition_by("stratum")
    assert figures(found) == [by_hand(whole(part), ago(k)) for part in parts for k in (14, 0)]
    assert found["window_start"].to_list() == [ago(28), ago(14)] * 2
    assert found["window_end"].to_list() == [ago(14), AS_OF] * 2


def test_the_edges_of_the_window():
    old = [(100 + k, None, 1) for k in range(30)]
    rows = counted(*old, (20, 7, 1), (20, 6, 2), (20, 0, 4), (20, -1, 8), (-1, -1, 16))
    assert recent(rows, weight="n")["n_event"][0] == 2 + 4
    assert recent(rows, weight="n", inclusive_end=True)["n_event"][0] == 1 + 2
    at_noon = rows.with_columns(pl.col("start", "end").cast(pl.Datetime) + timedelta(hours=12))
    assert recent(at_noon, weight="n")["n_event"][0] == 1 + 2
    assert recent(at_noon, weight="n", as_of=datetime(2025, 6, 30, 12))["n_event"][0] == 2 + 4
    zoned = rows.with_columns(
        pl.col("start", "end").cast(pl.Datetime).dt.replace_time_zone("America/Lima")
    )
    assert recent(zoned, weight="n", time_zone="America/Lima").equals(recent(rows, weight="n"))


def test_durations_as_options():
    given = {"window": timedelta(weeks=2), "baseline": np.timedelta64(60, "D")}
    assert recent(ROWS, **given).equals(recent(ROWS, **SHORT))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"window": 1.5}, "whole number of days"),
        ({"baseline": 0}, "more than 0"),
        ({"windows": 2.5}, "whole number"),
        ({"weight": "stratum", "weight_kind": "sampling"}, "no sampling weights"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(survsql.SurvsqlError, match=message):
        recent(ROWS, **given)


@pytest.mark.filterwarnings("ignore:The source has no end")
@pytest.mark.parametrize(("now", "before"), [(1, 50), (3, 0), (9, 21), (0, 90), (70, 1001)])
def test_one_tenure_gives_the_exact_binomial_test(now, before):
    rows = counted((3, 3, now), (3, None, 5001 - now), (90, 90, before))
    rows = rows.vstack(counted((90, None, 100_000 - before)))
    found = recent(rows, weight="n").fill_null(np.inf).row(0, named=True)
    odds = 5001 / 100_000
    test = stats.binomtest(now, now + before, odds / (1 + odds))
    limits = [p / (1 - p) / odds if p < 1 else np.inf for p in test.proportion_ci()]
    count = stats.binom(now + before, odds / (1 + odds))
    assert [found["conf_low"], found["conf_high"]] == pytest.approx(limits, rel=0.06)
    two_sided = min(1, 2 * count.cdf(now), 2 * count.sf(now - 1))
    assert found["p_value"] == pytest.approx(two_sided, rel=0.06)


@pytest.mark.parametrize("seed", range(6))
def test_the_far_tail_agrees_with_a_convolution(seed):
    """A thousand strata need chances of one in a million, which no simulation here could check."""
    random = np.random.default_rng(seed)
    d = random.integers(1, 8, 40)
    odds = np.where(np.arange(40) < 3 * seed, 30, 0.02) * random.lognormal(0, 0.5, 40)
    mass = np.ones(1)
    for n, p in zip(d, odds / (1 + odds), strict=True):
        mass = np.convolve(mass, stats.binom.pmf(np.arange(n + 1), n, p))
    tail = np.cumsum(mass[::-1])[::-1]
    for x in np.flatnonzero((tail < 0.2) & (tail > 1e-9)):
        own = d * x / d.sum()
        found = excess(np.zeros(40, int), 1, own, d - own, odds, 1.96)
        assert found.p_value[0] == pytest.approx(tail[x], rel=0.1)


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
def test_limits_hold_the_ratio_and_agree_with_the_p_value(level):
    rows = Business(starts=0.1, cohort=30, change=(7, 2)).rows(400, np.random.default_rng(2))
    found = recent(rows, by="stratum", conf_level=level).drop_nulls("p_value").fill_null(np.inf)
    assert ((found["conf_low"] <= found["ratio"]) & (found["ratio"] <= found["conf_high"])).all()
    excludes_one = (found["conf_low"] > 1) | (found["conf_high"] < 1)
    assert (excludes_one == (found["p_value"] < 1 - level)).all()


def test_strata_with_nothing_to_compare():
    stays = {
        "all gone": [(200, 100, 3)],
        "new": [(5, 2, 3)],
        "no events": [(200, None, 3), (20, None, 3)],
        "not yet": [(-5, None, 3)],
    }
    rows = pl.concat(counted(*each).with_columns(g=pl.lit(g)) for g, each in stays.items())
    found = recent(rows, by="g", weight="n").drop("window_start", "window_end")
    assert found.rows() == [(g, 0, 0, None, None, None, None) for g in list(stays)[:3]]


@pytest.mark.parametrize("stays", [[(-5, None, 3)], [(5, None, 0)], []])
def test_nobody_has_started(stays):
    assert recent(counted(*stays), weight="n").is_empty()


def test_a_single_cohort_has_no_baseline():
    with pytest.warns(survsql.SurvsqlWarning, match="21 of the last window's 21 events"):
        recent(counted((50, 1, 21), (50, None, 99)), weight="n")


BUSY = Business(starts=300, life=30, history=200).rows(1, np.random.default_rng(3))


def exported(days_ago, known_ahead=0):
    is_known = (pl.col("end") <= ago(days_ago)) | (pl.int_range(pl.len()) % 10 < known_ahead)
    return BUSY.filter(pl.col("start") <= ago(days_ago)).with_columns(pl.when(is_known).then("end"))


@pytest.mark.parametrize(
    ("days", "ahead", "what"), [(2, 0, "end"), (7, 0, "end"), (7, 1, "start"), (150, 0, "end")]
)
def test_a_stale_source(days, ahead, what):
    with pytest.warns(survsql.SurvsqlWarning, match=f"no {what} after {ago(days)}"):
        recent(exported(days, ahead))


def test_a_weekend_is_not_stale():
    business = Business(weekdays=(1, 1, 1, 1, 1, 0, 0), as_of=date(2025, 6, 29))
    found = recent(business.rows(1, np.random.default_rng(4)), as_of=business.as_of)
    assert found["p_value"][0] > 0.05


def test_an_empty_last_day_is_no_fall():
    found = recent(exported(1)).row(0, named=True)
    assert found["ratio"] < 0.9
    assert found["p_value"] > 0.05


def test_a_fall_is_found():
    (table,) = replace(TEN_A_DAY, change=(7, 0.3)).nights(5, seed=5)
    assert [len(unusual_rows(table, way)) for way in ("fewer", "either", "more")] == [5, 5, 0]


def test_unusual_rows_are_of_the_latest_window_and_share_the_chance():
    rows = [(ago(14), ago(7), 30, 10, 1e-9), (ago(7), AS_OF, 30, 10, 1e-3)]
    rows += [(ago(7), AS_OF, 0, 0, None)] * 5
    names = ["window_start", "window_end", "n_event", "expected", "p_value"]
    table = pl.DataFrame(rows, names, orient="row")
    assert unusual_rows(table, "either").rows() == [rows[1]]
    assert unusual_rows(pl.concat([table] * 2), "either").is_empty()
    assert len(unusual_rows(pl.concat([table] * 2), "more")) == 2
    assert unusual_rows(table.clear(), "more").is_empty()


@pytest.mark.sampled(one_in=3)
@pytest.mark.parametrize("name", [name for name in STEADY if "renewals" in name or "365" in name])
def test_renewals_are_no_surprise_to_a_large_business(name):
    business = replace(STEADY[name], starts=150)
    (table,) = business.nights(1, seed=6)
    assert table["p_value"][0] > 0.01
    assert table["ratio"][0] == pytest.approx(1, abs=0.25)


PEOPLE = ROWS.with_row_index("who").with_columns(
    pl.when(pl.col("end") <= AS_OF).then("end"),
    reason=pl.Series(np.random.default_rng(7).choice(["price", "moved"], len(ROWS))),
    met=pl.col("start") + pl.duration(days=pl.int_range(pl.len()) % 40 - 10),
)
IN_ENGINES = pytest.mark.parametrize(
    "surface", [each for each in SURFACES if each.__name__ in ("eager", "relation")]
)
SPANS = {"window": 14, "baseline": 60}


@IN_ENGINES
def test_delayed_entry(con, surface):
    step = survsql.steps.durations(
        "start", "end", as_of=AS_OF, observed_from="met", unit="month", calendar=True
    )
    stays = [
        (start, met + timedelta(1) if met > start else start, end, True)
        for start, end, met in PEOPLE.select("start", "end", "met").rows()
    ]
    assert figures(surface(con, "recent_events", PEOPLE, start=step, **SPANS)) == [by_hand(stays)]


def test_a_report_counts_only_some_reasons(tmp_path):
    PEOPLE.write_parquet(tmp_path / "rows.parquet")
    (config := tmp_path / "report.toml").write_text(
        f"version = 1\nas_of = {AS_OF}\n[source]\npath = 'rows.parquet'\n"
        "[columns]\nstart = 'start'\nend = 'end'\nevent = 'reason'\nevent_value = 'price'\n"
        "[[estimators]]\nname = 'recent_events'\nwindow = 14\nbaseline = 60\nwindows = 1"
    )
    found = pl.read_parquet(survsql.run_report(config).parent / "recent_events.parquet")
    stays = [(a, a, b, why == "price") for a, b, why in PEOPLE["start", "end", "reason"].rows()]
    assert figures(found) == [by_hand(stays)]


@IN_ENGINES
def test_tracked_values_and_a_gap(con, surface):
    change = pl.col("start") + timedelta(20)
    stays_on = pl.col("end").is_null() | (pl.col("end") > change)
    first = PEOPLE.with_columns(end=pl.when(stays_on).then(change).otherwise("end"), plan=0)
    rows = first.vstack(PEOPLE.filter(stays_on).with_columns(start=change, plan=1))
    step = survsql.steps.stitched_spells("who", "start", "end", as_of=AS_OF, gap=3, track="plan")
    found = surface(con, "recent_events", rows, start=step, by="plan", **SPANS)
    plans = [[], []]
    for start, _, end, _ in whole(PEOPLE):
        moved = start + timedelta(20)
        plans[0].append((start, start, min(end or moved, moved), bool(end and end <= moved)))
        plans[1].append((start, moved + timedelta(1), end, True))
    assert found["window_end"].to_list() == [ago(3)] * 2
    assert figures(found) == [by_hand(plan, ago(3)) for plan in plans]


def daily(last):
    days = pl.date_ranges("start", pl.min_horizontal("end", last))
    rows = PEOPLE.filter(pl.col("start") <= last).with_columns(day=days).explode("day")
    return rows.with_columns(
        failed=(pl.col("day") == pl.col("end")).fill_null(False) & (pl.col("reason") == "price"),
        age=(pl.col("day") - pl.col("start")).dt.total_days(),
    )


@IN_ENGINES
def test_silence_ends_the_window_early(con, surface):
    step = survsql.steps.activity_spells("who", "day", silence=5, as_of=AS_OF)
    found = surface(con, "recent_events", daily(AS_OF), start=step, **SPANS)
    assert found["window_end"][0] == ago(5)
    assert figures(found) == [by_hand(whole(PEOPLE), ago(5))]


@IN_ENGINES
def test_snapshots_with_failures_and_ages(con, surface):
    step = survsql.steps.snapshot_spells("who", "day", event="failed", age="age", as_of=AS_OF)
    rows = daily(ago(4)).filter(pl.col("day") >= ago(50))
    found = surface(con, "recent_events", rows, start=step, **SPANS)
    people = PEOPLE["start", "end", "reason"].rows()
    stays = [(a, max(a, ago(50)), b, why == "price") for a, b, why in people]
    assert found["window_end"][0] == ago(4)
    assert figures(found) == [by_hand(stays, ago(4))]


@IN_ENGINES
def test_snapshots_that_subjects_vanish_from(con, surface):
    step = survsql.steps.snapshot_spells("who", "day", as_of=AS_OF)
    found = surface(con, "recent_events", daily(ago(4)), start=step, **SPANS)
    stays = [(a, a, b and b + timedelta(1), True) for a, _, b, _ in whole(PEOPLE)]
    assert found["window_end"][0] == ago(4)
    assert figures(found) == [by_hand(stays, ago(4))]


@pytest.mark.slow
@pytest.mark.parametrize("name", STEADY)
def test_steady_data_raise_few_alarms(name):
    (table,) = STEADY[name].nights(1000, seed=8)
    assert (table["p_value"] < 0.05).sum() < 60
    for strata in (1, 10, 1000):
        assert false_alarms(table, strata) <= stats.binom.ppf(0.99, 1000 // strata, 1 / 500)


@pytest.mark.slow
def test_limits_cover_a_changed_ratio():
    (table,) = Business(starts=2, life=300, change=(7, 2)).nights(2000, seed=9)
    assert 0.95 < ((table["conf_low"] < 2) & (table["conf_high"] > 2)).mean() < 0.985


@pytest.mark.slow
def test_a_tripling_is_caught_by_the_third_night():
    (others,) = Business(starts=1).nights(100, seed=10)
    nights = replace(TEN_A_DAY, change=(3, 3)).nights(300, seed=11, nights=3)
    assert share_caught(nights, others, "more") >= 0.95


def test_renewals_that_the_baseline_cannot_judge_are_still_counted():
    """A third leave at each monthly renewal. No February of 28 days is in this baseline."""
    starts = pl.date_range(date(2023, 6, 1), date(2025, 3, 4), eager=True)
    rows = pl.DataFrame({"start": starts}).join(pl.DataFrame({"months": range(1, 7)}), how="cross")
    rows = rows.with_columns(
        end=pl.col("start").dt.offset_by(pl.format("{}mo", "months")),
        n=(243 * (2 / 3) ** pl.col("months")).round(),
    )
    found = recent(rows, as_of="2025-03-04", baseline=330, weight="n").row(0, named=True)
    ended = rows.filter(pl.col("end").is_between(date(2025, 2, 26), date(2025, 3, 4)))
    assert found["n_event"] == ended["n"].sum()
    assert found["conf_low"] < 1 < found["conf_high"]


@pytest.mark.sampled(one_in=3)
@pytest.mark.parametrize(
    ("trials", "grace"), [((7,), 0), ((20,), 0), ((30,), 0), ((90,), 0), ((14,), 5), ((0, 14), 0)]
)
def test_renewals_run_from_the_end_of_a_trial(trials, grace):
    business = replace(STEADY["monthly renewals, end of February"], starts=100)
    business = replace(business, as_of=date(2025, 4, 4), trials=trials, grace=grace)
    found = recent(business.rows(1, np.random.default_rng(12)), as_of=business.as_of, windows=6)
    assert found["p_value"].min() > 0.002


def test_a_rise_is_found_among_renewals_after_a_trial():
    business = Business(starts=30, life=600, renewal=(1, 0.05), trials=(0, 14), change=(7, 3))
    assert recent(business.rows(1, np.random.default_rng(13)))["p_value"][0] < 1e-6


@pytest.mark.parametrize(("share", "inclusive_end"), [(1, False), (1, True), (0.1, False)])
def test_ends_that_keep_to_a_day_of_the_month_are_not_tested(share, inclusive_end):
    random, given = np.random.default_rng(14), {"by": "stratum", "inclusive_end": inclusive_end}
    clean = Business().rows(1, random)
    piled = Business(month_end=share).rows(1, random).with_columns(pl.col("stratum") + 1)
    with pytest.warns(survsql.SurvsqlWarning, match="null in 1 of the strata.*notice") as caught:
        found = recent(clean.vstack(piled), windows=2, **given)
    assert len(caught) == 1
    assert found.head(2).equals(recent(clean, windows=2, **given))
    assert found.tail(2).select("conf_low", "conf_high", "p_value").rows() == [(None,) * 3] * 2


def test_renewals_of_those_who_all_start_on_the_first_are_tested():
    rows = Business().rows(1, np.random.default_rng(15)).select(pl.col("start").dt.month_start())
    months = pl.Series(np.random.default_rng(16).geometric(0.2, len(rows)))
    rows = rows.with_columns(end=pl.col("start").dt.offset_by(pl.format("{}mo", months)))
    assert recent(rows, as_of="2025-06-03")["p_value"][0] > 0.01


def test_one_mass_exit_is_no_habit():
    rows = Business().rows(1, np.random.default_rng(17))
    leaves = (pl.col("start") < ago(2)) & (pl.col("end") > ago(2))
    rows = rows.with_columns(end=pl.when(leaves).then(ago(2)).otherwise("end"))
    assert recent(rows)["p_value"][0] < 1e-9


def snapshots(every):
    rows = Business(starts=3).rows(1, np.random.default_rng(18)).with_row_index("who")
    days = pl.DataFrame({"day": pl.date_range(date(2024, 6, 1), AS_OF, every, eager=True)})
    return rows.join(days, how="cross").filter(pl.col("day").is_between("start", "end"))


@pytest.mark.sampled(one_in=3)
@IN_ENGINES
@pytest.mark.parametrize(
    ("every", "period", "window", "message"),
    [
        ("1mo", 30, 7, "daily or weekly snapshots"),
        ("1mo", 30.4375, 31, "daily or weekly snapshots"),
        ("1mo", 1, 7, "daily or weekly snapshots"),
        ("2w", 14, 7, "Give window=14"),
        ("2w", 1, 7, "Give window=14"),
    ],
)
def test_snapshots_too_far_apart(con, surface, every, period, window, message):
    step = survsql.steps.snapshot_spells("who", "day", period=period, as_of=AS_OF)
    with pytest.raises(survsql.SurvsqlError, match=message):
        surface(con, "recent_events", snapshots(every), start=step, window=window)


def test_weekly_snapshots_date_a_departure_by_the_first_that_misses_it():
    rows = snapshots("1w")
    step = survsql.steps.snapshot_spells("who", "day", period=7, as_of=AS_OF)
    found = survsql.recent_events(rows, step).row(0, named=True)
    last_seen = rows.group_by("who").agg(pl.max("day"))["day"]
    assert found["n_event"] == (last_seen == rows["day"].max() - timedelta(7)).sum()
    assert found["p_value"] > 0.01


def test_a_macro_takes_window_in_quotes(con):
    con.register("stays", ROWS)
    call = f"""recent_events('stays', start, "end", as_of := '{AS_OF}', "window" := 14)"""
    assert figures(con.sql(f"FROM {call}").pl()) == [by_hand(whole(ROWS), baseline=365)]
