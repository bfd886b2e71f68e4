"""Check and count rows, turn them into tallies, and turn tallies into risk sets."""
