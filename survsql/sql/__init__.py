"""SQL as text: the dialects, their literals, and tables that stay in an engine."""
