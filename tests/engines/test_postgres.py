"""Every estimator works on a table that stays in a real PostgreSQL server."""

import json
import socket
import threading
import time
import traceback
from datetime import timedelta

import polars as pl
import pytest

import survsql
from survsql.errors import SourceError
from tests.command import run_cli
from tests.declared import OF_TIMES, usual_arguments
from tests.optional import needs
from tests.support import ROOT, assert_same_table, ignoring_warnings
from tests.tables import TEN, awkward, generated

pytestmark = pytest.mark.version_sensitive

PASSWORD = "s3cret-word"


@ignoring_warnings
@pytest.mark.parametrize("name", OF_TIMES)
def test_every_estimator(postgres, postgres_url, name):
    function, rows = getattr(survsql, name), awkward()
    table = postgres.load(rows)
    for connection, late in ((postgres.connection, False), (postgres_url, True)):
        given = usual_arguments(OF_TIMES[name], weight=late, entry=late) | {"by": "g"}
        assert_same_table(
            function(survsql.Postgres(connection, table), **given), function(rows, **given)
        )


def test_subjects_and_fractions(postgres):
    rows = generated(100).with_columns(id=pl.int_range(100))
    given = {"time": "t", "event": "e", "entry": "start", "weight": "w", "subject": "id"}
    with pytest.warns(survsql.SurvsqlWarning, match="has fractions"):
        result = survsql.restricted_mean(
            survsql.Postgres(postgres.connection, postgres.load(rows)), **given
        )
    assert_same_table(result, survsql.restricted_mean(rows, **given))


def test_only_counts_travel_and_nothing_can_be_written(postgres):
    sent = []

    class Recording(needs("psycopg").Cursor):
        def execute(self, *values, **named):
            sent.append(super().execute(*values, **named).rowcount)
            return self

    connection = postgres.connection
    connection.execute("CREATE VIEW many AS SELECT i % 3 AS t FROM generate_series(1, 90000) AS i")
    connection.execute("CREATE SEQUENCE tick; CREATE VIEW writes AS SELECT nextval('tick') AS t")
    connection.cursor_factory = Recording
    counted = survsql.risk_set(survsql.Postgres(connection, "public.many"), "t")
    assert counted["n_event"].to_list() == [30_000] * 3
    assert max(sent) == 3
    with pytest.raises(SourceError, match="read-only"):
        survsql.risk_set(survsql.Postgres(connection, "writes"), "t")


def test_a_callers_transaction_is_left_as_it_was(postgres_url):
    psycopg = needs("psycopg")
    with psycopg.connect(postgres_url, row_factory=psycopg.rows.dict_row) as connection:
        connection.execute("CREATE TABLE pending AS SELECT 1.5 AS t, 2.50 AS g")
        result = survsql.risk_set(survsql.Postgres(connection, "pending"), "t", by="g")
        assert result.row(0) == (2.5, 1.5, 1, 1, 0)
        assert connection.execute("INSERT INTO pending VALUES (1, 1)").rowcount == 1
        connection.rollback()


def test_intervals_odd_names_and_text_events(postgres):
    value = "it's \\ 100%"
    rows = pl.DataFrame({'a"%s': [timedelta(hours=36), timedelta(2)], "Order": [value, "no"]})
    source = survsql.Postgres(postgres.connection, ("public", postgres.load(rows, "a.b")))
    table = survsql.risk_set(source, 'a"%s', "Order", event_value=value)
    assert table.rows() == [(1.5, 2, 1, 0), (2, 1, 0, 1)]
    with pytest.raises(survsql.SurvsqlError, match="Did you mean 'Order'"):
        survsql.risk_set(source, "order")


