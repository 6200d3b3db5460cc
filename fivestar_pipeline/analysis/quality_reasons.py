"""Why a quality measure star differs from CMS's."""

import polars as pl

from fivestar_pipeline.analysis.evidence import CMS, OURS, Evidence
from fivestar_pipeline.analysis.rescoring import (
    QM_RATINGS,
    numbered,
    repointed,
    rescore_quality,
    stand_ins,
    with_fixed_limits,
)
from fivestar_pipeline.analysis.titles import MEASURE_TITLE, figure
from fivestar_pipeline.rules.base import PointsTable
from fivestar_pipeline.rules.quality import QualityMethod

_STAGES = tuple(f"{name}_stars" for name in QM_RATINGS)
_MOST_PLACES = 6

MEASURE, POINTS, SOURCE = pl.col("measure"), pl.col("points"), pl.col("source")
# The star that a row's stage is about, and whether a measure bears on it.
_STAR = pl.coalesce(pl.when(pl.col("stage") == stage).then(stage) for stage in _STAGES)
_BEARS = (pl.col("stage") == "qm_stars") | (pl.col("stage") == pl.col("side") + "_stars")


def find_quality_reasons(evidence: Evidence) -> None:
    if not evidence.rules.knows("qm"):
        return
    for find in (_imputed, _rounded, _assumed_table):
        if (rows := evidence.open(*_STAGES).filter(OURS.is_not_null(), CMS.is_not_null())).height:
            find(evidence, rows)


def _tables(evidence: Evidence) -> dict[str, PointsTable]:
    rules = evidence.rules
    return {name: table for name in rules[QualityMethod].measures if (table := rules.measure_points(name))}


def _rescored(evidence: Evidence, cases: pl.DataFrame, points: pl.DataFrame) -> pl.DataFrame:
    return cases.hstack(rescore_quality(evidence.refresh, evidence.rules, cases, points).select(_STAGES))


def _imputed(evidence: Evidence, rows: pl.DataFrame) -> None:
    """CMS imputes from assessments that it does not publish, so such a measure could have had any points."""
    imputed = rows.join(evidence.ratings.qm_points.filter(source="imputed"), on="ccn").filter(_BEARS)
    cases = numbered(rows.join(imputed.group_by("ccn", "stage").len("imputed"), on=["ccn", "stage"]))
    if cases.is_empty():
        return
    lowest = MEASURE.replace_strict({name: table.points[-1] for name, table in _tables(evidence).items()})
    points = stand_ins(evidence.ratings.qm_points, cases)
    for end, extreme in (("low", lowest), ("high", pl.col("possible_points"))):
        moved = points.with_columns(points=pl.when(SOURCE == "imputed").then(extreme).otherwise(POINTS))
        cases = cases.with_columns(_rescored(evidence, cases, moved).select(_STAR.alias(end)))
    words = pl.format(
        "CMS imputes {} of its measures from assessments that it does not publish. They allow {} to {} stars.",
        *("imputed", "low", "high"),
    )
    evidence.record(cases.filter(CMS.is_between("low", "high")), "imputed_measure", words)


def _rounded(evidence: Evidence, rows: pl.DataFrame) -> None:
    """Each reported value is moved to either end of what rounds to it, at the places that its file shows."""
    refresh, value = evidence.refresh, pl.col("value")
    fits = ((value.round(places) - value).abs().max() < 1e-9 for places in range(_MOST_PLACES))
    half_unit = pl.coalesce(pl.when(fit).then(0.4999 / 10**places) for places, fit in enumerate(fits))
    precision = refresh.measure_values.group_by("measure").agg(half_unit=half_unit).drop_nulls()
    homes = rows.select("ccn", "state").unique().join(evidence.ratings.qm_points.filter(source="reported"), on="ccn")
    homes = homes.join(precision, on="measure").with_columns(points_now=POINTS)
    ends = pl.concat(homes.with_columns(scored_value=value + sign * pl.col("half_unit")) for sign in (-1, 1))
    straddling = repointed(ends, with_fixed_limits(refresh, evidence.rules)).filter(POINTS.ne(pl.col("points_now")))
    words = pl.format('"{}" is published as {}, which could lie across a cut point.', MEASURE_TITLE, figure(value))
    _try_points(evidence, rows, straddling.with_columns(words=words), "published_rounding")


def _assumed_table(evidence: Evidence, rows: pl.DataFrame) -> None:
    steps = [
        (name, points, table.points[other])
        for name, table in _tables(evidence).items()
        if evidence.is_unsure(f"qm_points.{name}")
        for at, points in enumerate(table.points)
        for other in (at - 1, at + 1)
        if 0 <= other < len(table.points)
    ]
    if steps:
        moves = pl.DataFrame(steps, ["measure", "points", "other"], orient="row")
        homes = evidence.ratings.qm_points.filter(source="reported").join(rows, on="ccn", how="semi")
        words = pl.format(
            'The table for "{}" is not confirmed. One step on it, {} points to {}, gives CMS\'s quality stars.',
            *(MEASURE_TITLE, POINTS, "other"),
        )
        tried = homes.join(moves, on=["measure", "points"]).with_columns(words=words, points="other")
        _try_points(evidence, rows, tried, "assumed_rule")


def _try_points(evidence: Evidence, rows: pl.DataFrame, tries: pl.DataFrame, reason: str) -> None:
    """One measure's other points are a reason only if they give every quality star that CMS published for the home."""
    if tries.is_empty():
        return
    cases = numbered(tries.select("ccn", "measure", "points", "words").sort("ccn", "measure", "points"))
    points = stand_ins(evidence.ratings.qm_points, cases)
    points = points.update(cases.select("measure", "points", ccn="case"), on=["ccn", "measure"])
    rated = _rescored(evidence, cases, points)
    for stage in _STAGES:
        rated = rated.join(evidence.published(stage, f"cms_{stage}"), on="ccn", how="left")
        rated = rated.filter(pl.col(stage).eq(pl.col(f"cms_{stage}")).fill_null(True))
    first = rated.sort("case").unique("ccn", keep="first").select("ccn", "words")
    evidence.record(rows.join(first, on="ccn"), reason, pl.col("words"))
