"""Covariates reach a UDF as one value. Here they become columns under working names."""

import re
from typing import Any

import polars as pl
import pyarrow as pa

from survsql.count import polars_count
from survsql.errors import SurvsqlError
from survsql.plan import roles, rules
from survsql.plan.column_types import check_kind
from survsql.plan.plan import Plan
from survsql.plan.working_names import TIME, sum_name, working_name

_COVARIATES = working_name("covariates")


def taken_apart(fields: dict[str, pa.Array], given: Any) -> list[str]:
    """Replace the packed covariates in `fields` by a column for each, and give their names.

    `given` is the list of names from a table macro, or the SQL text of an aggregate's argument.
    """
    values = fields.pop(_COVARIATES, None)
    if values is None or values.type == pa.null() or given in ([], "NULL"):
        return []
    if isinstance(given, list):
        found = dict(zip(map(str.lower, values.type.names), values.flatten(), strict=True))
        names, columns = given, [found[f"__x_{name.lower()}"] for name in given]
    else:
        names = _names_in(given, values.type)
        columns = values.flatten() if pa.types.is_struct(values.type) else [values]
    fields |= {f"{_COVARIATES}{place}": column for place, column in enumerate(columns)}
    return names


def named_apart(fields: dict[str, pa.Array], role: roles.Role) -> list[str]:
    """Replace the packed columns of a role that is named by a column for each, and name them."""
    if len(packed := fields.pop(key := working_name(role.name), [])) == 0:
        return []
    sql, values = packed.flatten()
    if (text := sql[0].as_py()) == "NULL":
        return []
    columns = values.flatten() if pa.types.is_struct(values.type) else [values]
    fields |= {f"{key}{place}": column for place, column in enumerate(columns)}
    return _names_in(text, values.type, role.argument)


def _names_in(sql: str, kind: pa.DataType, argument: str = "covariates") -> list[str]:
    """Find the columns' names in an argument, from its type or its SQL text."""
    how = f"pass the columns themselves, as in {argument} := struct_pack(age, plan)"
    if pa.types.is_list(kind) or sql.startswith("'"):
        raise SurvsqlError(f"Here {argument} takes no list or name: {how}.")
    is_struct = pa.types.is_struct(kind)
    members = re.fullmatch(r'(?:main\.)?"?row"?\((.*)\)', sql, re.DOTALL)
    if is_struct and not members and all(kind.names):
        return list(kind.names)
    if not is_struct and not re.fullmatch(r"#\d+", sql):  # DuckDB 1 calls most expressions so.
        return [_unquoted(sql)]
    names = members[1].split(", ") if members else []
    if not names or len(names) != kind.num_fields or any("(" in name for name in names):
        raise SurvsqlError(
            f"Each column of {argument} needs a name: {how}, or name := value there."
        )
    return list(map(_unquoted, names))


def _unquoted(sql: str) -> str:
    return sql[1:-1].replace('""', '"') if re.fullmatch('"([^"]|"")+"', sql) else sql


def checked(counts: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """Standardise the covariates of a table macro's counts, and refuse or drop invalid ones."""
    if "covariates" not in plan.columns:
        return counts
    (number,) = (
        number
        for number, (role, _) in rules.numbered(plan.roles.values()).items()
        if role == roles.COVARIATES
    )
    for name, key in zip(plan.covariate_names, plan.names_of("covariates"), strict=True):
        dtype = counts.schema[key]
        check_kind(roles.COVARIATES, name, polars_count.kind_of(dtype), plan)
        counts = counts.with_columns(polars_count.as_covariate(pl.col(key), dtype, plan.unit))
        if not counts[key].has_nulls():
            continue
        is_invalid = pl.col(key).is_null() & (pl.col(TIME) >= 0)
        if len(invalid := counts.filter(is_invalid)) and not plan.drop_invalid:
            rows = round(invalid[sum_name("rows")].clip(1).sum())
            raise rules.refusal(number, plan, rows, f"It is {name!r}. ")
        counts = counts.filter(~is_invalid)
    return counts
