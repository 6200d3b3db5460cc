"""Which staffing and quality stars would raise each home's overall star."""

from itertools import product

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.scoring.overall import overall_stars

MOVED = ("staffing", "qm")
_KIND = ("overall_stars", "inspection_stars", "staffing_stars", "qm_stars", "special_focus")
_TARGETS = pl.LazyFrame(list(product([None, 2, 3, 4, 5], repeat=2)), [f"{name}_target" for name in MOVED], orient="row")


def at_best(rules: Rules) -> pl.Expr:
    """The overall star with five stars for staffing and for quality measures."""
    return overall_stars(rules, staffing=pl.lit(5), quality=pl.lit(5))


def routes(homes: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """A row for each `ccn` and `route`: a pair of stars that gains, and of which neither could be lower.

    `staffing_target` or `qm_target` is null where that star stays as it is.
    """
    kinds = homes.lazy().select(_KIND).unique().join(_TARGETS, how="cross")
    for name in MOVED:
        target = pl.col(f"{name}_target")
        kinds = kinds.filter(target.is_null() | (target > pl.col(f"{name}_stars")))

    def overall(lowered: str = "") -> pl.Expr:
        stars = (pl.coalesce(pl.col(f"{name}_target") - int(name == lowered), f"{name}_stars") for name in MOVED)
        return overall_stars(rules, *stars)

    now = pl.col("overall_stars")
    least = kinds.with_columns(overall_stars_after=overall()).filter(
        pl.col("overall_stars_after") > now,
        *(pl.col(f"{name}_target").is_null() | (overall(lowered=name) <= now) for name in MOVED),
    )
    return (
        homes.lazy()
        .join(least, on=_KIND, nulls_equal=True)
        .select("ccn", "^.*_target$", "overall_stars_after")
        .with_columns(route=pl.col("staffing_target").fill_null(0) * 10 + pl.col("qm_target").fill_null(0))
        .collect(engine="in-memory")
    )
