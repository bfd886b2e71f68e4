"""compare_hazard agrees with R (tests/reference/hazard_ratios.R), and drops no arm or stratum."""

import numpy as np
import polars as pl
import pytest

import survsql
from tests.api.every_surface import aggregate, eager, relation, table_macro
from tests.estimators.test_against_r import from_r
from tests.support import assert_close

ROWS = from_r("covariates")
GIVEN = {"time": "time", "event": "event", "arm": "plan", "reference": "plus"}
CASES = {
    "subgroups": {"by": "smoker"},
    "counts": {"entry": "entry", "weight": "count", "stratify": "site"},
    "breslow": {"entry": "entry", "ties": "breslow"},
    "sampling": {"weight": "share", "weight_kind": "sampling"},
}


def assert_as_r(case, table):
    for expected in from_r("hazard_ratios").filter(case=case).drop("case"):
        assert_close(table[expected.name], expected, 1e-7)


@pytest.mark.parametrize("surface", [eager, relation, table_macro, aggregate])
@pytest.mark.parametrize("case", CASES)
def test_ratios_as_r(con, case, surface):
    assert_as_r(case, surface(con, "compare_hazard", ROWS, **GIVEN, **CASES[case]))


def test_an_arm_with_no_events_does_not_spoil_the_others():
    rows = ROWS.with_columns(pl.col("event") * (pl.col("plan") != "basic"))
    with pytest.warns(survsql.SurvsqlWarning, match="has no events"):
        table = survsql.compare_hazard(rows, **GIVEN)
    assert table["n", "n_event", "hazard_ratio"].row(0) == (len(rows.filter(plan="basic")), 0, None)
    assert_as_r("no events", table[1:])


def test_every_stratum_keeps_its_counts_under_one_warning():
    strata = {
        "1 whole": ("baba", [1, 1, 1, 1]),
        "2 no reference": ("bcc", [1, 1, 0]),
        "3 only the reference": ("aa", [1, 0]),
        "4 no events": ("ab", [0, 0]),
        "5 none in the reference": ("bab", [1, 0, 1]),
        "6 one after the other": ("bbaa", [1, 1, 1, 1]),
    }
    rows = pl.concat(
        pl.DataFrame({"g": g, "t": range(1, len(e) + 1), "e": e, "arm": list(arms)})
        for g, (arms, e) in strata.items()
    )
    with pytest.warns(survsql.SurvsqlWarning) as caught:
        table = survsql.compare_hazard(rows, "t", "e", by="g", arm="arm", reference="a")
    assert len(caught) == 1
    assert table["arm", "n", "n_event", "reference_n", "reference_n_event"].rows() == [
        ("b", 2, 2, 2, 2),
        ("b", 1, 1, 0, 0),
        ("c", 2, 1, 0, 0),
        (None, 0, 0, 2, 1),
        ("b", 1, 0, 1, 0),
        ("b", 2, 2, 1, 0),
        ("b", 2, 2, 2, 2),
    ]
    assert_close(table["hazard_ratio"], [(1 + 17**0.5) / 2, *[None] * 6], 1e-7)


def test_arms_that_never_meet_the_reference_are_null():
    rows = pl.DataFrame({"t": [1, 2, 3, 4] * 2, "arm": list("babadcdc"), "site": [1] * 4 + [2] * 4})
    with pytest.warns(survsql.SurvsqlWarning, match="while the other is at risk"):
        table = survsql.compare_hazard(rows, "t", arm="arm", stratify="site")
    assert_close(table["hazard_ratio"], [(1 + 17**0.5) / 2, None, None], 1e-7)


def test_a_subject_who_changes_arm_counts_once_in_each():
    rows = from_r("histories")
    table = survsql.compare_hazard(rows, "time", "repeated", arm="arm", entry="entry", subject="id")
    subjects = rows.group_by("arm").agg(pl.col("id").n_unique()).sort("arm")["id"]
    assert [table["reference_n"][0], *table["n"]] == subjects.to_list()


def test_coverage_and_size():
    random, samples, size = np.random.default_rng(25), 1_500, 90
    arm = np.arange(samples * size) % 3
    life = random.exponential(1 / np.array([1, 1, 0.6])[arm])
    limit = random.uniform(0, 3, len(arm))
    rows = pl.DataFrame({"arm": arm, "t": np.minimum(life, limit), "e": life < limit})
    table = survsql.compare_hazard(rows, "t", "e", arm="arm", by=pl.int_range(pl.len()) // size)
    same, lower = table.filter(arm="1"), table.filter(arm="2")
    assert (same["p_value"] < 0.05).mean() == pytest.approx(0.05, abs=0.015)
    covered = (lower["conf_low"] < 0.6) & (lower["conf_high"] > 0.6)
    assert covered.mean() == pytest.approx(0.95, abs=0.015)
