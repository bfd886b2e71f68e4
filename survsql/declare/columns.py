"""The columns of a result. Schemas, SQL types, docstrings and the manual follow from these."""

from typing import Literal, NamedTuple

ColumnKind = Literal["number", "text", "date"]


class Column(NamedTuple):
    """The declaration of one column of a result.

    An estimator gives a "number" as floats with NaN for null, "text" as `Labels`, and a "date" as
    days since 1970. The columns with `is_key` tell the rows of one stratum apart. A column
    with `only_with` is there only if the option of that name is set. A confidence limit names its
    figure in `limit_of`. A key's `asides` are the values whose rows are unlike the others, and
    would set off most alerts.
    """

    name: str
    meaning: str
    kind: ColumnKind = "number"
    is_key: bool = False
    only_with: str = ""
    limit_of: str = ""
    asides: tuple[float | str, ...] = ()


def key(
    name: str, meaning: str, kind: ColumnKind = "number", asides: tuple[float | str, ...] = ()
) -> Column:
    """Declare a column that helps to tell the rows of one stratum apart."""
    return Column(name, meaning, kind, is_key=True, asides=asides)


def limits_of(figure: str) -> tuple[Column, ...]:
    """Declare the two confidence limits of the column named `figure`."""
    return (
        Column("conf_low", f"The lower confidence limit of `{figure}`.", limit_of=figure),
        Column("conf_high", f"The upper confidence limit of `{figure}`.", limit_of=figure),
    )


def errors_of(figure: str) -> tuple[Column, ...]:
    """Declare the variance, standard error and confidence limits of the column named `figure`."""
    return (
        Column("variance", f"The variance of `{figure}`."),
        Column("std_error", f"The standard error of `{figure}`."),
        *limits_of(figure),
    )


def estimate(name: str, meaning: str) -> tuple[Column, ...]:
    """Declare a figure, followed by its variance, standard error and confidence limits."""
    return Column(name, meaning), *errors_of(name)


def band_of(figure: str) -> tuple[Column, ...]:
    """Declare the two edges of a confidence band around the column named `figure`."""
    return (
        Column("band_low", f"The lower edge of the band around `{figure}`."),
        Column("band_high", f"The upper edge of the band around `{figure}`."),
    )


# Several estimators share the columns below.
TIME = key("time", "The time since the start.")
OTHER_TIME = key("other_time", "The second time of the pair.")
N_RISK = Column("n_risk", "The number of subjects at risk just before this time.")
RISK_SET = (
    TIME,
    N_RISK,
    Column(
        "n_event",
        "The number of events at this time. With `at`, the number since the previous row's time.",
    ),
    Column(
        "n_censor",
        "The number censored at this time. With `at`, the number since the previous row's time.",
    ),
)
SURVIVAL = Column("survival", "The chance of having no event up to and including this time.")
TAU = Column("tau", "The time up to which lifetime is counted.")
SURVIVAL_AT_TAU = Column("survival_at_tau", "The chance of having no event by `tau`.")
LIFE_EXPECTANCY = Column(
    "life_expectancy", "The mean time left until the event, for those who have not had it yet."
)
QUANTILE = (
    key("prob", "The share of subjects who have had the event."),
    Column("time", "The time by which that share has had the event."),
    *limits_of("time"),
)
INTERVAL_START = key("interval_start", "The time at which the interval starts.")
INTERVAL_END = Column("interval_end", "The time at which the interval ends.")
INTERVAL_EVENTS = Column("n_event", "The number of events in the interval.")
TOTALS = (Column("n", "The number of subjects."), Column("n_event", "The number of events."))
PAIR = (
    key("arm", "The arm that is compared.", "text"),
    key("reference", "The arm that it is compared with.", "text"),
)
CAUSE_OF_EVENT = key("cause", "The cause of the event, as text.", "text")
CHI_SQUARE_TEST = (
    Column("statistic", "The chi-square statistic."),
    Column("df", "The statistic's degrees of freedom."),
    Column(
        "p_value", "The chance of a statistic at least this large if there were no true effect."
    ),
)
