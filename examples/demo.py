"""Estimate retention in DuckDB and life expectancy in polars, from generated subscriptions."""

from pathlib import Path

import duckdb
import polars as pl

import survsql

path = Path(__file__).with_name("subscriptions.csv")

con = duckdb.connect()
survsql.register(con)
con.read_csv(str(path)).create("subscriptions")
print("Retention by plan, in DuckDB (the data is generated):")
con.sql("""
    SELECT plan, time, n_risk, round(COLUMNS(['survival', 'std_error', 'conf_low', 'conf_high']), 3)
    FROM kaplan_meier('subscriptions', tenure_days, churned, by := ['plan'], at := [30, 365])
""").show()

print("Days left within the first two years, in polars:")
left = survsql.life_expectancy(
    pl.scan_csv(path), "tenure_days", "churned", by="plan", at=[0, 90], tau=730
)
print(
    left.select(
        "plan", "time", pl.col("life_expectancy", "conf_low", "conf_high").round()
    ).collect()
)
