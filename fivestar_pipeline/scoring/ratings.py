"""The tables that scoring makes of one refresh."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.tables import results
from fivestar_pipeline.tables.declaration import Table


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


RATING_TABLES: list[Table] = [getattr(results, field.name.upper()) for field in fields(Ratings)]
Rate = Callable[[Refresh, Rules, pl.DataFrame], Ratings]
"""Rates a refresh from start to finish, given CMS's stars to copy. It is `rate`, beside the monthly assets."""
