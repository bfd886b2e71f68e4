"""Fill in the parts of the templates' dictionary `q` that do not depend on a call's arguments."""

import math
import re
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any, get_args

from survsql.arrays.basics import RESIDUE
from survsql.declare.estimator import Estimator
from survsql.declare.options import NOT_GIVEN, OPTIONS
from survsql.engines.warehouse import NOT_RUN
from survsql.estimators.common.mean_limits import FEW_EVENTS, NO_SPREAD
from survsql.estimators.curves.quantiles import LEVEL_TOLERANCE
from survsql.estimators.means.extended_curve import TailKind
from survsql.estimators.means.tails import FITTED_TAILS
from survsql.estimators.models.distributions import AnyDistribution
from survsql.estimators.predictions.model import CERTAIN, FARTHEST
from survsql.estimators.predictions.writing import FORMAT_VERSION
from survsql.estimators.tables.actuarial import CODED_AT_START
from survsql.plan import bins, rules, tolerance
from survsql.plan.roles import MISSPELT, Role, Rule
from survsql.prepare.anniversaries import MEAN_MONTH
from survsql.prepare.dates import DAY
from survsql.sql.dialects import Dialect
from survsql.sql.unsupported import UNSUPPORTED
from survsql.zones import ONLY_UTC, UTC_NAMES

# The templates give each role's column a short name.
_COLUMNS = {"time": "t", "event": "died", "entry": "since", "weight": "w", "arm": "label"}
_COLUMNS |= {"cause": "label", "start": "started", "end": "ended"}
_COLUMNS |= {"deaths": "n_dead", "exposure": "lived", "active": "is_there"}
_FAR = 1e308
_MAX_ROWS = 30_000_000  # A stored macro refuses a result with more rows, which takes gigabytes.

# Each option has its least and greatest value, whether those are allowed, and the same in words.
_RANGES = {
    **dict.fromkeys(
        ("at", "given", "tau", "rho", "gamma", "gap"),
        (0, _FAR, True, False, "finite and at least 0"),
    ),
    **dict.fromkeys(
        ("width", "horizon", "per", "silence"), (0, _FAR, False, False, "finite and more than 0")
    ),
    "conf_level": (0, 1, False, False, "between 0 and 1, such as 0.95"),
    "probs": (0, 1, False, True, "above 0 and at most 1"),
    "infant_fraction": (0, 1, True, True, "from 0 to 1"),
    "tolerance": (0, 1, True, False, "from 0 to below 1, such as 1e-9"),
}


def _rules(roles: Iterable[Role]) -> list[tuple[str, str | None, str, str, str]]:
    """List each rule's role, what it needs to apply, two conditions that break it, and its fault.

    The first condition compares times exactly, and the second within the tolerance.
    """

    def broken(rule: Rule, share: str | None) -> str:
        holds = rules.spelt_out(rule, share, "{reaches_first_break}")
        holds = re.sub(r"__(\w+)", lambda role: f"{{{_COLUMNS[role[1]]}}}", holds)
        for ending, opposite in ((" IS NOT NULL", " IS NULL"), (" >= 0", " < 0")):
            if holds.endswith(ending):
                return holds.replace(ending, opposite)
        return f"NOT {holds}" if holds.startswith("(") else f"NOT ({holds})"

    return [
        (role.name, rule.needs, broken(rule, None), broken(rule, "{share}"), rule.fault)
        for role in roles
        for rule in role.all_rules
    ]


def constants() -> dict[str, Any]:
    return {
        "certain": CERTAIN,
        "coded_at_start": CODED_AT_START,
        "day": DAY,
        "distributions": get_args(AnyDistribution),
        "division_error": bins.DIVISION_ERROR,
        "few_events": FEW_EVENTS,
        "farthest": FARTHEST,
        "fitted_tails": FITTED_TAILS,
        "format_version": FORMAT_VERSION,
        "level_tolerance": LEVEL_TOLERANCE,
        "log_two": math.log(2),
        "longest_chain": tolerance.LONGEST_CHAIN,
        "max_intervals": bins.MAX_INTERVALS,
        "max_rows": _MAX_ROWS,
        "mean_month": MEAN_MONTH,
        "misspelt": MISSPELT,
        "no_spread": NO_SPREAD,
        "not_given": NOT_GIVEN,
        "not_run": NOT_RUN,
        "only_utc": ONLY_UTC,
        "own_names": {name: name for name in (*_COLUMNS.values(), "share")},
        "ranges": _RANGES,
        "residue": RESIDUE,
        "single_precision": tolerance.SINGLE_PRECISION,
        "unsupported": UNSUPPORTED,
        "tails": get_args(TailKind),
        "utc_names": UTC_NAMES,
        # For these two mistakes, dropping the rows is the wrong way out.
        "ways_out": {
            "time is null": ". Give those who have not left their time so far",
            "event is neither 0 nor 1": ". Name the values that count in event_value",
        },
    }


def blank() -> dict[str, Any]:
    """Give a `q` that asks for nothing yet. The templates fill in its lists and dictionaries."""
    return {
        **dict.fromkeys([*OPTIONS, "weight_kind", "event_values", "tolerance", "gap", "silence"]),
        **{name: [] for name in ("by", "stratify", "keep", "track", "covariates", "refusals")},
        **{name: {} for name in ("source", "formulas", "described", "choices", "called")},
        "column_of": {},  # This has the SQL for each covariate, by its name in the model.
        "readings": {},  # These are the numbers that each label in text may stand for.
        "given_roles": dict.fromkeys(("subject", "cluster", "covariates"), "FALSE"),
        "at_run_time": False,
        "is_sorted": True,  # Without this, a query has no final ORDER BY.
        "is_whole": False,  # With this, state_spells gives one row for each subject.
        "prepared": "",
        "unit_of_step": None,
    }


def of_dialect(dialect: Dialect) -> dict[str, Any]:
    return asdict(dialect)


def of_estimator(estimator: Estimator) -> dict[str, Any]:
    """Tell the templates what an estimator reads and gives, so that they need not work it out."""
    roles = [role for role in estimator.roles.values() if role.name in _COLUMNS]

    def named(*kinds: str) -> list[str]:
        return [role.name for role in roles if role.kind in kinds]

    return {
        "name": estimator.name,
        "takes_model": bool(estimator.outcome.opening),
        "output": [(column.name, column.kind == "number") for column in estimator.columns],
        "choices": {
            each.name: each.choices
            for each in estimator.arguments(without=("unit", "on_invalid"))
            if each.choices
        },
        "called": {role.name: role.argument for role in roles},
        "rules": _rules(roles),
        "time_roles": named("time"),
        "numbers": {name: _COLUMNS[name] for name in named("time", "number") if name != "weight"},
        "numeric_roles": named("time", "number", "event"),
        "label_role": next(iter(named("label", "cause")), None),
        "has_flag": bool(named("event")),
        "has_causes": bool(named("cause")),
        "has_dates": bool(named("date")),
    }
