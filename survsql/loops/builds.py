"""Name the compiled modules, for the build that makes them and for the code that imports them.

Each name has a digest of the loops' source. So loops that have changed since they were compiled are
not found, and are never run. The build reads this file before any dependency is installed.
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


def sources() -> list[Path]:
    return sorted({*FOLDER.glob("*.py")} - {FOLDER / "__init__.py", FOLDER / "builds.py"})


def module_name(stem: str) -> str:
    """Give the full name under which a source file is compiled."""
    digest = crc32(b"".join(file.read_bytes() for file in [FOLDER / "types.pxd", *sources()]))
    return f"survsql.loops.{stem}_{setting()}_{digest:08x}"
