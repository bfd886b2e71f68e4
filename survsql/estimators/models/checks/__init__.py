"""Judge any score against what happened."""
