"""Tables and queries in a database, opened for the length of a call."""