def test_padded_text_and_enums(postgres):
    postgres.connection.execute(
        """CREATE TYPE size AS ENUM ('small', 'large');
        CREATE TABLE typed (t int, why char(8), arm size);
        INSERT INTO typed
        VALUES (1, 'churn', 'large'), (2, 'active', 'small'), (3, 'churn', 'small')"""
    )
    source = survsql.Postgres(postgres.connection, "typed")
    curves = survsql.cumulative_incidence(source, "t", "why", censored="active", at=[3])
    assert curves["cause", "incidence"].rows() == [("churn", 1)]
    assert survsql.compare_restricted_mean(source, "t", arm="arm")["reference"][0] == "small"
    assert survsql.risk_set(source, "t", by="arm")["arm"].to_list() == ["small", "small", "large"]


def test_the_sessions_formats_do_not_matter(postgres_url):
    with needs("psycopg").connect(postgres_url) as connection:
        connection.execute(
            """CREATE TEMP TABLE styled AS
            SELECT 1 AS t, 'a' AS name, now() AS moment,
                INTERVAL '2 days' AS span, 'NaN'::numeric AS n;
            SET client_encoding = 'SQL_ASCII'; SET DateStyle = German;
            SET IntervalStyle = iso_8601"""
        )
        source = survsql.Postgres(connection, "styled")
        table = survsql.risk_set(source, "t", by=["name", "span", "moment"])
        assert table.row(0)[:2] == ("a", timedelta(2))
        with pytest.raises(SourceError, match="numeric stratum or arm is NaN"):
            survsql.risk_set(source, "t", by="n")
        with connection.pipeline(), pytest.raises(survsql.SurvsqlError, match="pipeline mode"):
            survsql.risk_set(source, "t")


def test_invalid_rows_and_empty_tables(postgres):
    rows = pl.DataFrame({"t": [1, float("nan"), float("inf")], "g": "a"}, strict=False)
    with pytest.raises(survsql.SurvsqlError, match="is NaN or infinite in 2 rows"):
        survsql.risk_set(survsql.Postgres(postgres.connection, postgres.load(rows)), "t")
    empty = survsql.Postgres(postgres.connection, postgres.load(rows.clear()))
    assert_same_table(
        survsql.risk_set(empty, "t", by="g"), survsql.risk_set(rows.clear(), "t", by="g")
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:{password}@127.0.0.1:{port}/shop",
        "postgresql://me:x@{password}@127.0.0.1:{port}/shop",
        "postgresql://me:{password}%zz@127.0.0.1:{port}/shop",
    ],
)
def test_a_refused_connection_does_not_show_the_password(url):
    needs("psycopg")
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # The port is bound but not listening, so it refuses.
        url = url.format(password=PASSWORD, port=ours.getsockname()[1])
        done = run_cli("risk-set", url, "--table", "subs", "--time", "t")
    assert done.returncode == 3
    assert "PostgreSQL" in done.stderr
    assert PASSWORD not in done.stderr + repr(survsql.Postgres(url, "subs"))
    assert "Traceback" not in done.stderr


def test_a_dropped_connection(postgres, postgres_url):
    postgres.connection.execute("CREATE VIEW slow AS SELECT 1 AS t FROM pg_sleep(60)")
    stop = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE wait_event = 'PgSleep'"

    def drop_it():
        for _ in range(600):
            if postgres.connection.execute(stop).rowcount:
                return
            time.sleep(0.05)

    dropper = threading.Thread(target=drop_it)
    dropper.start()
    with pytest.raises(SourceError, match="connection"):
        survsql.risk_set(survsql.Postgres(postgres_url, "slow"), "t")
    dropper.join()


def test_a_report_on_ends_that_mean_never(postgres, postgres_url, tmp_path):
    needs("vl_convert")
    postgres.connection.execute(
        """CREATE TABLE open_ended AS SELECT DATE '2025-01-01' AS a, b
        FROM (VALUES (DATE 'infinity'), (DATE '9999-12-31'), (DATE '2025-02-01')) AS v(b)"""
    )
    (config := tmp_path / "report.toml").write_text(
        'version = 1\nas_of = 2025-06-30\n[columns]\nstart = "a"\nend = "b"\n'
        f'[source]\nurl = "{postgres_url}"\ntable = "open_ended"\n'
    )
    with pytest.warns(UserWarning, match="latest date in the source is 2025-02-01,"):
        survsql.run_report(config)


