"""Staffing, first step: each home's six measures, with its hours adjusted for case mix."""

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.staffing import TURNOVER_MEASURES, MissingTurnover, StaffingAdjustment, StaffingExceptions
from fivestar_pipeline.scoring.extracts import is_part_of_nation
from fivestar_pipeline.scoring.refresh import ASSUMED, PUBLISHED, RECORDS, StaffingInputs
from fivestar_pipeline.scoring.scales import first_reason
from fivestar_pipeline.scoring.staffing.exceptions import accepted_by_cms, downgrade, excluded
from fivestar_pipeline.scoring.staffing.records import with_records
from fivestar_pipeline.tables.kinds import has_footnote, says
from fivestar_pipeline.tables.provider_file import HOURS

_HAS_VALID_HOURS = pl.col("reported_total_hprd").is_not_null() & ~pl.col("excluded")


def staffing_measures(inputs: StaffingInputs, rules: Rules, imagined: bool = False) -> pl.DataFrame:
    """The measures, with `downgrade` (its cause), `withheld`, `excluded`, and `NAME_is_invalid` for each turnover.

    CMS has accepted no hours that are `imagined`, so the limits hold for all of them.
    """
    rule, exceptions = rules[StaffingAdjustment], rules[StaffingExceptions]
    published = inputs.published_measures.select(
        "ccn", *(pl.col(f"adjusted_{s}_hprd").alias(f"cms_{s}") for s in HOURS)
    )
    homes = (
        inputs.providers.join(published, on="ccn", how="left")
        .with_columns(accepted=accepted_by_cms(rules) & (not imagined))
        .with_columns(excluded=excluded(rules))
    )
    national = {staff: national_hours(homes, inputs.state_averages, staff, rule) for staff in HOURS}
    lost_its_average = _lost_its_average(homes, inputs.state_averages, national)
    homes, is_national = with_records(homes, inputs, rules)
    if is_national:
        national |= {staff: (_mean(homes, f"{rule.national_average}_{staff}_hprd"), "mean") for staff in HOURS}
    # CMS's adjusted hours stand in where the case mix is missing, and then the records have decided nothing.
    rests_on_records = pl.col("from_records") & pl.col("adjustment").ne_missing("published")
    homes = homes.with_columns(pl.when(~pl.col("own_excluded")).then(f"cms_{staff}") for staff in HOURS)
    # The footnote on the hours decides only in a file that has none on the rating.
    on_rating = "staffing_footnote" not in inputs.absent_provider_columns
    footnote = "staffing_footnote" if on_rating else "reported_staffing_footnote"
    return _adjusted(homes, national).with_columns(
        **_invalid_turnover(rules[MissingTurnover]),
        basis=first_reason(
            (pl.lit(lost_its_average and not is_national), ASSUMED),
            (rests_on_records, RECORDS),
            (pl.lit(True), PUBLISHED),
        ),
        downgrade=downgrade(exceptions, footnote),
        withheld=says(footnote, exceptions.unrated_words),
    )


def _lost_its_average(
    homes: pl.DataFrame, state_averages: pl.DataFrame, national: dict[str, tuple[float | None, str]]
) -> bool:
    """The homes' own mean stands in for one national average, where the files show CMS's for the others."""
    used = {source for staff, (hours, source) in national.items() if hours and homes[f"case_mix_{staff}_hprd"].count()}
    return "mean" in used and (len(used) > 1 or "NATION" in state_averages["state"])


def _invalid_turnover(rule: MissingTurnover) -> dict[str, pl.Expr]:
    invalid = {name: has_footnote(f"{name}_footnote", rule.minimum_points_footnotes) for name in TURNOVER_MEASURES}
    # Whatever makes the RNs' data invalid does the same to that of all nurses.
    has_total = pl.col("total_turnover_pct").is_not_null() & ~invalid["total_turnover_pct"]
    invalid["rn_turnover_pct"] &= ~(has_total & has_footnote("rn_turnover_pct_footnote", rule.too_few_rns_footnotes))
    return {f"{name}_is_invalid": test for name, test in invalid.items()}


def national_hours(
    homes: pl.DataFrame, state_averages: pl.DataFrame, staff: str, rule: StaffingAdjustment
) -> tuple[float | None, str]:
    """The national average that scales one staff type's hours, and where it came from."""
    if staff in rule.national_hprd:
        return rule.national_hprd[staff], "rule"
    column = f"{rule.national_average}_{staff}_hprd"
    listed = state_averages.filter(pl.col("state") == "NATION")[column].drop_nulls()
    if len(listed):
        return listed[0], "state_averages"
    if (implied := homes.select(implied_hours(f"cms_{staff}", staff)).item()) is not None:
        return implied, "implied"
    return None if is_part_of_nation(homes["state"]) else _mean(homes, column), "mean"


def implied_hours(adjusted: str, staff: str) -> pl.Expr:
    """One national average serves every home, so a column of adjusted hours gives it back, even from an extract."""
    ratio = pl.col(adjusted) * pl.col(f"case_mix_{staff}_hprd") / pl.col(f"reported_{staff}_hprd")
    return ratio.filter(ratio.is_finite()).median()


def _mean(homes: pl.DataFrame, column: str) -> float | None:
    return homes.filter(_HAS_VALID_HOURS).select(pl.mean(column)).item()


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
