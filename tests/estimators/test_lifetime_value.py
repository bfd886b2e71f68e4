"""Lifetime value weighs the curve by what those at risk pay."""

from datetime import date

import numpy as np
import polars as pl
import pytest

import survsql
from tests.support import assert_close, assert_same_table, ignoring_warnings
from tests.tables import awkward, generated

HISTORY = {"time": "t", "event": "e", "value": "price", "entry": "start", "subject": "id"}
CONTRACTS = pl.DataFrame(
    {
        "id": 1,
        "began": [date(2025, 1, 1), date(2025, 1, 11)],
        "ended": [date(2025, 1, 11), date(2025, 1, 21)],
        "price": [1, 10],
    }
)


def customers(n, strata=1, seed=0, late=False):
    """Draw lives with the mean 20. Each pays 1 or 2, and five times that after an upgrade.

    Upgrades come at the rate 1 / 4, so a whole life is worth 1.5 × (100 - 4 / (1/20 + 1/4)).
    """
    random, size = np.random.default_rng(seed), n * strata
    life, limit = random.exponential(20, size), random.uniform(0, 50, size)
    start = late * random.uniform(0, 10, size) * random.integers(0, 2, size)
    rows = {"g": np.arange(size) // n, "id": np.arange(size), "start": start, "e": life <= limit}
    rows |= {"t": np.minimum(life, limit), "price": random.integers(1, 3, size)}
    rows = pl.DataFrame(rows | {"change": random.exponential(4, size)})
    before = rows.with_columns(
        t=pl.min_horizontal("t", "change"), e=pl.col("e") & (pl.col("t") < pl.col("change"))
    )
    after = rows.with_columns(start=pl.max_horizontal("start", "change"), price=5 * pl.col("price"))
    return pl.concat([before, after]).filter(pl.col("start") < pl.col("t"))


@ignoring_warnings
@pytest.mark.sampled(times=2)
@pytest.mark.parametrize("tail", ["undefined", "zero", "flat", "exponential", "weibull"])
@pytest.mark.parametrize("more", [{}, {"tau": 9}, {"tau": 40, "discount": 0.5, "discount_per": 12}])
@pytest.mark.parametrize("entry", [None, "start"])
@pytest.mark.parametrize("price", [3, -2, 0])
def test_one_price_gives_that_times_the_mean(tail, more, entry, price):
    given = {"by": "g", "tail": tail, "entry": entry, "weight": "w", "weight_kind": "sampling"}
    rows = awkward().with_columns(price=price)
    found = survsql.lifetime_value(rows, "t", "e", value="price", **given, **more)
    mean = survsql.restricted_mean(rows, "t", "e", **given, **more)
    assert_close(found["tau"], mean["tau"])
    assert_close(found["lifetime_value"], price * mean["mean"])
    assert_close(found["std_error"], abs(price) * mean["std_error"], 1e-5)
    if tail not in ("exponential", "weibull"):
        side = "conf_low" if price > 0 else "conf_high"
        assert_close(found["conf_low"], price * mean[side], 1e-5)


def test_it_follows_its_definition_with_late_entries_and_signed_values():
    rows = generated(60, 3).with_columns(price=pl.col("limit") - 9, start=pl.col("start") * 0.5)
    t, e, start, w, price = (rows[name].to_numpy() for name in ("t", "e", "start", "w", "price"))
    survival, total = 1.0, 0.0
    for end in np.arange(1, 25) / 2:
        at_risk = w * (start < end) * (end <= t)
        total += survival * (at_risk @ price / at_risk.sum()) / 2
        survival *= 1 - at_risk @ (e & (t == end)) / at_risk.sum()
    given = {"entry": "start", "weight": "w", "weight_kind": "frequency", "tau": 12}
    found = survsql.lifetime_value(rows, "t", "e", value="price", **given)
    assert_close(found.select("lifetime_value", "extrapolated").row(0), [total, 0])


def test_the_tail_goes_on_at_the_value_of_the_join():
    rows = pl.DataFrame({"t": [1, 4, 6], "e": True, "price": [9, 1, 5]})
    found = survsql.lifetime_value(rows, "t", "e", value="price", tail="exponential", tail_from=2)
    # Two of three reach 2. They pay 3 on average, and have 3 more units of time to come.
    assert_close(found.select("lifetime_value", "extrapolated").row(0), [5 + 2 + 6, 6 / 13])


@ignoring_warnings
@pytest.mark.parametrize("unit", ["id", "clinic"])
@pytest.mark.parametrize(
    "options",
    [
        {"tau": 25, "discount": 0.02},
        {"tau": 70, "tail": "flat"},
        {"tail": "exponential"},
        {"tail": "weibull", "tail_from": 6, "discount": 0.01},
    ],
)
def test_the_variance_is_that_of_a_numerical_jackknife(unit, options):
    rows = customers(60, late=True).with_columns(
        clinic=pl.col("id") % 12, price=pl.col("price") - 2
    )
    nudges = pl.DataFrame({"moved": rows[unit].unique()}).join(
        pl.DataFrame({"by": [-1e-4, 1e-4]}), how="cross"
    )
    copies = rows.join(nudges, how="cross")
    copies = copies.with_columns(w=1 + pl.col("by") * (pl.col(unit) == pl.col("moved")))
    moved = survsql.lifetime_value(
        copies, by=["moved", "by"], weight="w", weight_kind="sampling", **HISTORY, **options
    )
    slopes = np.diff(moved["lifetime_value"].to_numpy().reshape(-1, 2)) / 2e-4
    cluster = {"cluster": unit} if unit == "clinic" else {}
    found = survsql.lifetime_value(rows, **HISTORY, **options, **cluster)
    assert_close(found["variance"], [np.sum(slopes**2)], 1e-5)


def coverage(n, late, options, strata=600):
    tau = options.get("tau", np.inf)
    truth = 1.5 * (100 * (1 - np.exp(-tau / 20)) - 4 / 0.3 * (1 - np.exp(-0.3 * tau)))
    found = survsql.lifetime_value(customers(n, strata, 1, late), by="g", **HISTORY, **options)
    return ((found["conf_low"] <= truth) & (found["conf_high"] >= truth)).mean()


@pytest.mark.slow
@pytest.mark.parametrize(("n", "late"), [(100, False), (400, True)])
@pytest.mark.parametrize("options", [{"tau": 24}, {"tail": "exponential"}, {"tail": "weibull"}])
def test_the_limits_hold_the_true_value(n, late, options):
    assert 0.9 <= coverage(n, late, options) <= 0.98


@pytest.mark.parametrize("more", ["", ", entry := start", ", entry := start, subject := id"])
def test_a_table_macro_keeps_what_the_variance_needs(con, more):
    rows = (
        customers(300)
        .with_columns(pl.col("t", "start").ceil())
        .filter(pl.col("start") < pl.col("t"))
    )
    con.register("paid", rows.to_arrow())
    found = con.sql(f"FROM lifetime_value('paid', t, e, value := price, tau := 20{more})").pl()
    given = {name: column for name, column in HISTORY.items() if name in f"time event value{more}"}
    assert_same_table(found, survsql.lifetime_value(rows, tau=20, **given))


@pytest.mark.parametrize("listed", [{}, {"track": "price"}, {"keep": "price"}])
@pytest.mark.parametrize("value", ["price", pl.col("price") * 1])
def test_stitching_follows_the_value_however_it_is_listed(listed, value):
    step = survsql.steps.stitched_spells("id", "began", "ended", as_of="2025-01-30", **listed)
    assert survsql.lifetime_value(CONTRACTS, step, value=value)["lifetime_value"].item() == 110


def test_a_step_that_would_lose_changes_of_the_value_is_refused():
    step = survsql.steps.activity_spells("id", "began", silence=15, as_of="2025-03-01")
    with pytest.raises(survsql.SurvsqlError, match="keeps only one value of 'price'"):
        survsql.lifetime_value(CONTRACTS, step, value="price")
    step = survsql.steps.stitched_spells("id", "began", "ended", as_of="2025-01-30")
    with pytest.raises(survsql.SurvsqlError, match="value and by both read 'price'"):
        survsql.lifetime_value(CONTRACTS, step, value="price", by="price")


@pytest.mark.parametrize("price", [None, np.nan, np.inf])
def test_a_missing_value_is_refused(price):
    rows = pl.DataFrame({"t": [1, 2], "price": [1.0, price]})
    with pytest.raises(survsql.SurvsqlError, match=r"value \(column 'price'\) is"):
        survsql.lifetime_value(rows, "t", value="price")


def test_a_tau_past_follow_up_warns_of_its_nulls():
    rows = pl.DataFrame({"g": [1, 2, 3, 4], "t": [1, 2, 2, 9], "e": [0, 0, 1, 0], "price": 1})
    with pytest.warns(survsql.SurvsqlWarning, match="tau=5 is past .* in 2 of the strata"):
        found = survsql.lifetime_value(rows, "t", "e", value="price", by="g", tau=5)
    assert found["lifetime_value"].to_list() == [None, None, 2, 5]


@pytest.mark.sampled(one_in=3)
@pytest.mark.parametrize("kind", ["frame", "relation", "file"])
@pytest.mark.parametrize("listed", [{}, {"track": "price"}])
def test_contracts_that_run_together_are_warned_of(con, tmp_path, kind, listed):
    step = survsql.steps.stitched_spells("id", "began", "ended", as_of="2025-12-31", **listed)

    def worth(first_ends, prices):
        began, ended = [date(2025, 1, 1), date(2025, 7, 1)], [first_ends, date(2025, 12, 31)]
        rows = pl.DataFrame({"id": 1, "began": began, "ended": ended, "price": prices})
        rows.write_csv(path := tmp_path / "contracts.csv")
        data = {"frame": rows, "relation": con.from_arrow(rows.to_arrow()), "file": path}[kind]
        found = survsql.lifetime_value(data, step, value="price")
        return (found.pl() if kind == "relation" else found)["lifetime_value"].item()

    with pytest.warns(survsql.SurvsqlWarning, match="run at the same time"):
        worth(date(2025, 12, 31), [10, 1])
    assert worth(date(2025, 7, 20), [10, 1]) == 181 * 10 + 183
    assert worth(date(2025, 12, 31), [10, 10]) == 364 * 10
