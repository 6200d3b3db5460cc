"""Which homes a fit to CMS's stars may not see. In the month of the fit, only theirs count as agreement."""

import hashlib

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.scoring.fitted import fitted_ratings, ratings_under, rests_on

HELD_BACK_WORDS = "A home is left out of the fit when the SHA-256 of its CCN, as a number, divides by 3."
FITTED = "fitted"
"""The outcome of a star that a fit or an estimate was free to see."""


def held_back(ccns: pl.Series) -> pl.Series:
    """Rule files that are already written rest on this, so it must never change."""
    return pl.Series([int(hashlib.sha256(ccn.encode()).hexdigest(), 16) % 3 == 0 for ccn in ccns], dtype=pl.Boolean)


def set_apart(rows: pl.DataFrame, snapshot: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """Adds `held_back` to `comparisons`. A star that its own rule was worked out from becomes `fitted`."""

    def under(ratings: set[str]) -> pl.Expr:
        stage, through = pl.col("stage"), snapshot.filter(rests_on("overall", ratings))["ccn"]
        direct = stage.is_in([f"{name}_stars" for name in ratings])
        return (direct | (stage.eq("overall_stars") & _among(through))) & pl.col("outcome").ne("carried")

    seen, unseen = pl.lit(False), pl.lit(False)
    if ratings := fitted_ratings(rules, this_month=True):
        unseen = under(ratings) & _among(snapshot["ccn"].filter(held_back(snapshot["ccn"])))
        seen = under(ratings) & ~unseen
    for rule in rules.by_name.values():
        if ccns := rule.dating.estimated_from.get(rules.month):
            seen |= under(ratings_under(rule, rules)) & _among(pl.Series(ccns))
    return rows.with_columns(outcome=pl.when(seen).then(pl.lit(FITTED)).otherwise("outcome"), held_back=unseen & ~seen)


def _among(ccns: pl.Series) -> pl.Expr:
    return pl.col("ccn").is_in(ccns.implode()).fill_null(False)
