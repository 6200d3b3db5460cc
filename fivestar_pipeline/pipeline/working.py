"""The working for one home of a stored month, and what a change would do to it."""

from typing import TYPE_CHECKING, Any

from fivestar_pipeline.analysis.homes import find_home
from fivestar_pipeline.analysis.working import Working
from fivestar_pipeline.errors import StoreError
from fivestar_pipeline.pipeline.workspace import Workspace
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import MONTHLY

if TYPE_CHECKING:
    from fivestar_pipeline.analysis.what_if import Outcome, Scenario


def rules_of(workspace: Workspace, stored: Stored) -> Rules:
    """The rules that a stored month was rated by. Showing its working under any others would mislead."""
    rules = workspace.book.in_force(stored.key)
    if rules.digest != stored.manifest.made_with["rules"]:
        raise StoreError(
            f"{stored.key} was rated by other rules than those now in force. "
            f"Give the --rules-dir that it was rated with, or run {stored.key} again."
        )
    return rules


def _home(stored: Stored, text: str) -> dict[str, Any]:
    homes = stored.scan("rating_snapshot").select("ccn", "provider_name", "state").collect()
    return homes.filter(ccn=find_home(homes, text, stored.key)).row(0, named=True)


def explain(workspace: Workspace, home: str, month: str | None = None) -> dict[str, Any]:
    stored = workspace.store.require(MONTHLY, month)
    working = Working(stored, rules_of(workspace, stored), _home(stored, home)["ccn"])
    return {"month": stored.key, "fictional": workspace.store.fictional, **working.as_dict()}


def try_scenario(
    workspace: Workspace, home: str, scenario: "Scenario", month: str | None = None
) -> tuple[dict[str, Any], "Outcome"]:
    """Which home and month were meant, and the outcome."""
    # These bring in the file readers, which `explain` has no time for.
    from fivestar_pipeline.analysis.what_if import what_if
    from fivestar_pipeline.pipeline.month import stored_refresh
    from fivestar_pipeline.pipeline.stored_ratings import stored_ratings

    stored = workspace.store.require(MONTHLY, month)
    found, rules = _home(stored, home), rules_of(workspace, stored)
    refresh, published = stored_refresh(workspace, stored), stored.table("published_ratings")
    outcome = what_if(refresh, rules, stored_ratings(stored), published, found["ccn"], scenario)
    return {"month": stored.key, "fictional": workspace.store.fictional, **found}, outcome
