"""From a table to X."""
