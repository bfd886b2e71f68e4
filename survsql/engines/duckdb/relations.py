"""Estimates from a DuckDB relation, counted by its own connection."""

import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import duckdb

from survsql.calls.call import Call
from survsql.engines.duckdb.macros.values import text_list
from survsql.engines.polars.frames import from_arrow_inputs
from survsql.errors import SurvsqlError
from survsql.plan.dialects import DUCKDB, SqlTable, duckdb_bytewise, duckdb_floats, duckdb_kinds
from survsql.plan.sql_count import count_query, fitted, with_example
from survsql.prepare import checks
from survsql.prepare.durations import Durations
from survsql.prepare.spells import Spells, doubt_kinds
from survsql.prepare.survey import TELLING_ROWS, survey


def from_relation(relation: duckdb.DuckDBPyRelation, call: Call) -> duckdb.DuckDBPyRelation:
    """The result is computed now, and wrapped as a relation of the same connection."""
    with _viewed(relation) as view:
        table = _table(relation, duckdb_bytewise(view, relation))
        call = call.with_plan(fitted(table, call.plan))
        call.doubt_missing_event(relation.columns)

        def fetch(query: str) -> Any:
            return _query(relation, view, query).to_arrow_table()

        with with_example(table, call.plan, fetch):
            estimates = from_arrow_inputs(fetch(count_query(table, call.plan)), call)
        types = dict(zip(relation.columns, relation.types, strict=True))
        # Arrow has no ENUM, UUID or HUGEINT, so the strata get their own types back here.
        columns = [
            (f"CAST(#{place} AS {types[name]})" if name in call.strata else f"#{place}")
            + f" AS {DUCKDB.quote(name)}"
            for place, name in enumerate(estimates.column_names, start=1)
        ]
        result = _query(
            relation, view, f"SELECT {', '.join(columns)} FROM __survsql_estimates", estimates
        )
        return result.set_alias(call.estimator.name)


def prepared(
    relation: duckdb.DuckDBPyRelation, step: Durations | Spells
) -> duckdb.DuckDBPyRelation:
    """This stays lazy, so an invalid row raises when the relation is read."""
    view = _view_name()
    table = _table(relation, view)
    if surveyed := _can_be_read_twice(relation):
        _doubt_dates(relation, step)
    can_warn = not surveyed and _is_registered(relation)
    valid = checks.in_duckdb(step.questions(table).faults, str(step.drop_invalid), can_warn)
    if can_warn and isinstance(step, Spells):
        return _query(relation, view, step.query(table, valid, doubt_kinds(text_list(step.bounds))))
    return _query(relation, view, step.query(table, valid))


def _doubt_dates(relation: duckdb.DuckDBPyRelation, step: Durations | Spells) -> None:
    with _viewed(relation) as view, suppress(SurvsqlError):  # the query raises it in its turn
        survey(
            step.questions(_table(relation, view)),
            lambda query: _query(relation, view, query).to_arrow_table().to_pylist()[0],
            step.drop_invalid,
            TELLING_ROWS,
        )


def _is_registered(relation: duckdb.DuckDBPyRelation) -> bool:
    with suppress(duckdb.CatalogException):
        return relation.select("__survsql_warn('')") is not None
    return False


def _can_be_read_twice(relation: duckdb.DuckDBPyRelation) -> bool:
    return re.search(r"(?i)arrow.scan|/dev/", relation.explain() + relation.sql_query()) is None


def _table(relation: duckdb.DuckDBPyRelation, source: str) -> SqlTable:
    return SqlTable(DUCKDB, source, duckdb_kinds(relation), duckdb_floats(relation))


def _query(
    relation: duckdb.DuckDBPyRelation, view: str, select: str, estimates: Any = None
) -> duckdb.DuckDBPyRelation:
    __survsql_estimates = estimates  # DuckDB finds it by this name, and keeps hold of it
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
    assert result is not None  # only statements other than SELECT give nothing
    return result


def _view_name() -> str:
    return f"__survsql_{uuid.uuid4().hex}"


@contextmanager
def _viewed(relation: duckdb.DuckDBPyRelation) -> Iterator[str]:
    """A relation runs SQL only through a temporary view of itself, which is dropped after."""
    view = _view_name()
    try:
        yield view
    finally:
        with suppress(duckdb.Error):  # a failed transaction refuses further statements
            relation.query(view, f"DROP VIEW {view}")
