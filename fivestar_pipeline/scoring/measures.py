"""Quality measures, first step: each home's value for each rated measure."""

from collections.abc import Mapping

import polars as pl

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.quality import MeasureCodes, RiskModel
from fivestar_pipeline.tables.results import MEASURE_VALUES


def measure_values(coded: list[pl.DataFrame], own: pl.DataFrame, homes: pl.Series, rules: Rules) -> pl.DataFrame:
    """Gather the rated measures out of CMS's files (`coded`). The user's `own` take their place, home by home."""
    rule = rules.find(MeasureCodes)
    columns = [name for name in MEASURE_VALUES.schema if name != "measure"]
    rows = pl.concat([MEASURE_VALUES.empty().drop("measure"), *coded], how="diagonal").select(columns)
    held = set(rows["code"].unique())
    measure_of = {}
    for measure, codes in rule.codes.items() if rule else ():
        measure_of.update(dict.fromkeys([code for code in codes if code in held][:1], measure))
    gathered = rows.with_columns(
        measure=pl.col("code").replace_strict(measure_of, default=None, return_dtype=pl.String)
    )
    gathered = gathered.filter(pl.col("measure").is_not_null())
    if own.height:
        given = four_quarter_average(own)
        # In the plain layout a row left out is a missing value, and no sign of a partial file.
        blank = homes.to_frame().join(given.select("measure").unique(), how="cross")
        gathered = pl.concat([given, gathered, blank], how="diagonal").unique(["ccn", "measure"], keep="first")
    return MEASURE_VALUES.conform(gathered.filter(pl.col("ccn").is_in(homes.implode())))


def four_quarter_average(quarters: pl.DataFrame) -> pl.DataFrame:
    """Average `value` over each `ccn` and `measure`, weighted by `denominator`, and sum the denominators."""
    counted = pl.col("denominator").filter(pl.col("value").is_not_null())
    weighted = (pl.col("value") * pl.col("denominator")).sum() / counted.sum()
    return quarters.group_by("ccn", "measure", maintain_order=True).agg(
        value=pl.when(counted.count() == 0).then(pl.mean("value")).otherwise(weighted.fill_nan(None)),
        denominator=pl.when(counted.count() > 0).then(counted.sum()),
    )


def impute(value: pl.Expr, denominator: pl.Expr, state_average: pl.Expr, minimum_denominator: int = 20) -> pl.Expr:
    """Top a home's own assessments up to the minimum with the state average."""
    own = pl.when(value.is_not_null()).then(denominator.clip(upper_bound=minimum_denominator)).fill_null(0)
    blended = (value * own + state_average * (minimum_denominator - own)) / minimum_denominator
    return pl.when(own == minimum_denominator).then(value).when(own == 0).then(state_average).otherwise(blended)


def expected_rate(model: RiskModel, covariates: Mapping[str, pl.Expr]) -> pl.Expr:
    """A resident's expected chance of triggering a measure, by a guide's logistic model. Covariates are 0 or 1."""
    if set(covariates) != set(model.coefficients):
        raise FivestarError(f"This model takes exactly these covariates: {', '.join(model.coefficients)}.")
    terms = (covariates[name].cast(pl.Float64) * weight for name, weight in model.coefficients.items())
    return 1 / (1 + (-sum(terms, pl.lit(model.intercept))).exp())
