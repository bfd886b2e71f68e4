"""The `survsql` command."""

from survsql.cli.commands import survsql
from survsql.cli.shell import run


def main() -> None:
    run(survsql)
