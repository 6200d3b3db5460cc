"""Whether the Alaskan homes that a portfolio would have flagged went on to move. `pytest -s` prints the counts."""

import polars as pl
import pytest

from fivestar_pipeline.insights.borne_out import rules_to_show
from fivestar_pipeline.periods import add_months
from fivestar_pipeline.report.portfolio import stored_alerts
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline_tests.real.sets import alaska

pytestmark = pytest.mark.long

MONTHS_LATER = 6


def followed_up(workspace):
    """A row for each home and refresh: its concerns then, and CMS's own overall star then and later."""
    months = {key: workspace.store.require(MONTHLY, key) for key in workspace.store.keys(MONTHLY)}
    parts = []
    for key, month in months.items():
        if later := months.get(add_months(key, MONTHS_LATER)):
            concerns = stored_alerts(month, rules_to_show(workspace, month)).group_by("ccn").agg("concern")
            stars = month.table("published_ratings").select("ccn", before="overall_stars")
            after = later.table("published_ratings").select("ccn", after="overall_stars")
            parts.append(stars.join(after, on="ccn").drop_nulls().join(concerns, on="ccn", how="left"))
    return pl.concat(parts)


def test_flagged_homes_moved_that_way_more_often_than_the_others_that_could(real_data):
    rows = followed_up(alaska(real_data))
    for concern, step, last_star in (("lose_overall", -1, 1), ("gain_overall", 1, 5)):
        moved = (pl.col("after") - pl.col("before")) * step > 0
        others, flagged = (
            rows.filter(pl.col("before") != last_star)
            .group_by(flagged=pl.col("concern").list.contains(concern).fill_null(False))
            .agg(moved=moved.sum(), homes=pl.len(), share=moved.mean())
            .sort("flagged")
            .to_dicts()
        )
        print(concern, flagged, others)
        assert flagged["homes"] > 100 and flagged["share"] > others["share"]
