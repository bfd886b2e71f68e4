"""The macros cope with DuckDB's transactions, batches, threads, settings and nulls."""

import gc
from concurrent.futures import ThreadPoolExecutor

import duckdb
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import survsql
from tests.api.every_surface import eager, relation, table_macro
from tests.declared import OF_TIMES, usual_arguments
from tests.support import assert_close, assert_same_table, ignoring_warnings
from tests.tables import TEN, awkward, generated

pytestmark = pytest.mark.version_sensitive

ROWS = generated(400)
CURVES = survsql.kaplan_meier(ROWS, "t", "e", by="g")


@pytest.mark.slow
def test_a_read_only_file_is_left_as_it_was(tmp_path):
    file = tmp_path / "shop.duckdb"
    with duckdb.connect(file) as con:
        con.from_arrow(ROWS.to_arrow()).create("subs")
        survsql.register(con)
    before = file.read_bytes()
    with duckdb.connect(file, read_only=True) as con:
        assert (
            con.sql("FROM duckdb_functions() WHERE function_name LIKE '%kaplan%'").fetchall() == []
        )
        survsql.register(con)
        survsql.register(con)
        assert_same_table(con.sql("FROM kaplan_meier('subs', t, e, by := 'g')").pl(), CURVES)
        if duckdb.__version__.startswith("1.4."):
            with pytest.raises(survsql.SurvsqlError, match="Use the table macro"):
                survsql.kaplan_meier(con.table("subs"), "t", "e", by="g")
        else:
            curves = survsql.kaplan_meier(con.table("subs"), "t", "e", by="g")
            assert_same_table(curves.pl(), CURVES)
    assert file.read_bytes() == before


@pytest.mark.slow
def test_registering_inside_a_transaction_does_not_abort_it():
    with duckdb.connect() as con:
        con.execute("BEGIN; CREATE TABLE subs AS SELECT 2 AS t")
        survsql.register(con)
        survsql.register(con, prefix="surv_")
        assert con.sql("SELECT surv_restricted_mean(t).mean FROM subs").fetchall() == [(2,)]
        con.execute("COMMIT")


@pytest.mark.slow
@pytest.mark.parametrize("in_transaction", [False, True])
def test_registering_again_after_a_rollback(in_transaction):
    with duckdb.connect() as con:
        con.begin()
        survsql.register(con)
        con.rollback()
        if in_transaction:
            con.begin()
        survsql.register(con)
        assert con.sql("SELECT restricted_mean(2).mean").fetchall() == [(2,)]


@pytest.mark.slow
@pytest.mark.parametrize("order", ["ab", "ba"])
def test_registering_on_two_cursors_loses_no_insert(order):
    with duckdb.connect() as con:
        con.execute("CREATE TABLE subs (t INT)")
        cursors = {"a": con.cursor(), "b": con.cursor()}
        cursors["a"].execute("BEGIN; INSERT INTO subs VALUES (2)")
        for name in order:
            survsql.register(cursors[name])
        cursors["a"].commit()
        for cursor in cursors.values():
            assert cursor.sql("SELECT restricted_mean(t).mean FROM subs").fetchall() == [(2,)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "option", "values"),
    [
        ("restricted_mean", "tau := {}", [3, 6, 9]),
        ("kaplan_meier", '"at" := [{}]', [3, 6, 9]),
        ("kaplan_meier", "given := {}", [3, 6, 9]),
        ("survival_summary", "conf_level := {} / 100", [80, 90, 95]),
        ("risk_set", "tolerance := {} / 10", [0, 1, 2]),
        ("compare_restricted_mean", "arm := a, reference := {}", ["'a'", "'b'", "'c'"]),
        ("life_table", "width := {}", [3, 6, 9]),
    ],
)
def test_an_option_that_varies_by_row_equals_separate_calls(con, name, option, values):
    con.register("subs", generated(60, whole=False).to_arrow())
    call = f"{name}('subs', t, e, by := ['g'], {option})"

    @settings(max_examples=4)
    @given(st.lists(st.sampled_from(values), min_size=2, max_size=4))
    def check(chosen):
        listed = ", ".join(f"({value})" for value in chosen)
        query = f"SELECT each.* FROM (VALUES {listed}) AS v(h), {call.format('h')} AS each"
        # The width decides the shape of the query.
        if name == "life_table" or ("tolerance" in option and duckdb.__version__ < "1.5"):
            message = "COLUMNS" if name == "life_table" else "Need named argument for struct pack"
            with pytest.raises(duckdb.BinderException, match=message):
                con.sql(query)
            return
        apart = pl.concat(con.sql(f"FROM {call.format(value)}").pl() for value in chosen)
        assert_same_table(con.sql(query).pl().sort(pl.all()), apart.sort(pl.all()))

    check()


