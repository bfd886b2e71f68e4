"""Cut stitched spells into stretches, in each of which the tracked values do not change.

At any time, the values are those of the running row that started last. So they can change in two
ways. A row starts, and its own values take over. Or an inner row ends, which is one that an earlier
row outlasts, and then the query must ask which row is the latest of those still running.

Pairing each such question with every row that spans it would take quadratic time. Instead the
questions of a spell are numbered, so that a row spans a range of numbers, low < number <= high.
At level k the numbers fall into blocks of 2**k. There is one level at which low and high lie in the
two halves of one block of the next level, and there the row covers the end of one block and the
beginning of its neighbour. A running maximum from each block's outer edge therefore finds the
latest row of that level, and each question is asked once at every level. That takes n log n rows,
and only n where no row lies within another.

No CTE is read twice, since some warehouses would bill for it twice.
"""

import math

from survsql.plan.working_names import END, START, SUBJECT
from survsql.prepare.step import Shown, repeated, then_by
from survsql.sql.dialects import Dialect

# Each row of a spell is copied for up to three roles.
_STARTS, _ENDS, _ASKS = range(3)
_SO_FAR = "ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW"
_OF_ROW = f"OVER (PARTITION BY {SUBJECT}, __place)"
_SPELL = f"PARTITION BY {SUBJECT}, __spell"


def stretches_sql(
    shown: Shown, opens: str, values: list[str], ties: list[str], dialect: Dialect
) -> str:
    """Return the CTEs that lead from __ordered to __stretches.

    A stretch begins at __point, and the subject's next one at __next. `opens` is the condition that
    a row opens a spell. `values` and `ties` are the working names of the tracked and kept columns.
    """
    by_place = f"PARTITION BY {SUBJECT} ORDER BY __place ASC"
    by_point = f"OVER (PARTITION BY {SUBJECT} ORDER BY __point ASC)"
    owner = f"CASE WHEN __role = {_STARTS} THEN __place ELSE __resumed END"

    def of_first_row(column: str) -> str:
        order = f"__from ASC{then_by(ties, dialect)}"
        return f"{dialect.first_value.format(column)} OVER ({_SPELL} ORDER BY {order} {_SO_FAR})"

    def of_owner(column: str) -> str:
        window = f"PARTITION BY {SUBJECT}, __owner ORDER BY __role ASC {_SO_FAR}"
        return f"{dialect.first_value.format(column)} OVER ({window})"

    kept = shown.each(of_first_row) if shown.each else of_first_row(shown.columns)
    tracked = f"{of_owner(shown.tracked)} AS {shown.tracked}"
    tracked = shown.each_tracked(of_owner) if shown.each_tracked else tracked
    own = ", ".join([SUBJECT, "__spell", "__place", "__takes_over", *values, shown.tracked])
    changed = (dialect.differs.format(f"LAG({x}) {by_point}", x) for x in ["__spell", *values])
    roles = "CASE WHEN __n_inner = 0 THEN 1 ELSE 2 + __is_inner END"
    return f"""__numbered AS (
    SELECT *,
        CAST(SUM(CASE WHEN {opens} THEN 1 ELSE 0 END) OVER ({by_place} {_SO_FAR})
            AS {dialect.int64}) AS __spell,
        CASE WHEN __to < __covered THEN 1 ELSE 0 END AS __is_inner,
        (__from < __to OR COALESCE(__to >= __covered, TRUE))
            AND COALESCE(LEAD(__from) OVER ({by_place}) > __from, TRUE) AS __takes_over
    FROM __ordered
),
__in_spells AS (
    SELECT {kept}, {own}, __from, __to, __is_inner,
        MIN(__from) OVER ({_SPELL}) AS {START}, MAX(__to) OVER ({_SPELL}) AS {END},
        CAST(SUM(__is_inner) OVER ({_SPELL}) AS {dialect.int64}) AS __n_inner
    FROM __numbered
),
__roles AS (
    SELECT {shown.columns}, {own}, {START}, {END}, __n_inner, __nth AS __role,
        CASE WHEN __nth = {_STARTS} THEN __from ELSE __to END AS __point
    FROM ({repeated("__in_spells", roles, dialect)}) AS __copies
),
{_answers(dialect)},
__points AS (
    SELECT {shown.columns}, {SUBJECT}, __spell, {START}, {END}, __point, __role, __takes_over,
        {tracked}, {", ".join(f"{of_owner(x)} AS {x}" for x in values)}
    FROM (SELECT *, {owner} AS __owner FROM __answers) AS __owned
    WHERE __nth = 0 AND __role <> {_ENDS} AND __owner IS NOT NULL
),
__changes AS (
    SELECT *, {" OR ".join(changed)} AS __is_new
    FROM __points WHERE __role = {_ASKS} OR __takes_over
),
__stretches AS (SELECT *, LEAD(__point) {by_point} AS __next FROM __changes WHERE __is_new)"""


def _answers(dialect: Dialect) -> str:
    """Return the CTEs from __roles to __answers, whose __resumed is the row that runs after one.

    Questions are numbered from the last, so a row's start has the high number. __nth is the level.
    """

    def block(number: str, level: str = "__nth") -> str:
        size = f"POWER(CAST(2 AS {dialect.double}), {level})"
        return f"CAST(FLOOR({number} / {size}) AS {dialect.int64})"

    bits = f"FLOOR(LN(CAST(__n_inner AS {dialect.double}) + 0.5e0) / {math.log(2)}e0) + 1"
    levels = (
        f"CASE WHEN __n_inner > 1 AND (__role = {_ASKS} OR __low < __high) "
        f"THEN CAST({bits} AS {dialect.int32}) ELSE 1 END"
    )
    above = "__nth + 1"
    return f"""__counted AS (
    SELECT *, CAST(SUM(CASE WHEN __role = {_ASKS} THEN 1 ELSE 0 END)
        OVER ({_SPELL} ORDER BY __point DESC) AS {dialect.int64}) AS __number
    FROM __roles
),
__spans AS (
    SELECT *, MIN(__number) {_OF_ROW} AS __low, MAX(__number) {_OF_ROW} AS __high FROM __counted
),
__blocks AS (
    SELECT *, {block("__number")} AS __block,
        __role <> {_ASKS} AND {block("__low")} < {block("__high")}
            AND {block("__low", above)} = {block("__high", above)} AS __covers,
        CASE WHEN {block("__number")} > 2 * {block("__number", above)} THEN -__number
            WHEN __role = {_ENDS} THEN 2 * __number + 1 ELSE 2 * __number END AS __depth
    FROM ({repeated("__spans", levels, dialect)}) AS __levels
),
__searched AS (
    SELECT *, MAX(CASE WHEN __covers THEN __place END)
        OVER ({_SPELL}, __nth, __block ORDER BY __depth ASC) AS __found
    FROM __blocks WHERE __covers OR __role = {_ASKS} OR (__role = {_STARTS} AND __nth = 0)
),
__answers AS (
    SELECT *, MAX(CASE WHEN __role = {_ASKS} THEN __found END) {_OF_ROW} AS __resumed
    FROM __searched
)"""
