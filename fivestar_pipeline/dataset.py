"""The whole store as a dataset to hand on: a Parquet file for each table, described by a Frictionless data package."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import polars as pl

from fivestar_pipeline import __version__
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.graphs import TABLES
from fivestar_pipeline.insights.selection import CADENCES, Filters, stacked_table
from fivestar_pipeline.periods import span
from fivestar_pipeline.report.exports import write_parquet, writing_whole
from fivestar_pipeline.sample import FICTIONAL
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline.store.store import Store
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.results import RULES_USED
from fivestar_pipeline.tables.submission_files import SUBMISSION_FINDINGS

DESCRIPTOR = "datapackage.json"


def write_dataset(store: Store, months: Sequence[Stored], folder: Path, only_months: bool) -> tuple[int, list[str]]:
    """How many tables were written, and warnings. The descriptor comes last, so a folder that has one is whole."""
    if folder.exists() and not folder.is_dir():
        raise FivestarError(f"{folder} is a file. With --all, --output is a folder.")
    others = () if only_months else (cadence for cadence in CADENCES if cadence != MONTHLY)
    partitions = [*months, *(store.require(cadence, key) for cadence in others for key in store.keys(cadence))]
    (folder / DESCRIPTOR).unlink(missing_ok=True)
    resources, warnings = [], []
    for name, (cadence, table) in TABLES.items():
        own = [stored for stored in partitions if stored.cadence == cadence]
        if not any(name in stored.manifest.tables for stored in own):
            continue
        if table is SUBMISSION_FINDINGS:
            warnings.append(f"{name} can name employees, so it is left out.")
            continue
        rows, notes = stacked_table(store, own, name, Filters())
        with writing_whole(path := folder / f"{name}.parquet") as file:
            write_parquet(rows, file, store.fictional)
        resources.append(_resource(table, cadence.key_name, rows.collect_schema(), path))
        warnings += notes
    with writing_whole(folder / DESCRIPTOR) as file:
        file.write(json.dumps(_package(store, months, partitions, resources), indent=1).encode() + b"\n")
    return len(resources), warnings


def _package(
    store: Store, months: Sequence[Stored], partitions: Sequence[Stored], resources: list[dict[str, Any]]
) -> dict[str, Any]:
    title = f"Five-Star ratings of nursing homes, recomputed, {span([month.key for month in months])}"
    origin = FICTIONAL if store.fictional else "The data is that of the Centers for Medicare & Medicaid Services (CMS)."
    rules = pl.concat(month.read(RULES_USED) for month in months).unique(maintain_order=True)
    return {
        "name": "fivestar-ratings",
        "title": f"FICTIONAL {title}" if store.fictional else title,
        "description": f"{origin} Made by fivestar_pipeline {__version__}, which is not affiliated with CMS.",
        "version": __version__,
        "sources": list(_sources(partitions)),
        "rules": rules.select("rule", "status", "first_month", "last_month", "source").to_dicts(),
        "resources": resources,
    }


def _sources(partitions: Sequence[Stored]) -> Iterator[dict[str, Any]]:
    """`sha256` is that of the file as it was fetched, and `steps` lead to the table inside it."""
    for stored in partitions:
        about = {stored.cadence.key_name: stored.key, "made_by_version": stored.manifest.made_with.get("package")}
        for file in stored.manifest.release.files:
            yield {"title": file.name, **about, **{key: value for key, value in asdict(file).items() if key != "name"}}


def _resource(table: Table, key: str, schema: pl.Schema, path: Path) -> dict[str, Any]:
    meanings = {key: f"The {key} that the row belongs to."} | {each.name: each.description for each in table.columns}
    fields = [
        {"name": name, "type": _field_type(dtype), "description": meanings.get(name, "Stored by an earlier release.")}
        for name, dtype in schema.items()
    ]
    # Frictionless allows no blank in a key.
    has_key = table.key and not any(table[name].nullable for name in table.key)
    keyed = {"primaryKey": list(dict.fromkeys((key, *table.key)))} if has_key else {}
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {
        "name": table.name,
        "description": table.description,
        "type": "table",
        "path": path.name,
        "format": "parquet",
        # Under the standard's own `hash`, its library would fail every Parquet file, as it cannot hash one.
        "sha256": digest,
        # Its library reads Parquet through pandas, which turns a blank into NaN.
        "schema": {"fields": fields, "missingValues": ["", "nan"], **keyed},
    }


def _field_type(dtype: pl.DataType) -> str:
    if dtype.is_numeric():
        return "integer" if dtype.is_integer() else "number"
    return "boolean" if dtype == pl.Boolean else "date" if dtype == pl.Date else "string"
