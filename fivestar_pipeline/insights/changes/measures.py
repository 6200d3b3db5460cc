"""Why a staffing or quality star moved between two refreshes."""

import polars as pl

from fivestar_pipeline.insights.changes.rules import RuleChanges
from fivestar_pipeline.insights.measure_words import THING, measure_move, rounded
from fivestar_pipeline.insights.scores import staffing_rows
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.quality import QualityMethod
from fivestar_pipeline.rules.staffing import LEVEL_MEASURES, TURNOVER_MEASURES, StaffingStars
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.scoring.rescoring import (
    QM_RATINGS,
    STAFFING_MEASURES,
    numbered,
    of_homes,
    repointed,
    rescore_quality,
    rescore_staffing,
    with_fixed_limits,
)
from fivestar_pipeline.scoring.scales import stars_from
from fivestar_pipeline.tables.titles import count_words, figure, one_text

_NAMED_QUALITY_MEASURES = 2
_STAFFING_TOPICS = ("staffing_stars", "missing_turnover")
_QUALITY_TOPICS = ("qm_method", "qm_points", "qm_stars")
RATING, RISE = pl.col("rating"), pl.col("rise")


def staffing_causes(
    moved: pl.DataFrame, refresh: Refresh, rules: Rules, now: Ratings, before: Ratings, changes: RuleChanges
) -> pl.DataFrame:
    """`ccn`, `rating`, `cause` and `detail` for the computed staffing stars that moved."""
    rule = rules[StaffingStars]
    ours, earlier = (of_homes(ratings.staffing_points, moved) for ratings in (now, before))
    by_method, with_points = moved.clear(), earlier
    new_system = changes.has("staffing_adjustment", "case_mix")
    topics = ("staffing_adjustment", *_STAFFING_TOPICS) if new_system else _STAFFING_TOPICS
    if changes.among(*topics):
        # Hours adjusted by two systems are on two scales, so a change in them cannot be laid to the home.
        inputs = earlier.update(ours.select("ccn", *LEVEL_MEASURES), on="ccn") if new_system else earlier
        if had_a_matrix := bool(rule.points) and not earlier["staffing_score"].count():
            # Nor can turnover that is rated for the first time, and was not known before.
            turnover = ("ccn", *TURNOVER_MEASURES)
            inputs = inputs.update(ours.select(turnover).update(earlier.select(turnover), on="ccn"), on="ccn")
        cases = moved.join(inputs, on="ccn")
        rated = rescore_staffing(refresh, rules, cases)
        by_method = cases.filter(_moves(cases, rated, ours, changes))
        if had_a_matrix:
            with_points = rated.unique("ccn")
    both = staffing_rows(ours, rule).join(staffing_rows(with_points, rule), on=["ccn", "measure"], suffix="_before")
    rows = moved.join(both, on="ccn").filter((RATING == "staffing") | (pl.col("measure") == "adjusted_rn_hprd"))
    causes = _by_measure(moved, rows, "staffing_measure", "point" if rule.points else "star", len(STAFFING_MEASURES))
    return _by_method(_with_scores(causes, ours, earlier), by_method, changes.words(*topics))


def quality_causes(
    moved: pl.DataFrame, refresh: Refresh, rules: Rules, now: Ratings, before: Ratings, changes: RuleChanges
) -> pl.DataFrame:
    """`ccn`, `rating`, `cause` and `detail` for the computed quality stars that moved."""
    columns = ("ccn", "measure", "side", "points", pl.col("scored_value").alias("value"))
    ours, earlier = (of_homes(ratings.qm_points.select(columns), moved) for ratings in (now, before))
    if ours["ccn", "measure"].equals(earlier["ccn", "measure"]):  # As in most months, which spares the join.
        both = ours.hstack(earlier.select(pl.col("points", "value").name.suffix("_before")))
    else:
        both = ours.join(earlier, on=["ccn", "measure"], suffix="_before")
    both = both.filter(pl.col("points").ne_missing(pl.col("points_before")))
    rows = moved.join(both, on="ccn").filter((RATING == "qm") | RATING.eq(pl.col("side")))
    causes = _by_measure(moved, rows, "quality_measure", "point", _NAMED_QUALITY_MEASURES)
    causes = _with_scores(causes, now.qm_scores, before.qm_scores)
    if method := changes.among(*_QUALITY_TOPICS):
        cases = numbered(moved.select("ccn").unique())
        if set(before.qm_points["measure"].unique()) == set(rules[QualityMethod].measures):
            homes = cases.join(refresh.providers.select("ccn", "state"), on="ccn")
            points = of_homes(before.qm_points, cases).join(homes, on="ccn").with_columns(ccn="case")
            retabled = pl.col("measure").is_in([rule.partition(".")[2] for rule in method])
            points = pl.concat(
                [points.filter(~retabled), repointed(points.filter(retabled), with_fixed_limits(refresh, rules))]
            )
            rated = moved.select("ccn").join(
                rescore_quality(refresh, rules, cases, points), on="ccn", maintain_order="left"
            )
        else:
            rated = moved.select(pl.col("stars_after").alias(f"{name}_stars") for name in moved["rating"].unique())
        by_method = moved.filter(_moves(moved, rated, now.qm_scores, changes))
        causes = _by_method(causes, by_method, changes.words(*_QUALITY_TOPICS))
    return causes


