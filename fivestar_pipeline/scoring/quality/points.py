"""Quality measures, second step: sufficiency, imputation, and each measure's points."""

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.quality import SIDES, MeasurePoints, QualityAudits, QualityMethod, Side
from fivestar_pipeline.scoring.quality.listing import listed_measures
from fivestar_pipeline.scoring.quality.measures import impute
from fivestar_pipeline.scoring.refresh import QualityInputs
from fivestar_pipeline.scoring.scales import exact_mean, first_reason, percentile, points_from
from fivestar_pipeline.tables.kinds import has_footnote
from fivestar_pipeline.tables.refresh_files import AVERAGED_MEASURES
from fivestar_pipeline.tables.results import QM_POINTS

NEEDS_STATE = "needs_state"

MEASURE, VALUE, SOURCE, ADEQUATE = pl.col("measure"), pl.col("value"), pl.col("source"), pl.col("adequate")
SHARED, AVERAGE = pl.col("shared_value"), pl.col("average")


def qm_points(inputs: QualityInputs, rules: Rules) -> pl.DataFrame:
    if rules.find(QualityMethod) is None or inputs.measure_values.is_empty():
        return QM_POINTS.empty()
    return points_of(listed_measures(inputs, rules), inputs.state_averages, rules)


def points_of(listed: pl.LazyFrame, state_averages: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """`qm_points` of the rows of `listed_measures`."""
    method = rules[QualityMethod]
    rows = _with_averages(listed, state_averages, method).collect(engine="in-memory").lazy()
    sides = pl.concat(_side(rows, name, method, rules[QualityAudits]) for name in SIDES).collect(engine="in-memory")
    by_measure = sides.partition_by("measure", as_dict=True)
    return QM_POINTS.conform(
        pl.concat(_scored(rows, rules.measure_points(name)) for (name,), rows in by_measure.items())
    )


def _with_averages(listed: pl.LazyFrame, state_averages: pl.DataFrame, method: QualityMethod) -> pl.LazyFrame:
    """Adds the `average` that stands in for a missing value."""
    averages = state_averages.lazy().unpivot(list(AVERAGED_MEASURES), index="state", variable_name="measure")
    nation = averages.filter(pl.col("state") == "NATION").select("measure", national_average="value")
    average = pl.coalesce("listed_average", exact_mean(SHARED).over("state", "measure"))
    if method.without_state_average == "nation":
        national = pl.coalesce("national_average", exact_mean(SHARED).over("measure"))
        average = pl.coalesce(average, pl.when(~pl.col("alone")).then(national))
    return (
        listed.join(
            averages.rename({"value": "listed_average"}), on=["state", "measure"], how="left", maintain_order="left"
        )
        .join(nation, on="measure", how="left", maintain_order="left")
        .with_columns(average=average)
    )


def _side(rows: pl.LazyFrame, name: str, method: QualityMethod, audits: QualityAudits) -> pl.LazyFrame:
    """Each home and measure of one side, with the value to score and where it came from."""
    side = method.side(name)
    audited = MEASURE.eq_missing(pl.lit(audits.minimum_points_measure)) & has_footnote(
        "footnote", audits.minimum_points_footnotes
    )
    own_assessments = pl.col("denominator") if method.blend_small_denominators else pl.lit(0)
    imputed = impute(VALUE, own_assessments, AVERAGE, side.minimum_denominator)
    return (
        rows.filter(side=name)
        .with_columns(audited=audited)
        .with_columns(source=_source(side, method))
        .with_columns(scored_value=pl.when(SOURCE == "reported").then(VALUE).when(SOURCE == "imputed").then(imputed))
        .select("ccn", "state", "measure", "side", "value", "scored_value", "source", SHARED, "^whole_.*$")
    )


def _source(side: Side, method: QualityMethod) -> pl.Expr:
    optional = MEASURE.is_in(side.dropped_when_all_missing)
    return first_reason(
        (pl.col("absent") & ~pl.col("audited"), "absent"),
        ((ADEQUATE | pl.col("audited") | pl.col("absent")).sum().over("ccn") < side.minimum_measures, "too_few"),
        (pl.col("audited"), "audit"),
        (ADEQUATE, "reported"),
        (optional & ~(optional & ADEQUATE).any().over("ccn"), "dropped"),
        (AVERAGE.is_not_null(), "imputed"),
        (~pl.col("alone") & (method.without_state_average == "drop"), "dropped"),
        (pl.lit(True), NEEDS_STATE),
    )


def _scored(rows: pl.DataFrame, table: MeasurePoints | None) -> pl.LazyFrame:
    if table is None:
        return rows.lazy().with_columns(points=pl.lit(None, pl.Int64), possible_points=pl.lit(None, pl.Int64))
    earned = points_from(pl.col("scored_value") / table.scale, table, measure_limits(table))
    unranked = pl.col("scored_value").is_not_null() & pl.col("points").is_null()
    return (
        rows.lazy()
        .with_columns(
            points=pl.when(SOURCE == "audit").then(table.points[-1]).otherwise(earned),
            possible_points=pl.lit(table.points[0], pl.Int64),
        )
        .with_columns(source=pl.when(unranked).then(pl.lit(NEEDS_STATE)).otherwise(SOURCE))
    )


def measure_limits(table: MeasurePoints) -> list[pl.Expr]:
    """The table's limits for each row's `state`: national, printed for the state, or its own percentiles.

    Percentiles need the rows of `listed_measures`, and are null where those are not the state's or the nation's.
    """
    if table.state_percentiles:
        values = SHARED / table.scale
        by_state = pl.col("whole_state") & (values.count().over("state") >= table.minimum_homes)
        by_nation = pl.col("whole_state") & pl.col("whole_nation") & (values.count() >= table.minimum_homes)
        return [
            pl.when(by_state)
            .then(percentile(values, share).over("state"))
            .when(by_nation)
            .then(percentile(values, share))
            for share in table.state_percentiles
        ]
    if table.by_state:
        printed = [
            {state: limits[index] for state, limits in table.by_state.items()} for index in range(len(table.limits))
        ]
        return [
            pl.col("state").replace_strict(own, default=limit) for own, limit in zip(printed, table.limits, strict=True)
        ]
    return [pl.lit(limit) for limit in table.limits]