@ignoring_warnings
def test_a_collation_does_not_move_subjects_between_labels(con):
    rows = ROWS.with_columns(pl.col("a").replace("b", "A"), site=pl.col("a").shift().fill_null("A"))
    con.register("plain", rows.to_arrow())
    collated = "a COLLATE NOCASE AS a, site COLLATE NOCASE AS site"
    con.execute(f"CREATE TABLE subs AS SELECT * REPLACE ({collated}) FROM plain")
    assert_same_table(
        con.sql("FROM pairwise_logrank('subs', t, e, arm := a, stratify := site)").pl(),
        survsql.pairwise_logrank(rows, "t", "e", arm="a", stratify="site"),
    )
    by_spelling = survsql.risk_set(con.table("subs"), "t", "e", by="a").pl()
    assert_same_table(by_spelling, survsql.risk_set(rows, "t", "e", by="a"))


def test_a_month_and_thirty_days_are_different_options(con):
    query = """SELECT restricted_mean(50, tau := any_value(horizon), unit := 'day').tau
        FROM (VALUES (0, INTERVAL 1 MONTH), (1, INTERVAL 30 DAY)) AS v(g, horizon)
        GROUP BY g ORDER BY g"""
    assert con.sql(query).fetchall() == [(30.4375,), (30,)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "label"),
    [("BOOLEAN", "true"), ("HUGEINT", "-7"), ("UUID", "123e4567-e89b-12d3-a456-426614174000")],
)
def test_labels_in_arrow_extension_types(own_con, kind, label):
    own_con.execute("SET arrow_lossless_conversion = true")
    query = f"""SELECT cumulative_incidence(1, x, censored := NULL)[1].cause
        FROM (SELECT '{label}'::{kind} AS x)"""
    assert own_con.sql(query).fetchall() == [(label,)]


def test_a_connection_that_may_not_read_python_objects(own_con):
    own_con.execute("SET python_enable_replacements = false")
    with pytest.raises(survsql.SurvsqlError, match="Use the table macro"):
        survsql.risk_set(own_con.sql("SELECT 1 AS t"), "t")


@pytest.mark.slow
def test_functions_outlive_the_cursor_that_defined_them():
    with duckdb.connect() as con:
        with con.cursor() as first:
            survsql.register(first)
        del first
        gc.collect()
        survsql.register(con)
        assert con.sql("SELECT restricted_mean(2).mean").fetchall() == [(2,)]


def test_a_prefix_must_be_a_plain_name(con):
    with pytest.raises(survsql.SurvsqlError, match="prefix"):
        survsql.register(con, prefix="a; DROP TABLE subs; --")


def test_every_function_is_described(con):
    listed = (
        "SELECT function_name, function_type, comment FROM duckdb_functions() WHERE NOT internal"
    )
    comments = {(name, kind): comment for name, kind, comment in con.sql(listed).fetchall()}
    for name, estimator in OF_TIMES.items():
        assert comments[name, "macro"] == comments[name, "table_macro"] == estimator.summary
    assert "start and end dates" in comments["durations", "table_macro"]


def test_the_table_may_be_a_cte_a_file_or_a_stream(con, tmp_path):
    ROWS.write_parquet(tmp_path / "subs.parquet")
    call = "kaplan_meier({}, t, why > 0, by := ['g'], entry := 0)"
    file = f"'{tmp_path}/*.parquet'"
    con.register("stream", ROWS.to_arrow().to_reader(50))  # A stream can be read only once.
    for query in (
        f"FROM {call.format(file)}",
        f"WITH recent AS (FROM {file}) FROM {call.format(repr('recent'))}",
        f"FROM {call.format(repr('stream'))}",
    ):
        assert_same_table(con.sql(query).pl(), CURVES)


