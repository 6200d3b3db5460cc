"""The monthly tables that explain the ratings."""

from concurrent.futures import ThreadPoolExecutor

import polars as pl

from fivestar_pipeline.analysis.ageing import ageing
from fivestar_pipeline.analysis.changes import rating_changes
from fivestar_pipeline.analysis.differences import differences
from fivestar_pipeline.analysis.nearest import outlook_measures
from fivestar_pipeline.analysis.outlook import distances, outlook
from fivestar_pipeline.pipeline.stored_ratings import stored_ratings
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.insights import DIFFERENCES, OUTLOOK, OUTLOOK_MEASURES, RATING_CHANGES

# Each table, and the assets that it is made from.
INSIGHT_TABLES: dict[Table, tuple[str, ...]] = {
    DIFFERENCES: ("comparisons",),
    RATING_CHANGES: ("rating_snapshot",),
    OUTLOOK: ("rating_snapshot",),
    OUTLOOK_MEASURES: ("outlook",),
}


def insights(
    refresh: Refresh, rules: Rules, ratings: Ratings, comparisons: pl.DataFrame, previous: Stored | None
) -> dict[str, pl.DataFrame]:
    # Each part is many small queries, which leave a core idle unless others run beside them.
    with ThreadPoolExecutor(2) as pool:
        aged = pool.submit(ageing, refresh, rules, ratings)
        changes = pool.submit(_changes, refresh, rules, ratings, previous)
        found = pool.submit(differences, refresh, rules, ratings, comparisons)
        to_next = distances(refresh.month, rules, ratings)
        return {
            OUTLOOK_MEASURES.name: outlook_measures(refresh, rules, ratings, to_next),
            OUTLOOK.name: outlook(to_next, aged.result()),
            RATING_CHANGES.name: changes.result(),
            DIFFERENCES.name: found.result(),
        }


def _changes(refresh: Refresh, rules: Rules, ratings: Ratings, previous: Stored | None) -> pl.DataFrame:
    if previous is None:
        return RATING_CHANGES.empty()
    return rating_changes(refresh, rules, ratings, stored_ratings(previous), previous.table("rules_used"))
