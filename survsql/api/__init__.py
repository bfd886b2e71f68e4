"""The public Python functions, which bind their arguments and pick an engine."""
