"""Quality measures, last step: points to scores and stars, and the audit exceptions."""

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.quality import SIDES, QualityAudits, QualityMethod, QualityStars
from fivestar_pipeline.scoring.quality.points import NEEDS_STATE
from fivestar_pipeline.scoring.refresh import RECORDS, QualityInputs
from fivestar_pipeline.scoring.scales import first_reason, round_half_up, stars_from
from fivestar_pipeline.tables.kinds import has_footnote
from fivestar_pipeline.tables.results import QM_SCORES

LONG, SHORT = pl.col("long_stay_score"), pl.col("short_stay_score")


def qm_scores(inputs: QualityInputs, points: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    if not rules.knows("qm") or points.is_empty():
        return QM_SCORES.completed(inputs.providers.select("ccn"))
    method, stars = rules[QualityMethod], rules[QualityStars]
    homes = inputs.providers.lazy().select("ccn", *(f"{name}_footnote" for name in ("qm", *SIDES)))
    for side in SIDES:
        homes = homes.join(_side_totals(points, side), on="ccn", how="left")
    whole = pl.all_horizontal(pl.col(f"{side}_basis").is_not_null() for side in SIDES)
    homes = homes.with_columns(
        basis=pl.when(whole).then(pl.lit(RECORDS)),
        long_stay_score="long_stay_points",
        short_stay_raw_score="short_stay_points",
        short_stay_score=_rounded(pl.col("short_stay_points") * float(method.short_stay_factor), method),
        imputed_measures=pl.sum_horizontal(f"{side}_imputed" for side in SIDES),
    )
    homes = homes.with_columns(qm_score=pl.when(whole).then(_rounded(total_score(method, rules), method)))
    homes = homes.with_columns(
        long_stay_stars=stars_from(LONG, stars.long_stay) if stars.long_stay else pl.lit(None, pl.Int64),
        short_stay_stars=stars_from(SHORT, stars.short_stay) if stars.short_stay else pl.lit(None, pl.Int64),
    )
    # A home with one side only has no total, and takes that side's star.
    overall = pl.coalesce(stars_from(pl.col("qm_score"), stars.overall), "long_stay_stars", "short_stay_stars")
    return QM_SCORES.conform(_audited(homes.with_columns(qm_stars=pl.when(whole).then(overall)), rules[QualityAudits]))


def _side_totals(points: pl.DataFrame, side: str) -> pl.LazyFrame:
    scored, complete = pl.col("points").is_not_null(), ~pl.col("source").is_in(["absent", NEEDS_STATE]).any()
    totals = {
        "basis": pl.when(complete).then(pl.lit(RECORDS)),
        "points": pl.when(complete & scored.any()).then(pl.sum("points")),
        "possible": pl.col("possible_points").filter(scored).sum(),
        "imputed": pl.when(complete).then(pl.col("source").eq("imputed").sum()),
    }
    rows = points.lazy().filter(pl.col("side") == side)
    return rows.group_by("ccn").agg(total.alias(f"{side}_{name}") for name, total in totals.items())


def _rounded(score: pl.Expr, method: QualityMethod) -> pl.Expr:
    # Nine places only shed float noise, so that a score exactly on a threshold stays on it.
    return round_half_up(score) if method.round_scores else score.cast(pl.Float64).round(9)


def total_score(method: QualityMethod, rules: Rules) -> pl.Expr:
    if method.total == "sum_of_sides":
        return LONG + SHORT
    tables = {side: [rules.measure_points(measure) for measure in method.side(side).measures] for side in SIDES}
    full = {side: sum(table.points[0] for table in tables[side] if table) for side in SIDES}
    earned = {side: pl.col(f"{side}_points") for side in SIDES}
    possible = {side: pl.col(f"{side}_possible") for side in SIDES}
    if method.total == "rescaled_by_side":
        # Measures dropped from a side take the average of that side; then a missing side takes that of the other.
        earned = {side: earned[side] * full[side] / possible[side] for side in SIDES}
        possible = {side: earned[side].is_not_null() * full[side] for side in SIDES}
    out_of = pl.sum_horizontal(possible.values())
    return pl.when(out_of > 0).then(pl.sum_horizontal(earned.values()) * sum(full.values()) / out_of)


def _audited(homes: pl.LazyFrame, rule: QualityAudits) -> pl.LazyFrame:
    downgraded = pl.any_horizontal(
        has_footnote(f"{name}_footnote", rule.downgrade_footnotes) for name in ("qm", "long_stay")
    )

    def suppressed(name: str) -> pl.Expr:
        return has_footnote(f"{name}_footnote", rule.suppress_footnotes)

    short_stay_hidden = (
        downgraded | suppressed("short_stay") | has_footnote("short_stay_footnote", rule.downgrade_footnotes)
    )
    return homes.with_columns(
        *(
            pl.when(suppressed(name))
            .then(None)
            .when(downgraded)
            .then(1)
            .otherwise(f"{name}_stars")
            .alias(f"{name}_stars")
            for name in ("qm", "long_stay")
        ),
        short_stay_stars=pl.when(~short_stay_hidden).then("short_stay_stars"),
        exception=first_reason(
            (suppressed("qm"), "suppressed by CMS"),
            (downgraded, "downgraded after an audit"),
            (pl.col("basis").is_not_null() & pl.col("qm_stars").is_null(), "too few measures"),
        ),
    )
