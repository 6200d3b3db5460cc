"""Cuts what a short-lived process pays for loading and leaving, which is half of a national run."""

import gc
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, NoReturn

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
# A thread that calls polars often must not wait the default 5 ms for each return while another imports Dagster.
_SWITCH_SECONDS = 0.0002


def as_process(main: Callable[[], int]) -> NoReturn:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    sys.setswitchinterval(_SWITCH_SECONDS)
    code = main()
    with suppress(OSError):
        sys.stdout.flush()
        sys.stderr.flush()
    # All is written and closed by now. Taking thousands of modules apart would add half a second.
    os._exit(code)


class _WithoutPandas:
    @staticmethod
    def find_spec(name: str, *_: Any) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("No module named 'pandas'", name=name)


@cache
def load_pandera() -> None:
    """Before any thread needs it, so that two never import at once; and without pandas, which only the QIP fit uses."""
    sys.meta_path.insert(0, _WithoutPandas)
    try:
        import pandera.polars as pa
        import polars as pl

        pa.DataFrameSchema({"x": pa.Column(pl.Int64, pa.Check.ge(0))}).validate(pl.DataFrame({"x": [0]}))
    finally:
        sys.meta_path.remove(_WithoutPandas)
