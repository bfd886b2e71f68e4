"""Build the pieces of a Markdown page."""

from collections.abc import Iterable, Sequence


def page(source: str, *parts: str) -> str:
    """Join the parts that are not empty, under a notice that says what they were written from."""
    notice = f"<!-- Written by `make generated` from {source}. Do not edit. -->"
    return notice + "\n" + "\n\n".join(filter(None, parts)) + "\n"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"

    return "\n".join([line(header), "|---" * len(header) + "|", *map(line, rows)])


def function_link(name: str) -> str:
    """Link to a function's page, from a page that is directly in docs/."""
    return f"[`{name}`](functions/{name}.md)"
