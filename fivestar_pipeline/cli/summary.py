"""What `fivestar run` prints about a month."""

import polars as pl

from fivestar_pipeline.cli.output import FICTIONAL, print_table, warn
from fivestar_pipeline.pipeline.product import Update
from fivestar_pipeline.pipeline.workspace import Workspace

_DOMAINS = ("overall", "inspection", "staffing", "qm")


def print_summary(workspace: Workspace, done: Update) -> None:
    stored, store = done.stored, workspace.store
    for warning in stored.manifest.warnings:
        warn(warning)
    snapshot = stored.table("rating_snapshot")
    state = "rated" if done.rebuilt else "unchanged since the last run"
    print(f"{stored.key}: {snapshot.height:,} homes, {state}.{f' {FICTIONAL}' if store.fictional else ''}\n")
    print_table(
        ["rating", "1 star", "2", "3", "4", "5", "unrated", "basis"], (_stars(snapshot, name) for name in _DOMAINS)
    )
    stages = stored.table("reconciliation").filter(pl.col("compared") + pl.col("carried") > 0)
    if stages.height:
        print("\nAgreement with the published figures" + (", which are generated:" if store.fictional else ":"))
        columns = stages.select(
            "stage", "compared", "agreeing", "carried", "agreement_pct", pl.col("note").fill_null("")
        )
        print_table(["stage", "compared", "agreeing", "carried", "%", ""], columns.rows())
    print(f"\nTables: {store.files.location}/{store.view(stored.cadence, stored.key)}")


def _stars(snapshot: pl.DataFrame, name: str) -> list[object]:
    stars = snapshot[f"{name}_stars"]
    bases = (
        snapshot.filter(stars.is_not_null())
        .group_by(f"{name}_basis")
        .len()
        .sort("len", f"{name}_basis", descending=True)
    )
    counts = [int((stars == star).sum()) for star in range(1, 6)]
    return [name, *counts, stars.null_count(), ", ".join(f"{basis} {homes:,}" for basis, homes in bases.rows())]
