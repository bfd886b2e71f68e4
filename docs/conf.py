"""Sphinx's settings for `make docs`."""

from survsql import __version__

project, release = "survsql", __version__
extensions = ["myst_parser"]
html_theme, html_title = "furo", "survsql"
html_show_copyright = False
myst_heading_anchors = 3
suppress_warnings = ["misc.highlighting_failure"]  # Pygments does not know all of DuckDB's SQL.
html_static_path, html_css_files = ["site.css"], ["site.css"]


def _link_within_the_site(_app, _name, source):
    """Point links to the repository's top pages at the pages here that include them."""
    for page in ("CHANGELOG.md", "CONTRIBUTING.md"):
        source[0] = source[0].replace(f"](../{page}", f"]({page}")


def setup(app):
    app.connect("source-read", _link_within_the_site)
