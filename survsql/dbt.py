"""A dbt-duckdb plugin. List it in a profile as `plugins: [{module: survsql.dbt}]`."""

from typing import Any

from dbt.adapters.duckdb.plugins import BasePlugin

from survsql import register


class Plugin(BasePlugin):  # type: ignore[misc]
    """The plugin that makes survsql's SQL functions available. Its one setting is `prefix`."""

    def initialize(self, plugin_config: dict[str, Any]) -> None:
        self._prefix = plugin_config.get("prefix", "")

    def configure_connection(self, conn: Any) -> None:
        register(conn, self._prefix)

    def configure_cursor(self, cursor: Any) -> None:
        # dbt runs models on cursors, which do not see their connection's temporary macros.
        register(cursor, self._prefix)
