"""Run the examples in a page of the manual. As a script, write their outputs and pictures anew.

A `text` block that directly follows a block of code is what that code prints. Text between the
comments "result" and "end of result" shows the value of the last line of the Python code before it.
"""

import ast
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

from scripts.result_tables import as_markdown

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
RESULT = re.compile(r"<!-- result -->\n.*?<!-- end of result -->", re.DOTALL)
BLOCK = re.compile(
    r"^```(?P<language>python|sql|sh|toml)\n(?P<code>.*?)^```\n"
    rf"(?:\n```text\n(?P<output>.*?)^```\n|\n(?P<result>{RESULT.pattern}))?",
    re.DOTALL | re.MULTILINE,
)
# The code on these pages is for those who change survsql, and is no example of its use.
_FOR_DEVELOPERS = ("architecture.md", "CONTRIBUTING.md")
WITH_EXAMPLES = [
    page
    for page in PAGES
    if page.name not in _FOR_DEVELOPERS and BLOCK.search(page.read_text("utf-8"))
]


def result_block(text: str) -> str:
    return f"<!-- result -->\n{text}\n\n<!-- end of result -->"


def pictures_of(page: Path) -> list[Path]:
    """List the pictures that a page's own code saves. The README borrows its one from a guide."""
    links = re.findall(r"!\[.*\]\((.*)\)", page.read_text("utf-8"))
    return [] if page.name == "README.md" else [page.parent / link for link in links]


def with_outputs(page: str, con: Any = None) -> str:
    """Give the page with the outputs that its code makes now.

    SQL runs on the page's own `con` if it makes one, and otherwise on the given connection.
    """
    names = {"con": con}

    def rerun(block: re.Match[str]) -> str:
        if block["result"]:
            shown = as_markdown(_value_of_last_line(block["code"], names))
            return page[block.start() : block.start("result")] + result_block(shown)
        printed = _run(block["language"], block["code"], names, block["output"] is not None)
        if block["output"] is None:
            return block[0]
        lines = "".join(f"{line.rstrip()}\n" for line in printed.strip("\r\n").splitlines())
        return f"{page[block.start() : block.start('output')]}{lines}```\n"

    return BLOCK.sub(rerun, page)


def _value_of_last_line(code: str, names: dict[str, Any]) -> Any:
    *before, last = map(ast.unparse, ast.parse(code).body)
    exec("\n".join(before), names)
    return eval(last, names)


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
    if re.fullmatch(r'\w+="[^"]*"\n', code):  # The page's later blocks use this variable.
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
        with suppress(OSError):  # This is how Linux says that the other end has closed.
            while more := screen.read(4096):
                printed += more
    assert process.returncode == 0, words
    return printed.decode()


def _shows_output(page: Path) -> bool:
    blocks = BLOCK.finditer(page.read_text("utf-8"))
    return bool(pictures_of(page)) or any(block["output"] or block["result"] for block in blocks)


def _rewrite(page: Path) -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(ROOT / "examples", "examples", symlinks=True)
        page.write_text(with_outputs(page.read_text("utf-8")), "utf-8")
        for picture in pictures_of(page):
            _shrink(Path(picture.name), picture)


def _shrink(source: Path, target: Path) -> None:
    """Copy a picture with a palette of 256 colours, which makes its file much smaller."""
    from PIL import Image  # Only `make generated` needs Pillow, and the tests import this module.

    with Image.open(source) as picture:
        picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(
            target, optimize=True
        )


if __name__ == "__main__":
    # With paths as arguments, only those pages are run.
    for page in [Path(path).resolve() for path in sys.argv[1:]] or WITH_EXAMPLES:
        if _shows_output(page):
            _rewrite(page)
