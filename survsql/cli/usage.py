"""What the commands share: their source, their output and the words of their help."""

import re
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from survsql.errors import choose
from survsql.output import FORMATS
from survsql.sources import POSTGRES_URL, File, Postgres, Source

SOURCES = (
    "SOURCE is a file, a glob, a folder, - for standard input, "
    "or an s3, gs, https or PostgreSQL URL."
)
EXAMPLE_VALUES = {"arm": "variant", "observable": "limit", "at": "30,90", "breaks": "0,30,90"}
EXAMPLE_VALUES |= {"start": "joined", "end": "left", "as_of": "2025-06-30", "subject": "user"}
EXAMPLE_VALUES |= {"timestamp": "day", "kind": "action", "silence": "30", "stratify": "site"}
EXAMPLE_VALUES |= {
    "age": "age",
    "deaths": "deaths",
    "exposure": "population",
    "covariates": "age,region",
}


def format_asked(source: str, output: Path | None, given: dict[str, Any]) -> str | None:
    if output is None:
        return given.get("format")
    if output.resolve() == Path(source).resolve():
        raise click.UsageError("The output would overwrite the input. Choose another name.")
    named = given.get("format") or output.suffix.lower()[1:]
    return choose("--format, or the output's ending,", named, FORMATS)


def flag_name(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def source_asked(source: str, given: dict[str, Any]) -> Source:
    if not re.match(POSTGRES_URL, source):
        return File(source, **{f.name: given[f.name] for f in fields(File) if f.name in given})
    if "table" not in given or "query" in given:
        raise click.UsageError("A PostgreSQL source needs --table, which may be a view.")
    return Postgres(source, given["table"])
