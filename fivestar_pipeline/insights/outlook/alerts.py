"""Which homes are about to gain or lose a star, the most urgent first. CMS has no such ranking: the limits are ours."""

from collections.abc import Sequence

import polars as pl

from fivestar_pipeline.insights.scores import minimum_scores
from fivestar_pipeline.periods import add_months
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.overall import Overall, SpecialFocus
from fivestar_pipeline.rules.quality import SIDES
from fivestar_pipeline.scoring.overall import overall_stars
from fivestar_pipeline.scoring.refresh import CARRIED
from fivestar_pipeline.scoring.snapshot import DOMAINS

NEAR_SHARE = 0.1
"""A score is near a cut point within this share of the mean width of the bands for two, three and four stars."""
SOON_MONTHS = 6
CONCERNS = {
    "lose_overall": "May lose an overall star",
    "special_focus": "Special Focus, or near it",
    "lose_domain": "May lose a star in one rating",
    "gain_overall": "May gain an overall star",
    "gain_domain": "May gain a star in one rating",
}
"""In order of urgency."""

_SIGNS = pl.Schema(
    {
        "ccn": pl.String,
        "kind": pl.String,
        "rating": pl.String,
        "stars_after": pl.Int64,
        "month": pl.String,
        "points": pl.Float64,
        "share": pl.Float64,
    }
)


def alerts(
    month: str,
    rules: Rules,
    snapshot: pl.DataFrame,
    outlook: pl.DataFrame,
    cut_points: pl.DataFrame,
    special_focus: pl.DataFrame,
    published_ratings: pl.DataFrame,
    forecasts: Sequence[pl.DataFrame] = (),
) -> pl.DataFrame:
    """A row for each thing to watch. Within a concern, what has a month comes first, and then the nearest score.

    `snapshot` is one of `shown_stars`.
    """
    homes = (
        snapshot.join(outlook.select("ccn", "^ageing_.*$", "^.*_points.*$"), on="ccn", how="left")
        .join(cut_points.select("state", "^max_._stars$"), on="state", how="left")
        .join(special_focus.select("ccn", "candidate", "points_from_list"), on="ccn", how="left")
        .join(published_ratings.select("ccn", "special_focus_candidate"), on="ccn", how="left")
        .with_columns(**_band_widths(rules))
    )
    signs = pl.concat(
        [
            *(_forecast(homes, month, each, name) for each in forecasts for name in ("staffing", "qm")),
            _ageing(homes, month),
            *(_near(homes, name, step) for name in DOMAINS for step in (-1, 1)),
            _special_focus(homes),
        ]
    )
    rows = _with_overall(signs.join(snapshot, on="ccn"), rules).with_columns(concern=_concern())
    order = (pl.col("concern").cast(pl.Enum(list(CONCERNS))), "month", "share", "ccn", "rating")
    is_first = pl.struct("ccn", "rating", rises=pl.col("stars_after") > pl.col("stars_before")).is_first_distinct()
    return (
        rows.sort(order, nulls_last=True)
        .filter(is_first)
        .select("ccn", "concern", "kind", "rating", "stars_after", "overall_after", "month", "points")
    )


def _signs(homes: pl.DataFrame, holds: pl.Expr, **columns: pl.Expr | str) -> pl.DataFrame:
    found = homes.filter(holds).select("ccn", **columns)
    absent = (pl.lit(None).alias(name) for name in _SIGNS if name not in found)
    return found.with_columns(absent).select(*_SIGNS).cast(_SIGNS)


def _band_widths(rules: Rules) -> dict[str, pl.Expr]:
    """A home with no total quality score is measured on the side that it has."""
    widths = {name: (scores[-1] - scores[0]) / 3 for name, scores in minimum_scores(rules).items()}

    def width(name: str) -> pl.Expr:
        return pl.lit(widths.get(name), pl.Float64)

    of_side = pl.coalesce(pl.when(pl.col(f"{side}_stars").is_not_null()).then(width(side)) for side in SIDES)
    return {
        "inspection_width": (pl.col("max_2_stars") - pl.col("max_5_stars")) / 3,
        "staffing_width": width("staffing"),
        "qm_width": pl.when(pl.col("qm_score").is_null()).then(of_side).otherwise(width("qm")),
    }


