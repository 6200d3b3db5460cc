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
# polars gives freed memory back within a second, and then each table pays for its pages again.
_POLARS_ALLOCATOR = "dirty_decay_ms:5000"


def as_process(main: Callable[[], int]) -> NoReturn:
    os.environ.setdefault("_RJEM_MALLOC_CONF", _POLARS_ALLOCATOR)
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    sys.setswitchinterval(_SWITCH_SECONDS)
    code = main()
    with suppress(OSError):
        sys.stdout.flush()
        sys.stderr.flush()
    # All is written and closed by now. Taking thousands of modules apart would add half a second.
    os._exit(code)


class _WithoutExtras:
    @staticmethod
    def find_spec(name: str, *_: Any) -> None:
        if name in ("pandas", "hypothesis"):
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)


@cache
def load_pandera() -> None:
    """Before any thread needs it, so that two never import at once; and without the extras that it would load."""
    sys.meta_path.insert(0, _WithoutExtras)
    try:
        import pandera.polars as pa
        import polars as pl

        pa.DataFrameSchema({"x": pa.Column(pl.Int64, pa.Check.ge(0))}).validate(pl.DataFrame({"x": [0]}))
    finally:
        sys.meta_path.remove(_WithoutExtras)
