"""The guides' jobs, done on messy tables that are generated from a known truth.

Each test draws clean lifetimes first, and then records them as a real system would. The expected
values are worked out from the clean lifetimes, by literal formulas or by a peer.
"""

import io
from datetime import date, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest

import survsql
from survsql import steps
from tests.command import run_cli
from tests.optional import needs
from tests.support import assert_close

AS_OF = date(2025, 7, 1)


def product_limit(time, event, at, entry=0):
    """Give the Kaplan-Meier estimate at one time."""
    event_times = np.unique(time[event & (time <= at)])
    return np.prod(
        [1 - np.sum(event & (time == t)) / np.sum((entry < t) & (time >= t)) for t in event_times]
    )


def shuffled(rows, columns):
    return pl.DataFrame(rows, columns, orient="row").sample(fraction=1, shuffle=True, seed=0)


@pytest.fixture(scope="module")
def customers():
    """Give each customer's true first spell, and contracts that record it in several pieces.

    Plans change, each end is the last day covered, and a third of those who leave come back.
    """
    random, spells, contracts = np.random.default_rng(1), [], []
    for customer in range(1_500):
        start = date(2024, 1, 1) + timedelta(int(random.integers(0, 540)))
        days = int(random.geometric(1 / 250))
        spells.append((start, days))
        cuts = sorted({0, days, *random.integers(0, days, 2).tolist()})
        pieces = list(pairwise(cuts)) + [(days + 40, days + 400)] * (customer % 3 == 0)
        for place, (first, past) in enumerate(pieces):
            last = start + timedelta(past - 1)
            if (since := start + timedelta(first)) <= AS_OF:
                plan = ("basic", "pro")[place % 2]
                contracts.append((customer, plan, since, last if last < AS_OF else None))
    truth = pl.DataFrame(spells, ["start", "days"], orient="row").with_columns(
        seen=(pl.lit(AS_OF) - pl.col("start")).dt.total_days()
    )
    return truth, shuffled(contracts, ["customer", "plan", "started", "ended"])


def in_berlin(contracts):
    """A warehouse keeps local midnights as instants in UTC, where they fall on the day before."""
    local = pl.col("started", "ended").cast(pl.Datetime).dt.replace_time_zone("Europe/Berlin")
    return contracts.with_columns(local.dt.convert_time_zone("UTC"))


def tenure(**more):
    given = {"as_of": AS_OF, "inclusive_end": True, "track": "plan"}
    return steps.stitched_spells("customer", "started", "ended", **given, **more)


def test_retention_from_contracts(customers):
    truth, contracts = customers
    days, seen = truth["days"].to_numpy(), truth["seen"].to_numpy()
    found = survsql.kaplan_meier(contracts, tenure(), at=[30, 365])
    time, event = np.minimum(days, seen), days <= seen
    assert_close(found["survival"], [product_limit(time, event, at) for at in (30, 365)])
    assert found["conf_low"][1] < (1 - 1 / 250) ** 365 < found["conf_high"][1]


@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin"])
def test_the_cohort_triangle_from_contracts(customers, zone):
    truth, contracts = customers
    contracts = contracts if zone == "UTC" else in_berlin(contracts)
    found = survsql.cohort_retention(contracts, tenure(time_zone=zone)).filter(period=3)
    end = pl.col("start") + pl.duration(days="days")
    expected = (
        truth.group_by(cohort=pl.col("start").dt.month_start())
        .agg(n=pl.len(), retention=(end > pl.col("start").dt.offset_by("3mo")).mean())
        .filter(pl.col("cohort") < date(2025, 4, 1))
        .sort("cohort")
    )
    assert found["cohort"].to_list() == expected["cohort"].to_list()
    assert found["n"].to_list() == expected["n"].to_list()
    assert_close(found["retention"], expected["retention"])


