"""The checks on a rated month, beyond its files' schemas, and what the UI shows of it."""

from contextlib import suppress
from typing import Any

import polars as pl
from polars import DataFrame

from fivestar_pipeline.agreement.floors import agreement_verdict, is_incomparable
from fivestar_pipeline.engine.fewer_homes import home_change_pct
from fivestar_pipeline.engine.results import Markdown, Verdict
from fivestar_pipeline.errors import StoreError
from fivestar_pipeline.fitting.adoption import adoption_notes
from fivestar_pipeline.fitting.rule_fit import findings
from fivestar_pipeline.graphs.monthly_insights import MONTH
from fivestar_pipeline.insights.set_aside import set_aside_warnings
from fivestar_pipeline.periods import add_months
from fivestar_pipeline.report.star_chart import RATINGS, star_picture
from fivestar_pipeline.rules.topics import SLOTS
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline.tables.insights import DIFFERENCES
from fivestar_pipeline.tables.results import RATING_SNAPSHOT, RECONCILIATION, RULES_USED, SET_ASIDE_ROWS
from fivestar_pipeline.tables.rule_fit import ADOPTED_FIT, RULE_FIT
from fivestar_pipeline.words import counted
from fivestar_pipeline.workspace import Workspace

_ROWS_SHOWN = 25
_FIGURE = ("rule", "key", "earns", "in_force", "fitted", "low", "high", "settled")
_HOMES_COMPARED_WITHIN_MONTHS = 12


@MONTH.check(RECONCILIATION, is_error=True)
def agrees_with_cms(
    reconciliation: DataFrame, differences: DataFrame, rule_fit: DataFrame, rules_used: DataFrame, workspace: Workspace
) -> Verdict:
    """Each figure matches CMS's at least as often as we expect, or as FIVESTAR_AGREEMENT_FLOOR_PCT says."""
    floor_pct = workspace.settings.percent("AGREEMENT_FLOOR_PCT")
    passed, text, figures = agreement_verdict(reconciliation, floor_pct, differences, rules_used)
    return passed, f"{text} {findings(rule_fit)}".strip(), figures


@MONTH.check(RECONCILIATION)
def payments_agree_with_cms(reconciliation: DataFrame) -> Verdict:
    """Value-based purchasing matches CMS's as often as we expect for its year. No star rests on it."""
    return agreement_verdict(reconciliation, of_payments=True)


@MONTH.check(RATING_SNAPSHOT, is_error=True)
def home_count_steady(month: str, rating_snapshot: DataFrame, workspace: Workspace) -> Verdict:
    """The number of homes is within FIVESTAR_HOME_CHANGE_PCT of the month before."""
    homes, previous = rating_snapshot.height, None
    with suppress(StoreError):
        previous = workspace.store.before(MONTHLY, month)
    if previous is None or previous.key < add_months(month, -_HOMES_COMPARED_WITHIN_MONTHS):
        return None, f"{counted(homes, 'home')}. No month of the year before is stored to compare with.", {}
    before = previous.manifest.tables["providers"]["rows"]
    change_pct, limit_pct = 100 * (homes - before) / before, home_change_pct(workspace.settings, before)
    change = f"{change_pct:+.1f}%; the limit is {limit_pct:.3g}%"
    text = f"{counted(homes, 'home')}, against {before:,} in {previous.key} ({change})."
    return abs(change_pct) <= limit_pct, text, {"homes": homes, "change_pct": round(change_pct, 2)}


@MONTH.check(RULES_USED)
def rules_confirmed(month: str, rules_used: DataFrame) -> Verdict:
    """Every rule has a source: none is only fitted, assumed, estimated or unknown, but for the Special Focus slots."""
    rules_used = rules_used.filter(pl.col("rule") != SLOTS.name)
    unsure = rules_used.filter(~pl.col("status").is_in(["published", "second_hand"]))
    if unsure.is_empty():
        return True, f"All {rules_used.height} rules have a source for {month}.", {"unconfirmed": 0}
    text = f"Of {rules_used.height} rules, some are not confirmed: {_by_status(unsure)} (first: {unsure['rule'][0]})."
    return False, f"{text} See `fivestar rules --month {month}`.", {"unconfirmed": unsure.height}


@MONTH.check(SET_ASIDE_ROWS)
def no_rows_set_aside(set_aside_rows: DataFrame) -> Verdict:
    """Every row of the month's files could be used."""
    text = " ".join(set_aside_warnings(set_aside_rows)) or "Every row was used."
    return set_aside_rows.is_empty(), text, {"rows": set_aside_rows.n_unique(["table", "file", "line"])}


@MONTH.describe(RATING_SNAPSHOT)
def stars_and_rules(month: str, rating_snapshot: DataFrame, rules_used: DataFrame) -> dict[str, Any]:
    return {
        "star_distribution": Markdown(star_picture(month, rating_snapshot)),
        "rules_by_status": _by_status(rules_used),
        "rules": rules_used.select("rule", "status", "first_month", "last_month", "file"),
    }


@MONTH.describe(RECONCILIATION)
def agreement_by_domain(reconciliation: DataFrame) -> dict[str, Any]:
    """A domain whose stars are all copied from CMS has no agreement, so its plot has a gap."""
    stages = {row["stage"].removesuffix("_stars"): row for row in reconciliation.rows(named=True)}
    shares = {
        f"{name}_agreement_pct": stages[name]["agreement_pct"] for name in RATINGS if not is_incomparable(stages[name])
    }
    return shares | {"stars_copied_from_cms": sum(stages[name]["carried"] for name in RATINGS)}


@MONTH.describe(DIFFERENCES)
def unexplained_first(differences: DataFrame) -> dict[str, Any]:
    """Stars before the steps that lead to them."""
    order = pl.col("reason").ne("unexplained"), ~pl.col("stage").str.ends_with("_stars")
    reasons = differences.group_by("reason").len("figures").sort("figures", "reason", descending=[True, False])
    return {"preview": differences.sort(*order, maintain_order=True).head(_ROWS_SHOWN), "by_reason": reasons}


@MONTH.describe(SET_ASIDE_ROWS)
def first_of_each_file(set_aside_rows: DataFrame) -> dict[str, Any]:
    place_in_file = pl.int_range(pl.len()).over("file")
    return {"preview": set_aside_rows.sort(place_in_file, maintain_order=True).head(_ROWS_SHOWN)}


@MONTH.describe(ADOPTED_FIT)
def adopted_change(month: str, adopted_fit: DataFrame) -> dict[str, Any]:
    said = " ".join(adoption_notes(adopted_fit, month)) or "No rule is fitted to CMS's stars."
    return {"adopted": said, "preview": None, "figures": adopted_fit.select(*_FIGURE, "fitted_in")}


@MONTH.describe(RULE_FIT)
def proposed_change(rule_fit: DataFrame) -> dict[str, Any]:
    return {
        "proposal": findings(rule_fit) or "Nothing suggested that a rule has changed.",
        "command": rule_fit["command"].drop_nulls().first(),
        "figures": rule_fit.drop_nulls("rule").select(*_FIGURE, "adopted"),
    }


def _by_status(rules: DataFrame) -> str:
    return ", ".join(
        f"{count} {status.replace('_', '-')}" for status, count in sorted(rules["status"].value_counts().rows())
    )
