"""Value-based purchasing: from a facility's rates to the multiplier on its Medicare payments."""

from collections.abc import Collection

import polars as pl

from fivestar_pipeline.payments.result_tables import COMPUTED, COPIED, VBP_SCORES
from fivestar_pipeline.payments.rules import PaymentRules, Standard, VbpRule
from fivestar_pipeline.scoring.scales import round_half_up
from fivestar_pipeline.tables.payment_files import VBP_ANSWERS, VBP_PERIODS

PLACES = 5


def vbp_scores(file: pl.DataFrame, absent: Collection[str], rules: PaymentRules) -> tuple[pl.DataFrame, list[str]]:
    """With a warning where CMS's figures had to be copied. `absent` are the columns that the file lacks."""
    if file.is_empty():
        return VBP_SCORES.empty(), []
    year = file["fiscal_year"][0]
    rule = rules.of_year(year)
    lacking = [name for name in (rates_of(rule) if rule else ()) if name in absent]
    if rule and not lacking:
        answers = file.select(column.name for column in VBP_ANSWERS)
        ours = scored(file.drop(answers.columns), rule).with_columns(basis=pl.lit(COMPUTED))
        return VBP_SCORES.completed(ours.hstack(answers)), []
    copied = file.with_columns(
        performance_score="cms_performance_score", multiplier="cms_multiplier", basis=pl.lit(COPIED)
    )
    why = f"its file has no column for {', '.join(lacking)}" if rule else "we lack that year's rule"
    return VBP_SCORES.completed(copied), [f"Value-based purchasing of FY{year} is copied from CMS: {why}."]


def rates_of(rule: VbpRule) -> list[str]:
    return [f"{measure}_{period}" for measure in rule.standards for period in VBP_PERIODS]


def scored(rates: pl.DataFrame, rule: VbpRule) -> pl.DataFrame:
    """Adds each measure's achievement and improvement, the performance score and the multiplier."""
    points = {}
    for measure, standard in rule.standards.items():
        baseline, performance = (_higher_is_better(measure, period) for period in VBP_PERIODS)
        points[f"{measure}_achievement"] = _achievement(performance, standard)
        points[f"{measure}_improvement"] = _improvement(performance, baseline, standard)
    scores = {name: round_half_up(each * (rule.measure_points / 10), PLACES) for name, each in points.items()}
    return (
        rates.with_columns(**scores)
        .with_columns(performance_score=_performance_score(rule))
        .with_columns(multiplier=_multiplier(pl.col("performance_score"), rule))
    )


def _higher_is_better(measure: str, period: str) -> pl.Expr:
    rate = pl.col(f"{measure}_{period}")
    # Without the rounding, 1 - 0.212 would fall short of 0.788.
    return rate if measure == "hours" else (1 - rate).round(12)


def _achievement(performance: pl.Expr, standard: Standard) -> pl.Expr:
    between = 9 * (performance - standard.threshold) / (standard.benchmark - standard.threshold) + 0.5
    under, at_benchmark = performance < standard.threshold, performance >= standard.benchmark
    return pl.when(under).then(0.0).when(at_benchmark).then(10.0).otherwise(between)


def _improvement(performance: pl.Expr, baseline: pl.Expr, standard: Standard) -> pl.Expr:
    between = (10 * (performance - baseline) / (standard.benchmark - baseline) - 0.5).clip(0, 9)
    at_benchmark = baseline.is_not_null() & (performance >= standard.benchmark)
    return pl.when(performance <= baseline).then(0.0).when(at_benchmark).then(9.0).otherwise(between)


def _performance_score(rule: VbpRule) -> pl.Expr:
    measures = [pl.max_horizontal(f"{measure}_achievement", f"{measure}_improvement") for measure in rule.standards]
    has_enough = pl.sum_horizontal(score.is_not_null() for score in measures) >= rule.fewest_measures
    return pl.when(has_enough).then(round_half_up(pl.mean_horizontal(measures) * (100 / rule.measure_points), PLACES))


def _multiplier(score: pl.Expr, rule: VbpRule) -> pl.Expr:
    withheld = rule.withheld_pct / 100
    return (1 - withheld + withheld * rule.scaling / (1 + (-0.1 * (score - 50)).exp())).round(10)
