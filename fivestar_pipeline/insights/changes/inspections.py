"""Why an inspection star moved between two refreshes."""

import polars as pl

from fivestar_pipeline.insights.changes.rules import RuleChanges
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.scoring.inspections.citations import STANDARD, complaint_periods
from fivestar_pipeline.scoring.inspections.stars import inspection_stars
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import RECORDS, Refresh
from fivestar_pipeline.scoring.rescoring import of_homes
from fivestar_pipeline.scoring.scales import first_reason
from fivestar_pipeline.tables.refresh_files import CUT_POINT_COLUMNS
from fivestar_pipeline.tables.titles import day_words, figure, month_words, one_text

_OF_CITATIONS = ("citation_points", "substandard_tags", "scored_citations")
_IN_WORDS = {
    "complaint_added": "new complaint citations",
    "complaint_aged": "older complaints counting for less",
    "citation_revised": "revised citations",
    "revisit": "revisits",
    "cycle_points": "citations that we cannot list",
    "method": "the new rule",
}
_CITATION = ("ccn", "survey_date", "tag", "survey")

CAUSE, WEIGHTED = pl.col("cause"), pl.col("weighted")


def inspection_causes(
    moved: pl.DataFrame, refresh: Refresh, rules: Rules, now: Ratings, before: Ratings, changes: RuleChanges
) -> pl.DataFrame:
    """`ccn`, `rating`, `cause` and `detail` for homes whose computed star moved; `rise` is by how much."""
    homes = moved.join(now.inspection_ratings, on="ccn").join(before.inspection_ratings, on="ccn", suffix="_before")
    survey, survey_before = pl.col("cycle_1_survey_date"), pl.col("cycle_1_survey_date_before")
    new_survey = survey.ne_missing(survey_before)
    reweighted = bool(changes.among("inspection_cycles"))
    rescored = bool(changes.among(*_OF_CITATIONS))
    parts = _contributions(homes.filter(~new_survey, not reweighted), refresh, rules, now, before, rescored)
    signed = pl.when(WEIGHTED > 0).then(pl.lit("+")).otherwise(pl.lit("")) + figure(WEIGHTED)
    parts = parts.with_columns(words=pl.format("{} from {}", signed, CAUSE.replace(_IN_WORDS)))
    parts = parts.join(moved.select("ccn", "rise"), on="ccn").sort("ccn", WEIGHTED * pl.col("rise"), "cause")
    main = parts.group_by("ccn").agg(main=CAUSE.first(), parts=pl.col("words").str.join(", "))
    score, score_before = pl.col("inspection_score"), pl.col("inspection_score_before")
    icon = pl.col("abuse_icon").fill_null(False)
    icon_changed = icon != pl.col("abuse_icon_before").fill_null(False)
    # The icon is the cause when its cap binds on one side of the move.
    cap_binds = pl.when(icon).then(pl.col("rise") < 0).otherwise(pl.col("rise") > 0) & pl.any_horizontal(
        pl.col(f"uncapped_stars{when}") > pl.col(f"inspection_stars{when}") for when in ("", "_before")
    )
    # The score is the cause when it moves the star by itself, or moves its way where the cut points alone would not.
    by_score, by_cut_points = (
        (pl.col(stars) - pl.col("uncapped_stars_before")) * pl.col("rise") > 0
        for stars in ("on_old_cut_points", "with_old_score")
    )
    score_moves_it = by_score | (((score - score_before) * pl.col("rise") < 0) & ~by_cut_points)
    # A survey that a freeze lets in or shuts out is the freeze's doing.
    frozen = changes.has("inspection_cycles", "frozen_before")
    cause = pl.coalesce(
        first_reason(
            (icon_changed & cap_binds, "abuse_icon"),
            (new_survey & score_moves_it & (not frozen), "new_survey"),
            (pl.lit(reweighted) | (~score_moves_it & bool(changes.among("inspection_stars"))), "method"),
            (~score_moves_it, "cut_points"),
        ),
        "main",
    )
    sentences = (
        pl.when(icon_changed).then(
            pl.when(icon).then(pl.lit("CMS gave it the abuse icon.")).otherwise(pl.lit("The abuse icon is gone."))
        ),
        pl.when(icon_changed).then(pl.lit(changes.words("abuse_icon"), pl.String)),
        pl.lit(changes.words("inspection_cycles", "inspection_stars", *_OF_CITATIONS), pl.String),
        pl.when(new_survey).then(
            pl.format("The latest standard survey that counts is now that of {}.", day_words(survey))
        ),
        pl.when(score == score_before)
        .then(pl.format("The score stayed at {}.", figure(score)))
        .otherwise(
            pl.format(
                "The score went from {} to {}{}.",
                figure(score_before),
                figure(score),
                (" (" + pl.col("parts") + ")").fill_null(""),
            )
        ),
        _cut_point_crossed(),
    )
    detail = one_text(*sentences)
    old_cut_points = homes.select(score, *(pl.col(f"{name}_before").alias(name) for name in CUT_POINT_COLUMNS))
    homes = homes.hstack(old_cut_points.select(on_old_cut_points=inspection_stars(score)))
    homes = homes.with_columns(with_old_score=inspection_stars(score_before))
    return homes.join(main, on="ccn", how="left").select("ccn", "rating", cause=cause, detail=detail)


