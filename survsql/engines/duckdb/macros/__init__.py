"""Each estimator as a DuckDB table macro and an aggregate, over one Arrow UDF."""