@pytest.mark.slow
@pytest.mark.parametrize("after", ["LIMIT 30", "WHERE g = 0 LIMIT 30", "ORDER BY ALL LIMIT 30"])
def test_a_limit_does_not_make_a_macro_read_its_table_twice(own_con, after):
    own_con.register("stream", ROWS.to_arrow().to_reader(50))
    own_con.execute("CREATE OR REPLACE TEMP MACRO __survsql_is_continuous(x) AS x > 9")
    first = own_con.sql(f"FROM kaplan_meier('stream', t, e, by := ['g']) {after}").pl()
    assert_same_table(first, (CURVES.filter(g=0) if "g = 0" in after else CURVES).head(30))


def test_columns_may_have_the_names_of_the_inner_macros_parameters(con):
    rows = ROWS.select(labels="g", fields=0, checked=1, mark=2, plain="t", paired="e")
    con.register("subs", rows.to_arrow())
    strata = rows.columns[:4]
    curves = con.sql(f"FROM kaplan_meier('subs', plain, paired, by := {strata})").pl()
    assert_same_table(curves, survsql.kaplan_meier(rows, "plain", "paired", by=strata))


def test_strata_may_have_names_that_a_pattern_could_misread(con):
    rows = ROWS.with_columns(pl.format("plan {}", "g").alias("a\\1.\nb"), stratum_g=pl.col("g"))
    con.register("subs", rows.to_arrow())
    curves = con.sql("FROM kaplan_meier('subs', t, e, by := ['a\\1.\nb', 'stratum_g'])").pl()
    assert_same_table(curves, survsql.kaplan_meier(rows, "t", "e", by=rows.columns[-2:]))


@pytest.mark.parametrize(("event", "is_checked"), [("churned", False), ("censored", True)])
def test_only_a_suspect_name_is_checked_for_each_batch(con, event, is_checked):
    con.register("subs", ROWS.select(name="t", given=1, **{event: "e"}).to_arrow())
    query = f"EXPLAIN (FORMAT json) FROM kaplan_meier('subs', name, {event}, weight := given)"
    assert ("udf_warn" in con.sql(query).fetchall()[0][1]) == is_checked


def test_filters_on_the_result_do_not_change_it(con):
    con.register("subs", ROWS.rename({"t": "time"}).to_arrow())
    late = con.sql("FROM kaplan_meier('subs', time, e, by := ['g']) WHERE time > 9 AND g = 1").pl()
    assert_same_table(late, CURVES.filter(pl.col("time") > 9, g=1))


@pytest.mark.sampled(one_in=11)
@ignoring_warnings
@pytest.mark.parametrize("name", OF_TIMES)
def test_settings_of_the_session_change_nothing(contrary_con, name):
    arguments = usual_arguments(OF_TIMES[name], weight=True, entry=True) | {"by": "g"}
    expected = eager(None, name, awkward(), **arguments)
    for surface in (table_macro, relation):
        assert_same_table(surface(contrary_con, name, awkward(), **arguments), expected)


def test_aggregates_roll_up_and_take_options_per_group(con):
    con.register("subs", ROWS.to_arrow())
    query = """SELECT restricted_mean(t, tau := coalesce(g, 9) + 3).mean AS ours, g
        FROM subs GROUP BY ROLLUP (g) ORDER BY g"""
    expected = [ROWS.filter(g=g)["t"].clip(0, g + 3).mean() for g in range(3)]
    assert_close(con.sql(query).pl()["ours"], [*expected, ROWS["t"].clip(0, 12).mean()])


@pytest.mark.slow
@pytest.mark.parametrize("whole", [True, False])
def test_more_strata_than_one_batch_holds_come_back_in_order(con, whole):
    rows = generated(300_000, strata=9_000, whole=whole)
    con.register("subs", rows.to_arrow())
    curves = con.sql("FROM kaplan_meier('subs', t, e, by := ['g'])").pl()
    assert_same_table(curves, survsql.kaplan_meier(rows, "t", "e", by="g"))
    pairs = con.sql("FROM compare_restricted_mean('subs', t, e, by := ['g'], arm := a)").pl()
    assert_same_table(pairs, survsql.compare_restricted_mean(rows, "t", "e", by="g", arm="a"))


