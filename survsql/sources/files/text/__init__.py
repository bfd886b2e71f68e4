"""Load delimited text, aligned text and JSON as a table of cells."""
