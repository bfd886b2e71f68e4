"""A Cox model sets levels against the right reference, and survives wild values."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import survsql
from tests.api.every_surface import SURFACES, aggregate, table_macro
from tests.estimators.test_cox import ROWS, both, fitted, warned
from tests.optional import needs
from tests.support import assert_close, assert_printed, assert_same_table


def as_dummies(column, *levels):
    """Fit the model with a column of 0 and 1 for each level, which needs no reference."""
    dummies = {f"{column}={level}": (pl.col(column) == level).cast(pl.Int8) for level in levels}
    return both(ROWS.with_columns(**dummies), covariates=["age", *dummies])


@pytest.mark.parametrize("reference", ["plan=plus", ["plan=plus"], {"plan": "plus"}])
def test_the_ways_to_name_a_reference(reference):
    found = both(covariates=["age", "plan"], reference=reference)
    for table, expected in zip(found, as_dummies("plan", "basic", "pro"), strict=True):
        assert_same_table(table, expected, 1e-7)


@pytest.mark.sampled
@pytest.mark.parametrize("surface", SURFACES)
@pytest.mark.parametrize("dtype", [pl.Int64, pl.Float64])
def test_naming_a_level_makes_a_number_a_category(con, surface, dtype):
    given = {"time": "time", "event": "event", "covariates": ["age", "dose"]}
    rows = ROWS.cast({"dose": dtype})
    found = surface(con, "cox_regression", rows, **given, reference=["dose=2"])
    assert_same_table(found, as_dummies("dose", 0, 10)[0], 1e-7)


def test_a_boolean_and_a_name_with_an_equals_sign():
    rows = ROWS.with_columns((pl.col("smoker") == 1).alias("a=b"))
    for reference in ({"a=b": True}, "a=b=true", "a=b=1"):
        found = fitted(rows, covariates="a=b", reference=reference)
        assert found["term"].to_list() == ["a=b=false"]
        assert_close(found["coefficient"], -fitted(covariates="smoker")["coefficient"], 1e-7)


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("plan=Pro", "has no level 'Pro'. Did you mean 'pro'"),
        ("smoker=0.5", "has no level '0.5'.*Its levels are '0', '1'"),
        ("pln=pro", "'pln' is not among the covariates. Did you mean 'plan'"),
        ("pro", "a covariate and its level"),
        (["plan=pro", "plan=plus"], "two levels of 'plan'"),
    ],
)
def test_a_wrong_reference_is_refused(reference, message):
    for name in ("cox_regression", "cox_summary"):
        with pytest.raises(survsql.SurvsqlError, match=message):
            getattr(survsql, name)(
                ROWS, "time", "event", covariates=["plan", "smoker"], reference=reference
            )


def test_a_reference_that_cannot_serve_is_named():
    lacking = ROWS.filter((pl.col("site") == 1) | (pl.col("plan") != "pro"))
    with warned("lacks the reference level of 'plan', so its terms are set against 'basic'"):
        fitted(lacking, by="site", reference="plan=pro")
    idle = ROWS.with_columns(pl.col("event") * (pl.col("plan") != "pro"))
    with warned("reference plan=pro has no events"):
        found = fitted(idle, covariates="plan", reference="plan=pro")
    assert found["coefficient"].to_list() == [None, None]


def test_one_censored_row_of_the_first_level_spoils_only_that_level():
    extra = ROWS.head(1).with_columns(plan=pl.lit("a"), event=pl.lit(0, pl.Int64))
    with warned("'plan=a' runs to infinity"):
        found = fitted(pl.concat([ROWS, extra]))
    columns = ["term", "coefficient", "std_error"]
    assert_same_table(found.select(columns).drop_nulls(), fitted().select(columns), 1e-6)


@pytest.mark.parametrize("surface", [table_macro, aggregate])
def test_an_enum_keeps_its_order_in_sql(con, surface):
    arms = pl.Series(["placebo", "drug"] * 2, dtype=pl.Enum(["placebo", "drug"]))
    con.register("given", pl.DataFrame({"t": [1, 2, 3, 4], "g": arms}).to_arrow())
    con.execute("CREATE TABLE trial AS SELECT t, g::ENUM('placebo', 'drug') AS g FROM given")
    query = "FROM cox_regression('trial', t, covariates := ['g'])"
    if surface is aggregate:
        query = "SELECT unnest(cox_regression(t, covariates := g), recursive := true) FROM trial"
    found = con.sql(query).pl()
    assert found["term"].to_list() == ["g=drug"]
    assert_printed(found["hazard_ratio"], "0.390")


@pytest.mark.parametrize(
    "convert", [lambda frame: frame, pa.table, lambda f: pa.table(f).to_reader()]
)
def test_a_category_of_numbers_has_levels(convert):
    frame = ROWS.to_pandas().assign(dose=lambda rows: pd.Categorical(rows["dose"], [2, 0, 10]))
    found = survsql.cox_regression(convert(frame), "time", "event", covariates=["age", "dose"])
    expected = as_dummies("dose", 0, 10)[0]
    assert list(map(str, found["term"])) == expected["term"].to_list()
    assert_close(np.asarray(found["coefficient"]), expected["coefficient"], 1e-7)


def test_a_labelled_stata_column_warns_until_it_has_a_reference(tmp_path):
    needs("pyreadstat")
    labels = {"dose": {0: "none", 2: "low", 10: "high"}, "count": {1: "only one"}}
    rows = ROWS.select("time", "event", "age", "dose", "count").to_pandas()
    rows.to_stata(file := tmp_path / "rows.dta", write_index=False, value_labels=labels)
    with warned("0 for 'none'.*reference='dose=0'"):
        fitted(file, covariates="dose")
    fitted(file, covariates="count")
    found = fitted(file, covariates=["age", "dose"], reference="dose=2")
    assert_same_table(found, as_dummies("dose", 0, 10)[0], 1e-7)


@pytest.mark.parametrize("wild", [99_999, 9_999_999, 1e9, 1e11])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_wild_value_in_a_censored_row(wild, sign):
    x = sign * np.array([0, 1, 0, 1, 1, wild])
    rows = pl.DataFrame({"time": range(1, 7), "event": [1, 1, 1, 1, 0, 0], "x": x})
    assert_printed(sign * fitted(rows, covariates="x")["coefficient"], "-1.438756")


@pytest.mark.parametrize("shift", [0, 40, 140, 500])
def test_groups_that_are_never_at_risk_together_may_differ_by_any_amount(shift):
    rows = pl.DataFrame(
        {
            "entry": [0] * 4 + [10] * 5,
            "time": [1, 2, 3, 4, 11, 12, 13, 14, 10.5],
            "event": [1, 1, 1, 0, 1, 1, 1, 0, 0],
            "x": [1, 0, 1, 0, *(shift + x for x in (1, 0, 1, 0, 0))],
        },
        strict=False,
    )
    assert_printed(fitted(rows, covariates="x", entry="entry")["coefficient"], "0.9406136")
