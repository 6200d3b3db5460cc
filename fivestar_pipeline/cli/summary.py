"""What `fivestar run` prints about a month."""

import polars as pl

from fivestar_pipeline.agreement.floors import doubt_text
from fivestar_pipeline.cli.matches import main_ratings, print_figures, print_matches
from fivestar_pipeline.cli.output import MAIN_RATINGS, print_table, warn
from fivestar_pipeline.engine.publish import Update
from fivestar_pipeline.fitting.rule_fit import findings
from fivestar_pipeline.reading.absent import with_absences_in_one
from fivestar_pipeline.reading.unknowns import with_columns_in_one
from fivestar_pipeline.sample import FICTIONAL
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.tables.results import COMPARISONS, RECONCILIATION
from fivestar_pipeline.tables.rule_fit import RULE_FIT
from fivestar_pipeline.tables.titles import BASES, RATINGS
from fivestar_pipeline.words import counted
from fivestar_pipeline.workspace import Workspace


def print_summary(workspace: Workspace, done: Update, details: bool) -> None:
    stored, store = done.stored, workspace.store
    homes = counted(stored.manifest.tables["rating_snapshot"]["rows"], "home")
    state = "rated" if done.rebuilt else "unchanged since the last run"
    print(f"{stored.key}: {homes}, {state}.{f' {FICTIONAL}' if store.fictional else ''}")
    print_matches([main_ratings(stored)], store.fictional)
    if (
        older := stored.read(COMPARISONS)
        .filter(stage="inspection_stars", outcome="differs", caveat="no_history")
        .height
    ):
        stars = counted(older, "inspection star that differs", "inspection stars that differ")
        print(f"{stars} may date from an earlier month. Load the months before to check.")
    if details:
        _print_details(stored)
        print(f"\nTables: {store.files.location}/{store.view(stored.cadence, stored.key)}")
    if doubt := doubt_text(stored.table("differences")):
        print(f"\n{doubt} See --details, and `fivestar export differences`.")
    found = findings(fit := stored.read(RULE_FIT))
    if found and (details or fit["rule"].count()):
        print(f"\n{found}")
    print()
    warnings = [warning for warning in stored.manifest.warnings if warning not in found]
    warn(*(warnings if details else with_columns_in_one(with_absences_in_one(warnings))))


def _print_details(stored: Stored) -> None:
    snapshot = stored.table("rating_snapshot")
    print("\nHomes, by the stars that we worked out:")
    print_table(
        ["rating", "1 star", "2", "3", "4", "5", "unrated", "basis"], (_stars(snapshot, name) for name in MAIN_RATINGS)
    )
    figures = stored.read(RECONCILIATION).filter(pl.sum_horizontal("compared", "carried", "fitted") > 0)
    if figures.height:
        print("\nEach figure beside the published one:")
        print_figures(figures.rows(named=True))


def _stars(snapshot: pl.DataFrame, name: str) -> list[object]:
    stars = snapshot[f"{name}_stars"]
    bases = (
        snapshot.filter(stars.is_not_null())
        .group_by(f"{name}_basis")
        .len()
        .sort("len", f"{name}_basis", descending=True)
    )
    counts = [int((stars == star).sum()) for star in range(1, 6)]
    said = ", ".join(f"{homes:,} {BASES[basis]}" for basis, homes in bases.rows())
    return [RATINGS[name], *counts, stars.null_count(), said]
