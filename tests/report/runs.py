"""Read what a run published."""

import html
import json
import re


def manifest_of(page):
    return json.loads((page.parent / "manifest.json").read_text())


def words_of(page):
    shown = re.sub(r"<(style|svg).*?</\1>", "", page.read_text(), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", shown)).split())
