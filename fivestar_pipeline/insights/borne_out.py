"""For a month that kept only a hash of its rules: which of today's rules its stored tables bear out."""

from dataclasses import replace

import polars as pl

from fivestar_pipeline.insights.scores import minimum_scores
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.overall import Overall, SpecialFocus
from fivestar_pipeline.rules.quality import SIDES
from fivestar_pipeline.rules.staffing import StaffingStars
from fivestar_pipeline.scoring.overall import overall_stars
from fivestar_pipeline.scoring.refresh import CARRIED
from fivestar_pipeline.scoring.scales import round_half_up, stars_from
from fivestar_pipeline.scoring.staffing.stars import HOURS_PLACES
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.workspace import Workspace


def rules_to_show(workspace: Workspace, stored: Stored) -> Rules:
    return workspace.kept_rules(stored) or borne_out(stored, workspace.book.in_force(stored.key))


def borne_out(stored: Stored, in_force: Rules) -> Rules:
    """The rules that an explanation shows figures of, less any that did not give this month's stored results."""
    used = {row["rule"]: row for row in stored.table("rules_used").rows(named=True)}
    holds = {
        "overall": _overall_holds,
        "special_focus": _overall_holds,
        "staffing_stars": _staffing_holds,
        "qm_stars": _quality_holds,
    }
    by_name = {
        name: rule
        for name, rule in in_force.by_name.items()
        if name in holds
        and rule.body
        and name in used
        and used[name]["status"] != "unknown"
        and used[name]["from_operator"] == rule.from_operator
        and holds[name](stored, in_force)
    }
    return replace(in_force, by_name=by_name)


def _overall_holds(stored: Stored, rules: Rules) -> bool:
    if not (rules.find(Overall) and rules.find(SpecialFocus)):
        return False
    homes = stored.table("rating_snapshot").filter(pl.col("overall_basis") != CARRIED)
    return homes.filter(pl.col("overall_stars") != overall_stars(rules)).is_empty()


def _staffing_holds(stored: Stored, rules: Rules) -> bool:
    homes, rule = stored.table("staffing_points").filter(pl.col("exception").is_null()), rules[StaffingStars]
    if rule.matrix:
        bounds = {"rn": rule.matrix.rn_hprd, "total": rule.matrix.total_hprd}
        misses = [
            stars_from(round_half_up(pl.col(f"adjusted_{staff}_hprd"), HOURS_PLACES), lowest)
            != pl.col(f"{staff}_staffing_stars")
            for staff, lowest in bounds.items()
        ]
        return not homes["staffing_score"].count() and homes.filter(pl.any_horizontal(misses)).is_empty()
    best = {f"{name}_points": table.points[0] for name, table in rule.points.items()}
    possible = pl.sum_horizontal(pl.col(name).is_not_null() * points for name, points in best.items())
    return (
        not homes["total_staffing_stars"].count()
        and homes.filter(pl.col("staffing_score").is_not_null(), pl.col("possible_score") != possible).is_empty()
        and _thresholds_hold(stored, rules, homes, "staffing")
    )


def _quality_holds(stored: Stored, rules: Rules) -> bool:
    homes = stored.table("qm_scores")
    return all(_thresholds_hold(stored, rules, homes, name) for name in ("qm", *SIDES))


def _thresholds_hold(stored: Stored, rules: Rules, homes: pl.DataFrame, name: str) -> bool:
    """A home's stored distances to its own star and to the next give back those two thresholds."""
    score = pl.col(f"{name}_score")
    rows = homes.select("ccn", score).join(stored.table("outlook"), on="ccn")
    ends = (score - pl.col(f"{name}_margin_points"), score + pl.col(f"{name}_points_to_next"))
    seen = {value for end in ends for value in rows.select(end.round(4)).to_series().drop_nulls()}
    return seen <= {round(float(value), 4) for value in minimum_scores(rules).get(name, ())}