def test_the_command_and_a_report_on_dates(postgres, postgres_url, tmp_path):
    needs("vl_convert")
    rows = pl.read_csv(ROOT / "examples" / "subscriptions.csv", try_parse_dates=True)
    table = postgres.load(rows)
    then = survsql.durations(rows, "started", "ended", as_of="2024-12-31")
    expected = survsql.survival_summary(then, "duration", "event", by="plan")
    dates = ["--start", "started", "--end", "ended", "--as-of", "2024-12-31", "--by", "plan"]
    done = run_cli("survival-summary", postgres_url, "--table", table, *dates)
    assert_same_table(pl.read_csv(done.stdout.encode(), schema=expected.schema), expected)

    (config := tmp_path / "report.toml").write_text(
        'version = 1\nas_of = 2024-12-31\nby = "plan"\n'
        '[columns]\nstart = "started"\nend = "ended"\n'
        f'[source]\nurl = "{postgres_url}&password={PASSWORD}"\ntable = "{table}"\n'
    )
    folder = survsql.run_report(config).parent
    assert_same_table(pl.read_parquet(folder / "summary.parquet"), expected)
    assert table in json.loads((folder / "manifest.json").read_text())["source"]
    assert not any(PASSWORD.encode() in file.read_bytes() for file in folder.iterdir())


@pytest.mark.parametrize("scheme", ["postgresql+psycopg", "postgres", "jdbc:postgresql"])
def test_urls_as_other_tools_spell_them(postgres, postgres_url, scheme):
    url, table = postgres_url.replace("postgresql", scheme, 1), postgres.load(TEN)
    assert survsql.risk_set(survsql.Postgres(url, table), "t", "e")["n_risk"][0] == 10
    assert run_cli("risk-set", url, "--table", table, "--time", "t", "--event", "e").returncode == 0


@pytest.mark.parametrize(
    "url",
    [
        f"postgresql://me:{PASSWORD}@db.invalid/shop",
        f"mysql://me:a/b@{PASSWORD}@db.invalid/shop",
        f"ftp://files.invalid/rows.parquet?X-Amz-Signature={PASSWORD}",
        f"s3://key:{PASSWORD}@bucket/rows.parquet",
    ],
)
def test_a_url_in_the_wrong_place_keeps_its_secret(url):
    for given in ((url, "t"), (TEN, url), (survsql.File(url), "t")):
        with pytest.raises(survsql.SurvsqlError) as raised:
            survsql.kaplan_meier(*given)
        assert PASSWORD not in "".join(traceback.format_exception(raised.value))
    assert PASSWORD not in repr(survsql.File(url))
    for words in (["report", url], ["risk-set", "rows.csv", url], [url]):
        assert PASSWORD not in run_cli(*words).stderr


def test_reports_through_a_pooler(postgres, pooled_url, tmp_path):
    needs("vl_convert")
    table = postgres.load(TEN)
    names = ["risk_set", "kaplan_meier", "nelson_aalen", "survival_quantile", "restricted_mean"]
    names += ["life_expectancy", "redistributed_mass"]
    (config := tmp_path / "report.toml").write_text(
        f'version = 1\n[columns]\ntime = "t"\nevent = "e"\n[source]\nurl = "{pooled_url}"\n'
        f'table = "{table}"\n' + "".join(f'[[estimators]]\nname = "{name}"\n' for name in names)
    )
    for _ in range(2):  # The second run meets whatever the first left on the server's connection.
        assert pl.read_parquet(survsql.run_report(config).parent / "summary.parquet")["n"][0] == 10
