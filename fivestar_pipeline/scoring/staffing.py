"""Staffing, last step: measures to stars, by points or by the RN and total matrix, and the exceptions."""

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.staffing import (
    LEVEL_MEASURES,
    TURNOVER_MEASURES,
    StaffingExceptions,
    StaffingMatrix,
    StaffingStars,
)
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.scoring.scales import points_from, round_half_up, stars_from
from fivestar_pipeline.scoring.staffing_measures import staffing_measures
from fivestar_pipeline.tables.results import STAFFING_POINTS

HOURS_PLACES = 3
_NO_VALID_HOURS = "no valid staffing hours"


def staffing_points(refresh: Refresh, rules: Rules) -> pl.DataFrame:
    if not rules.knows("staffing"):
        return STAFFING_POINTS.completed(refresh.providers.select("ccn"))
    rule = rules[StaffingStars]
    homes = staffing_measures(refresh, rules)
    levels = LEVEL_MEASURES if rule.points else LEVEL_MEASURES[:2]
    if _is_absent(homes, levels, TURNOVER_MEASURES if rule.points else ()):
        return STAFFING_POINTS.completed(homes.drop("basis"))
    has_hours = pl.all_horizontal(pl.col(levels).is_not_null()) & ~pl.col("excluded")
    homes = homes.with_columns(has_hours=has_hours)
    rated = _by_matrix(homes, rule.matrix) if rule.matrix else _by_points(homes, rule)
    starred = ["staffing_stars", "rn_staffing_stars"] if rule.matrix else ["staffing_stars"]
    downgraded = pl.lit(1 if rules[StaffingExceptions].shown_as == "one_star" else None, pl.Int64)
    return STAFFING_POINTS.completed(
        rated.with_columns(
            *(pl.when(pl.col("downgrade").is_null()).then(name).otherwise(downgraded).alias(name) for name in starred),
            exception=pl.coalesce("downgrade", pl.when(~pl.col("has_hours")).then(pl.lit(_NO_VALID_HOURS))),
        )
    )


def _is_absent(homes: pl.DataFrame, levels: tuple[str, ...], turnover: tuple[str, ...]) -> bool:
    """A measure that no home has, with no footnote to say why, is not in the file."""
    excluded_by_records = homes["own_excluded"].all()
    return any(homes[name].count() == 0 and not excluded_by_records for name in levels) or any(
        homes[name].count() + homes[f"{name}_footnote"].count() == 0 for name in turnover
    )


def _by_matrix(homes: pl.DataFrame, matrix: StaffingMatrix) -> pl.DataFrame:
    def stars(measure: str, minimums: tuple[float, ...]) -> pl.Expr:
        return pl.when("has_hours").then(stars_from(round_half_up(pl.col(measure), HOURS_PLACES), minimums))

    rn, total = stars("adjusted_rn_hprd", matrix.rn_hprd), stars("adjusted_total_hprd", matrix.total_hprd)
    cells = dict(enumerate(star for row in matrix.stars for star in row))
    combined = ((rn - 1) * 5 + total - 1).replace_strict(cells, return_dtype=pl.Int64)
    return homes.with_columns(rn_staffing_stars=rn, total_staffing_stars=total, staffing_stars=combined)


def _by_points(homes: pl.DataFrame, rule: StaffingStars) -> pl.DataFrame:
    assert rule.minimum_scores
    points = {name: points_from(pl.col(name), table) for name, table in rule.points.items()}
    for name in TURNOVER_MEASURES:
        points[name] = points[name].fill_null(pl.when(f"{name}_is_invalid").then(rule.points[name].points[-1]))
    earned = {name: pl.col(f"{name}_points") for name in points}
    best = {name: table.points[0] for name, table in rule.points.items()}
    rescaled = round_half_up(pl.col("raw_score") * sum(best.values()) / pl.col("possible_score"))
    return (
        homes.with_columns(pl.when("has_hours").then(value).alias(f"{name}_points") for name, value in points.items())
        .with_columns(
            raw_score=pl.when("has_hours").then(pl.sum_horizontal(earned.values())),
            possible_score=pl.when("has_hours").then(
                pl.sum_horizontal(earned[n].is_not_null() * best[n] for n in best)
            ),
        )
        .with_columns(staffing_score=rescaled, staffing_stars=stars_from(rescaled, rule.minimum_scores))
    )
