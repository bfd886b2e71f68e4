"""Run the command line as `python -m survsql`."""

from survsql.cli import main

main()
