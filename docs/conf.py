"""Sphinx's settings for `make docs`."""

from survsql import __version__

project, release = "survsql", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", "survsql"
html_show_copyright = False
myst_heading_anchors = 3
default_role = "code"  # docstrings put names in single backticks
autodoc_typehints = "description"
suppress_warnings = ["misc.highlighting_failure"]  # Pygments does not know all of DuckDB's SQL