@pytest.mark.slow
def test_threads_and_connections_at_once_agree():
    shared = duckdb.connect()
    # Export it once: polars can deadlock when two threads export the same frame.
    table = ROWS.to_arrow()

    def work(number):
        with shared.cursor() if number % 2 else duckdb.connect() as con:
            survsql.register(con)
            con.register("subs", table)
            in_sql = con.sql("FROM kaplan_meier('subs', t, e, by := ['g'])").pl()
        return in_sql, survsql.kaplan_meier(ROWS.lazy(), "t", "e", by="g").collect()

    with shared, ThreadPoolExecutor(6) as pool:
        for results in pool.map(work, range(12)):
            assert all(result.equals(CURVES) for result in results)


@pytest.mark.sampled
@pytest.mark.parametrize("column", ["t", "e", "w", "s"])
@pytest.mark.parametrize("last_time", [2.0, 3.0])  # Statistics can make a column look constant.
def test_nan_that_parquet_statistics_leave_out_is_still_caught(con, tmp_path, column, last_time):
    rows = pl.DataFrame({"t": [2.0, 2, last_time], "e": 1.0, "w": 1.0, "s": 0.0})
    rows[1, column] = float("nan")
    rows.write_parquet(file := tmp_path / "subs.parquet")
    own = {"w": ", weight := w", "s": ", entry := s"}.get(column, "")
    for others in (own, ", weight := w, entry := s"):
        with pytest.raises(duckdb.Error, match=r"NaN|neither 0 nor 1"):
            con.sql(f"FROM risk_set('{file}', t, e{others})").fetchall()


def test_booleans_and_dates_that_duckdb_reads_from_csv(con, tmp_path):
    (tmp_path / "subs.csv").write_text("t,e,a,b\n1,true,13/03/25,14/03/25\n2,false,28/03/25,\n")
    con.read_csv(str(tmp_path / "subs.csv"), date_format="%d/%m/%y").create_view("subs")
    expected = [(1, 2, 1, 0), (2, 1, 0, 1)]
    assert con.sql("FROM risk_set('subs', t, e)").fetchall() == expected
    assert survsql.risk_set(con.view("subs"), "t", "e").fetchall() == expected
    dated = (
        "WITH d AS (FROM durations('subs', a, b, '2025-03-30')) FROM risk_set('d', duration, event)"
    )
    assert con.sql(dated).fetchall() == expected


@pytest.mark.slow
def test_under_a_small_memory_limit(tmp_path):
    generated(3_000_000, whole=False).select("g", "t").write_parquet(file := tmp_path / "a.parquet")
    with duckdb.connect(config={"memory_limit": "60MB", "threads": 2}) as con:
        con.execute(f"SET temp_directory = '{tmp_path}'")
        survsql.register(con)
        counted = "SELECT sum(n_event) FROM risk_set('{}', {}, by := ['g'])"
        assert con.sql(counted.format(file, "ceil(t)")).fetchall() == [(3_000_000,)]
        result = survsql.risk_set(con.read_parquet(str(file)), "t", by="g")
        assert result.sum("n_event").fetchall() == [(3_000_000,)]


@pytest.mark.parametrize("late", [{}, {"entry": "start"}])
def test_counts_in_which_a_few_rows_tie(con, late):
    rows = generated(400, whole=False).with_columns(start=pl.col("t") / 2)
    call = (con, "risk_set", pl.concat([rows, rows[:20], rows[:5]]))
    given = {"time": "t", "event": "e", "by": "g", **late}
    assert_same_table(table_macro(*call, **given), eager(*call, **given))


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [("-t, e", "on_invalid := 'drop'"), ("t, 2", "a condition such as status = 2")],
)
@pytest.mark.parametrize(
    "call", ["FROM kaplan_meier('ten', {})", "SELECT kaplan_meier({}) FROM ten"]
)
def test_advice_is_spelt_as_sql(con, call, arguments, advice):
    con.register("ten", TEN.to_arrow())
    with pytest.raises(duckdb.Error, match=advice) as raised:
        con.sql(call.format(arguments)).fetchall()
    assert "event_value" not in str(raised.value)
