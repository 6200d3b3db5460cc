"""Why an overall star moved between two refreshes."""

from collections.abc import Collection

import polars as pl

from fivestar_pipeline.insights.changes.rules import RuleChanges
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.overall import Overall
from fivestar_pipeline.scoring.overall import INSPECTION, STAFFING, overall_stars, quality_step, staffing_step
from fivestar_pipeline.scoring.snapshot import DOMAINS
from fivestar_pipeline.tables.titles import RATINGS, one_text, stars_move

_TOPICS = ("overall", "special_focus")
# More than any move on the scale, for a part that gives or takes away the star itself.
_DECISIVE = 5

RATING, CAUSE, RISE, EFFECT = pl.col("rating"), pl.col("cause"), pl.col("rise"), pl.col("effect")


def overall_causes(moved: pl.DataFrame, homes: pl.DataFrame, rules: Rules, changes: RuleChanges) -> pl.DataFrame:
    """The detail has every part that bears on the move, and the cause is the one that moves it furthest.

    A domain bears on it when its new star matters, beside either the earlier stars of the others or their new ones.
    """
    rows = moved.filter(CAUSE.is_null(), rating="overall").select("ccn", RISE).join(homes, on="ccn")
    rows = rows.filter(overall_stars(rules).eq_missing(pl.col("overall_stars")))

    def with_new(domains: Collection[str], result: pl.Expr) -> pl.Series:
        earlier = (pl.col(f"{name}_stars_before").alias(f"{name}_stars") for name in DOMAINS if name not in domains)
        return rows.with_columns(earlier).select(result).to_series()

    def stars(*domains: str) -> pl.Expr:
        return pl.lit(with_new(domains, overall_stars(rules)))

    def effect(before: pl.Expr, after: pl.Expr) -> pl.Expr:
        """In the direction of the move."""
        return ((after - before) * RISE.sign()).fill_null((before.is_null() != after.is_null()) * _DECISIVE)

    def of_domain(domain: str) -> pl.DataFrame:
        others = (name for name in DOMAINS if name != domain)
        alone, last = effect(stars(), stars(domain)), effect(stars(*others), stars(*DOMAINS))
        own = rows.select("ccn", rating=pl.lit(domain), effect=alone + last, bears=alone.ne(0) | last.ne(0))
        move = pl.format("{} went {}.", RATING.replace(RATINGS), stars_move("stars_before", "stars_after"))
        words = one_text(move, "detail")
        return own.filter("bears").join(moved, on=["ccn", "rating"]).select("ccn", EFFECT, CAUSE, detail=words)

    parts = list(map(of_domain, DOMAINS))
    if words := changes.words(*_TOPICS):
        by_rule = 2 * effect(pl.col("overall_stars_before"), stars())
        method = rows.select("ccn", effect=by_rule, cause=pl.lit("method"), detail=pl.lit(words))
        parts.insert(0, method.filter(EFFECT != 0))
    causes = (
        pl.concat(parts, how="vertical_relaxed")
        .sort(EFFECT.sum().over("ccn", CAUSE), EFFECT, descending=True, maintain_order=True)
        .group_by("ccn")
        .agg(CAUSE.first(), pl.col("detail").str.join(" "))
    )
    notes = rows.select(
        "ccn",
        **{
            f"note_{at}": pl.when(with_new((), holds) != with_new(DOMAINS, holds)).then(pl.lit(note))
            for at, (holds, note) in enumerate(_limits(rules[Overall]))
        },
    )
    detail = one_text("detail", "^note_.*$")
    return causes.join(notes, on="ccn").select("ccn", CAUSE, rating=pl.lit("overall"), detail=detail)


def _limits(rule: Overall) -> list[tuple[pl.Expr, str]]:
    """What can make the overall star move further, or less far, than its parts."""
    cap = rule.max_with_one_star_inspection
    uncapped = (INSPECTION + staffing_step(rule)).clip(1, 5) + quality_step()
    not_above = STAFFING.ge(rule.staffing_adds_from) & staffing_step(rule).eq(0) & INSPECTION.lt(5)
    return [
        (INSPECTION.eq(1) & uncapped.gt(cap), f"A one-star inspection caps the overall star at {cap}."),
        (not_above.fill_null(False), "Staffing adds a star only when it is above the inspection star."),
    ]
