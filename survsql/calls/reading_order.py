"""Order a result's columns for a person to read. Programs get the order that is documented."""

from survsql.calls.call import Call

_ANSWERS = (
    *("median", "median_low", "median_high", "p_value", "p_adjusted", "concordance"),
    *("n", "n_risk", "n_event", "mean"),
)


def most_useful_first(columns: list[str], call: Call) -> list[str]:
    """Put first what tells the rows apart, and then the main figure with its limits."""
    own = tuple(column.name for column in call.columns)
    if call.estimator.gives == "model":
        return columns
    if call.estimator.per_row:
        return [columns[0], *own, *columns[1 : -len(own)]]
    first = [*call.strata, *call.estimator.row_keys, *({"interval_end"} & {*own})]
    for limit in (column for column in call.columns if column.limit_of):
        first += [limit.limit_of, limit.name]
    return list(dict.fromkeys([*first, *(name for name in _ANSWERS if name in own), *columns]))
