"""How often each stage must agree with CMS, and whether a month does. docs/method/agreement.md has the evidence."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

from fivestar_pipeline.tables.titles import STAGES
from fivestar_pipeline.words import joined, percent

FLOORS_PCT = {
    "cycle_points": 97,
    "revisit_points": 99,
    "inspection_score": 97,
    "abuse_icon": 98,
    "inspection_stars": 98,
    "reported_hours": 95,
    "adjusted_hours": 99,
    "turnover": 90,
    "rn_staffing_stars": 98,
    "staffing_stars": 98,
    "long_stay_stars": 97,
    "short_stay_stars": 97,
    "qm_stars": 97,
    "overall_rule": 99,
    "overall_stars": 96,
}
"""Cut points have none: where CMS publishes its own the stars rest on those, so ours change no rating.
Nor has Special Focus, whose list changes no star."""

PAYMENTS = "payments"
"""The domain of the stages that are no part of the stars. Their floors come with their rules."""

# No floor is lower. It also serves a table stored before each stage had its own.
_SINGLE_FLOOR_PCT = 90
# In an extract of a dozen homes, two typing errors would pass for a change of method.
_FEWEST_DIFFERENCES = 5
_HELD_PCT = 5
_HELD_IN_ONE_STATE_PCT = 5
_TITLES = STAGES | {"kept_inspection_stars": "Inspection star, where the score has not changed"}

Verdict = tuple[bool | None, str, dict[str, float | str]]


def one_state_weight(states: pl.Series) -> float:
    """1 for the homes of one state, and 0.2 for the nation's: how much of a state's own drift is left in their mean."""
    return math.hypot(*states.unique_counts()) / len(states)


def most_held_pct(states: pl.Series) -> float:
    """How many of these homes' stars may differ from CMS's for lack of history alone."""
    return _HELD_PCT + _HELD_IN_ONE_STATE_PCT * one_state_weight(states)


def floor_pct(stage: str, judged: pl.DataFrame) -> float | None:
    """The floor for these rows of `comparisons`. It falls with the share of them that has no history."""
    if (floor := FLOORS_PCT.get(stage)) is None:
        return None
    unknown = judged.filter(caveat="no_history")["state"]
    if unknown.is_empty():
        return floor
    lost = most_held_pct(unknown) - (100 - FLOORS_PCT["inspection_stars"])
    return max(_SINGLE_FLOOR_PCT, round(floor - lost * len(unknown) / judged.height, 1))


def agreement_verdict(
    reconciliation: pl.DataFrame,
    floor_pct: float | None = None,
    differences: pl.DataFrame | None = None,
    rules_used: pl.DataFrame | None = None,
    of_payments: bool = False,
) -> Verdict:
    """Whether every stage reaches its floor (None when nothing could be compared), a sentence, and its figures.

    `floor_pct` takes the place of every stage's floor. With `differences`, the rules in question are named.
    The stages of the stars and those `of_payments` are judged apart.
    """
    if "domain" in reconciliation:
        reconciliation = reconciliation.filter(pl.col("domain").eq_missing(PAYMENTS) == of_payments)
    stages, incomparable = _judged_stages(reconciliation, floor_pct)
    left_out = f" Not comparable: {_titles(incomparable)}." if incomparable else ""
    if stages.is_empty():
        return None, f"The release has no published figure that can be compared.{left_out}", {}
    agreeing, compared, floor = pl.col("agreeing"), pl.col("compared"), pl.col("floor_pct")
    stages = stages.with_columns(share=(100 * agreeing / compared).round(2), under=100 * agreeing < floor * compared)
    low = stages.filter("under", compared - agreeing >= pl.when(floor < 100).then(_FEWEST_DIFFERENCES).otherwise(1))
    lowest = stages.sort("share", maintain_order=True).row(0, named=True)
    figures: dict[str, float | str] = {"least_expected_pct": float(lowest["floor_pct"]), "lowest_pct": lowest["share"]}
    doubt = doubt_text(differences)
    if rules := rules_in_question(differences):
        figures["rules_in_question"] = ", ".join(rules)
    if low.is_empty():
        few = " That is too few differences to judge by." if lowest["under"] else ""
        share = percent(lowest["agreeing"], lowest["compared"])
        text = f"The lowest agreement is for {_titles([lowest['stage']])}: {_count(lowest)} ({share})."
        return True, f"{text}{few}{left_out} {doubt}".strip(), figures
    first, *later = low.rows(named=True)
    others = f" Also too low: {_titles(row['stage'] for row in later)}." if later else ""
    expected = f"we expect at least {first['floor_pct']:g}%"
    text = f"For {_titles([first['stage']])}, only {_count(first)} match CMS's, and {expected}.{others}"
    figures |= {"least_expected_pct": float(first["floor_pct"]), "first_too_low": first["stage"]}
    return False, f"{text} {_suspect(first, rules_used)} {doubt}".strip(), figures


def _suspect(stage: dict[str, Any], rules_used: pl.DataFrame | None) -> str:
    """The overall star rests on every domain's rules."""
    own = [] if rules_used is None else rules_used.filter("from_operator").rows(named=True)
    bearing = (stage.get("domain"), "records" if stage.get("domain") == "staffing" else None)
    if files := sorted({rule["file"] for rule in own if rule["domain"] in bearing or "overall" in bearing}):
        return f"Your own rules in {', '.join(files)} affect it, so look at those first."
    return "CMS may have changed its method there."


