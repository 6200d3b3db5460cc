"""The ratings of a stored month, as scoring returned them."""

from dataclasses import fields

from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.store.partition import Stored

RATING_TABLES = tuple(field.name for field in fields(Ratings))


def stored_ratings(stored: Stored) -> Ratings:
    return Ratings(*map(stored.table, RATING_TABLES))