def _forecast(homes: pl.DataFrame, month: str, forecast: pl.DataFrame, name: str) -> pl.DataFrame:
    """Only a move that the forecast itself makes, and that has not happened since its starting month."""
    moving = forecast.filter(pl.col("for_month") > month, pl.col(f"{name}_stars") != pl.col(f"{name}_stars_before"))
    both = homes.join(moving.select("ccn", "for_month", stars_after=f"{name}_stars"), on="ccn")
    moves = pl.col("stars_after") != pl.col(f"{name}_stars")
    return _signs(
        both, moves, kind=pl.lit("forecast"), rating=pl.lit(name), stars_after="stars_after", month="for_month"
    )


def _ageing(homes: pl.DataFrame, month: str) -> pl.DataFrame:
    soon = (pl.col("ageing_month") <= add_months(month, SOON_MONTHS)) & (
        pl.col("ageing_stars") != pl.col("inspection_stars")
    )
    return _signs(
        homes,
        soon,
        kind=pl.lit("ageing"),
        rating=pl.lit("inspection"),
        stars_after="ageing_stars",
        month="ageing_month",
    )


def _near(homes: pl.DataFrame, name: str, step: int) -> pl.DataFrame:
    """`held` is an inspection star that CMS keeps, though its score is already past this month's cut point."""
    stars_after = pl.col(f"{name}_stars") + step
    points = pl.col(f"{name}_points_to_next" if step > 0 else f"{name}_margin_points")
    is_past = points < 0
    if name == "inspection" and step > 0:
        cut_point = pl.coalesce(pl.when(stars_after == count).then(f"max_{count}_stars") for count in range(2, 6))
        beyond = pl.col("inspection_score") - cut_point
        is_past = points.is_not_null() & (beyond <= 0)
        points = pl.when(is_past).then(beyond).otherwise(points)
    share = (points / pl.col(f"{name}_width")).round(9)
    return _signs(
        homes,
        share <= NEAR_SHARE,
        kind=pl.when(is_past).then(pl.lit("held")).otherwise(pl.lit("near")),
        rating=pl.lit(name),
        stars_after=stars_after,
        points=points.abs(),
        share=share,
    )


def _special_focus(homes: pl.DataFrame) -> pl.DataFrame:
    """CMS's own word that a home is a candidate stands, whatever our ranking says, and where there is none."""
    share = (pl.col("points_from_list") / pl.col("inspection_width")).round(9)
    kind = pl.coalesce(
        pl.when("special_focus").then(pl.lit("in_program")),
        pl.when("special_focus_candidate").then(pl.lit("cms_candidate")),
        pl.when("candidate").then(pl.lit("candidate")),
        pl.when(share <= NEAR_SHARE).then(pl.lit("near_list")),
    )
    first = kind.replace_strict({"in_program": -3.0, "cms_candidate": -2.0, "candidate": -1.0}, default=share)
    return _signs(homes, kind.is_not_null(), kind=kind, points="points_from_list", share=first)


def _with_overall(rows: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """The overall star with that one star moved; null where the rule does not give the home's own."""
    is_rating = {name: pl.col("rating") == name for name in DOMAINS}
    rows = rows.with_columns(
        stars_before=pl.coalesce(pl.when(it).then(f"{name}_stars") for name, it in is_rating.items())
    )
    if not (rules.find(Overall) and rules.find(SpecialFocus)):
        return rows.with_columns(overall_after=pl.lit(None, pl.Int64))
    moved = rows.with_columns(
        pl.when(it).then("stars_after").otherwise(f"{name}_stars").alias(f"{name}_stars")
        for name, it in is_rating.items()
    )
    follows = (pl.col("overall_basis") != CARRIED) & (overall_stars(rules) == pl.col("overall_stars"))
    after = moved.select(overall_stars(rules)).to_series()
    return rows.with_columns(overall_after=pl.when(follows, pl.col("rating").is_not_null()).then(after))


def _concern() -> pl.Expr:
    overall_step = pl.col("overall_after") - pl.col("overall_stars")
    return pl.coalesce(
        pl.when(pl.col("rating").is_null()).then(pl.lit("special_focus")),
        pl.when(overall_step < 0).then(pl.lit("lose_overall")),
        pl.when(overall_step > 0).then(pl.lit("gain_overall")),
        pl.when(pl.col("stars_after") < pl.col("stars_before")).then(pl.lit("lose_domain")),
        pl.lit("gain_domain"),
    )
