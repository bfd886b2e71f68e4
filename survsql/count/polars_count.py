"""Check and count rows with polars expressions."""

from collections.abc import Iterable, Mapping
from functools import lru_cache, partial
from typing import Any, TypeVar

import numpy as np
import polars as pl

from survsql import zones
from survsql.arrays.arrow import extremes_of
from survsql.arrays.codes import NO_BREAK_SPACE, folded, text_of
from survsql.errors import SurvsqlError, missing_column
from survsql.kinds import Kind
from survsql.plan import age_bands, rules
from survsql.plan.column_types import check_kind
from survsql.plan.counting import ENTERS, WEIGHT_MARK, sum_formula
from survsql.plan.plan import Plan
from survsql.plan.roles import MISSPELT
from survsql.plan.working_names import COUNT, EVENT, START, TIME, WEIGHT, sum_name, working_name
from survsql.sql.tables import has_zone
from survsql.units import SECONDS

Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)

_TICKS_PER_SECOND = {"ms": 1e3, "us": 1e6, "ns": 1e9}
_from_sql = lru_cache(maxsize=256)(pl.sql_expr)


def kind_of(dtype: pl.DataType) -> Kind:
    if dtype.is_numeric() or dtype == pl.Null:
        return "number"
    if dtype == pl.Boolean:
        return "boolean"
    if dtype == pl.Duration:
        return "duration"
    if dtype in (pl.String, pl.Categorical, pl.Enum):
        return "text"
    return "date" if dtype in (pl.Date, pl.Datetime) else "other"


def column_named(argument: str, source: Any, names: list[str]) -> pl.Expr:
    """Give an expression for a column, or refuse a name that is not among `names`."""
    if isinstance(source, pl.Expr):
        return source
    if source not in names:
        raise missing_column(argument, source, names)
    # It is picked by position, because `pl.col` reads "*" and "^a$" as patterns.
    return pl.nth(names.index(source))


def select_inputs(frame: Frame, plan: Plan) -> Frame:
    """Select the columns that the plan reads, under their working names."""
    names = frame.collect_schema().names()
    inputs = {
        name: column_named(role.argument, source, names) for role, name, source in plan.inputs
    }
    try:
        for role, name, source in plan.inputs:
            if isinstance(source, pl.Expr) and _width(frame, inputs[name]) != 1:
                raise SurvsqlError(
                    f"{role.argument}: {source} is not one column. Name a single column."
                )
        selected = frame.with_columns(**inputs).select(*inputs)
        selected.collect_schema()
    except pl.exceptions.ColumnNotFoundError as error:
        raise SurvsqlError(f"An expression reads a column that is not there: {error}") from error
    return selected


def _width(frame: Frame, expression: pl.Expr) -> int:
    return len(frame.lazy().select(expression).collect_schema())


def fitted(schema: Mapping[str, pl.DataType], plan: Plan) -> Plan:
    """Fit the plan to the types that the inputs have before they are standardised."""
    single = [role for role, name, _ in plan.inputs if schema[name] == pl.Float32]
    return plan.for_types(single, any(schema[each.name] == pl.Duration for each in plan.inputs))


def standardise(frame: Frame, plan: Plan) -> Frame:
    """Refuse columns of the wrong type, and make numbers of the rest."""
    schema = frame.collect_schema()
    numbers = {} if "event" in plan.columns else {EVENT: pl.lit(1, pl.Int8)}
    for role, name, source in plan.inputs:
        is_blank = schema[name] == pl.Null and role.kind == "date"
        check_kind(role, source, "date" if is_blank else kind_of(schema[name]), plan)
        if role.name == "event" and plan.event_values is not None:
            numbers[name] = _is_event_value(plan.event_values)
        elif role.kind == "date":
            numbers[name] = pl.col(name).cast(pl.Date if is_blank else schema[name]).dt.epoch("us")
            if plan.time_zone != "UTC" and has_zone(schema[name]):
                numbers[name] = zones.steady_local_times(numbers[name], plan.time_zone)
        elif role.kind == "covariate":
            numbers[name] = as_covariate(pl.col(name), schema[name], plan.unit)
        elif role.in_bands and kind_of(schema[name]) == "text":
            numbers[name] = _first_ages(frame, name, plan.name_of(role.name) or role.argument)
        elif not role.is_label:
            numbers[name] = as_number(pl.col(name), schema[name], plan.unit)
        elif schema[name].is_float() and not role.several:
            numbers[name] = pl.col(name).fill_nan(None)
    derived = {
        working_name(role): _from_sql(sql).cast(pl.Float64) for role, sql in plan.derived.items()
    }
    if isinstance(plan.time_zone, zones.UnstatedZone) and has_zone(schema[START]):
        is_utc = str(getattr(schema[START], "time_zone", "")).upper() in zones.UTC_NAMES
        mark = _from_sql(zones.midnight_mark(START)) if is_utc else zones.OTHER_ZONE
        derived[working_name("start_day")] += mark
    frame = frame.with_columns(**numbers)
    return frame.with_columns(**derived) if derived else frame


