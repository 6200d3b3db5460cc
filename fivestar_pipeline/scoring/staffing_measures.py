"""Staffing, first step: each home's six measures, with its hours adjusted for case mix."""

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.staffing import TURNOVER_MEASURES, MissingTurnover, StaffingAdjustment, StaffingExceptions
from fivestar_pipeline.scoring.extracts import is_part_of_nation
from fivestar_pipeline.scoring.refresh import PUBLISHED, Refresh
from fivestar_pipeline.scoring.scales import first_reason
from fivestar_pipeline.tables.kinds import has_footnote
from fivestar_pipeline.tables.provider_file import HOURS

_DOWNGRADES = {
    23: "no staffing data was submitted",
    24: "too many days without an RN",
    25: "the staffing data failed an audit",
}
_ANY_DOWNGRADE = "no staffing data, too many days without an RN, or a failed audit"


def staffing_measures(refresh: Refresh, rules: Rules) -> pl.DataFrame:
    """The measures, with `downgrade` (its cause), `excluded`, and `NAME_is_invalid` for each turnover measure."""
    rule = rules[StaffingAdjustment]
    published = refresh.published_measures.select(
        "ccn", *(pl.col(f"adjusted_{s}_hprd").alias(f"cms_{s}") for s in HOURS)
    )
    homes = refresh.providers.join(published, on="ccn", how="left")
    national = {staff: national_hours(homes, refresh.state_averages, staff, rule) for staff in HOURS}
    invalid = rules[MissingTurnover].minimum_points_footnotes
    return _adjusted(homes, national).with_columns(
        *(has_footnote(f"{name}_footnote", invalid).alias(f"{name}_is_invalid") for name in TURNOVER_MEASURES),
        basis=pl.lit(PUBLISHED),
        downgrade=_downgrade(rules[StaffingExceptions]),
        excluded=_excluded(rule),
    )


def national_hours(
    homes: pl.DataFrame, state_averages: pl.DataFrame, staff: str, rule: StaffingAdjustment
) -> tuple[float | None, str]:
    """The national average that scales one staff type's hours, and where it came from."""
    column = f"{rule.national_average}_{staff}_hprd"
    listed = state_averages.filter(pl.col("state") == "NATION")[column].drop_nulls()
    if len(listed):
        return listed[0], "state_averages"
    # One constant serves every home, so CMS's adjusted hours give it back, even from an extract.
    ratio = pl.col(f"cms_{staff}") * pl.col(f"case_mix_{staff}_hprd") / pl.col(f"reported_{staff}_hprd")
    if (implied := homes.select(ratio.filter(ratio.is_finite()).median()).item()) is not None:
        return implied, "implied"
    valid = homes.filter(~_excluded(rule))
    return None if is_part_of_nation(homes["state"]) else valid.select(pl.mean(column)).item(), "mean"


def _adjusted(homes: pl.DataFrame, national: dict[str, tuple[float | None, str]]) -> pl.DataFrame:
    def recomputed(staff: str) -> pl.Expr:
        case_mix = pl.col(f"case_mix_{staff}_hprd")
        return pl.when(case_mix > 0).then(
            pl.col(f"reported_{staff}_hprd") / case_mix * pl.lit(national[staff][0], pl.Float64)
        )

    # Until weekends had case-mix hours of their own, they took the adjustment of the whole week.
    week = pl.col("reported_total_hprd")
    like_the_week = pl.when(week > 0).then(pl.col("reported_weekend_total_hprd") * recomputed("total") / week)
    return homes.with_columns(
        adjusted_rn_hprd=pl.coalesce(recomputed("rn"), "cms_rn"),
        adjusted_total_hprd=pl.coalesce(recomputed("total"), "cms_total"),
        adjusted_weekend_total_hprd=pl.coalesce(recomputed("weekend_total"), like_the_week, "cms_weekend_total"),
        adjustment=first_reason(
            (recomputed("total").is_not_null() & recomputed("rn").is_not_null(), national["total"][1]),
            (pl.col("cms_total").is_not_null(), "published"),
        ),
    )


def _excluded(rule: StaffingAdjustment) -> pl.Expr:
    flagged = has_footnote("reported_staffing_footnote", rule.excluded_footnotes)
    if rule.valid_total_hprd is None:
        return flagged
    return flagged | ~pl.col("reported_total_hprd").is_between(*rule.valid_total_hprd).fill_null(True)


def _downgrade(rule: StaffingExceptions) -> pl.Expr:
    marked = [
        (has_footnote(column, (code,)), _DOWNGRADES.get(code, _ANY_DOWNGRADE))
        for column in ("staffing_footnote", "reported_staffing_footnote")
        for code in rule.footnotes
    ]
    return first_reason(*marked) if marked else pl.lit(None, pl.String)
