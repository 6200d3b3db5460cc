"""The data inside the report. It is packed in parts, so that opening the page unpacks only what it shows."""

import base64
import gzip
import json
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import polars as pl

from fivestar_pipeline.analysis import titles
from fivestar_pipeline.analysis.working import Working
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.scoring.refresh import CARRIED
from fivestar_pipeline.scoring.snapshot import DOMAINS
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.tables.insights import CAUSES, REASONS

_MAIN = ("overall", *DOMAINS)
_SHOWN_PLACES = 5
_STARS = (
    *(pl.col(f"{name}_stars").alias(name) for name in _MAIN),
    *((pl.col(f"{name}_basis") == CARRIED).cast(pl.Int8).alias(f"{name}_copied") for name in _MAIN),
)


def report_parts(stored: Stored, rules: Rules, history: Sequence[Stored], fictional: bool) -> dict[str, str]:
    """Each part by its name: `index`, and one for each state. `history` is the months to chart, this one last."""
    working, snapshot = Working(stored, rules), stored.table("rating_snapshot")
    frames = {name: working.part(name) for name in (*Working.ONE_ROW, *Working.MANY_ROWS)}
    facts = {
        "month": stored.key,
        "fictional": fictional,
        "months": [month.key for month in history],
        "warnings": stored.manifest.warnings,
        "thresholds": working.thresholds(),
        "tags": dict(frames["citations"].select("tag", "description").unique("tag").sort("tag").rows()),
        "titles": {
            "ratings": titles.RATINGS,
            "stages": titles.STAGES,
            "bases": titles.BASES,
            "measures": titles.MEASURES,
            "sources": titles.SOURCES,
            "reasons": REASONS,
            "causes": CAUSES,
        },
    }
    index = {
        "homes": snapshot.select("ccn", "provider_name", "city", "state", "chain_name", *_STARS),
        "changes": stored.table("rating_changes").filter(pl.col("rating").is_in(_MAIN)),
        "differences": stored.table("differences"),
        "reconciliation": stored.table("reconciliation"),
        "cut_points": stored.table("inspection_cut_points"),
        "rules": stored.table("rules_used").select("rule", "status", "source"),
    }
    frames["history"] = _history(history)
    by_state: dict[str, dict[str, pl.DataFrame]] = {state: {} for state in snapshot["state"].unique().sort()}
    for name, frame in frames.items():
        rows = frame.drop("title", "description", strict=False).join(
            snapshot.select("ccn", part="state"), on="ccn", maintain_order="left"
        )
        parts = rows.partition_by("part", as_dict=True, include_key=False)
        for state, tables in by_state.items():
            tables[name] = parts.get((state,), frame.clear())
    with ThreadPoolExecutor(2) as pool:
        return {
            "index": _packed(index, facts),
            **dict(zip(by_state, pool.map(_packed, by_state.values()), strict=True)),
        }


def _history(months: Sequence[Stored]) -> pl.DataFrame:
    """A row for each home, whose cells are lists; `at` is each entry's place among the months."""
    scores = (pl.col(f"{name}_score") for name in DOMAINS)
    columns = (*_STARS, *scores)
    rows = pl.concat(
        month.scan("rating_snapshot").select("ccn", *columns, at=pl.lit(at, pl.Int16)).collect()
        for at, month in enumerate(months)
    )
    return rows.with_columns(pl.col(pl.Float64).round(3)).group_by("ccn", maintain_order=True).all()


def _packed(tables: Mapping[str, pl.DataFrame], facts: dict[str, Any] | None = None) -> str:
    """JSON with a list for each column, gzipped, in base64: no text in it can end the element that holds it."""
    columns = (
        f'"{name}":{frame.select(pl.all().implode()).write_ndjson()}'
        for name, frame in (
            (name, rows.with_columns(pl.col(pl.Float64).round(_SHOWN_PLACES))) for name, rows in tables.items()
        )
    )
    text = f'{{"facts":{json.dumps(facts)},"tables":{{{",".join(columns)}}}}}'
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=5, mtime=0)).decode()
