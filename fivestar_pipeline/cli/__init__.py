"""The `fivestar` command. Each command's module imports polars and Dagster only when it runs, to keep --help quick."""

from fivestar_pipeline.cli.main import main
from fivestar_pipeline.cli.startup import as_process


def process() -> None:
    as_process(main)


__all__ = ["main", "process"]
