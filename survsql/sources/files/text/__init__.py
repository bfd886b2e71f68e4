"""Delimited text, aligned text and JSON, loaded as a table of cells."""
