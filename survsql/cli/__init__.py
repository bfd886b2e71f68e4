"""The `survsql` command."""

from survsql.cli.commands import survsql
from survsql.cli.shell import run


def main() -> None:
    """Run the command line and exit."""
    run(survsql)
