"""The maths that several estimators share."""
