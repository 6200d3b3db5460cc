"""Tells a what-if as a move from CMS's stars, which ours may not match. The page's `fromCmsStars` does the same."""

from collections.abc import Iterable

import polars as pl

from fivestar_pipeline.insights.shown_stars import shown_stars
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.scoring.overall import overall_stars
from fivestar_pipeline.scoring.refresh import CARRIED
from fivestar_pipeline.scoring.snapshot import DOMAINS
from fivestar_pipeline.tables.titles import RATINGS


def from_cms_stars(
    ours: pl.DataFrame, home: pl.DataFrame, published_ratings: pl.DataFrame, rules: Rules, surveyed: bool
) -> pl.DataFrame:
    """Adds `cms_stars`, `shown_before` and `shown_after` to our rows for a `home` of the snapshot.

    CMS places the inspection score afresh if the home is `surveyed`. A worse score, too, ends a star that it had kept.
    """
    rows = {row["rating"]: row for row in ours.to_dicts()}
    shown = shown_stars(home, published_ratings).row(0, named=True)
    cms = {name: shown[f"{name}_stars"] for name in rows if shown[f"{name}_by_cms"]}
    before = {name: cms.get(name, row["stars_before"]) for name, row in rows.items()}
    after = {name: moved(before[name], row["stars_before"], row["stars_after"]) for name, row in rows.items()}
    inspection = rows["inspection"]
    if before["inspection"] and inspection["stars_after"]:
        worse = (inspection["score_after"] or 0) > (inspection["score_before"] or 0)
        if surveyed or (worse and inspection["stars_after"] < before["inspection"]):
            after["inspection"] = inspection["stars_after"]
    if after["overall"] and rows["overall"]["stars_after"] and rows["overall"]["basis"] != CARRIED:
        was, becomes = (_overall(stars, home, rules) for stars in (before, after))
        after["overall"] = moved(before["overall"], was, becomes)
    columns = {"cms_stars": cms, "shown_before": before, "shown_after": after}
    return ours.with_columns(pl.Series(name, list(map(stars.get, rows)), pl.Int64) for name, stars in columns.items())


def moved(cms: int | None, before: int | None, after: int | None) -> int | None:
    """Where CMS's star goes when ours moves: to our new one, but never the other way from ours."""
    if after == before or (before and not cms):
        return cms
    if not (cms and before and after):
        return after
    return max(cms, after) if after > before else min(cms, after)


def _overall(stars: dict[str, int | None], home: pl.DataFrame, rules: Rules) -> int | None:
    domains = (pl.lit(stars[name], pl.Int64).alias(f"{name}_stars") for name in DOMAINS)
    return home.with_columns(domains).select(overall_stars(rules)).item()


def mismatch(stars: pl.DataFrame) -> list[str]:
    """The note that comes first, if any."""
    differing = stars.filter(pl.col("stars_before").ne_missing(pl.col("shown_before")))
    words = ours_differ(differing.select("rating", "shown_before", "stars_before").rows())
    return [f"{words} Moves start from CMS's stars, and are less sure for this home."] if differing.height else []


def ours_differ(ratings: Iterable[tuple[str, int | None, int | None]]) -> str:
    """From each rating's name, CMS's star and ours."""
    parts = (f"{RATINGS[name]}: CMS {cms or 'none'}, ours {ours or 'none'}." for name, cms, ours in ratings)
    return f"Our stars for this home do not match CMS's. {' '.join(parts)}"
