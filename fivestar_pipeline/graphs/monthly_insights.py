"""The monthly tables that people read: what moved, what would move, and where a home stands."""

from dataclasses import replace

from polars import DataFrame

from fivestar_pipeline.agreement import withheld
from fivestar_pipeline.graphs.monthly import MONTH
from fivestar_pipeline.insights.changes.causes import rating_changes as find_causes
from fivestar_pipeline.insights.next_survey import budgets
from fivestar_pipeline.insights.outlook.ageing import ageing
from fivestar_pipeline.insights.outlook.distances import distances
from fivestar_pipeline.insights.outlook.distances import outlook as with_ageing
from fivestar_pipeline.insights.outlook.nearest_measures import outlook_measures as nearest_measures
from fivestar_pipeline.insights.panel import panel as one_month_of_panel
from fivestar_pipeline.insights.shown_stars import shown_stars, stored_stars
from fivestar_pipeline.insights.standing.peers import peers as rank_among_peers
from fivestar_pipeline.insights.way_up.plans import way_up as plan_way_up
from fivestar_pipeline.rules.base import Strict
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.scoring.ratings import RATING_TABLES, Ratings
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.tables import insights, results, standing
from fivestar_pipeline.tables.next_survey import NEXT_SURVEY
from fivestar_pipeline.tables.panel import PANEL


@MONTH.value
def stars(rating_snapshot: DataFrame, published_ratings: DataFrame) -> DataFrame:
    return shown_stars(rating_snapshot, published_ratings)


@MONTH.table(insights.RATING_CHANGES, "analysis")
def rating_changes(
    refresh: Refresh, ratings: Ratings, stars: DataFrame, month_before: Stored | None, rules: Rules
) -> DataFrame:
    if month_before is None:
        return insights.RATING_CHANGES.empty()
    now = replace(ratings, rating_snapshot=stars)
    before = replace(Ratings(*map(month_before.read, RATING_TABLES)), rating_snapshot=stored_stars(month_before))
    return find_causes(refresh, rules, now, before, month_before.read(results.RULES_USED))


@MONTH.table(insights.OUTLOOK, "analysis")
def outlook(refresh: Refresh, ratings: Ratings, stars: DataFrame, rules: Rules) -> DataFrame:
    return with_ageing(distances(refresh.month, rules, ratings, stars), ageing(refresh, rules, ratings))


@MONTH.table(insights.OUTLOOK_MEASURES, "analysis")
def outlook_measures(refresh: Refresh, ratings: Ratings, outlook: DataFrame, rules: Rules) -> DataFrame:
    return nearest_measures(refresh, rules, ratings, outlook)


@MONTH.table(insights.QM_RANGES, "analysis")
def qm_ranges(refresh: Refresh, ratings: Ratings, published_ratings: DataFrame, rules: Rules) -> DataFrame:
    return withheld.qm_ranges(refresh, rules, ratings, published_ratings)


@MONTH.table(standing.PEERS, "analysis")
def peers(providers: DataFrame, ratings: Ratings, rules: Rules, unknown_shapes: dict[str, Strict]) -> DataFrame:
    return rank_among_peers(providers, rules, ratings, unknown_shapes)


@MONTH.table(PANEL, "analysis")
def panel(
    refresh: Refresh,
    ratings: Ratings,
    stars: DataFrame,
    home_traits: DataFrame,
    penalty_totals: DataFrame,
    rules: Rules,
) -> DataFrame:
    return one_month_of_panel(refresh, rules, ratings, stars, home_traits, penalty_totals)


@MONTH.table(standing.WAY_UP, "analysis")
def way_up(refresh: Refresh, ratings: Ratings, stars: DataFrame, outlook: DataFrame, rules: Rules) -> DataFrame:
    return plan_way_up(refresh, rules, ratings, stars, outlook)


@MONTH.table(NEXT_SURVEY, "analysis")
def next_survey(refresh: Refresh, ratings: Ratings, stars: DataFrame, rules: Rules) -> DataFrame:
    return budgets.next_survey(refresh, rules, ratings, stars)
