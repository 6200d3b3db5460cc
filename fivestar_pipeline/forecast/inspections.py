"""The inspection forecast: no new survey, and complaints as old as they will be in the month forecast."""

from dataclasses import replace

import polars as pl

from fivestar_pipeline.forecast.inputs import Start
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.scoring.inspections import stars
from fivestar_pipeline.scoring.inspections.citations import citation_points
from fivestar_pipeline.scoring.inspections.cycles import inspection_cycles
from fivestar_pipeline.scoring.refresh import RECORDS, Refresh
from fivestar_pipeline.scoring.rescoring import of_homes, scores_change
from fivestar_pipeline.tables.provider_file import PUBLISHED_MEASURES
from fivestar_pipeline.tables.results import INSPECTION_RATINGS


def aged_inspections(start: Start, homes: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """`inspection_ratings` of those homes that the month rated from their citations, on its cut points.

    Under a new method of scoring those cut points are void. Whole states are then ranked afresh, and others left out.
    """
    snapshot, is_new_method = start.ratings.rating_snapshot, scores_change(start.rules, rules)
    if is_new_method:
        # A home in the Special Focus program has no star, and is ranked all the same.
        scored = start.ratings.inspection_ratings.drop_nulls("inspection_score").join(
            snapshot["ccn", "state"], on="ccn"
        )
        cited = scored.filter(pl.col("basis").eq_missing(RECORDS).all().over("state"))
    else:
        cited = snapshot.filter(inspection_basis=RECORDS).join(homes, on="ccn", how="semi")
    if cited.is_empty() or not rules.knows("inspection"):
        return INSPECTION_RATINGS.empty()
    world = _later(start, cited, rules.month)
    points = citation_points(world, rules)
    scores = stars.weighted_scores(world, inspection_cycles(world, points, rules))
    cut_points = start.ratings.inspection_cut_points
    if is_new_method:
        world = replace(world, previous_inspection_ratings=INSPECTION_RATINGS.empty())
        cut_points = stars.inspection_cut_points(world, scores, rules).filter(~stars.RANKED_IN_EXTRACT)
    rated = stars.inspection_ratings(world, world, scores, cut_points, points, rules)
    return of_homes(
        rated.filter(basis=RECORDS).drop_nulls("inspection_stars"), snapshot.filter(inspection_basis=RECORDS)
    )


def _later(start: Start, homes: pl.DataFrame, month: str) -> Refresh:
    """CMS's counts and scores are left out: they are of the month before, and would make aged cycles look short."""
    now, gap = start.refresh, f"{start.months_to(month)}mo"
    counts = pl.col("^cycle_.*citations$")
    providers = of_homes(now.providers, homes).with_columns(
        pl.col("processing_date").dt.offset_by(gap), pl.when(counts == 0).then(counts)
    )
    return Refresh(
        month,
        providers,
        PUBLISHED_MEASURES.completed(providers.select("ccn")),
        citations=of_homes(now.citations, homes),
        intervals=now.intervals.with_columns(
            pl.col("first_day").dt.offset_by(gap),
            pl.col("last_day").dt.offset_by("1d").dt.offset_by(gap).dt.offset_by("-1d"),
        ),
        absent_provider_columns=now.absent_provider_columns,
        previous_month=now.month,
        previous_inspection_ratings=start.ratings.inspection_ratings,
        previous_published_ratings=start.published_ratings,
        providers_gaps=now.providers_gaps,
    )
