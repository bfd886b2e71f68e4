"""Each estimator is a DuckDB table macro and an aggregate, both over an Arrow UDF."""
