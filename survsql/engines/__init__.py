"""One folder or file for each place that rows can be."""
