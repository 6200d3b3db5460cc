"""Scores a forecast against the stars that CMS then published."""

import polars as pl

from fivestar_pipeline.tables.forecasts import FORECAST_RATINGS, FORECAST_SCORES

CMS = pl.col("cms_stars")


def forecast_scores(forecast: pl.DataFrame, published: pl.DataFrame, month: str, in_advance: bool) -> pl.DataFrame:
    homes = forecast.join(published.select("ccn", pl.col("^.*_stars$").name.prefix("cms_")), on="ccn")
    rows = pl.concat(
        homes.select(
            "ccn",
            "state",
            "for_month",
            "from_month",
            *(pl.col(f"{name}_stars{end}").alias(f"stars{end}") for end in ("", "_low", "_high", "_before")),
            rating=pl.lit(name),
            cms_stars=f"cms_{name}_stars",
        )
        for name in FORECAST_RATINGS
    )
    verdicts = {
        "exact": CMS.eq(pl.col("stars")),
        "in_range": CMS.is_between("stars_low", "stars_high"),
        "unchanged": CMS.eq(pl.col("stars_before")),
    }
    return FORECAST_SCORES.conform(
        rows.with_columns(
            **{name: pl.when(CMS.is_not_null()).then(test.fill_null(False)) for name, test in verdicts.items()},
            scored_month=pl.lit(month),
            in_advance=in_advance,
        )
    )


def tally(scores: pl.DataFrame) -> pl.DataFrame:
    """For each rating, of the homes that CMS gave that star."""
    counted = (
        scores.filter(CMS.is_not_null())
        .group_by("rating")
        .agg(
            pl.len().alias("homes"),
            pl.sum("exact", "in_range", "unchanged"),
            mean_width=(pl.col("stars_high") - pl.col("stars_low")).mean().round(2),
        )
    )
    return counted.sort(pl.col("rating").cast(pl.Enum(FORECAST_RATINGS)))
