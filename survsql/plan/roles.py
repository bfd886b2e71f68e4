"""The parts that input columns play. Counts, macros, flags and report keys derive from these."""

from typing import Literal, NamedTuple


def working_name(role: str) -> str:
    """Engines give a role's column this name, which users' columns do not have."""
    return f"__{role}"


TIME, EVENT, WEIGHT, ENTRY, OBSERVABLE, ARM, CAUSE, SUBJECT = map(
    working_name, ("time", "event", "weight", "entry", "observable", "arm", "cause", "subject")
)
START, END, COVARIATES = map(working_name, ("start", "end", "covariates"))

FIX = "Correct those rows"
RECODE = (
    "name the values that count as the event with event_value=2, "
    "or in SQL pass a condition such as status = 2"
)
ZERO_OR_ONE = f"{EVENT} * (1 - {EVENT}) = 0"  # an OR would branch unpredictably on every row
MISSPELT = 2  # the event of a row whose text differs from an event_value in case or spaces


class Rule(NamedTuple):
    holds: str  # portable SQL that is true of a valid row, with the blanks of `rules.spelt_out`
    fault: str
    way_out: str = FIX
    needs: Literal["float", "event_value", "censored", "breaks"] | None = None  # to apply at all


class Role(NamedTuple):
    name: str
    help: str
    # A time may also be a duration. A covariate is a number or a label, as its column is.
    kind: Literal["time", "event", "number", "label", "date", "covariate"]
    # A key parts the tallies, and arrives in `Tallies.keys`. A sum is added up within each, times
    # the weight, and arrives in `Tallies.sums`. The others shape the count itself.
    counted_as: Literal["key", "sum"] | None = None
    rules: tuple[Rule, ...] = ()
    shared: bool = False  # every estimator takes it, and not only those that list it in `inputs`
    needed_as: str = ""  # if an estimator cannot do without it, what to ask the user for
    several: bool = False  # it is a list of columns


ROLES: dict[str, Role] = {}


def declare(role: Role) -> None:
    """A row is blamed for the first rule that it breaks, in the order of declaration."""
    ROLES[role.name] = role


def amount(role: str, if_null: str = FIX) -> tuple[Rule, ...]:
    """The rules of a finite number of at least 0."""
    column = working_name(role)
    return (
        Rule(f"{column} IS NOT NULL", "is null", if_null),
        Rule(f"{column} - {column} = 0", "is NaN or infinite", needs="float"),
        Rule(f"{column} >= 0", "is negative"),
    )


