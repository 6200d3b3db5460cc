"""What `fivestar run --quarter` prints."""

import polars as pl

from fivestar_pipeline.cli.findings_summary import print_findings
from fivestar_pipeline.cli.output import print_table, warn
from fivestar_pipeline.engine.publish import Update
from fivestar_pipeline.records.month_link import months_using
from fivestar_pipeline.rules.staffing import TURNOVER_MEASURES
from fivestar_pipeline.sample import FICTIONAL
from fivestar_pipeline.tables.quarter_results import CENSUS, IS_OWN, STAFFING_LEVELS, TURNOVER
from fivestar_pipeline.tables.submission_files import SUBMISSION_FILE
from fivestar_pipeline.tables.titles import MEASURES
from fivestar_pipeline.words import counted
from fivestar_pipeline.workspace import Workspace

_LEVELS = {
    "total_hprd": "Nurse hours per resident day",
    "rn_hprd": "RN hours per resident day",
    "lpn_hprd": "LPN hours per resident day",
    "aide_hprd": "Aide hours per resident day",
    "weekend_total_hprd": "Weekend nurse hours per resident day",
    "days_without_rn": "Days without an RN",
    "agency_pct": "Agency hours, %",
}
_CENSUS = {"pbj": "CMS's payroll file", "assessments": "your MDS assessments", "own": "your census table"}


def print_quarter(workspace: Workspace, done: Update, details: bool) -> None:
    stored, store = done.stored, workspace.store
    levels, census, turnover = map(stored.read, (STAFFING_LEVELS, CENSUS, TURNOVER))
    homes = pl.concat([census["ccn"].unique(), stored.table("pbj_employees")["ccn"]]).n_unique()
    state = "built" if done.rebuilt else "unchanged since the last run"
    print(f"{stored.key}: {counted(homes, 'home')}, {state}.{f' {FICTIONAL}' if store.fictional else ''}")
    by_source = (
        census.drop_nulls("census_source")
        .group_by("census_source")
        .agg(pl.n_unique("ccn"), pl.sum("residents"))
        .sort("census_source")
    )
    for source, count, resident_days in by_source.rows():
        print(f"Census from {_CENSUS[source]}: {counted(count, 'home')}, {resident_days:,} resident days.")
    for label, is_its in (("From CMS's files", ~IS_OWN), ("From your own submissions, not CMS's figures", IS_OWN)):
        _print_measures(label, levels.filter(is_its), turnover.filter(is_its), 5 if details else 2)
    if stored.manifest.release.file(SUBMISSION_FILE.name):
        print_findings(stored)
    print(f"\nStored months that use it: {', '.join(months_using(workspace, stored.key)) or 'none'}.")
    if details:
        print(f"Tables: {store.files.location}/{store.view(stored.cadence, stored.key)}")
    warn(*stored.manifest.warnings)
    print(f"Next: `fivestar export {STAFFING_LEVELS.name} --quarter {stored.key}` for each home's hours.")


def _print_measures(label: str, levels: pl.DataFrame, turnover: pl.DataFrame, places: int) -> None:
    valid = levels.filter(pl.col("exclusion").is_null())
    measures = [*(valid[name] for name in _LEVELS), *(turnover[name] for name in TURNOVER_MEASURES)]
    if rows := [
        ((MEASURES | _LEVELS)[each.name], each.count(), format(each.mean(), f".{places}f"))
        for each in measures
        if each.count()
    ]:
        print(f"\n{label}:")
        print_table(["measure", "homes", "average"], rows)
    if (excluded := levels["exclusion"].drop_nulls().value_counts().sort("exclusion")).height:
        print()
        print_table(["hours not used, because of", "homes"], excluded.rows())
