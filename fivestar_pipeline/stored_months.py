"""How one home's stars of a stored month are worked out, and what a change would do to it."""

from functools import partial
from typing import TYPE_CHECKING, Any

import polars as pl

from fivestar_pipeline import __version__
from fivestar_pipeline.insights.borne_out import rules_to_show
from fivestar_pipeline.insights.breakdown import Breakdown
from fivestar_pipeline.insights.homes import find_home
from fivestar_pipeline.insights.shown_stars import ours_differs, stored_stars
from fivestar_pipeline.payments.result_tables import PENALTY_TOTALS, VBP_SCORES, WAIVER
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.next_survey import NEXT_SURVEY
from fivestar_pipeline.tables.payment_files import PENALTIES
from fivestar_pipeline.tables.provider_file import PUBLISHED_RATINGS
from fivestar_pipeline.tables.titles import RATINGS
from fivestar_pipeline.workspace import Workspace

if TYPE_CHECKING:
    from fivestar_pipeline.scenarios.what_if import Outcome, Scenario


def _home(stored: Stored, text: str) -> dict[str, Any]:
    homes = stored.scan("rating_snapshot").select("ccn", "provider_name", "state").collect()
    return homes.filter(ccn=find_home(homes, text, stored.key)).row(0, named=True)


def explain(workspace: Workspace, home: str, month: str | None = None) -> dict[str, Any]:
    stored = workspace.store.require(MONTHLY, month)
    ccn = _home(stored, home)["ccn"]
    survey = stored.read(NEXT_SURVEY).filter(ccn=ccn).drop("ccn").with_columns(pl.col(pl.Date).cast(pl.String))
    stars = stored_stars(stored).filter(ccn=ccn)
    return {
        "month": stored.key,
        "fictional": workspace.store.fictional,
        **Breakdown(stored, rules_to_show(workspace, stored), ccn).as_dict(),
        "ours_differ": [name for name in RATINGS if stars.select(ours_differs(name)).item()],
        "next_survey": next(iter(survey.to_dicts()), None),
        "payments": _payments(stored, ccn),
        "notes": workspace.rules_notes(stored),
    }


def _payments(stored: Stored, ccn: str) -> dict[str, Any]:
    def rows(table: Table) -> list[dict[str, Any]]:
        return stored.read(table).filter(ccn=ccn).drop("ccn").with_columns(pl.col(pl.Date).cast(pl.String)).to_dicts()

    single = {"vbp": VBP_SCORES, "waiver": WAIVER, "penalty_totals": PENALTY_TOTALS}
    return {name: next(iter(rows(table)), None) for name, table in single.items()} | {"penalties": rows(PENALTIES)}


def try_scenario(
    workspace: Workspace,
    home: str,
    scenario: "Scenario",
    month: str | None = None,
    revenue_dollars: float | None = None,
) -> tuple[dict[str, Any], "Outcome"]:
    """Which home and month were meant, with the figures of value-based purchasing, and the outcome."""
    # These bring in the file readers, which `explain` has no time for.
    from fivestar_pipeline.graphs.monthly import stored_ratings, stored_refresh
    from fivestar_pipeline.payments.rules import load_payment_rules
    from fivestar_pipeline.payments.what_if import vbp_what_if
    from fivestar_pipeline.scenarios.what_if import Scenario, what_if

    stored = workspace.store.require(MONTHLY, month)
    found, rules = _home(stored, home), workspace.rules_of(stored)
    refresh, published = stored_refresh(workspace, stored), stored.read(PUBLISHED_RATINGS)
    ratings = stored_ratings(stored)
    rate = partial(what_if, refresh, rules, ratings, published, found["ccn"])
    outcome = rate(scenario)
    today = ratings.staffing_points.filter(ccn=found["ccn"]).row(0, named=True)
    vbp, notes = vbp_what_if(
        stored.read(VBP_SCORES), found["ccn"], load_payment_rules(), outcome.levels, revenue_dollars, today
    )
    outcome.notes.extend(notes)
    outcome.notes.extend(workspace.rules_notes(stored, rates_again=True))
    if stored.manifest.made_with.get("package") != __version__:
        outcome.notes.extend(_moved_by_the_upgrade(rate(Scenario())))
    return {"month": stored.key, "fictional": workspace.store.fictional, **found, "vbp": vbp}, outcome


def _moved_by_the_upgrade(unchanged: "Outcome") -> list[str]:
    """`before` is as stored and `after` is computed now, so a move may be none of the scenario's doing."""
    moves = [
        f"{RATINGS[row['rating']]} {figure} {row[f'{figure}_before']} to {row[f'{figure}_after']}"
        for row in unchanged.stars.with_columns(pl.col(pl.Float64).round(3)).rows(named=True)
        for figure in ("stars", "score")
        if row[f"{figure}_before"] != row[f"{figure}_after"]
    ]
    return [f"Even with nothing changed, this release moves what is stored: {'; '.join(moves)}."] if moves else []
