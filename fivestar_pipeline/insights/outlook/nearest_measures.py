"""The measures that are nearest their next cut point, and what reaching it would gain."""

from collections.abc import Iterator, Sequence

import polars as pl

from fivestar_pipeline.insights.scores import MATRIX_STARS, is_ours, staffing_rows
from fivestar_pipeline.insights.shown_stars import ours_differs
from fivestar_pipeline.rules.base import PointsTable
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.quality import SIDES, QualityMethod
from fivestar_pipeline.rules.staffing import StaffingStars
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.scoring.rescoring import (
    STAFFING_MEASURES,
    numbered,
    rescore_quality,
    rescore_staffing,
    stand_ins,
    state_limits,
)
from fivestar_pipeline.tables.insights import OUTLOOK_MEASURES

NEAREST = 3
_EVERYWHERE = ""
_RUNG = {
    "measure": pl.String,
    "area": pl.String,
    "points": pl.Int64,
    "value_needed": pl.Float64,
    "points_gained": pl.Int64,
}

Rung = tuple[str, str, int, float, int | None]
MEASURE, GAINED = pl.col("measure"), pl.col("points_gained")


def outlook_measures(refresh: Refresh, rules: Rules, ratings: Ratings, outlook: pl.DataFrame) -> pl.DataFrame:
    parts = [_staffing(refresh, rules, ratings, outlook), _quality(refresh, rules, ratings, outlook)]
    rows = [part.select(*OUTLOOK_MEASURES.schema) for part in parts if part is not None]
    return OUTLOOK_MEASURES.conform(pl.concat([OUTLOOK_MEASURES.empty(), *rows], how="vertical_relaxed"))


def _rungs(measure: str, area: str, table: PointsTable, limits: Sequence[float], scale: int = 1) -> Iterator[Rung]:
    """For each number of points but the most, the value that earns more. Limits that tie are passed together."""
    for points, limit in zip(table.points[1:], limits, strict=True):
        yield measure, area, points, round(limit * scale, 10), table.points[limits.index(limit)] - points


def _nearest(rows: pl.LazyFrame, rungs: list[Rung]) -> pl.DataFrame:
    value, needed = pl.col("value"), pl.col("value_needed")
    distance = (needed - value).abs() / pl.max_horizontal(needed, value)
    # Rows come in a fixed order of measures, which settles ties.
    return (
        rows.filter(value.is_not_null())
        .join(pl.LazyFrame(rungs, _RUNG, orient="row"), on=["measure", "area", "points"], maintain_order="left")
        .with_columns(distance=distance)
        .with_columns(rank=pl.col("distance").rank("ordinal").over("ccn"))
        .filter(pl.col("rank") <= NEAREST)
        .collect(engine="in-memory")
    )


def _with_gains(nearest: pl.DataFrame, cases: pl.DataFrame, gains: pl.Series | None, domain: str) -> pl.DataFrame:
    gained = cases.select("ccn", "measure").with_columns(stars_gained=pl.lit(gains, pl.Int64))
    return nearest.join(gained, on=["ccn", "measure"], how="left").with_columns(
        pl.col("stars_gained").fill_null(0), domain=pl.lit(domain)
    )


def _staffing(refresh: Refresh, rules: Rules, ratings: Ratings, outlook: pl.DataFrame) -> pl.DataFrame | None:
    rated = ratings.rating_snapshot.filter(is_ours("staffing"), pl.col("staffing_reason").is_null())
    if rated.is_empty():
        return None
    rule, homes = rules[StaffingStars], ratings.staffing_points.join(rated, on="ccn", how="semi")
    rungs = [rung for name, table in rule.points.items() for rung in _rungs(name, _EVERYWHERE, table, table.limits)]
    if rule.matrix:
        hours = zip(MATRIX_STARS, (rule.matrix.rn_hprd, rule.matrix.total_hprd), strict=True)
        rungs = [(name, _EVERYWHERE, stars, low, None) for name, lows in hours for stars, low in enumerate(lows, 1)]
    nearest = _nearest(staffing_rows(homes, rule).lazy().with_columns(area=pl.lit(_EVERYWHERE)), rungs)
    matched = outlook.filter(~ours_differs("staffing")).select("ccn", "staffing_points_to_next")
    cases = nearest.join(homes.join(matched, on="ccn"), on="ccn")
    if rule.points:
        rescaled = GAINED * sum(table.points[0] for table in rule.points.values()) / pl.col("possible_score")
        cases = cases.filter(rescaled + 1 >= pl.col("staffing_points_to_next"))
    if cases.is_empty():
        return _with_gains(nearest, cases, None, "staffing")
    cases = cases.with_columns(
        pl.when(MEASURE.eq(name)).then("value_needed").otherwise(name).cast(homes.schema[name]).alias(name)
        for name in STAFFING_MEASURES
    )
    gains = rescore_staffing(refresh, rules, cases)["staffing_stars"] - cases["staffing_stars"]
    return _with_gains(nearest, cases, gains, "staffing")


def _quality(refresh: Refresh, rules: Rules, ratings: Ratings, outlook: pl.DataFrame) -> pl.DataFrame | None:
    rated = ratings.rating_snapshot.filter(pl.any_horizontal(map(is_ours, ("qm", *SIDES))))
    if rated.is_empty():
        return None
    method, by_state = rules[QualityMethod], state_limits(refresh, rules)
    rungs = [
        rung
        for measure in method.measures
        if (table := rules.measure_points(measure))
        for area, limits in by_state.get(measure, {_EVERYWHERE: table.limits}).items()
        for rung in _rungs(measure, area, table, limits, table.scale)
    ]
    area = pl.when(MEASURE.is_in(list(by_state))).then("state").otherwise(pl.lit(_EVERYWHERE))
    rows = ratings.qm_points.lazy().filter(source="reported").select("ccn", "measure", "side", "value", "points")
    rows = rows.join(rated.lazy().select("ccn", "state"), on="ccn", maintain_order="left")
    nearest = _nearest(rows.with_columns(area=area), rungs)
    cases = nearest.join(outlook.select("ccn", "qm_stars", "qm_points_to_next").drop_nulls(), on="ccn")
    if method.total == "sum_of_sides":
        cases = cases.filter(GAINED * max(float(method.short_stay_factor), 1.0) + 1 >= pl.col("qm_points_to_next"))
    if (cases := numbered(cases)).is_empty():
        return _with_gains(nearest, cases, None, "qm")
    # A side is scored by its sums, so one row can stand for all of its measures.
    scored = ratings.qm_points.join(cases, on="ccn", how="semi").with_columns(
        possible_points=pl.when(pl.col("points").is_not_null()).then("possible_points")
    )
    sides = scored.group_by("ccn", "side").agg(
        pl.sum("points", "possible_points"), counted=pl.count("points"), source=pl.lit("reported")
    )
    gain = cases.select("side", "points_gained", ccn="case")
    points = stand_ins(sides, cases).join(gain, on=["ccn", "side"], how="left")
    points = points.with_columns(points=pl.when(pl.col("counted") > 0).then(pl.col("points") + GAINED.fill_null(0)))
    gains = rescore_quality(refresh, rules, cases, points)["qm_stars"] - cases["qm_stars"]
    return _with_gains(nearest, cases, gains, "qm")
