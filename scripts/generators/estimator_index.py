"""Write docs/estimators.md, which leads from a question to the function that answers it."""

from itertools import groupby

from scripts.generators.catalogue import catalogue
from scripts.generators.markdown import function_link, page, table


def estimator_index() -> dict[str, str]:
    parts = [
        "# Estimators",
        "Find your question below. Each function's page has an example with its result, and "
        "explains its arguments and columns.",
        "[Reference](reference.md) has what all estimators share, [Methods](methods.md) has the "
        "formulas, and the [glossary](glossary.md) explains the terms.",
    ]
    for topic, entries in groupby(catalogue(), lambda entry: entry.topic):
        rows = [(entry.question, function_link(entry.name)) for entry in entries]
        parts += [f"## {topic}", table(["Question", "Function"], rows)]
    return {"docs/estimators.md": page("scripts/generators/catalogue.toml", *parts)}
