"""The public Python functions: bind arguments, and pick the engine."""
