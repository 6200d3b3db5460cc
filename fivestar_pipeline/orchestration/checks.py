"""The checks on a rated month, beyond its files' schemas."""

import dagster as dg
import polars as pl

from fivestar_pipeline.errors import FivestarError, StoreError
from fivestar_pipeline.orchestration.asset_events import Check, Metadata
from fivestar_pipeline.periods import add_months
from fivestar_pipeline.pipeline.workspace import Workspace
from fivestar_pipeline.settings import PREFIX, Settings
from fivestar_pipeline.store.partition import Stored

# A first month has no history for held inspection stars, and about 96% of them then match.
_FLOOR_PCT = 90
# In an extract of a dozen homes, two imputed measures would pass for a change of method.
_FEWEST_DIFFERENCES = 5
_HOME_CHANGE_PCT = 3
_HOMES_COMPARED_WITHIN_MONTHS = 12

Verdict = tuple[bool, str, Metadata]


def agreement_verdict(reconciliation: pl.DataFrame, floor_pct: float) -> Verdict:
    stages = reconciliation.filter(pl.col("compared") > 0)
    incomparable = stages.filter(pl.col("note").str.starts_with("not comparable"))["stage"].to_list()
    if any(stage.endswith("_stars") for stage in incomparable):
        incomparable.append("overall_stars")
    # Where CMS publishes its cut points the stars rest on those, so ours differing from them changes no rating.
    judged = stages.filter(~pl.col("stage").is_in(["cut_points", *incomparable]))
    if judged.is_empty():
        return True, "The release has no published figure that can be compared.", {}
    low = judged.filter(
        100 * pl.col("agreeing") < floor_pct * pl.col("compared"),
        pl.col("compared") - pl.col("agreeing") >= (_FEWEST_DIFFERENCES if floor_pct < 100 else 1),
    )
    lowest = judged.sort("agreement_pct", maintain_order=True).row(0, named=True)
    figures: Metadata = {"floor_pct": float(floor_pct), "lowest_pct": float(lowest["agreement_pct"])}
    if low.is_empty():
        few = " That is too few differences to judge by." if lowest["agreement_pct"] < floor_pct else ""
        left_out = f" Not comparable: {', '.join(incomparable)}." if incomparable else ""
        return True, f"The lowest agreement is at {_stage_text(lowest)}.{few}{left_out}", figures
    first, *later = low.rows(named=True)
    others = f" Also under it: {', '.join(row['stage'] for row in later)}." if later else ""
    text = f"The first stage under the floor of {floor_pct:g}% is {_stage_text(first)}.{others}"
    return False, f"{text} CMS may have changed its method there.", {**figures, "first_stage": first["stage"]}


def _stage_text(row: dict) -> str:
    return f"{row['stage']}: {row['agreeing']:,} of {row['compared']:,} ({row['agreement_pct']:g}%)"


def _percent(settings: Settings, name: str, default: float) -> float:
    if not 0 <= (value := settings.number(name, default)) <= 100:
        raise FivestarError(f"{PREFIX}{name} must be a percent from 0 to 100, not {settings.text(name)!r}.")
    return value


def _agreement(workspace: Workspace, stored: Stored) -> Verdict:
    floor_pct = _percent(workspace.settings, "AGREEMENT_FLOOR_PCT", _FLOOR_PCT)
    return agreement_verdict(stored.table("reconciliation"), floor_pct)


def _home_count(workspace: Workspace, stored: Stored) -> Verdict:
    limit_pct = _percent(workspace.settings, "HOME_CHANGE_PCT", _HOME_CHANGE_PCT)
    homes = stored.manifest.tables["providers"]["rows"]
    try:
        previous = workspace.store.before(stored.cadence, stored.key)
    except StoreError:
        previous = None
    if previous is None or previous.key < add_months(stored.key, -_HOMES_COMPARED_WITHIN_MONTHS):
        return True, f"{homes:,} homes. No month of the year before is stored.", {"homes": homes}
    before = previous.manifest.tables["providers"]["rows"]
    change_pct = 100 * (homes - before) / before
    text = f"{homes:,} homes, against {before:,} in {previous.key} ({change_pct:+.1f}%; the limit is {limit_pct:g}%)."
    return abs(change_pct) <= limit_pct, text, {"homes": homes, "change_pct": round(change_pct, 2)}


def _rules_confirmed(workspace: Workspace, stored: Stored) -> Verdict:
    rules = stored.table("rules_used")
    unsure = rules.filter(pl.col("status").is_in(["assumed", "estimated", "unknown"]))
    if unsure.is_empty():
        return True, f"All {rules.height} rules have a source for {stored.key}.", {"unconfirmed": 0}
    counts = ", ".join(f"{count} {status}" for status, count in sorted(unsure["status"].value_counts().rows()))
    text = f"Of {rules.height} rules: {counts} (first: {unsure['rule'][0]}). See `fivestar rules --month {stored.key}`."
    return False, text, {"unconfirmed": unsure.height}


MONTHLY_CHECKS = (
    Check(
        "reconciliation",
        "agrees_with_cms",
        "Every stage agrees with CMS at least as often as FIVESTAR_AGREEMENT_FLOOR_PCT says.",
        _agreement,
        dg.AssetCheckSeverity.ERROR,
    ),
    Check(
        "rating_snapshot",
        "home_count_steady",
        "The number of homes is within FIVESTAR_HOME_CHANGE_PCT of the month before.",
        _home_count,
        dg.AssetCheckSeverity.ERROR,
    ),
    Check("rules_used", "rules_confirmed", "No rule is only assumed, estimated or unknown.", _rules_confirmed),
)
