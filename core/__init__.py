"""What formulations and backends are written against."""
