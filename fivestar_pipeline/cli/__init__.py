"""The `fivestar` command. Each command's module imports polars and Dagster only when it runs, to keep --help quick."""

from fivestar_pipeline.cli.main import main

__all__ = ["main"]
