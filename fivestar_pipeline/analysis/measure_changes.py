"""Why a staffing or quality star moved between two refreshes."""

import polars as pl

from fivestar_pipeline.analysis.nearest import staffing_rows
from fivestar_pipeline.analysis.rescoring import (
    numbered,
    of_homes,
    repointed,
    rescore_quality,
    rescore_staffing,
    with_fixed_limits,
)
from fivestar_pipeline.analysis.titles import MEASURE_TITLE, figure
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.quality import QualityMethod
from fivestar_pipeline.rules.staffing import StaffingStars
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import Refresh

_NAMED_MEASURES = 2
RATING, RISE = pl.col("rating"), pl.col("rise")


def staffing_causes(
    moved: pl.DataFrame, refresh: Refresh, rules: Rules, now: Ratings, before: Ratings, changed_rules: set[str]
) -> pl.DataFrame:
    """`ccn`, `rating`, `cause` and `detail` for the computed staffing stars that moved."""
    rule = rules[StaffingStars]
    sides = [
        staffing_rows(ratings.staffing_points.join(moved, on="ccn", how="semi"), rule) for ratings in (now, before)
    ]
    rows = moved.join(sides[0].join(sides[1], on=["ccn", "measure"], suffix="_before"), on="ccn")
    rows = rows.filter((RATING == "staffing") | (pl.col("measure") == "adjusted_rn_hprd"))
    causes = _by_measure(moved, rows, "staffing_measure", "points" if rule.points else "stars")
    if method := changed_rules & {"staffing_stars", "missing_turnover"}:
        cases = moved.join(before.staffing_points, on="ccn")
        causes = _by_method(causes, cases, rescore_staffing(refresh, rules, cases), method)
    return causes


def quality_causes(
    moved: pl.DataFrame, refresh: Refresh, rules: Rules, now: Ratings, before: Ratings, changed_rules: set[str]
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
    causes = _by_measure(moved, rows, "quality_measure", "points")
    if method := {rule for rule in changed_rules if rule.startswith(("qm_points", "qm_stars", "qm_method"))}:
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
        causes = _by_method(causes, moved, rated, method)
    return causes


def _by_measure(moved: pl.DataFrame, rows: pl.DataFrame, cause: str, unit: str) -> pl.DataFrame:
    """Names the measures whose points moved most in the star's direction, or that came or went."""
    points, points_before = pl.col("points"), pl.col("points_before")
    words = pl.format(
        f"{{}}: {{}} to {{}} ({{}} to {{}} {unit})",
        *(MEASURE_TITLE, figure("value_before"), figure("value"), figure(points_before), figure(points)),
    )
    pull = (points - points_before) * RISE.sign()
    named = (
        rows.filter(points.ne_missing(points_before), pull.gt(0).fill_null(True))
        .sort(-pull, "measure", nulls_last=True)
        .filter(pl.int_range(pl.len()).over("ccn", "rating") < _NAMED_MEASURES)
        .with_columns(words=words)
        .group_by("ccn", "rating")
        .agg(detail=pl.col("words").str.join("; ") + ".")
    )
    found = moved.select("ccn", "rating").join(named, on=["ccn", "rating"], how="left")
    return found.select(
        "ccn", "rating", cause=pl.when(pl.col("detail").is_not_null()).then(pl.lit(cause)), detail="detail"
    )


def _by_method(causes: pl.DataFrame, cases: pl.DataFrame, rated: pl.DataFrame, method: set[str]) -> pl.DataFrame:
    """The method is the cause where the earlier measures, `rated` by the new rules, already move the star."""
    stars = pl.coalesce(pl.when(RATING.eq(name)).then(rated[f"{name}_stars"]) for name in cases["rating"].unique())
    moves = ((stars - pl.col("stars_before")) * RISE > 0).fill_null(True)
    topics = ", ".join(sorted({rule.partition(".")[0] for rule in method}))
    by_method = cases.filter(moves).select(
        "ccn", "rating", cause=pl.lit("method"), detail=pl.lit(f"Rules changed: {topics}.")
    )
    return causes.update(by_method, on=["ccn", "rating"])
