"""Preparing steps, which turn dates and event logs into the rows that estimators take."""
