"""One checked call: its arguments, and its result's shape."""
