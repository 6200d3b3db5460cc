"""Builds one month: its release is read, rated and reconciled."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from fivestar_pipeline.analysis.reconciliation import comparisons, reconciliation
from fivestar_pipeline.pipeline.coverage import coverage_warnings
from fivestar_pipeline.pipeline.insights import insights
from fivestar_pipeline.pipeline.month_inputs import INPUT_TABLES, MonthInputs, read_ahead, read_month
from fivestar_pipeline.pipeline.product import Built, Product, code_digest
from fivestar_pipeline.pipeline.quarter_link import OWN_TURNOVER, QuarterLink, link_quarter, quarter_leans
from fivestar_pipeline.pipeline.stored_ratings import RATING_TABLES
from fivestar_pipeline.pipeline.workspace import Workspace
from fivestar_pipeline.scoring.measures import measure_values
from fivestar_pipeline.scoring.ratings import rate
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import MONTHLY, Release
from fivestar_pipeline.tables.results import INSPECTION_RATINGS, RULES_USED

_REFRESH_TABLES = (
    *("providers", "published_measures", "citations", "measure_values"),
    *("state_averages", "state_cut_points", "intervals"),
)
_CODED_MEASURES = ("mds_measures", "claims_measures", "qrp_measures")


def stored_refresh(workspace: Workspace, stored: Stored) -> Refresh:
    """What a stored month was rated from."""
    tables = {name: stored.table(name) for name in _REFRESH_TABLES}
    link = link_quarter(workspace, stored.key, tables["intervals"])
    return _refresh(stored.key, tables, stored.manifest.facts, workspace.store.before(MONTHLY, stored.key), link)


def _refresh(
    month: str, tables: Mapping[str, pl.DataFrame], facts: dict[str, Any], previous: Stored | None, link: QuarterLink
) -> Refresh:
    return Refresh(
        month,
        **{name: tables[name] for name in _REFRESH_TABLES},
        absent_provider_columns=frozenset(facts["absent_provider_columns"]),
        previous_month=previous.key if previous else None,
        previous_inspection_ratings=previous.table("inspection_ratings") if previous else INSPECTION_RATINGS.empty(),
        staffing_levels=link.tables.get("staffing_levels"),
        case_mix=link.tables.get("case_mix"),
        turnover=link.tables.get("turnover") if facts.get("own_turnover") else None,
        measured_turnover=link.tables.get("turnover"),
    )


def _build(workspace: Workspace, month: str, release: Release, earlier: Stored | None) -> Built:
    store, rules = workspace.store, workspace.book.in_force(month)
    # When only the rules or a neighbour changed, the typed tables are as they were and no file is parsed again.
    parsed = earlier if earlier and _was_read_from(earlier, release) else None
    inputs = _stored_inputs(parsed) if parsed else read_month(store.raw, month, release)
    tables = dict(inputs.tables)
    tables["measure_values"] = measure_values(
        [tables[name] for name in _CODED_MEASURES], tables["own_measures"], tables["providers"]["ccn"], rules
    )
    previous, link = store.before(MONTHLY, month), link_quarter(workspace, month, tables["intervals"])
    facts = {
        "absent_provider_columns": inputs.absent_provider_columns,
        "repairs": inputs.repairs,
        "quarter": link.facts,
        "own_turnover": workspace.settings.flag(OWN_TURNOVER),
    }
    refresh = _refresh(month, tables, facts, previous, link)
    ratings = rate(refresh, rules, tables["published_ratings"])
    compared = comparisons(refresh, ratings, tables["published_ratings"], rules)
    tables |= {name: getattr(ratings, name) for name in RATING_TABLES}
    tables |= {
        "rules_used": RULES_USED.conform(rules.listing()),
        "comparisons": compared,
        "reconciliation": reconciliation(compared, ratings),
        **insights(refresh, rules, ratings, compared, previous),
    }
    warnings = [*inputs.repairs, *_tables_lost(earlier, release), *coverage_warnings(tables, ratings, rules)]
    warnings += link.warnings
    unchanged = dict.fromkeys(inputs.tables, parsed) if parsed else {}
    return Built({**tables, **unchanged}, {**_month_leans(previous), **link.leans_on}, warnings, facts)


def read_month_ahead(workspace: Workspace, month: str, release: Release) -> None:
    """Unless the month's files are parsed and stored already."""
    stored = workspace.store.current(MONTHLY, month)
    if not (stored and _was_read_from(stored, release)):
        read_ahead(workspace.store.raw, month, release)


def _was_read_from(stored: Stored, release: Release) -> bool:
    manifest = stored.manifest
    return manifest.release.digest == release.digest and manifest.made_with["reader"] == code_digest("tables")


def _stored_inputs(stored: Stored) -> MonthInputs:
    facts = stored.manifest.facts
    tables = {table.name: stored.table(table.name) for table in INPUT_TABLES}
    return MonthInputs(tables, facts["repairs"], facts["absent_provider_columns"])


def _tables_lost(earlier: Stored | None, release: Release) -> list[str]:
    lost = [file.table for file in (earlier.manifest.release.files if earlier else ()) if not release.file(file.table)]
    return (
        [f"The release stored before had {', '.join(lost)}, and this one does not. Its raw files are kept."]
        if lost
        else []
    )


def _month_leans(previous: Stored | None) -> dict[str, str]:
    return {previous.key: previous.digest(*RATING_TABLES, "rules_used")} if previous else {}


def _leans_on(workspace: Workspace, stored: Stored) -> dict[str, str]:
    previous = workspace.store.before(MONTHLY, stored.key)
    return {**_month_leans(previous), **quarter_leans(workspace, stored.manifest.facts["quarter"])}


def _made_with(workspace: Workspace, month: str) -> dict[str, str]:
    own_turnover = {"turnover": "own"} if workspace.settings.flag(OWN_TURNOVER) else {}
    return {"rules": workspace.book.in_force(month).digest, **own_turnover}


MONTH = Product(MONTHLY, _build, _made_with, _leans_on)
