"""Declaring and running an estimator, and the maths that all share."""