def _first_ages(frame: Frame, name: str, called: str) -> pl.Expr:
    """Read bands such as 1-4 as their first ages. If all rows are at hand, check that they fit."""

    def distinct(bands: pl.Series) -> list[str]:
        return bands.cast(pl.String).drop_nulls().unique().sort().to_list()

    def first_ages(bands: pl.Series) -> pl.Series:
        ages = age_bands.first_ages(called, distinct(bands))
        return bands.cast(pl.String).replace_strict(ages, default=None, return_dtype=pl.Float64)

    if isinstance(frame, pl.LazyFrame):
        return pl.col(name).map_batches(first_ages, pl.Float64, is_elementwise=True)
    age_bands.warn_of_misfits(called, distinct(frame[name]))
    return pl.lit(first_ages(frame[name]).cast(pl.Float64))


def divide_exactly(numerator: pl.Expr, denominator: float) -> pl.Expr:
    """Divide by a constant. polars would multiply by its reciprocal, and miss whole numbers."""
    as_float = numerator.cast(pl.Float64)
    return as_float / (as_float * 0 + denominator)


def validity(schema: Mapping[str, pl.DataType], plan: Plan) -> tuple[pl.Expr, pl.Expr]:
    """Give expressions for whether a standardised row is valid, and for its fault code if not."""
    holds = _conditions(schema, plan) or {1: "TRUE"}
    return _from_sql(" AND ".join(holds.values())), _from_sql(rules.fault_code(holds))


def _conditions(schema: Mapping[str, pl.DataType], plan: Plan) -> dict[int, str]:
    whole = [role.name for role, name, _ in plan.inputs if schema[name].is_integer()]
    return rules.conditions(plan, whole)


def plainly_valid(rows: pl.DataFrame, plan: Plan) -> bool:
    """Take a quick look that passes most valid frames, and no invalid one.

    A rule about one column allows a range, so it is enough to try the column's extremes.
    """
    names = {EVENT, *(name for role, name, _ in plan.inputs if role.all_rules)}
    flags = [EVENT, *plan.names_of("active")]
    if any(rows[name].dtype.is_float() for name in flags):
        return False  # A flag of 0.5 would lie between valid extremes.
    may_be_null = {name for role, name, _ in plan.inputs if role.if_null is None}
    if any(rows[name].has_nulls() for name in names - may_be_null):
        return False
    names -= {*plan.names_of("covariates"), *plan.names_of("levels")}  # They may only not be null.
    numeric = [name for name in names if rows[name].dtype.is_numeric()]
    numeric = [name for name in numeric if not rows[name].has_nulls()]
    extremes = pl.DataFrame(extremes_of(rows, numeric))
    on_extremes: list[str] = []
    on_rows: list[str] = []
    for condition in _conditions(rows.schema, plan).values():
        read = [name for name in names if name in condition]
        tried = on_extremes if len(read) == 1 and read[0] in extremes else on_rows
        tried.append(condition)
    return all(
        frame.select(_from_sql(" AND ".join(conditions)).all()).item()
        for frame, conditions in ((extremes, on_extremes), (rows, on_rows))
        if conditions
    )


def count(rows: pl.LazyFrame, plan: Plan) -> pl.LazyFrame:
    """Count standardised rows, in a query that can stream."""
    return counted_table([add_up(part) for part in keyed(rows, plan)])


def keyed(rows: pl.LazyFrame, plan: Plan) -> list[pl.LazyFrame]:
    """Give the exits, and any entries, each as keys to group by and columns to add up."""
    valid, fault = validity(rows.collect_schema(), plan)
    bins, weight = plan.counted_bins, pl.col(WEIGHT).cast(pl.Float64)

    def part(
        rows: pl.LazyFrame, column: str, time: pl.Expr, event: pl.Expr, count: pl.Expr
    ) -> pl.LazyFrame:
        sums = ({COUNT: count} if "weight" in plan.columns else {}) | sum_terms(plan, column)
        changed = {TIME: time, EVENT: event, **sums}
        return rows.with_columns(**changed).select(*plan.keys, *changed)

    time = _interval_numbers(pl.col(TIME), bins.of_exits, plan) if bins else pl.col(TIME)
    if_valid = pl.when(valid).then
    event = pl.col(EVENT)
    if plan.checks_weights:
        event += _from_sql(WEIGHT_MARK.replace(WEIGHT, f"CAST({WEIGHT} AS DOUBLE)")).cast(pl.Int8)
    time, count = if_valid(time).otherwise(fault), if_valid(weight).otherwise(1.0)
    parts = [part(rows, TIME, time, event, count)]
    if second := plan.second_time:
        time = _interval_numbers(pl.col(second), bins.of_entries, plan) if bins else pl.col(second)
        parts.append(part(rows.filter(valid), second, time, pl.lit(ENTERS, pl.Int8), weight))
    return parts


