"""The monthly tables that explain the ratings."""

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.tables.declaration import Table

# Each table, and the assets that it is made from.
INSIGHT_TABLES: dict[Table, tuple[str, ...]] = {}


def insights(
    refresh: Refresh, rules: Rules, ratings: Ratings, comparisons: pl.DataFrame, previous: Stored | None
) -> dict[str, pl.DataFrame]:
    return {}
