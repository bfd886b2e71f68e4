"""An outcome is the shape of the data that an estimator reads, like `Surv` in R.

It states its columns and their rules once. Every surface takes its arguments from here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from survsql.declare.arguments import (
    EVENT_VALUE,
    MODEL,
    ON_INVALID,
    TOLERANCE,
    UNIT,
    WEIGHT_KIND,
    Argument,
)
from survsql.plan import roles
from survsql.plan.roles import Role, Rule
from survsql.prepare.cohorts import in_days_before, in_whole_days
from survsql.prepare.no_end import IF_BEFORE_START, NoEnd

_WITH_A_FLAG = (
    *(roles.ENTRY, roles.WEIGHT, EVENT_VALUE),
    *(UNIT, ON_INVALID, TOLERANCE, WEIGHT_KIND, roles.SUBJECT),
)


@dataclass(frozen=True)
class Outcome:
    """The declaration of an outcome. Its defaults are those of a time with a flag for the event.

    Attributes:
        leading: The columns that come first, and that may be given by position. Most are needed.
        opening: Arguments that come even before those.
        needs: Further columns that must be given, by name.
        takes: Further columns that may be given, by name.
        trailing: The optional columns and settings that follow an estimator's own arguments.
        reads: A row holds "times", which a preparing step can make; one of a subject's "stays" in a
            state; the "dates" that a spell starts and ends on; or "counts" of many subjects.
        allows_repeats: A subject may be at risk again after an event, without a warning.
        derived: Roles that the count works out for itself, and that are no arguments.
        formulas: It gives portable SQL for each role that is worked out from dates. Its arguments
            are SQL for as_of, the dates that stand for no end, and SQL to add to an end.
        with_causes: The outcome that takes its place if a call gives `censored` or `cause`.
        example: Flags for the command's help to show.
    """

    leading: tuple[Role, ...] = (roles.TIME, roles.EVENT)
    opening: tuple[Argument, ...] = field(default=(), kw_only=True)
    needs: tuple[Role, ...] = ()
    takes: tuple[Role, ...] = ()
    trailing: tuple[Role | Argument, ...] = _WITH_A_FLAG
    reads: Literal["times", "stays", "dates", "counts"] = "times"
    allows_repeats: bool = False
    derived: tuple[Role, ...] = ()
    formulas: Callable[[str, NoEnd, str], Mapping[str, str]] | None = field(
        default=None, repr=False
    )
    with_causes: "Outcome | None" = None
    example: str = "--time days --event churned"


# Each subject has one event at most, or is censored before it.
RIGHT_CENSORED = Outcome()

# The same columns, but a subject may have several events, each in a row of its own.
RECURRENT = replace(RIGHT_CENSORED, allows_repeats=True)

# Each event has a cause, and the causes compete. The estimator takes the option `censored`.
CAUSE = Role(
    "cause",
    "The cause of each exit, or the censored value.",
    "cause",
    if_null="If null marks a censored row, pass censored=None (in SQL, censored := NULL), "
    "alone or in a list",
    needed_as="the column that holds the cause",
    given_as="event",
)
WITH_CAUSES = Outcome(
    leading=(roles.TIME, CAUSE),
    trailing=tuple(each for each in _WITH_A_FLAG if each is not EVENT_VALUE),
    example="--time days --event reason --censored active",
)

# The event is a flag, or else the causes.
MAYBE_CAUSES = replace(RIGHT_CENSORED, with_causes=WITH_CAUSES)

# Each row is a stay in one state. The estimator takes the option `censored`.
MULTI_STATE = Outcome(
    leading=(roles.TIME, roles.NEXT_STATE),
    needs=(roles.STATE, roles.SUBJECT),
    trailing=WITH_CAUSES.trailing,
    reads="stays",
    allows_repeats=True,
    example="--time duration --event next_state --state state --subject loan --entry entry",
)

# The rows have no outcome yet. The model says which other columns to read, and in which roles.
TO_SCORE = Outcome(
    opening=(MODEL,),
    leading=(
        replace(
            roles.TIME,
            help="How long each subject has lasted so far. Without it, all are new.",
            if_null="Use 0 for a new subject",
            is_optional=True,
        ),
    ),
    takes=(
        replace(
            roles.COVARIATES,
            help="The model's covariates, and its columns of stratify. Only SQL needs them named.",
        ),
        roles.ACTIVE,
    ),
    trailing=(UNIT, ON_INVALID),
    derived=(
        Role(
            "levels",
            "The covariates that have levels.",
            "label",
            several=True,
            given_as="covariates",
        ),
        roles.STRATIFY,
    ),
    example="--model model.parquet --time days --horizon 90",
)

# Each subject has a start date, and an end date if it has ended. The estimator takes the options
# `as_of`, `no_end`, `time_zone` and `inclusive_end`, and its tallies' times are whole days.
DATED = Outcome(
    leading=(
        Role(
            "start",
            "The dates or timestamps at which subjects start.",
            "date",
            counted_as=None,
            needed_as="the column of start dates",
        ),
        Role(
            "end",
            "The dates or timestamps at which they have the event; null if one has not.",
            "date",
            counted_as=None,
            rules=(
                Rule(
                    "__end >= __start",
                    "is before start",
                    IF_BEFORE_START,
                ),
            ),
            if_null=None,
            needed_as="the column of end dates",
        ),
    ),
    trailing=(roles.WEIGHT, ON_INVALID, WEIGHT_KIND),
    reads="dates",
    derived=(
        Role(
            "start_day",
            "The start, in days since 1970. A fraction marks a local midnight.",
            "derived",
            if_null=None,
        ),
        Role("days_seen", "The whole days from the start to as_of.", "derived", if_null=None),
    ),
    formulas=in_whole_days,
    example="--start joined --end left",
)

# The same columns, in days that are counted back from as_of. Every tally has its time at risk.
DATED_BACK = replace(
    DATED,
    derived=(
        *DATED.derived,
        Role("last_day", "The day on which follow-up ends, since 1970.", "derived", if_null=None),
    ),
    formulas=in_days_before,
)

# Each row has the deaths and the time lived in one band of ages. Its age is the tallies' time.
COUNTS_BY_AGE = Outcome(
    leading=(
        replace(
            roles.TIME,
            help="The age at which the row's band starts.",
            needed_as="the column of ages",
            given_as="age",
            in_bands=True,
        ),
        Role(
            "deaths", "The deaths in that band.", "number", "sum", needed_as="the column of deaths"
        ),
        Role(
            "exposure",
            "The time lived in that band, such as the mid-year population.",
            "number",
            "sum",
            needed_as="the column of time lived, or of population",
        ),
    ),
    trailing=(UNIT, ON_INVALID, TOLERANCE),
    reads="counts",
    example="--age age --deaths deaths --exposure population",
)
