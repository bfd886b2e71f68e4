import polars as pl
import pytest


@pytest.fixture
def report(tmp_path):
    def prepared(config, **kept):
        """Give each plan 100 customers. `kept` last a year, and the rest leave on day 100."""
        rows = [
            (plan, 400, False) if n < k else (plan, 100, True)
            for plan, k in kept.items()
            for n in range(100)
        ]
        pl.DataFrame(rows, ["plan", "t", "e"], orient="row").write_parquet(
            tmp_path / "rows.parquet"
        )
        (tmp_path / "report.toml").write_text(config)
        return tmp_path / "report.toml"

    return prepared
