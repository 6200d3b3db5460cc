"""Finds runs whose process has died. Dagster shows those as running for ever, and counts them against its pools."""

import fcntl
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster as dg


def _folder(instance: dg.DagsterInstance) -> Path:
    return Path(instance.root_directory) / "alive"


@contextmanager
def alive(instance: dg.DagsterInstance, run_id: str) -> Iterator[None]:
    """Hold a lock on a file while a run works. Only a process that dies leaves the file behind, unlocked."""
    _folder(instance).mkdir(parents=True, exist_ok=True)
    sign = _folder(instance) / f"{run_id}.{uuid.uuid4().hex}.lock"
    with sign.with_suffix(".new").open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        sign.with_suffix(".new").rename(sign)
        try:
            yield
        finally:
            sign.unlink(missing_ok=True)


def fail_dead_runs(instance: dg.DagsterInstance) -> list[str]:
    failed = []
    for sign in _folder(instance).glob("*.lock"):
        with suppress(BlockingIOError, FileNotFoundError), sign.open("r+") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if not os.fstat(file.fileno()).st_nlink:
                continue
            run = instance.get_run_by_id(sign.name.partition(".")[0])
            if run and not run.is_finished:
                instance.report_run_failed(run, "Its process was killed. What was stored is intact; run it again.")
                failed.append(run.run_id)
            sign.unlink()
    return failed
