"""What to count: the roles of the columns, the rules of a valid row, and intervals."""
