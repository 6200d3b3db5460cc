"""What can be said of a home's quality stars when CMS withholds some of the values behind them."""

from dataclasses import replace

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.quality import SIDES, QualityMethod, QualityStars
from fivestar_pipeline.scoring.quality.stars import qm_scores
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.scoring.rescoring import QM_RATINGS, of_homes, repointed, with_fixed_limits
from fivestar_pipeline.scoring.scales import first_reason
from fivestar_pipeline.tables.insights import QM_RANGES
from fivestar_pipeline.tables.refresh_files import AVERAGED_MEASURES

_CMS = pl.col("cms_stars")


def imputed_from_unknowns(refresh: Refresh, ratings: Ratings, rules: Rules) -> pl.DataFrame:
    """The imputed rows of `qm_points` for which the state's average, or the home's own assessments, are not given."""
    averages = refresh.state_averages.unpivot(
        list(AVERAGED_MEASURES), index="state", variable_name="measure", value_name="average"
    )
    own_unknown = pl.col("denominator").is_null() | (pl.col("value").is_null() & pl.col("denominator").gt(0))
    blended = bool((method := rules.find(QualityMethod)) and method.blend_small_denominators)
    return (
        ratings.qm_points.filter(source="imputed")
        .join(refresh.providers.select("ccn", "state"), on="ccn")
        .join(averages, on=["state", "measure"], how="left")
        .join(refresh.measure_values.select("ccn", "measure", "denominator"), on=["ccn", "measure"], how="left")
        .filter(pl.col("average").is_null() | (own_unknown & blended))
        .select("ccn", "measure", "side")
    )


def allowed(refresh: Refresh, rules: Rules, ratings: Ratings) -> pl.DataFrame:
    """The columns of `qm_ranges` that need no star of CMS's, and the rating whose `scale` the scores are on."""
    unknown = imputed_from_unknowns(refresh, ratings, rules)
    if unknown.is_empty() or not rules.knows("qm"):
        return QM_RANGES.empty().select(pl.exclude("cms_stars", "^implied_.*$"))
    tables = {name: rules.measure_points(name) for name in rules[QualityMethod].measures}
    fewest = pl.col("measure").replace_strict({name: table.points[-1] for name, table in tables.items() if table})
    free = unknown.select("ccn", "measure", free=True)
    points = of_homes(ratings.qm_points, unknown).join(free, on=["ccn", "measure"], how="left")
    inputs = Refresh(refresh.month, of_homes(refresh.providers, unknown))
    known, low, high = (
        qm_scores(inputs, points.with_columns(points=pl.when("free").then(earned).otherwise("points")), rules)
        for earned in (pl.lit(0), fewest, pl.col("possible_points"))
    )

    def one(name: str) -> pl.DataFrame:
        # A home with one side only has no total, and takes that side's star.
        parts = (name, *SIDES) if name == "qm" else (name,)
        score = pl.coalesce(f"{part}_score" for part in parts)
        scale = first_reason(*((pl.col(f"{part}_score").is_not_null(), part) for part in parts))
        counts = (unknown if name == "qm" else unknown.filter(side=name)).group_by("ccn").len("withheld_measures")
        rows = known.select("ccn", rating=pl.lit(name), scale=scale, known_points=score)
        for end, rated in (("low", low), ("high", high)):
            rows = rows.hstack(rated.select(score.alias(f"score_{end}"), pl.col(f"{name}_stars").alias(f"stars_{end}")))
        return rows.filter(known["exception"].is_null()).drop_nulls().join(counts, on="ccn")

    return pl.concat(map(one, QM_RATINGS))


def qm_ranges(refresh: Refresh, rules: Rules, ratings: Ratings, published_ratings: pl.DataFrame) -> pl.DataFrame:
    ratings = replace(ratings, qm_points=_as_cms_rated(refresh, rules, ratings.qm_points, published_ratings))
    if (rows := allowed(refresh, rules, ratings)).is_empty():
        return QM_RANGES.empty()
    stars, step = rules[QualityStars], int(rules[QualityMethod].round_scores)
    minimums = {"qm": stars.overall, "long_stay": stars.long_stay, "short_stay": stars.short_stay}
    cms = pl.coalesce(pl.when(rating=name).then(f"{name}_stars") for name in QM_RATINGS)

    def minimum(of: pl.Expr) -> pl.Expr:
        return pl.coalesce(
            pl.when(scale=name).then(of.replace_strict(dict(enumerate(map(float, lows), 2)), default=None))
            for name, lows in minimums.items()
            if lows
        )

    fits, known = _CMS.is_between("stars_low", "stars_high"), pl.col("known_points")
    rows = rows.join(published_ratings, on="ccn", how="left").with_columns(cms_stars=cms)
    rows = rows.with_columns(
        implied_points_low=pl.when(fits).then(pl.max_horizontal("score_low", minimum(_CMS)) - known).round(6),
        implied_points_high=pl.when(fits)
        .then(pl.min_horizontal("score_high", minimum(_CMS + 1) - step) - known)
        .round(6),
    )
    return QM_RANGES.conform(rows)


def _as_cms_rated(refresh: Refresh, rules: Rules, points: pl.DataFrame, published: pl.DataFrame) -> pl.DataFrame:
    """CMS can rate a side of which it publishes too few values for us to. The rest are then withheld too."""
    rated = pl.concat(published.drop_nulls(f"{side}_stars").select("ccn", side=pl.lit(side)) for side in SIDES)
    rows = points.filter(source="too_few").join(rated, on=["ccn", "side"], how="semi")
    if rows.is_empty() or not rules.knows("qm"):
        return points
    source = pl.when(pl.col("value").is_null()).then(pl.lit("imputed")).otherwise(pl.lit("reported"))
    rows = rows.join(refresh.providers.select("ccn", "state"), on="ccn").with_columns(
        scored_value="value", source=source
    )
    return points.update(repointed(rows, with_fixed_limits(refresh, rules)).drop("state"), on=["ccn", "measure"])
