"""Read cells of text as the numbers, flags, dates or labels that they stand for."""