def _cut_point_crossed() -> pl.Expr:
    """Null where the new score has the same star on the old cut points and the new."""
    old, new = pl.col("on_old_cut_points"), pl.col("uncapped_stars")
    stars = pl.when(new > old).then(new).otherwise(new + 1)
    was, now = (
        pl.coalesce(pl.when(stars == 5 - at).then(f"{name}{when}") for at, name in enumerate(CUT_POINT_COLUMNS))
        for when in ("_before", "")
    )
    words = "The state's limit for {} stars was {} in {}, and is now {}."
    return pl.when(old != new).then(
        pl.format(words, stars, figure(was), month_words("rated_month_before"), figure(now))
    )


def _contributions(
    homes: pl.DataFrame, refresh: Refresh, rules: Rules, now: Ratings, before: Ratings, rescored: bool
) -> pl.DataFrame:
    """What each kind of event added to the weighted score of homes with no new standard survey.

    Where a new rule has `rescored` citations, one that stands as it stood but is worth something else is its doing.
    """
    cycles = now.inspection_cycles.join(homes, on="ccn", how="semi")
    cycles = cycles.join(before.inspection_cycles, on=["ccn", "cycle"], suffix="_before")

    def moved(name: str) -> pl.Expr:
        return (pl.col(name) - pl.col(f"{name}_before")) * pl.col("weight")

    from_records = (pl.col("basis") == RECORDS) & (pl.col("basis_before") == RECORDS)
    revisited = pl.col("revisits").ne_missing(pl.col("revisits_before"))
    revisit = pl.when(revisited).then(moved("revisit_points")).fill_null(0)
    parts = [
        cycles.select("ccn", cause=pl.lit("revisit"), weighted=revisit),
        cycles.filter(~from_records).select(
            "ccn", cause=pl.lit("cycle_points"), weighted=moved("total_points") - revisit
        ),
    ]
    if (cited := cycles.filter(from_records).select("ccn", "cycle", "weight")).height:
        oldest = complaint_periods(refresh, rules)[-1][0]
        complaint = pl.col("survey") != STANDARD
        aged = (pl.col("period") > pl.col("period_before")) | (pl.col("survey_date") < oldest)
        cause = first_reason(
            (complaint & pl.col("weighted_before").is_null(), "complaint_added"),
            (complaint & aged, "complaint_aged"),
            (pl.col("scope_severity").eq(pl.col("scope_severity_before")) & rescored, "method"),
            (pl.lit(True), "citation_revised"),
        )
        both = _weighted(now, cited).join(
            _weighted(before, cited), on=_CITATION, how="full", coalesce=True, suffix="_before"
        )
        change = WEIGHTED.fill_null(0) - pl.col("weighted_before").fill_null(0)
        parts.append(both.select("ccn", cause=cause, weighted=change))
    return pl.concat(parts).group_by("ccn", "cause").agg(WEIGHTED.sum().round(3)).filter(WEIGHTED != 0)


def _weighted(ratings: Ratings, cycles: pl.DataFrame) -> pl.DataFrame:
    rows = of_homes(ratings.citation_points, cycles).join(cycles, on=["ccn", "cycle"])
    return rows.group_by(_CITATION).agg(
        pl.min("period"), pl.max("scope_severity"), weighted=(pl.col("points") * pl.col("weight")).sum()
    )
