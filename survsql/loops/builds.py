"""Name the compiled modules, for the build that makes them and for the code that imports them.

A name has a digest of the source. So a loop that has changed since it was compiled is not found,
and is never run. The build reads this file before any dependency is installed.
"""

import os
from pathlib import Path
from zlib import crc32

FOLDER = Path(__file__).parent
SETTINGS = ("compiled", "checked", "numpy")


def setting() -> str:
    """Read SURVSQL_LOOPS: `checked` loops test every index, and `numpy` uses no loops."""
    chosen = os.environ.get("SURVSQL_LOOPS") or SETTINGS[0]
    if chosen not in SETTINGS:
        raise ValueError(f"SURVSQL_LOOPS is {chosen!r}. Set it to one of {', '.join(SETTINGS)}.")
    return chosen


def modules() -> dict[Path, str]:
    """Give each source file of loops, with the full name of its compiled module."""
    types = (FOLDER / "types.pxd").read_bytes()
    sources = sorted({*FOLDER.glob("*.py")} - {FOLDER / "__init__.py", FOLDER / "builds.py"})
    return {
        source: f"survsql.loops.{source.stem}_{setting()}_{crc32(types + source.read_bytes()):08x}"
        for source in sources
    }