def _by_measure(moved: pl.DataFrame, rows: pl.DataFrame, cause: str, unit: str, most: int) -> pl.DataFrame:
    """Names the measures whose points moved most in the star's direction, or that came or went."""
    points, points_before = pl.col("points"), pl.col("points_before")
    earned = (
        pl.when(points.is_null())
        .then(pl.format("{} before, now left out", count_words(points_before, unit)))
        .when(points_before.is_null())
        .then(pl.format("left out before, now {}", count_words(points, unit)))
        .otherwise(pl.format("{} to {}", points_before, count_words(points, unit)))
    )
    # A move that rounding would hide is given in full.
    values = pl.col("value_before"), pl.col("value")
    shows = rounded(values[0]).ne_missing(rounded(values[1]))
    move = measure_move(*(pl.when(shows).then(rounded(value)).otherwise(value) for value in values))
    move = pl.when(values[0].eq_missing(values[1])).then(pl.lit("did not change")).otherwise("went " + move)
    words = pl.format("{}{} {} ({}).", THING.str.head(1).str.to_uppercase(), THING.str.slice(1), move, earned)
    pull = (points - points_before) * RISE.sign()
    named = (
        rows.filter(points.ne_missing(points_before), pull.gt(0).fill_null(True))
        .sort(-pull, "measure", nulls_last=True)
        .filter(pl.int_range(pl.len()).over("ccn", "rating") < most)
        .with_columns(words=words)
        .group_by("ccn", "rating")
        .agg(detail=pl.col("words").str.join(" "))
    )
    found = moved.select("ccn", "rating").join(named, on=["ccn", "rating"], how="left")
    return found.select(
        "ccn", "rating", cause=pl.when(pl.col("detail").is_not_null()).then(pl.lit(cause)), detail="detail"
    )


def _with_scores(causes: pl.DataFrame, ours: pl.DataFrame, earlier: pl.DataFrame) -> pl.DataFrame:
    """Adds the score behind each star, as the measures that are named need not be all that moved."""
    names = [name for name in ("staffing", *QM_RATINGS) if f"{name}_score" in ours]
    scores = ours.select("ccn", "^.*_score$").join(earlier.select("ccn", "^.*_score$"), on="ccn", suffix="_before")
    was, now = (
        pl.coalesce(pl.when(RATING.eq(name)).then(f"{name}_score{when}") for name in names) for when in ("_before", "")
    )
    words = pl.when(was != now).then(pl.format("The score went from {} to {}.", figure(was), figure(now)))
    return causes.join(scores, on="ccn", how="left").select("ccn", "rating", "cause", detail=_joined("detail", words))


def _moves(cases: pl.DataFrame, rated: pl.DataFrame, now: pl.DataFrame, changes: RuleChanges) -> pl.Expr:
    """Whether the earlier measures, `rated` by the new rules, already move the star.

    New thresholds are left out of that where the score of `now` would have gone as far on the old ones.
    """
    minimums, scores = changes.earlier_minimums(), cases.select("ccn").join(now, on="ccn", maintain_order="left")

    def by_new_rules(name: str) -> pl.Expr:
        stars, score = pl.lit(rated[f"{name}_stars"]), f"{name}_score"
        if name not in minimums or score not in rated:
            return stars
        as_far = (stars_from(pl.lit(scores[score]), minimums[name]) - pl.col("stars_after")) * RISE >= 0
        return pl.when(as_far).then(stars_from(pl.lit(rated[score]), minimums[name])).otherwise(stars)

    stars = pl.coalesce(pl.when(RATING.eq(name)).then(by_new_rules(name)) for name in cases["rating"].unique())
    return ((stars - pl.col("stars_before")) * RISE > 0).fill_null(True)


def _by_method(causes: pl.DataFrame, by_method: pl.DataFrame, words: str | None) -> pl.DataFrame:
    rows = causes.join(by_method, on=["ccn", "rating"], how="semi")
    rows = rows.with_columns(cause=pl.lit("method"), detail=_joined(pl.lit(words, pl.String), "detail"))
    return causes.update(rows, on=["ccn", "rating"])


def _joined(*sentences: pl.Expr | str) -> pl.Expr:
    return one_text(*sentences).replace("", None)
