"""Compile survsql/loops/ beside its source. Every install runs this, as a hook of the build.

Where there is no C compiler, it says so and leaves a package of pure Python.
"""

import os
import re
import runpy
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from Cython.Build import cythonize
from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from setuptools import Distribution, Extension
from setuptools.errors import CCompilerError, ExecError, PlatformError

ROOT = Path(__file__).resolve().parent.parent
BUILDS = runpy.run_path(str(ROOT / "survsql" / "loops" / "builds.py"))
# A fused multiply-add rounds once where NumPy rounds twice. Debugging symbols slow the build.
FLAGS = [] if os.name == "nt" else ["-O3", "-ffp-contract=off", "-fno-math-errno", "-g0"]


class LoopsHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        files = compiled_files()
        if files and version != "editable":
            build_data["force_include"] |= {
                str(file): str(file.relative_to(ROOT)) for file in files
            }
            build_data |= {"pure_python": False, "infer_tag": True}


def compiled_files() -> list[Path]:
    """Compile the modules that are missing. Give the files of all, or none if that fails."""
    if BUILDS["setting"]() == "numpy":
        return []
    modules = BUILDS["modules"]()
    missing = {source: name for source, name in modules.items() if not _file_of(name).exists()}
    try:
        if missing:
            _compile(missing)
    except (CCompilerError, ExecError, PlatformError, OSError) as error:
        print(f"survsql will use NumPy, since its loops could not be compiled: {error}")
        return []
    return [_file_of(name) for name in modules.values()]


def _file_of(module: str) -> Path:
    return ROOT / (module.replace(".", "/") + sysconfig.get_config_var("EXT_SUFFIX"))


def _compile(modules: dict[Path, str]) -> None:
    for name in modules.values():
        file = _file_of(name)
        for outdated in file.parent.glob(re.sub(r"_[0-9a-f]{8}\.", "_*.", file.name)):
            outdated.unlink()
    is_checked = BUILDS["setting"]() == "checked"
    directives = {"boundscheck": is_checked, "initializedcheck": is_checked}
    directives |= {"wraparound": False, "cdivision": True, "cpow": True}
    extensions = [
        Extension(name, [str(source)], extra_compile_args=FLAGS) for source, name in modules.items()
    ]
    with tempfile.TemporaryDirectory() as folder:
        in_c = cythonize(
            extensions,
            include_path=[str(ROOT)],
            build_dir=folder,
            compiler_directives=directives,
            quiet=True,
        )
        build = Distribution({"ext_modules": in_c}).get_command_obj("build_ext")
        build.build_lib, build.build_temp, build.parallel = str(ROOT), folder, True
        build.ensure_finalized()
        build.run()


if __name__ == "__main__":
    raise SystemExit(not compiled_files())
