"""One checked call of an estimator: running it, and shaping its result."""
