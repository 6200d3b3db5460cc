"""Quality measures, second step: sufficiency, imputation, and each measure's points."""

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.quality import SIDES, MeasurePoints, QualityAudits, QualityMethod, Side
from fivestar_pipeline.scoring.measures import impute
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.scoring.scales import exact_mean, first_reason, percentile, points_from
from fivestar_pipeline.tables.kinds import has_footnote
from fivestar_pipeline.tables.refresh_files import AVERAGED_MEASURES
from fivestar_pipeline.tables.results import QM_POINTS

# CMS lists nearly every home under every measure, with or without a value. Fewer than this share means a partial file.
_LISTED_SHARE = 0.8
# A code's first character tells its file. MDS (4) and claims (5) list every home; the QRP file (S) only Medicare's.
_FILE = pl.col("code").str.head(1)
_LISTING_EVERY_HOME = ("4", "5")

MEASURE, VALUE, SOURCE, ADEQUATE = pl.col("measure"), pl.col("value"), pl.col("source"), pl.col("adequate")


def qm_points(refresh: Refresh, rules: Rules) -> pl.DataFrame:
    method = rules.find(QualityMethod)
    if method is None or refresh.measure_values.is_empty():
        return QM_POINTS.empty()
    sides = pl.concat(_side(refresh, name, method, rules[QualityAudits]) for name in SIDES).collect(engine="in-memory")
    by_measure = sides.partition_by("measure", as_dict=True)
    return QM_POINTS.conform(
        pl.concat(_scored(rows, rules.measure_points(name)) for (name,), rows in by_measure.items())
    )


def _side(refresh: Refresh, name: str, method: QualityMethod, audits: QualityAudits) -> pl.LazyFrame:
    """Each home and measure of one side, with the value to score and where it came from."""
    side = method.side(name)
    enough_assessments = pl.col("denominator").ge(side.minimum_denominator).fill_null(True)
    audited = MEASURE.eq_missing(pl.lit(audits.minimum_points_measure)) & has_footnote(
        "footnote", audits.minimum_points_footnotes
    )
    average = pl.coalesce("listed_average", exact_mean(VALUE.filter(ADEQUATE)).over("state", "measure"))
    if method.without_state_average == "nation":
        average = pl.coalesce(average, "national_average", exact_mean(VALUE.filter(ADEQUATE)).over("measure"))
    own_assessments = pl.col("denominator") if method.blend_small_denominators else pl.lit(0)
    imputed = impute(VALUE, own_assessments, pl.col("average"), side.minimum_denominator)
    averages = refresh.state_averages.lazy().unpivot(list(AVERAGED_MEASURES), index="state", variable_name="measure")
    nation = averages.filter(pl.col("state") == "NATION").select("measure", national_average="value")
    in_files = refresh.measure_values.lazy().select("ccn", file=_FILE).unique().with_columns(in_file=True)
    return (
        refresh.providers.lazy()
        .select("ccn", "state", side=pl.lit(name))
        .join(pl.LazyFrame({"measure": side.measures}), how="cross")
        .join(
            refresh.measure_values.lazy().with_columns(listed=True),
            on=["ccn", "measure"],
            how="left",
            maintain_order="left",
        )
        .join(averages.rename({"value": "listed_average"}), on=["state", "measure"], how="left", maintain_order="left")
        .join(nation, on="measure", how="left", maintain_order="left")
        .with_columns(file=_FILE.drop_nulls().first().over("measure"))
        .join(in_files, on=["ccn", "file"], how="left", maintain_order="left")
        .with_columns(adequate=VALUE.is_not_null() & enough_assessments, audited=audited, absent=_is_absent())
        .with_columns(average=average)
        .with_columns(source=_source(side))
        .with_columns(scored_value=pl.when(SOURCE == "reported").then(VALUE).when(SOURCE == "imputed").then(imputed))
    )


def _is_absent() -> pl.Expr:
    """Not in the files, which is not the same as too few residents: it must never be imputed."""
    listed = pl.col("listed").fill_null(False)
    left_out_of_file = pl.col("file").is_in(_LISTING_EVERY_HOME).fill_null(False) & pl.col("in_file").is_null()
    partial = left_out_of_file | (listed.mean().over("state", "measure") < _LISTED_SHARE)
    return (VALUE.count().over("measure") == 0) | (~listed & partial)


def _source(side: Side) -> pl.Expr:
    optional = MEASURE.is_in(side.dropped_when_all_missing)
    return first_reason(
        (pl.col("absent") & ~pl.col("audited"), "absent"),
        ((ADEQUATE | pl.col("audited") | pl.col("absent")).sum().over("ccn") < side.minimum_measures, "too_few"),
        (pl.col("audited"), "audit"),
        (ADEQUATE, "reported"),
        (pl.col("average").is_null() | (optional & ~(optional & ADEQUATE).any().over("ccn")), "dropped"),
        (pl.lit(True), "imputed"),
    )


def _scored(rows: pl.DataFrame, table: MeasurePoints | None) -> pl.LazyFrame:
    points = possible = pl.lit(None, pl.Int64)
    if table:
        earned = points_from(pl.col("scored_value") / table.scale, table, measure_limits(table))
        points = pl.when(SOURCE == "audit").then(table.points[-1]).otherwise(earned)
        possible = pl.lit(table.points[0], pl.Int64)
    return rows.lazy().with_columns(points=points, possible_points=possible)


def measure_limits(table: MeasurePoints) -> list[pl.Expr]:
    """The table's limits for each row's `state`: national, printed for the state, or its own percentiles."""
    if table.state_percentiles:
        values = pl.when(ADEQUATE).then(VALUE / table.scale)
        enough = values.count().over("state") >= table.minimum_homes
        return [
            pl.when(enough).then(percentile(values, share).over("state")).otherwise(percentile(values, share))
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