declare(
    Role(
        "time",
        "Time to the event or loss: a number or a duration.",
        "time",
        rules=(
            *amount(
                "time",
                "If these subjects have not left yet, give them their time so far and a false "
                "event (durations does this from dates); dropping them would bias the curve",
            ),
            Rule(
                "{reaches_first_break}",
                "is before the first break",
                "Start the breaks at 0",
                "breaks",
            ),
        ),
        shared=True,
        needed_as="the column of times to the event or loss",
    )
)
declare(
    Role(
        "event",
        "True or 1 for an event, false or 0 for a loss. Default: all events.",
        "event",
        rules=(
            Rule(
                f"{EVENT} IS NOT NULL",
                "is null",
                "If null means that the event has not happened, fill it with false or the like",
            ),
            Rule(
                f"{EVENT} <> {MISSPELT}",
                "differs from an event_value only in case or spaces",
                "List every spelling in event_value, or spell them alike. If they do mean "
                "different things, pass a boolean column",
                "event_value",
            ),
            Rule(
                ZERO_OR_ONE, "is neither 0 nor 1", f"For a status coded 1/2 or the like, {RECODE}"
            ),
        ),
        shared=True,
    )
)
declare(
    Role(
        "entry",
        "Delayed entry: the row is at risk on (entry, time].",
        "time",
        rules=(
            *amount("entry", "Use 0 for subjects observed from the start"),
            Rule(
                f"({{entry_before_time}} OR {ENTRY} = 0)",
                "is not before time",
                "A row is at risk on (entry, time], so it needs an entry of 0, or one below time "
                f"by more than the tolerance. {FIX}",
            ),
        ),
        shared=True,
    )
)
declare(
    Role(
        "weight",
        "What the row counts for: see weight_kind.",
        "number",
        rules=amount("weight"),
        shared=True,
    )
)
declare(
    Role(
        "observable",
        "The longest that the subject could have been followed.",
        "time",
        rules=(
            *amount("observable"),
            Rule(
                "NOT {limit_before_time}",
                "is less than time",
                f"It must be the longest that the subject could have been followed. {FIX}",
            ),
            Rule(
                f"({EVENT} = 1 OR NOT {{time_before_limit}})",
                "is greater than the time of a loss",
                "The reduced sample allows no loss before its limit. Use kaplan_meier",
            ),
        ),
        needed_as="the column of how long each subject could have been followed",
    )
)
declare(
    Role(
        "arm",
        "The groups to compare.",
        "label",
        "key",
        rules=(Rule(f"{ARM} IS NOT NULL", "is null", "Give those rows an arm"),),
        needed_as="the column of the groups to compare, which by would keep apart",
    )
)
# Users pass it as event.
declare(
    Role(
        "cause",
        "The cause of each exit, or the censored value.",
        "label",
        "key",
        rules=(
            Rule(
                f"{CAUSE} IS NOT NULL",
                "is null",
                "If null marks a loss, pass censored=None (in SQL, censored := NULL)",
                "censored",
            ),
        ),
    )
)
declare(
    Role(
        "subject",
        "Whose row it is, where a subject has several from entry to time.",
        "label",
        "key",
        rules=(Rule(f"{SUBJECT} IS NOT NULL", "is null", "Give each of those rows a subject"),),
        shared=True,
    )
)
declare(
    Role(
        "start",
        "The dates or timestamps at which subjects start.",
        "date",
        rules=(Rule(f"{START} IS NOT NULL", "is null"),),
        needed_as="the column of start dates",
    )
)
declare(
    Role(
        "end",
        "Those at which they have the event; null if one has not.",
        "date",
        rules=(
            Rule(
                f"({END} IS NULL OR {END} >= {START})",
                "is before start",
                "Correct those rows, or if that value stands for no end, name it in no_end",
            ),
        ),
        needed_as="the column of end dates",
    )
)
declare(
    Role("age", "The age at which the row's band starts.", "time", needed_as="the column of ages")
)
declare(
    Role(
        "deaths",
        "The deaths in that band.",
        "number",
        "sum",
        amount("deaths"),
        needed_as="the column of deaths",
    )
)
declare(
    Role(
        "exposure",
        "The time lived in it, such as the mid-year population.",
        "number",
        "sum",
        amount("exposure"),
        needed_as="the column of time lived, or of population",
    )
)
# These two, like time and event, are derived from start and end: see prepare/cohorts.py.
declare(Role("start_day", "The start, in days since 1970.", "number", "key"))
declare(Role("days_seen", "The whole days from the start to as_of.", "number", "key"))
declare(
    Role(
        "covariates",
        "Columns that may bear on the risk: numbers, or text, booleans and enums as levels.",
        "covariate",
        "key",
        rules=(
            Rule(
                f"{COVARIATES} IS NOT NULL",
                "is null, NaN or infinite",
                "Fill in those values, or for text give them a level of their own",
            ),
        ),
        needed_as="the columns that may bear on the risk",
        several=True,
    )
)
declare(
    Role(
        "stratify",
        "Compare only within the levels of these columns.",
        "label",
        "key",
        several=True,
    )
)
declare(
    Role(
        "by",
        "Columns that form the strata, each estimated on its own.",
        "label",
        "key",
        shared=True,
        several=True,
    )
)