def sum_terms(plan: Plan, time: str) -> dict[str, pl.Expr]:
    """Give each row's term of the plan's further sums. `time` names the column of times."""
    columns = {"time": f"CAST({time} AS DOUBLE)", "weight": f"CAST({WEIGHT} AS DOUBLE)"}
    if "weight" not in plan.columns:
        columns["weight"] = "CAST(1 AS DOUBLE)"
    return {sum_name(name): _from_sql(sum_formula(name).format(**columns)) for name in plan.sums}


def summed_names(names: Iterable[str]) -> list[str]:
    return [name for name in names if name == COUNT or name.startswith(sum_name(""))]


def add_up(part: pl.LazyFrame) -> pl.LazyFrame:
    """Add up the rows that have the same keys. If there is no weight, each row counts once."""
    sums = summed_names(part.collect_schema())
    totals = {COUNT: pl.len()} | {name: pl.col(name).sum() for name in sums}
    return part.group_by(pl.exclude(sums)).agg(**totals).cast({COUNT: pl.Float64})


def counted_table(parts: list[pl.LazyFrame]) -> pl.LazyFrame:
    return pl.concat(part.cast({TIME: pl.Float64, EVENT: pl.Int8}, strict=False) for part in parts)


def _interval_numbers(time: pl.Expr, number: Any, plan: Plan) -> pl.Expr:
    def numbers(times: pl.Series) -> pl.Series:
        with np.errstate(all="ignore"):  # Invalid times pass through here too.
            return pl.Series(number(times.to_numpy(), plan.tolerance))

    return time.map_batches(numbers, pl.Float64, is_elementwise=True)


def as_number(column: pl.Expr, dtype: pl.DataType, unit: str) -> pl.Expr:
    """Read a duration in the unit, a boolean as 0 or 1, and other numbers as they are."""
    if isinstance(dtype, pl.Duration):
        ticks_per_unit = _TICKS_PER_SECOND[dtype.time_unit] * SECONDS[unit]
        return divide_exactly(column.to_physical(), ticks_per_unit)
    if dtype == pl.Boolean:
        return column.cast(pl.Int8)
    if dtype in (pl.Int8, pl.Int16, pl.Int32, pl.Int64):
        return column
    return column.cast(pl.Int64 if dtype in (pl.UInt8, pl.UInt16, pl.UInt32) else pl.Float64)


def as_covariate(column: pl.Expr, dtype: pl.DataType, unit: str) -> pl.Expr:
    """Leave levels as they are, and make numbers of the rest, with null if not finite."""
    if kind_of(dtype) in ("text", "boolean"):
        return column
    number = as_number(column, dtype, unit)
    return number if dtype.is_integer() else pl.when(number.is_finite()).then(number)


def _is_event_value(values: tuple[Any, ...]) -> pl.Expr:
    """Give 1 where the event column holds one of the values, and 0 where it holds another."""
    if any(isinstance(value, str) for value in values):
        texts = tuple(map(text_of, values))
        return pl.col(EVENT).map_batches(partial(_text_event, texts), pl.Int8, is_elementwise=True)
    status = pl.col(EVENT).cast(pl.Float64).fill_nan(None)
    return status.is_in([float(value) for value in values]).cast(pl.Int8)


def _text_event(values: tuple[str, ...], status: pl.Series) -> pl.Series:
    """Give 1 for one of the values, MISSPELT for one but for case or spaces, and else 0.

    Folding text is slow, so only the distinct values are folded.
    """
    texts = status.cast(pl.String)
    event = texts.is_in(values).cast(pl.Int8)
    others = texts.unique().to_frame("text").filter(~pl.col("text").is_in(values))
    misspelt = others.filter(is_like(pl.col("text"), values))["text"].to_list()
    return event + texts.is_in(misspelt).cast(pl.Int8) * MISSPELT if misspelt else event


def is_like(text: pl.Expr, values: Iterable[str]) -> pl.Expr:
    """Say whether text equals one of the values but for its case and spaces."""
    spaced = text.str.replace_all(NO_BREAK_SPACE, " ", literal=True)
    return spaced.str.strip_chars(" ").str.to_lowercase().is_in(list(map(folded, values)))
