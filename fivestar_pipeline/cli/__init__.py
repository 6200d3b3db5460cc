"""The `fivestar` command. Each command's module imports polars and Dagster only when it runs, to keep --help quick."""

import gc
import sys

from fivestar_pipeline.cli.main import main

# Loading Dagster makes a million objects that all live to the end, and the collector would walk them again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def process() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    code = main(owns_process=True)
    gc.freeze()
    sys.exit(code)


__all__ = ["main", "process"]
