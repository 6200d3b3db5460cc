"""The store, the disk that it is on, and the rules. Nothing is changed, and no store is created."""

import os
import shutil
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from fivestar_pipeline.doctor.findings import Finding, some
from fivestar_pipeline.engine.staleness import stale_partitions
from fivestar_pipeline.engine.verify import examine, gone
from fivestar_pipeline.graphs import GRAPHS
from fivestar_pipeline.orchestration.instance import damage_in, home_of
from fivestar_pipeline.periods import month_of
from fivestar_pipeline.settings import CMS, SAMPLE, Settings
from fivestar_pipeline.words import counted
from fivestar_pipeline.workspace import Workspace

_GB = 10**9
_LEAST_FREE_GB = 1
# A quarter's payroll files come to about 4 GB, and are parsed beside their download.
_ROOMY_GB = 10


def store(settings: Settings) -> Iterator[Finding]:
    """Raw files are looked for and not hashed, which may take an hour and is what `verify` is for."""
    held = (workspace := Workspace.for_reading(settings)).store
    raw, counts, damaged, unsourced = set(held.raw.hashes()), [], [], []
    for graph in GRAPHS:
        if keys := held.keys_ever_built(cadence := graph.cadence):
            counts.append(f"{counted(len(keys), cadence.name)}, to {keys[-1]}")
        damaged += [f"{key} (all of it)" for key in gone(workspace, graph)]
        for key in keys:
            if problem := examine(workspace, graph, key)[0]:
                damaged.append(f"{key} ({problem.removeprefix('damaged or missing: ')})")
            if stored := held.readable(cadence, key):
                unsourced += [key] * any(file.sha256 not in raw for file in stored.manifest.release.files)
    place = f"{held.files.location}{' (fictional data)' if held.fictional else ''}"
    yield Finding("ok", "store", f"{place} holds {'; '.join(counts) or 'nothing yet'}.{held.elsewhere()}")
    if damaged:
        yield Finding("fault", "store", f"Damaged or missing: {some(damaged)}. Run `fivestar verify`.")
    if unsourced:
        yield Finding("fault", "store", f"Raw files of {some(unsourced)} are missing. Run `fivestar verify`.")


def dagster_databases(settings: Settings) -> Iterator[Finding]:
    if damage := damage_in(home_of(Workspace.for_reading(settings).settings)):
        yield Finding("fault", "dagster", damage)


def rules(settings: Settings) -> Iterator[Finding]:
    workspace, month = Workspace.for_reading(settings), month_of(date.today())
    (book := workspace.book).check()
    own = sum(map(len, book.operator.values()))
    yield Finding("ok", "rules", f"They load and leave no gap. {counted(own, 'of them is', 'of them are')} yours.")
    statuses = {name: rule.dating.status_in(month) for name, rule in book.in_force(month).by_name.items()}
    unsure = {name.partition(".")[0] for name, status in statuses.items() if status in ("assumed", "unknown")}
    if unsure:
        yield Finding("warning", "rules", f"Assumed or unknown for {month}: {some(sorted(unsure))}.")
    if stale := [each.stored.key for each in stale_partitions(workspace, GRAPHS)]:
        yield Finding("warning", "rules", f"Stale: {some(stale)}. `fivestar status` says why.")


def disk(settings: Settings) -> Iterator[Finding]:
    """With a store on S3, downloads still pass through this folder."""
    wanted = settings.store_dir.absolute()
    folder = next(each for each in (wanted, *wanted.parents) if each.exists())
    free_gb = shutil.disk_usage(folder).free / _GB
    text = f"{free_gb:,.1f} GB free at {folder}."
    if free_gb < _LEAST_FREE_GB:
        yield Finding("fault", "disk", f"{text} Keep {_LEAST_FREE_GB} GB free for a month.")
    elif free_gb < _ROOMY_GB:
        yield Finding("warning", "disk", f"{text} That is enough for months, and may not be for payroll files.")
    else:
        yield Finding("ok", "disk", text)
    try:
        with TemporaryDirectory(prefix=".doctor-", dir=folder) as trial:
            Path(trial, "link").symlink_to(".")
    except OSError as error:
        yield Finding("fault", "disk", f"A folder and a symbolic link cannot be made in {folder}: {error.strerror}.")


def source_paths(settings: Settings) -> Iterator[Finding]:
    for source in settings.sources:
        if source not in (CMS, SAMPLE):
            readable = os.access(source, os.R_OK)
            yield Finding("ok" if readable else "fault", "source", f"{source} can{'' if readable else 'not'} be read.")
