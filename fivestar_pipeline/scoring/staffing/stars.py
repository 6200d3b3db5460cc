"""Staffing, last step: measures to stars, by points or by the RN and total matrix, and the exceptions."""

from collections.abc import Sequence

import polars as pl

from fivestar_pipeline.rules.base import PointsTable
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.records import PublishedStaffing
from fivestar_pipeline.rules.staffing import (
    LEVEL_MEASURES,
    TURNOVER_MEASURES,
    StaffingExceptions,
    StaffingMatrix,
    StaffingStars,
)
from fivestar_pipeline.scoring.refresh import StaffingInputs
from fivestar_pipeline.scoring.scales import first_reason, points_from, round_half_up, stars_from
from fivestar_pipeline.scoring.staffing.exceptions import NO_VALID_HOURS, WITHHELD
from fivestar_pipeline.scoring.staffing.measures import staffing_measures
from fivestar_pipeline.scoring.unknowns import assumed_where, is_unknown, resting, set_aside, unknown
from fivestar_pipeline.tables.gaps import STAFFING_HOURS, Gap
from fivestar_pipeline.tables.provider_file import HOURS, PROVIDER_FILE
from fivestar_pipeline.tables.results import STAFFING_POINTS

HOURS_PLACES = 3
_RN_TURNOVER = "rn_turnover_pct"


def staffing_points(inputs: StaffingInputs, rules: Rules, imagined: bool = False) -> pl.DataFrame:
    if not rules.knows("staffing"):
        return STAFFING_POINTS.completed(inputs.providers.select("ccn"))
    rule = rules[StaffingStars]
    homes = staffing_measures(inputs, rules, imagined)
    levels = LEVEL_MEASURES if rule.points else LEVEL_MEASURES[:2]
    if _is_absent(homes, levels, TURNOVER_MEASURES if rule.points else ()):
        return STAFFING_POINTS.completed(homes.drop("basis"))
    has_hours = pl.all_horizontal(pl.col(levels).is_not_null()) & ~pl.col("excluded")
    homes = homes.with_columns(has_hours=has_hours)
    if gaps := inputs.providers_gaps:
        homes = homes.with_columns(assumed_where(_rests_on_unknown(gaps, TURNOVER_MEASURES if rule.points else ())))
    rated = _by_matrix(homes, rule.matrix) if rule.matrix else _by_points(homes, rule, rules.find(PublishedStaffing))
    starred = ["staffing_stars", "rn_staffing_stars"] if rule.matrix else ["staffing_stars"]
    downgraded = pl.lit(1 if rules[StaffingExceptions].shown_as == "one_star" else None, pl.Int64)
    excepted = pl.when(pl.col("downgrade").is_not_null()).then(downgraded).when(~pl.col("withheld"))
    unrated = first_reason((~pl.col("has_hours"), NO_VALID_HOURS), (pl.col("withheld"), WITHHELD))
    return STAFFING_POINTS.completed(
        rated.with_columns(
            *(excepted.then(name).alias(name) for name in starred), exception=pl.coalesce("downgrade", unrated)
        )
    )


def _rests_on_unknown(gaps: Sequence[Gap], turnover: tuple[str, ...]) -> pl.Expr:
    """CMS gives each turnover or a footnote on why not, and that footnote decides the points."""
    unexplained = (
        unknown(gaps, name, f"{name}_footnote", or_blank=True)
        & pl.col(name).is_null()
        & pl.col(f"{name}_footnote").is_null()
        for name in turnover
    )
    lost_hours = set_aside(gaps, *resting(PROVIDER_FILE, STAFFING_HOURS))
    # A home with no case mix has only CMS's adjusted hours to be rated by.
    unadjusted = (
        pl.col(f"adjusted_{staff}_hprd").is_null() & pl.col(f"reported_{staff}_hprd").is_not_null()
        for staff in HOURS
        if is_unknown(gaps, f"adjusted_{staff}_hprd", f"case_mix_{staff}_hprd")
    )
    lost_hours |= pl.any_horizontal(False, *unadjusted) & ~pl.col("excluded")
    return lost_hours | (pl.any_horizontal(False, *unexplained) & pl.col("has_hours"))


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


def _on_cut_point(value: pl.Expr, table: PointsTable, places: int) -> pl.Expr:
    """The cut point that rounds to a value, or else the value."""
    return pl.coalesce(*(pl.when(value == round_half_up(pl.lit(cut), places)).then(cut) for cut in table.limits), value)


def _by_points(homes: pl.DataFrame, rule: StaffingStars, published: PublishedStaffing | None) -> pl.DataFrame:
    assert rule.minimum_scores
    values = {name: pl.col(name) for name in rule.points}
    if published and (places := published.rn_turnover_places) is not None:
        on_cut_point = _on_cut_point(values[_RN_TURNOVER], rule.points[_RN_TURNOVER], places)
        values[_RN_TURNOVER] = pl.lit(homes.select(on_cut_point).to_series())  # Once, and not for each limit.
    points = {name: points_from(values[name], table) for name, table in rule.points.items()}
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
