"""The engine for a DuckDB relation. Its own connection reads it, and holds the result."""

import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import duckdb
import polars as pl
import pyarrow as pa

from survsql.calls.call import Call
from survsql.calls.row_function import RowFunction
from survsql.calls.strata import Estimates
from survsql.count.sql_count import count_query, fitted, inputs_query, with_example
from survsql.engines.arrow import Table, from_counts, polars_batches, with_strata
from survsql.engines.base import Batches, step_on
from survsql.errors import SurvsqlError
from survsql.plan.plan import Plan
from survsql.prepare import checks
from survsql.prepare.step import Step
from survsql.prepare.survey import TELLING_ROWS, survey
from survsql.sources.streaming import streamed
from survsql.sql.dialects import DUCKDB
from survsql.sql.tables import (
    SqlTable,
    duckdb_bytewise,
    duckdb_date_types,
    duckdb_floats,
    duckdb_kinds,
)

# Strata of these types come back from polars as they were. DuckDB itself groups by the others.
_PLAIN_TYPES = (
    r"(U?(TINY|SMALL|BIG)?INT(EGER)?|FLOAT|DOUBLE|BOOLEAN|VARCHAR|DATE|TIMESTAMP)$|ENUM\(.*\)$"
)


class Relation(Batches):
    is_ordered = False

    def __init__(self, relation: duckdb.DuckDBPyRelation) -> None:
        self._relation, self.names = relation, relation.columns
        self._types = dict(zip(relation.columns, map(str, relation.types), strict=True))

    def estimate(self, call: Call) -> duckdb.DuckDBPyRelation:
        """Compute the result now, and give it as a relation."""
        if all(re.match(_PLAIN_TYPES, self._types.get(name, "DATE")) for name in call.strata):
            return super().estimate(call)
        call = call.on_table(self.names)
        with _viewed(self._relation) as view:
            table = self._table(duckdb_bytewise(view, self._relation))
            call, fetch = call.with_plan(fitted(table, call.plan)), partial(self._fetch, view)
            with with_example(table, call.plan, fetch):
                result = from_counts(fetch(count_query(table, call.plan)), call)
        return self._as_relation(result, call)

    def batches(self, plan: Plan) -> Iterator[pl.DataFrame]:
        with _viewed(self._relation) as view:
            rows = _query(self._relation, view, inputs_query(self._table(view), plan))
            # DuckDB labels timestamps with the session's zone, which says nothing of the data.
            in_utc = pl.selectors.datetime(time_zone="*").dt.convert_time_zone("UTC")
            for batch in polars_batches(streamed(rows), None, enums=True):
                yield batch.with_columns(in_utc) if plan.derived else batch

    def wrap(self, estimates: Estimates) -> duckdb.DuckDBPyRelation:
        strata = [values.to_arrow() for values in estimates.strata]
        return self._as_relation(with_strata(estimates, strata), estimates.call)

    def map_batches(self, function: RowFunction) -> duckdb.DuckDBPyRelation:
        rows = Table(self._relation.to_arrow_table())
        return self._as_relation(rows.map_batches(function), function.call)

    def after_step_of(self, call: Call) -> "Relation":
        return Relation(self.prepare(step_on(self.names, call), refuses_now=True))

    def prepare(self, step: Step, refuses_now: bool = False) -> duckdb.DuckDBPyRelation:
        """Give a lazy relation, so an invalid row raises an error when that is read.

        With `refuses_now` it raises already, if the rows can be read twice.
        """
        relation, view = self._relation, _view_name()
        step = step.fitted(duckdb_date_types(relation))
        sql = step.sql(DUCKDB)
        source, shown = step.over(self._table(view))
        if surveyed := _can_be_read_twice(relation):
            with suppress(*[SurvsqlError] * (not refuses_now)):
                self._survey(step)
        can_warn = not surveyed and _is_registered(relation)
        faults = sql.questions(source, step.as_of).faults
        valid = checks.in_duckdb(faults, str(step.drop_invalid), can_warn)
        return _query(relation, view, sql.query(source, shown, valid, can_warn))

    def _survey(self, step: Step) -> None:
        with _viewed(self._relation) as view:
            source, _ = step.over(self._table(view))
            asked = step.sql(DUCKDB).questions(source, step.as_of)
            survey(asked, partial(self._fetch, view), step.drop_invalid, TELLING_ROWS)

    def _as_relation(self, result: pa.Table, call: Call) -> duckdb.DuckDBPyRelation:
        # Arrow has no ENUM, UUID or HUGEINT, so given columns get their own types back here.
        given = self.names if call.estimator.per_row else call.strata
        columns = [
            (f"CAST(#{place} AS {self._types[name]})" if name in given else f"#{place}")
            + f" AS {DUCKDB.quote(name)}"
            for place, name in enumerate(result.column_names, start=1)
        ]
        select = f"SELECT {', '.join(columns)} FROM __survsql_estimates"
        with _viewed(self._relation) as view:
            return _query(self._relation, view, select, result).set_alias(call.estimator.name)

    def _fetch(self, view: str, query: str) -> pa.Table:
        return _query(self._relation, view, query).to_arrow_table()

    def _table(self, source: str) -> SqlTable:
        types = duckdb_kinds(self._relation), duckdb_floats(self._relation)
        return SqlTable(DUCKDB, source, *types, date_types=duckdb_date_types(self._relation))


def _is_registered(relation: duckdb.DuckDBPyRelation) -> bool:
    """Say whether the relation's connection has the macro through which a query can warn."""
    with suppress(duckdb.CatalogException):
        return relation.select("__survsql_warn('')") is not None
    return False


def _can_be_read_twice(relation: duckdb.DuckDBPyRelation) -> bool:
    """Say whether the relation is free of streams, which a first reading would use up."""
    return re.search(r"(?i)arrow.scan|/dev/", relation.explain() + relation.sql_query()) is None


def _query(
    relation: duckdb.DuckDBPyRelation, view: str, select: str, estimates: Any = None
) -> duckdb.DuckDBPyRelation:
    """Run SQL on the relation's own connection, where the relation is called `view`."""
    __survsql_estimates = estimates  # DuckDB finds it by this name, and keeps hold of it.
    try:
        result = relation.query(view, select)
    except duckdb.InvalidInputException as error:
        if "read-only mode" not in str(error):
            raise
        raise SurvsqlError(
            "DuckDB 1.4 cannot query a relation of a read-only database. Use the table macro or "
            "survsql.File, or upgrade DuckDB."
        ) from error
    except duckdb.CatalogException as error:
        if estimates is None:
            raise
        raise SurvsqlError(
            "This connection may not read Python objects (see enable_external_access), so it "
            "cannot take the result. Use the table macro."
        ) from error
    assert result is not None  # Only statements other than SELECT give nothing.
    return result


def _view_name() -> str:
    return f"__survsql_{uuid.uuid4().hex}"


@contextmanager
def _viewed(relation: duckdb.DuckDBPyRelation) -> Iterator[str]:
    """Yield a name for the temporary view through which a relation runs SQL, and drop it after."""
    view = _view_name()
    try:
        yield view
    finally:
        with suppress(duckdb.Error):  # A failed transaction refuses further statements.
            relation.query(view, f"DROP VIEW {view}")
