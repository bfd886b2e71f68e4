"""Compile the loops in survsql/loops/. Every install runs this, as a hook of the build.

If they cannot be compiled, as where there is no C compiler, it leaves a package of pure Python.
"""

import os
import re
import runpy
import sysconfig
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from Cython.Build import cythonize
from Cython.Compiler.Errors import CompileError as CythonError
from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from setuptools import Distribution, Extension
from setuptools.errors import CCompilerError, ExecError, PlatformError

ROOT = Path(__file__).resolve().parent.parent
BUILDS = runpy.run_path(str(ROOT / "survsql" / "loops" / "builds.py"))
# Cython's own code for arrays takes longer to compile than the loops do, so they share one copy.
SHARED = BUILDS["module_name"]("shared")
MODULES = {SHARED: []} | {BUILDS["module_name"](s.stem): [str(s)] for s in BUILDS["sources"]()}
# A fused multiply-add rounds once where NumPy rounds twice. Debugging symbols slow the build.
FLAGS = [] if os.name == "nt" else ["-ffp-contract=off", "-fno-math-errno", "-g0"]


class LoopsHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._folder = TemporaryDirectory()
        if version == "editable":
            build_in_place()
        elif _build(folder := Path(self._folder.name)):
            build_data["force_include"] |= {str(folder / file): file for file in _files()}
            build_data |= {"pure_python": False, "infer_tag": True}

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._folder.cleanup()


def build_in_place() -> bool:
    """Compile the loops beside their source, unless they are there. Say whether they now are."""
    if all((ROOT / file).exists() for file in _files()):
        return True
    for file in _files():
        for outdated in ROOT.glob(re.sub(r"_[0-9a-f]{8}\.", "_*.", file)):
            outdated.unlink()
    return _build(ROOT)


def _files() -> list[str]:
    return [name.replace(".", "/") + sysconfig.get_config_var("EXT_SUFFIX") for name in MODULES]


def _build(destination: Path) -> bool:
    if BUILDS["setting"]() == "numpy":
        return False
    try:
        with TemporaryDirectory() as scratch:
            build = Distribution({"ext_modules": _in_c(scratch)}).get_command_obj("build_ext")
            build.build_lib, build.build_temp, build.parallel = str(destination), scratch, True
            build.ensure_finalized()
            build.run()
    except (CCompilerError, CythonError, ExecError, OSError, PlatformError) as error:
        print(f"survsql will use NumPy, since its loops could not be compiled: {error}")
        return False
    return True


def _in_c(folder: str) -> list[Extension]:
    is_checked = BUILDS["setting"]() == "checked"
    directives = {"boundscheck": is_checked, "initializedcheck": is_checked}
    directives |= {"wraparound": False, "cdivision": True, "cpow": True}
    extensions = [
        Extension(name, sources, extra_compile_args=FLAGS and [*FLAGS, "-O3" if sources else "-O1"])
        for name, sources in MODULES.items()
    ]
    return cythonize(
        extensions,
        include_path=[str(ROOT)],
        build_dir=folder,
        compiler_directives=directives,
        shared_utility_qualified_name=SHARED,
        quiet=True,
    )


if __name__ == "__main__":
    raise SystemExit(not build_in_place())
