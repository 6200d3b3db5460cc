"""The only code that uses Dagster: the graphs as assets, their jobs, `sync` and the automation."""