def test_the_b10_life_of_a_fleet_that_was_old_when_records_began():
    random, n, weeks = np.random.default_rng(2), 1_500, 60
    life = np.ceil(300 * random.weibull(2, n))
    entry = random.integers(0, 2, n) * random.integers(0, 300, n)
    life, entry = life[life > entry], entry[life > entry]
    time, failed = np.minimum(life, entry + weeks), life <= entry + weeks
    # The age is blank in half of the rows that record a failure.
    snapshots = [
        (
            drive,
            date(2024, 1, 1) + timedelta(weeks=int(age - entry[drive])),
            None if has_failed and drive % 2 and age > entry[drive] else float(age),
            bool(has_failed),
        )
        for drive in range(len(life))
        for age in range(entry[drive], int(time[drive]))
        for has_failed in [failed[drive] and age + 1 == time[drive]]
    ]
    rows = shuffled(snapshots, {"id": int, "on": pl.Date, "age": float, "failed": bool})
    given = {"as_of": AS_OF, "age": "age", "unit": "week", "on_invalid": "drop"}
    service = steps.snapshot_spells("id", "on", "failed", **given)
    assert survsql.survival_summary(rows, service)["n_event"].item() == failed.sum()
    b10 = survsql.parametric_quantile(rows, service, probs=[0.1], conf_level=0.999)
    assert b10["conf_low"].item() < 300 * np.sqrt(-np.log(0.9)) < b10["conf_high"].item()
    peer = needs("lifelines").WeibullFitter().fit(time, failed, entry=entry)
    assert b10["time"].item() == pytest.approx(peer.percentile(0.9), rel=0.01)
    # A blank age is known only to within one snapshot.
    found = survsql.kaplan_meier(rows, service, at=[200])["survival"].item()
    assert product_limit(time, failed, 202, entry) < found < product_limit(time, failed, 198, entry)


def test_conversion_from_a_log_in_local_time():
    random, n, zone = np.random.default_rng(3), 1_000, ZoneInfo("America/New_York")
    first = datetime(2025, 6, 20, tzinfo=zone)
    arrives, waits = random.integers(0, 264, n), random.geometric(1 / 150, n)  # These are hours.
    log = [
        (user, first + timedelta(hours=int(hour)), did)
        for user in range(n)
        for hour, did in [
            *[(arrives[user], "visit")] * 2,
            (arrives[user] + 5, "visit"),
            (arrives[user] + waits[user], "order"),
            (arrives[user] + waits[user] + 30, "order"),
        ]
    ]
    given = {"start": "visit", "end": "order", "as_of": AS_OF, "time_zone": zone.key}
    until_order = steps.spells("user", "at", "did", **given, unit="hour")
    rows = shuffled(log, ["user", "at", "did"])
    found = survsql.kaplan_meier(rows, until_order, at=[timedelta(days=2)])["survival"]
    seen = 264 - arrives
    assert_close(found, [product_limit(np.minimum(waits, seen), waits <= seen, 48)])


def test_one_endpoint_of_a_trial_from_a_file(tmp_path):
    random, n = np.random.default_rng(4), 200
    days, censored = np.ceil(random.exponential(300, n)), random.random(n) < 0.3
    survival = pl.DataFrame({"PARAMCD": "OS", "AVAL": days, "CNSR": censored.astype(int)})
    progression = survival.with_columns(pl.col("AVAL") // 2, PARAMCD=pl.lit("PFS"))
    pl.concat([progression, survival]).write_csv(file := tmp_path / "adtte.csv")
    words = ["kaplan-meier", file, "--time=AVAL", "--event=CNSR", "--event-value=0", "--at=365"]
    assert "2 endpoints" in run_cli(*words).stderr
    done = run_cli(*words, "--where", "PARAMCD = 'OS'")
    assert "200 left out" in done.stderr
    found = pl.read_csv(io.StringIO(done.stdout))["survival"]
    assert_close(found, [product_limit(days, ~censored, 365)])


def test_life_expectancy_from_bands_of_text():
    """With one death rate at all ages, life expectancy is its reciprocal."""
    bands = ["<1", "1-4", *(f"{age}-{age + 4}" for age in range(5, 90, 5)), "90+"]
    rows = [(band, sex, 25, 2_000) for band in bands for sex in "FM"]
    table = shuffled(rows, ["age", "sex", "deaths", "population"])
    found = survsql.period_life_table(table, "age", "deaths", "population")
    assert_close(found["life_expectancy"], [2_000 / 25] * len(bands))
