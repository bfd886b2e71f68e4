"""The macro that adds up checked rows, and gives each stratum's tallies as lists.

A tally of one plain row travels as a bare time: in `__exits`, negated for a death, or in
`__entries`. Where times are continuous that is nearly all of them, and a list of structs costs
far more.
"""

from collections.abc import Mapping

from survsql.engines.duckdb.macros.values import text_list
from survsql.plan.plan import ENTRY, EVENT, EVENTS, LOSSES, MARKS, MOMENT, TIME, WEIGHT

LISTS = "__tallies, __exits, __entries"
TYPES = "__types"  # a column that is carried for its type alone, and costs nothing


def _tallied(rows: str, where: str, keys: str, amounts: Mapping[str, str]) -> str:
    """The sums of like rows. Continuous times have none, so each row is then its own tally."""
    zeros = [f"0 AS {name}" for name in (EVENTS, LOSSES, MARKS) if name not in amounts]
    # The test of the type folds, which takes the second branch out of most plans.
    continuous = "(__survsql_is_float(__given_time) AND __continuous)"

    def select(total: str, one: str) -> str:
        sums = [f"{total}({sql}) AS {name}" for name, sql in amounts.items()]
        sums.append(f"{one}({TYPES}) AS {TYPES}")
        return f"SELECT COLUMNS({keys} || ['__key']), {', '.join(sums + zeros)} FROM {rows}"

    return f"""
{select("sum", "first")} WHERE {where} AND NOT {continuous} GROUP BY ALL
UNION ALL BY NAME
{select("", "")} WHERE {where} AND {continuous}"""


_EXITS = _tallied(
    "query_table(checked)",
    "true",
    "strata || labels || exit_keys",
    {
        EVENTS: f"{WEIGHT} * {EVENT}",
        LOSSES: f"CASE WHEN __valid THEN {WEIGHT} * (1 - {EVENT}) ELSE 1 END",
        MOMENT: f"CASE WHEN counts_rows THEN sign({WEIGHT}) "
        f"ELSE {WEIGHT} * CASE WHEN paired THEN {WEIGHT} ELSE {TIME} END END",
    },
)
_MARKS = _tallied(
    "(SELECT * REPLACE (mark AS __key) FROM query_table(checked))",
    "has_mark AND __valid",
    "strata || labels",
    {MARKS: WEIGHT, MOMENT: f"{WEIGHT} * {ENTRY}"},
)

# `checked` names the rows. The next four list columns: the keys of every tally (strata and labels),
# further keys of exits, and further fields of a tally. Only `plain` tallies may be bare times.
TALLY = f"""__survsql_tally(
    checked, strata, labels, exit_keys, fields, mark, has_mark, paired, counts_rows, plain
) AS TABLE
SELECT COLUMNS(strata || ['__all']), first({TYPES}) AS {TYPES},
    list(__tally) FILTER (NOT (__one_exit OR __one_entry)) AS __tallies,
    list({TIME} * (1 - 2 * {EVENTS})) FILTER (__one_exit) AS __exits,
    list({TIME}) FILTER (__one_entry) AS __entries
FROM (
    SELECT *, true AS __all,
        plain AND {TIME} > 0 AND {EVENTS} + {LOSSES} = 1 AND {EVENTS} * {LOSSES} = 0 AS __one_exit,
        plain AND {MARKS} = 1 AS __one_entry,
        struct_pack(*COLUMNS({text_list([TIME, EVENTS, LOSSES, MARKS])} || fields)) AS __tally
    FROM (SELECT *, __key AS {TIME} FROM ({_EXITS} UNION ALL BY NAME {_MARKS}))
)
GROUP BY ALL
ORDER BY COLUMNS(strata || ['__all']) ASC NULLS LAST"""
