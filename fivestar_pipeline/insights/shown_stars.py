"""The stars that a person is shown. A home has one star, which is CMS's; ours explains it."""

import polars as pl

from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.tables.provider_file import PUBLISHED_RATINGS, STARS
from fivestar_pipeline.tables.results import RATING_SNAPSHOT


def shown_stars(snapshot: pl.DataFrame, published_ratings: pl.DataFrame) -> pl.DataFrame:
    """The snapshot, with CMS's stars in place of ours, which move to `our_overall_stars` and the like.

    A home that CMS left unrated stays so. Ours are shown only for a rating that the file gives for no home, which
    `overall_by_cms` and the like tell.
    """
    by_cms = {name: published_ratings[f"{name}_stars"].count() > 0 for name in STARS}
    given = [f"{name}_stars" for name in STARS if by_cms[name]]
    homes = snapshot.with_columns(
        *(pl.col(f"{name}_stars").alias(f"our_{name}_stars") for name in STARS),
        *(pl.lit(by_cms[name]).alias(f"{name}_by_cms") for name in STARS),
    )
    cms = published_ratings.select("ccn", *given, cms_inspection_score="inspection_score")
    return homes.drop(given).join(cms, on="ccn", how="left", maintain_order="left")


def stored_stars(stored: Stored) -> pl.DataFrame:
    return shown_stars(stored.read(RATING_SNAPSHOT), stored.read(PUBLISHED_RATINGS))


def ours_differs(name: str) -> pl.Expr:
    """Of a row of `shown_stars`."""
    return pl.col(f"our_{name}_stars").ne_missing(pl.col(f"{name}_stars"))
