"""Builds partitions from releases and keeps them current. Dagster and the command line both call this."""
