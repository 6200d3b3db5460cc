"""Makes a partition from a graph of tables, with no Dagster: build, check, publish."""
