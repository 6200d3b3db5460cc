"""What a home's page shows of its next survey: its row of the table, and its state's most cited tags."""

from typing import Any

import polars as pl

from fivestar_pipeline.scoring.inspections.citations import STANDARD
from fivestar_pipeline.scoring.refresh import RECORDS
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.tables.next_survey import CHANCE_OF, NEXT_SURVEY
from fivestar_pipeline.tables.results import CITATION_POINTS, INSPECTION_CYCLES
from fivestar_pipeline.tables.titles import LETTERS

TAGS_SHOWN = 10


def next_survey_part(stored: Stored) -> tuple[dict[str, Any], dict[str, pl.DataFrame]]:
    """Facts, and a frame with a `ccn`, which has no rows in a month that was stored without the table."""
    percents = (pl.col(*CHANCE_OF.values()) * 100).round().cast(pl.Int8)
    homes = stored.read(NEXT_SURVEY).drop("our_inspection_stars", "^points_to_.*$").with_columns(percents)
    tags = most_cited_tags(stored).to_dicts() if homes.height else []
    return {"cited_tags": tags, "letters": LETTERS}, {"next_survey": homes}


def most_cited_tags(stored: Stored) -> pl.DataFrame:
    """In each state, the tags that the most `homes` had on their latest standard survey, out of those `surveyed`.

    Each has the scope and severity that it most often had there, or the graver of equals, and that one's points.
    """
    cited = stored.read(CITATION_POINTS).lazy().filter(pl.col("own_points") > 0, ~pl.col("past_non_compliance"))
    homes = stored.read(INSPECTION_CYCLES).lazy().filter(cycle=1, basis=RECORDS)
    homes = homes.join(stored.scan("rating_snapshot"), on="ccn").select("ccn", "state")
    latest = cited.filter(pl.col("not_scored").is_null(), survey=STANDARD, cycle=1).join(homes, on="ccn")
    tags = (
        latest.group_by("state", "ccn", "tag")
        .agg(pl.max("scope_severity", "own_points"))
        .group_by("state", "tag", "scope_severity", points="own_points")
        .len()
        .sort("len", "scope_severity", descending=True)
        .group_by("state", "tag")
        .agg(pl.first("scope_severity", "points"), homes=pl.sum("len"))
        .sort("state", "homes", "tag", descending=[False, True, False])
        .filter(pl.int_range(pl.len()).over("state") < TAGS_SHOWN)
        .join(homes.group_by("state").len("surveyed"), on="state", maintain_order="left")
        .collect(engine="in-memory")
    )
    if tags.is_empty():
        return tags
    words = stored.scan("citations").select("tag", "description").drop_nulls().unique("tag", keep="first")
    return tags.join(words.collect(engine="in-memory"), on="tag", how="left", maintain_order="left")
