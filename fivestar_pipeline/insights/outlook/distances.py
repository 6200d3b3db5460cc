"""How far each home's score is from its next star, and from the star below."""

from collections.abc import Sequence

import polars as pl

from fivestar_pipeline.insights.scores import is_ours, minimum_scores
from fivestar_pipeline.insights.shown_stars import ours_differs
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.inspection import AbuseIcon
from fivestar_pipeline.rules.quality import SIDES
from fivestar_pipeline.scoring.inspections.stars import KEPT, SCORE_PLACES
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.tables.insights import OUTLOOK
from fivestar_pipeline.tables.titles import month_words, one_text, stars_words

_SMALLEST_CHANGE = 10**-SCORE_PLACES


def outlook(distances: pl.DataFrame, ageing: pl.DataFrame) -> pl.DataFrame:
    matched = distances.filter(pl.col("inspection_stars") == pl.col("our_inspection_stars"))
    aged = ageing.join(matched, on="ccn", how="semi")
    return OUTLOOK.conform(distances.drop("ageing_month", "ageing_stars").join(aged, on="ccn", how="left"))


def distances(month: str, rules: Rules, ratings: Ratings, stars: pl.DataFrame) -> pl.DataFrame:
    """The outlook, but for ageing. `stars` are those of `shown_stars`."""
    homes = (
        stars.join(ratings.qm_scores.select("ccn", "exception", "^.*_stay_score$"), on="ccn")
        .join(ratings.inspection_ratings.select("ccn", "rated_month", "ranked_in_extract"), on="ccn")
        .join(ratings.inspection_cut_points.select("state", "^max_._stars$"), on="state", how="left")
    )
    homes = homes.with_columns(**_inspection(month, rules))
    for name, minimums in minimum_scores(rules).items():
        homes = homes.with_columns(**_distances(name, minimums))
    homes = homes.with_columns(
        _one_side_only(end) for end in ("points_to_next", "margin_points") if f"long_stay_{end}" in homes
    )
    return OUTLOOK.completed(homes)


def _inspection(month: str, rules: Rules) -> dict[str, pl.Expr]:
    """Measured on this month's cut points, because any change of score releases a held star."""
    score, differs = pl.col("inspection_score"), ours_differs("inspection")
    # With CMS's score and a star next to CMS's, it is only the month of the cut points that we lack.
    may_be_kept = pl.all_horizontal(
        (score - pl.col("cms_inspection_score")).abs() < _SMALLEST_CHANGE,
        (pl.col("inspection_stars") - pl.col("our_inspection_stars")).abs() == 1,
        ~pl.col("abuse_icon").fill_null(False),
        ~pl.col("ranked_in_extract"),
    )
    stars = pl.when(is_ours("inspection"), ~differs | may_be_kept).then("inspection_stars")

    def cut_point(of: pl.Expr) -> pl.Expr:
        return pl.coalesce(pl.when(of == count).then(f"max_{count}_stars") for count in range(2, 6))

    cap = rule.max_stars if (rule := rules.find(AbuseIcon)) else 5
    capped = (pl.col("abuse_icon") & (stars >= cap)).fill_null(False)
    held = stars.is_not_null() & ((pl.col("rated_month") < month) | KEPT)
    to_next = (score - cut_point(stars + 1)).round(SCORE_PLACES).clip(lower_bound=_SMALLEST_CHANGE)
    notes = (
        pl.when(capped).then(pl.lit(f"The abuse icon caps this star at {cap}.")),
        pl.when(held).then(
            pl.format(
                "CMS has kept this star since {}, because the home's score has not changed. "
                "When it does, the state's current limits will apply.",
                month_words(pl.min_horizontal("inspection_kept_from", "rated_month")),
            )
        ),
        pl.when(differs).then(
            pl.format("Our own calculation gives {} for inspections.", stars_words("our_inspection_stars"))
        ),
    )
    return {
        "inspection_points_to_next": pl.when(~capped).then(to_next),
        "inspection_margin_points": (cut_point(stars) - score).round(SCORE_PLACES),
        "inspection_note": pl.when(capped | held | differs).then(one_text(*notes)),
    }


def _distances(name: str, minimums: Sequence[float]) -> dict[str, pl.Expr]:
    no_exception = pl.col("staffing_reason" if name == "staffing" else "exception").is_null()
    stars, score = (
        pl.when(is_ours(name), ~ours_differs(name), no_exception).then(f"{name}_stars"),
        pl.col(f"{name}_score"),
    )

    def minimum(of: pl.Expr) -> pl.Expr:
        return of.replace_strict(dict(enumerate(map(float, minimums), start=2)), default=None)

    return {
        f"{name}_points_to_next": (minimum(stars + 1) - score).round(6),
        f"{name}_margin_points": (score - minimum(stars)).round(6),
    }


def _one_side_only(end: str) -> pl.Expr:
    """A home with no total takes the star of the side that it has."""
    of_side = pl.when(is_ours("qm"), ~ours_differs("qm")).then(pl.coalesce(f"{side}_{end}" for side in SIDES))
    return pl.when(pl.col("qm_score").is_null()).then(of_side).otherwise(f"qm_{end}").alias(f"qm_{end}")
