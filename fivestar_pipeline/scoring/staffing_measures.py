"""Staffing, first step: each home's six measures, with its hours adjusted for case mix."""

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.staffing import TURNOVER_MEASURES, MissingTurnover, StaffingAdjustment, StaffingExceptions
from fivestar_pipeline.scoring.extracts import is_part_of_nation
from fivestar_pipeline.scoring.refresh import PUBLISHED, RECORDS, Refresh
from fivestar_pipeline.scoring.scales import first_reason
from fivestar_pipeline.scoring.staffing_records import with_records
from fivestar_pipeline.tables.kinds import has_footnote
from fivestar_pipeline.tables.provider_file import HOURS

_NO_RN_FOOTNOTE = 24
_DOWNGRADES = {
    23: "no staffing data was submitted",
    _NO_RN_FOOTNOTE: "too many days without an RN",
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
    homes, is_national = with_records(homes, refresh, rules)
    if is_national:
        national |= _own_national_hours(homes, rule)
    invalid = rules[MissingTurnover].minimum_points_footnotes
    # CMS's adjusted hours stand in where the case mix is missing, and then the records have decided nothing.
    rests_on_records = pl.col("from_records") & pl.col("adjustment").ne_missing("published")
    homes = homes.with_columns(pl.when(~pl.col("own_excluded")).then(f"cms_{staff}") for staff in HOURS)
    return _adjusted(homes, national).with_columns(
        *(has_footnote(f"{name}_footnote", invalid).alias(f"{name}_is_invalid") for name in TURNOVER_MEASURES),
        basis=pl.when(rests_on_records).then(pl.lit(RECORDS)).otherwise(pl.lit(PUBLISHED)),
        downgrade=_downgrade(rules[StaffingExceptions]),
        excluded=pl.when("from_records").then("own_excluded").otherwise(_excluded(rule)),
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


def _own_national_hours(homes: pl.DataFrame, rule: StaffingAdjustment) -> dict[str, tuple[float | None, str]]:
    valid = homes.filter(pl.col("reported_total_hprd").is_not_null())
    return {staff: (valid.select(pl.mean(f"{rule.national_average}_{staff}_hprd")).item(), "mean") for staff in HOURS}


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
    """The records count days without an RN. They show no audit or missed deadline, so those footnotes stay inputs."""
    by_cms = ~pl.col("from_records")
    counted = (
        [(pl.col("days_without_rn") >= rule.days_without_rn, _DOWNGRADES[_NO_RN_FOOTNOTE])]
        if rule.days_without_rn
        else []
    )
    marked = counted + [
        (has_footnote(column, (code,)) & (by_cms | (code != _NO_RN_FOOTNOTE)), _DOWNGRADES.get(code, _ANY_DOWNGRADE))
        for column in ("staffing_footnote", "reported_staffing_footnote")
        for code in rule.footnotes
    ]
    return first_reason(*marked) if marked else pl.lit(None, pl.String)
