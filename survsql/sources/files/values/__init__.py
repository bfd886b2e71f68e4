"""Cells of text, read as the numbers, flags, dates or labels that they stand for."""
