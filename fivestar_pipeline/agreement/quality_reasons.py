"""Why a quality measure star differs from CMS's."""

from functools import partial

import polars as pl

from fivestar_pipeline.agreement.evidence import CMS, OURS, Evidence
from fivestar_pipeline.agreement.patterns import CAN_MATCH, MISS, judge, out_of_order
from fivestar_pipeline.agreement.withheld import allowed
from fivestar_pipeline.rules.base import PointsTable
from fivestar_pipeline.rules.quality import SIDES, QualityMethod
from fivestar_pipeline.scoring.rescoring import (
    QM_RATINGS,
    numbered,
    repointed,
    rescore_quality,
    stand_ins,
    with_fixed_limits,
)
from fivestar_pipeline.tables.titles import MEASURE_TITLE, figure

_STAGES = tuple(f"{name}_stars" for name in QM_RATINGS)
_MOST_PLACES = 6
# The thresholds are to blame when others would mend all but this share of the misses.
_LEFT_BY_THRESHOLDS = 0.1

MEASURE, POINTS = pl.col("measure"), pl.col("points")


def find_quality_reasons(evidence: Evidence) -> None:
    if not evidence.rules.knows("qm"):
        return
    for find in (_imputed, _rounded, _assumed_table):
        if (rows := evidence.open(*_STAGES).filter(OURS.is_not_null(), CMS.is_not_null())).height:
            find(evidence, rows)
    footnoted = evidence.refresh.providers.filter(pl.any_horizontal(pl.col("^(qm|long_stay)_footnote$").is_not_null()))
    for name in QM_RATINGS:
        sides = tuple(f"{side}_stars" for side in SIDES if name == "qm")
        judge(evidence, f"{name}_stars", partial(_rule, evidence, name), {"qm_audits": footnoted["ccn"]}, sides)


def _rule(evidence: Evidence, name: str, rows: pl.DataFrame) -> str:
    """Wrong thresholds leave CMS's stars in the order of our scores. A wrong table does not."""
    plain = rows.filter(CAN_MATCH)
    if plain.filter(MISS).is_empty():
        return "qm_method"
    method = evidence.rules[QualityMethod]
    measures = method.measures if name == "qm" else method.side(name).measures
    unsure = [rule for measure in measures if evidence.is_unsure(rule := f"qm_points.{measure}")]
    misses = plain.filter(MISS)
    if len(unsure) == 1 and misses["reason"].eq("assumed_rule").all():
        return unsure[0]
    if misses.select((OURS + CMS).is_null().mean()).item() > 0.5:
        return "qm_method"
    scored = plain.join(evidence.ratings.qm_scores.select("ccn", score=f"{name}_score").drop_nulls(), on="ccn")
    moved = out_of_order(scored, pl.col("score"), "stage")
    return "qm_stars" if moved <= _LEFT_BY_THRESHOLDS * misses.height else "qm_points"


def _tables(evidence: Evidence) -> dict[str, PointsTable]:
    rules = evidence.rules
    return {name: table for name in rules[QualityMethod].measures if (table := rules.measure_points(name))}


def _rescored(evidence: Evidence, cases: pl.DataFrame, points: pl.DataFrame) -> pl.DataFrame:
    return cases.hstack(rescore_quality(evidence.refresh, evidence.rules, cases, points).select(_STAGES))


def _imputed(evidence: Evidence, rows: pl.DataFrame) -> None:
    """A measure that CMS imputes from figures that we lack could have had any points."""
    ranges = allowed(evidence.refresh, evidence.rules, evidence.ratings)
    cases = rows.join(ranges.with_columns(stage=pl.col("rating") + "_stars"), on=["ccn", "stage"])
    words = pl.format(
        "CMS fills in {} of its measures from figures that are not in the files. They could give {} to {} stars.",
        *("withheld_measures", "stars_low", "stars_high"),
    )
    evidence.record(cases.filter(CMS.is_between("stars_low", "stars_high")), "imputed_measure", words)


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
    words = pl.format(
        '"{}" is published as {}, and the exact value could be on either side of a cut point.',
        MEASURE_TITLE,
        figure(value, _MOST_PLACES),
    )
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
            'The table for "{}" is not confirmed. One step on it, from {} to {} points, gives CMS\'s quality stars.',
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
