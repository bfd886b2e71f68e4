"""The names that columns have while they are checked and counted.

Each starts with two underscores, so that it does not clash with a column of the user's.
"""


def working_name(role: str) -> str:
    return f"__{role}"


def sum_name(name: str) -> str:
    """Name the column in which a counted table holds one of its further sums."""
    return f"__sum_{name}"


TIME, EVENT, WEIGHT, ENTRY, SUBJECT = map(
    working_name, ("time", "event", "weight", "entry", "subject")
)
START, END = map(working_name, ("start", "end"))
COUNT = "__count"  # This is the weight of all the rows in one tally.
