"""Read catalogue.toml, which gives each public function its question and its example."""

import tomllib
from pathlib import Path
from typing import NamedTuple

import survsql

_FILE = Path(__file__).with_suffix(".toml")
_NOT_FUNCTIONS = {"expr", "__version__", "SurvsqlError", "SurvsqlWarning"}


class Entry(NamedTuple):
    """What the manual says of a function, beyond its declaration. The TOML file explains each."""

    name: str
    topic: str
    question: str
    about: str
    code: str
    see: str = ""
    columns: tuple[tuple[str, str], ...] = ()
    picture: str = ""
    has_result: bool = True


def catalogue() -> list[Entry]:
    """List the entries in the file's order, and raise an error if a public function has none."""
    entries = [
        Entry(name, topic, **fields)
        for topic, functions in tomllib.loads(_FILE.read_text("utf-8")).items()
        for name, fields in functions.items()
    ]
    if missing := set(survsql.__all__) - _NOT_FUNCTIONS - {entry.name for entry in entries}:
        raise LookupError(f"Add an example of {', '.join(sorted(missing))} to {_FILE}.")
    return entries
