"""What the remaining days of a quarter need for the next staffing star, at the mix of staff and census so far."""

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.records import StaffingLevels
from fivestar_pipeline.rules.staffing import StaffingStars
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.scoring.rescoring import rescore_staffing
from fivestar_pipeline.tables.forecasts import FORECAST, UNDER_WAY
from fivestar_pipeline.tables.provider_file import HOURS

_HOURS_A_DAY = 24
_COLUMNS = ["ccn", "next_staffing_stars", *(name for name in FORECAST.schema if name.startswith("needed_"))]

PACE = pl.col("pace")
"""The remaining days' hours per resident day, as a multiple of those so far."""


def needed_hours(staffing: pl.DataFrame, world: Refresh, rules: Rules) -> pl.DataFrame:
    """A row for each home that can still gain a star."""
    homes = staffing.filter(pl.col("staffing_stars") < 5, pl.col("exception").is_null(), hours_part=UNDER_WAY)
    limits = rules[StaffingLevels]
    # The star can change only at a pace that brings some measure to one of its cut points.
    paces = pl.concat_list(
        1 + (cut / pl.col(f"adjusted_{staff}_hprd") - 1) / _share_to_come(staff)
        for staff, cuts in _cut_points(rules[StaffingStars]).items()
        for cut in cuts
    )
    cases = (
        homes.with_columns(pace=paces)
        .explode("pace")
        .filter(PACE > 1, PACE * pl.col("reported_total_hprd") <= _HOURS_A_DAY)
        .filter(pl.col("aide_hprd") * _growth("total") <= limits.maximum_aide_hprd)
    )
    if cases.is_empty():
        return FORECAST.empty().select(_COLUMNS)
    grown = cases.with_columns(pl.col(f"^(reported|adjusted)_{staff}_hprd$") * _growth(staff) for staff in HOURS)
    stars = rescore_staffing(world, rules, grown, new_hours=True)["staffing_stars"]
    resident_days = pl.col("mean_residents") * pl.col("days_remaining")
    hprd = {staff: PACE * pl.col(f"reported_{staff}_hprd") for staff in HOURS}
    return (
        cases.with_columns(next_staffing_stars=stars)
        .filter(pl.col("next_staffing_stars") > pl.col("staffing_stars"))
        .sort(PACE)
        .unique("ccn", keep="first")
        .with_columns(
            *(((value * 1000).ceil() / 1000).round(3).alias(f"needed_{staff}_hprd") for staff, value in hprd.items()),
            *((hprd[staff] * resident_days).ceil().alias(f"needed_{staff}_hours") for staff in ("rn", "total")),
        )
        .with_columns(pl.when(pl.col("weekend_days_remaining") > 0).then("needed_weekend_total_hprd"))
        .select(_COLUMNS)
    )


def _cut_points(rule: StaffingStars) -> dict[str, tuple[float, ...]]:
    if rule.matrix:
        return {"rn": rule.matrix.rn_hprd, "total": rule.matrix.total_hprd}
    return {staff: tuple(rule.points[f"adjusted_{staff}_hprd"].limits) for staff in HOURS}


def _share_to_come(staff: str) -> pl.Expr:
    """Of the resident days that the measure will cover."""
    if staff != "weekend_total":
        return pl.col("days_remaining") / (pl.col("days_remaining") + pl.col("days_reported"))
    to_come = pl.col("weekend_days_remaining") * pl.col("mean_residents")
    return to_come / (to_come + pl.col("weekend_resident_days"))


def _growth(staff: str) -> pl.Expr:
    """Of the whole quarter's measure."""
    return 1 + (PACE - 1) * _share_to_come(staff)