def is_incomparable(stage: Mapping[str, Any]) -> bool:
    """Whether every star in this row of `reconciliation` rests on ranking part of a state."""
    return 0 < stage["compared"] == stage.get("not_comparable")


def rules_in_question(differences: pl.DataFrame | None) -> list[str]:
    """The rules that a month's misses speak against, the one with the most misses first."""
    if differences is None or "rule_in_question" not in differences:
        return []
    counts = differences.drop_nulls("rule_in_question").group_by("rule_in_question").len()
    return counts.sort("len", "rule_in_question", descending=[True, False])["rule_in_question"].to_list()


def doubt_text(differences: pl.DataFrame | None) -> str:
    rules = rules_in_question(differences)
    return f"The differences suggest a wrong or changed rule: {', '.join(rules)}." if rules else ""


def _judged_stages(reconciliation: pl.DataFrame, override_pct: float | None) -> tuple[pl.DataFrame, list[str]]:
    """The stages to judge, each with its counts and floor, and those that cannot be compared."""
    stages = reconciliation.filter(pl.col("compared") > 0)
    if override_pct is None and "judged" in stages and stages["judged"].count():
        incomparable = [row["stage"] for row in stages.rows(named=True) if is_incomparable(row)]
        judged = stages.with_columns(compared="judged", agreeing="judged_agreeing")
        if "kept" in stages:
            # Among the rest, the stars that only repeat CMS's would hide a wrong rule.
            kept = stages.with_columns(
                stage=pl.lit("kept_inspection_stars"),
                compared="kept",
                agreeing="kept_agreeing",
                floor_pct=float(FLOORS_PCT["inspection_stars"]),
            )
            judged = pl.concat([judged, kept])
        return judged.filter(pl.col("compared") > 0, pl.col("floor_pct").is_not_null()), incomparable
    incomparable = stages.filter(pl.col("note").str.starts_with("not comparable"))["stage"].to_list()
    if "inspection_stars" in incomparable and "overall_stars" not in incomparable:
        incomparable.append("overall_stars")
    stages = stages.filter(~pl.col("stage").is_in(incomparable), pl.col("stage").is_in(list(FLOORS_PCT)))
    return stages.with_columns(floor_pct=_SINGLE_FLOOR_PCT if override_pct is None else override_pct), incomparable


def _titles(stages: Iterable[str]) -> str:
    return joined(f'"{_TITLES[stage]}"' for stage in stages)


def _count(row: dict) -> str:
    return f"{row['agreeing']:,} of {row['compared']:,}"
