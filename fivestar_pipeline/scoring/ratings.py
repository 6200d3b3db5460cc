"""Rates one refresh from start to finish. The pipeline, `restate` and `rules estimate` come through here."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.scoring.citations import citation_points
from fivestar_pipeline.scoring.cycles import inspection_cycles
from fivestar_pipeline.scoring.inspection import inspection_cut_points, inspection_ratings, weighted_scores
from fivestar_pipeline.scoring.quality import qm_scores
from fivestar_pipeline.scoring.quality_points import qm_points
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.scoring.snapshot import rating_snapshot
from fivestar_pipeline.scoring.staffing import staffing_points


@dataclass(frozen=True)
class Ratings:
    """Each field is the stored table of the same name."""

    citation_points: pl.DataFrame
    inspection_cycles: pl.DataFrame
    inspection_cut_points: pl.DataFrame
    inspection_ratings: pl.DataFrame
    staffing_points: pl.DataFrame
    qm_points: pl.DataFrame
    qm_scores: pl.DataFrame
    rating_snapshot: pl.DataFrame


def rate(refresh: Refresh, rules: Rules, published_ratings: pl.DataFrame) -> Ratings:
    """`published_ratings` reaches only the snapshot, which carries a star that could not be computed."""
    with ThreadPoolExecutor(1) as beside:
        inspections = beside.submit(_inspections, refresh, rules)
        staffing = staffing_points(refresh, rules)
        points = qm_points(refresh, rules)
        quality = qm_scores(refresh, points, rules)
    citations, cycles, cut_points, inspection = inspections.result()
    snapshot = rating_snapshot(refresh.providers, inspection, staffing, quality, published_ratings, rules)
    return Ratings(citations, cycles, cut_points, inspection, staffing, points, quality, snapshot)


def _inspections(refresh: Refresh, rules: Rules) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    citations = citation_points(refresh, rules)
    cycles = inspection_cycles(refresh, citations, rules)
    scores = weighted_scores(refresh, cycles)
    cut_points = inspection_cut_points(refresh, scores, rules)
    return citations, cycles, cut_points, inspection_ratings(refresh, scores, cut_points, citations, rules)
