"""From rows or counts to tallies, and from tallies to risk sets."""
