"""What decides a month's stars: which are ours, the scores that they need, and the staffing measures behind them."""

from collections.abc import Sequence

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.quality import QualityStars
from fivestar_pipeline.rules.staffing import StaffingStars
from fivestar_pipeline.scoring.refresh import PUBLISHED, RECORDS
from fivestar_pipeline.scoring.rescoring import STAFFING_MEASURES
from fivestar_pipeline.scoring.snapshot import BASIS_OF

# The ratings that a matrix of RN and total hours gives on the way to the staffing star.
MATRIX_STARS = {"adjusted_rn_hprd": "rn_staffing_stars", "adjusted_total_hprd": "total_staffing_stars"}


def is_ours(name: str) -> pl.Expr:
    """Whether a star of the snapshot was computed."""
    return pl.col(f"{BASIS_OF[name]}_basis").is_in([RECORDS, PUBLISHED])


def minimum_scores(rules: Rules) -> dict[str, Sequence[float]]:
    """The lowest scores for 2 to 5 stars, for each rating that has them in this month."""
    return minimums_of(rules.find(StaffingStars), rules.find(QualityStars))


def minimums_of(staffing: StaffingStars | None, quality: QualityStars | None) -> dict[str, Sequence[float]]:
    found = {"staffing": staffing.minimum_scores if staffing else None}
    if quality:
        found |= {"qm": quality.overall, "long_stay": quality.long_stay, "short_stay": quality.short_stay}
    return {name: scores for name, scores in found.items() if scores}


def staffing_rows(staffing_points: pl.DataFrame, rule: StaffingStars | None) -> pl.DataFrame:
    """A row for each home and rated measure, with its `value` and its `points` (its star, under a matrix)."""
    by_points = rule.points if rule else not staffing_points["total_staffing_stars"].count()
    earned = {name: f"{name}_points" for name in STAFFING_MEASURES} if by_points else MATRIX_STARS
    return pl.concat(
        staffing_points.select("ccn", measure=pl.lit(name), value=pl.col(name).cast(pl.Float64), points=points)
        for name, points in earned.items()
    )
