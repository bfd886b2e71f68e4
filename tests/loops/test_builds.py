"""The compiled loops are used only if they are wanted and up to date, and each has one twin."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from survsql.loops import builds
from tests.support import ROOT
from tests.twins import needs_loops


def version(folder, **environment):
    words, environment = [sys.executable, "-m", "survsql", "--version"], os.environ | environment
    return subprocess.check_output(words, cwd=folder, env=environment, text=True)


@pytest.mark.slow
def test_the_version_says_when_the_loops_are_turned_off_or_out_of_date(tmp_path):
    needs_loops()
    shutil.copytree(ROOT / "survsql", tmp_path / "survsql")
    assert "(compiled loops" in version(tmp_path)
    assert "(NumPy, without compiled loops)" in version(tmp_path, SURVSQL_LOOPS="numpy")
    with (tmp_path / "survsql" / "loops" / "sorting.py").open("a") as source:
        source.write("# A change.\n")
    assert "(NumPy, without compiled loops)" in version(tmp_path)


def test_an_unknown_setting_is_refused(monkeypatch):
    monkeypatch.setenv("SURVSQL_LOOPS", "off")
    with pytest.raises(ValueError, match="one of compiled, checked, numpy"):
        builds.setting()


def test_every_loop_has_one_twin():
    code = "".join(file.read_text("utf-8") for file in (ROOT / "survsql").rglob("*.py"))
    twins = re.findall(r'@loops\.twin_of\("(\w+)"\)\ndef _?(\w+)', code)
    compiled = [
        (source.stem, name)
        for source in builds.sources()
        for name in re.findall(r"^def ([a-z]\w*)", source.read_text("utf-8"), re.MULTILINE)
    ]
    assert compiled
    assert sorted(twins) == sorted(compiled)
