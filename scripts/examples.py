"""Run the examples in a page of the manual. As a script, write their outputs and pictures anew.

A `text` block that directly follows a block of code is that code's output.
"""

import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stdout, suppress
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
GUIDES = ROOT / "docs" / "guides"
BLOCK = re.compile(
    r"^```(?P<language>python|sql|sh|toml)\n(?P<code>.*?)^```\n(?:\n```text\n(?P<output>.*?)^```\n)?",
    re.DOTALL | re.MULTILINE,
)


def with_outputs(page: str, con: Any = None) -> str:
    """The page as its code now makes it. SQL runs on the page's own `con`, or else on this one."""
    names = {"con": con}

    def rerun(block: re.Match[str]) -> str:
        printed = _run(block["language"], block["code"], names, block["output"] is not None)
        if block["output"] is None:
            return block[0]
        lines = "".join(f"{line.rstrip()}\n" for line in printed.strip("\r\n").splitlines())
        return f"{page[block.start() : block.start('output')]}{lines}```\n"

    return BLOCK.sub(rerun, page)


def _run(language: str, code: str, names: dict[str, Any], is_shown: bool) -> str:
    if language == "python":
        with redirect_stdout(io.StringIO()) as printed:
            exec(code, names)
        return printed.getvalue()
    if language == "sql":
        result = names["con"].sql(code)
        assert result.fetchall(), f"No rows from {code}"
        return str(result)
    if language == "toml":
        Path("weekly.toml").write_text(code)
        return ""
    # CI runs the make and pip lines, which build environments.
    script = names.get("__variables", "") + re.sub(r"(?m)^(make|pip) .*", "", code)
    if re.fullmatch(r'\w+="[^"]*"\n', code):  # the page's later blocks use it
        names["__variables"] = code
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    words, env = ["sh", "-ec", script], os.environ | {"PATH": path, "COLUMNS": "80"}
    if is_shown:
        return _on_a_terminal(words, env)
    return subprocess.check_output(words, env=env, text=True)


def _on_a_terminal(words: list[str], env: dict[str, str]) -> str:
    ours, theirs = os.openpty()
    printed = b""
    with (
        subprocess.Popen(words, stdout=theirs, env=env) as process,
        os.fdopen(ours, "rb", 0) as screen,
    ):
        os.close(theirs)
        with suppress(OSError):  # how Linux says that the other end has closed
            while more := screen.read(4096):
                printed += more
    assert process.returncode == 0, words
    return printed.decode()


if __name__ == "__main__":
    for file in (ROOT / "README.md", *sorted(GUIDES.glob("*.md"))):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            shutil.copytree(ROOT / "examples", "examples", symlinks=True)
            file.write_text(with_outputs(file.read_text("utf-8")), "utf-8")
            for picture in Path().glob("*.png"):
                shutil.copy(picture, GUIDES)
