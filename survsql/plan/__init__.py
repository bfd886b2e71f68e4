"""What to count: roles, validity rules, bins, and the counting queries."""
