"""The examples in docs/architecture.md work as that page says."""

import os
import shutil
import subprocess
import sys

import pytest

from scripts.examples import BLOCK, with_outputs
from tests.support import ROOT

PAGE = (ROOT / "docs" / "architecture.md").read_text("utf-8")


def test_the_six_rows_give_the_curve_that_is_shown():
    walk_through = PAGE.partition("## The folders")[0]
    assert "```text" in walk_through
    assert with_outputs(walk_through) == walk_through


@pytest.mark.slow
def test_each_addition_is_one_module_and_works_on_every_surface(tmp_path):
    for folder in ("survsql", "tests"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("released"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for block in BLOCK.finditer(PAGE.partition("## Adding to survsql")[2]):
        path = block["code"].partition("\n")[0].removeprefix("# ")
        with (tmp_path / path).open("a", encoding="utf-8") as module:
            module.write(block["code"])
    # The surfaces are built when survsql is imported, so the checks need a process of their own.
    words = [sys.executable, "-m", "pytest", "-q", "tests/extending/with_additions.py"]
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run(words, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
