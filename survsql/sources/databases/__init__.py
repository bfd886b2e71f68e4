"""Open tables and queries in a database for the length of a call."""
