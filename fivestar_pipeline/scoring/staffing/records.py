"""Lays a quarter's records over a refresh, home by home and under the rules of the month that uses them."""

from math import inf

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.records import CaseMixWeights, StaffingLevels, TurnoverMethod
from fivestar_pipeline.scoring.extracts import is_part_of_nation
from fivestar_pipeline.scoring.refresh import StaffingInputs
from fivestar_pipeline.scoring.staffing.case_mix import INDEX, case_mix_hours, national_index
from fivestar_pipeline.scoring.staffing.exceptions import accepted_by_cms
from fivestar_pipeline.scoring.staffing.levels import under_rule
from fivestar_pipeline.scoring.staffing.turnover import MEASURES
from fivestar_pipeline.tables.provider_file import HOURS
from fivestar_pipeline.tables.quarter_results import CASE_MIX, MINIMUM_POINTS, RESCALED, STAFFING_LEVELS, TURNOVER

# The footnotes by which CMS says the same, so that the month's rule for them decides the points.
TURNOVER_FOOTNOTES = {MINIMUM_POINTS: "26", RESCALED: "27"}
_WHOLE_REFRESH_SHARE = 0.8
_SAME_HPRD = 0.001


def recorded_hours(inputs: StaffingInputs, rules: Rules) -> pl.DataFrame:
    """The homes whose whole quarter is in the records. Like CMS, it shows no hours for one that is excluded."""
    rule, levels = rules.find(StaffingLevels), inputs.staffing_levels
    whole = STAFFING_LEVELS.empty() if rule is None or levels is None else under_rule(levels.filter("complete"), rule)
    if rule and whole["exclusion"].count():
        published = inputs.published_measures.select("ccn", cms_total="adjusted_total_hprd")
        whole = _with_accepted(whole, inputs.providers.join(published, on="ccn").filter(accepted_by_cms(rules)), rule)
    valid = pl.col("exclusion").is_null()
    return whole.select(
        "ccn",
        "days_without_rn",
        *(pl.when(valid).then(f"{staff}_hprd").alias(f"own_{staff}_hprd") for staff in HOURS),
        own_excluded=~valid,
        from_records=True,
    )


def _with_accepted(levels: pl.DataFrame, accepted: pl.DataFrame, rule: StaffingLevels) -> pl.DataFrame:
    """Lifts the upper limits where the records give the very hours that CMS has accepted."""
    same = levels.join(accepted.select("ccn", "reported_total_hprd"), on="ccn").filter(
        pl.col("exclusion").is_not_null(), (pl.col("total_hprd") - pl.col("reported_total_hprd")).abs() <= _SAME_HPRD
    )
    unlimited = rule.model_copy(update=dict.fromkeys(("maximum_total_hprd", "maximum_aide_hprd"), inf))
    return levels.update(under_rule(same, unlimited), on="ccn", include_nulls=True)


def recorded_turnover(measured: pl.DataFrame | None, rules: Rules) -> pl.DataFrame:
    """Our measures and their footnotes, if they were measured with this month's gap."""
    rule = rules.find(TurnoverMethod)
    rows = TURNOVER.empty() if rule is None or measured is None else measured.filter(gap_days=rule.gap_days)
    footnotes = (
        pl.col(f"{staff}_treatment").replace(TURNOVER_FOOTNOTES).alias(f"{name}_footnote")
        for staff, name in MEASURES.items()
    )
    return rows.select("ccn", *MEASURES.values(), *footnotes)


def with_records(homes: pl.DataFrame, inputs: StaffingInputs, rules: Rules) -> tuple[pl.DataFrame, bool]:
    """`homes` with our figures in place of CMS's wherever we have them, and whether our case mix is the nation's."""
    homes = (
        homes.update(recorded_turnover(inputs.turnover, rules), on="ccn", include_nulls=True)
        .join(recorded_hours(inputs, rules), on="ccn", how="left", maintain_order="left")
        .with_columns(pl.col("from_records", "own_excluded").fill_null(False))
        .with_columns(excluded=pl.when("from_records").then("own_excluded").otherwise("excluded"))
        .with_columns(
            pl.when("from_records").then(f"own_{staff}_hprd").otherwise(name).alias(name)
            for staff in HOURS
            for name in [f"reported_{staff}_hprd"]
        )
    )
    return _with_case_mix(homes, inputs, rules)


def _with_case_mix(homes: pl.DataFrame, inputs: StaffingInputs, rules: Rules) -> tuple[pl.DataFrame, bool]:
    weights = rules.find(CaseMixWeights)
    if weights is None or inputs.case_mix is None:
        return homes, False
    mix = inputs.case_mix.filter(case_mix_system=weights.system)
    own = homes.join(mix, on="ccn")
    is_national = own.height >= _WHOLE_REFRESH_SHARE * homes.height and not is_part_of_nation(own["state"])
    averages = [INDEX, *(f"reported_{staff}_hprd" for staff in HOURS)]
    if is_national:
        valid = homes.filter(~pl.col("excluded"))
        nation = valid.select(pl.mean(*averages[1:])).row(0, named=True) | {INDEX: national_index(mix)}
    else:
        listed = inputs.state_averages.filter(state="NATION")
        nation = listed.select(pl.col(averages).first()).row(0, named=True)
    hours = {f"case_mix_{staff}_hprd": value for staff, value in case_mix_hours(nation).items()}
    return homes.update(CASE_MIX.conform(mix).select("ccn", **hours), on="ccn"), is_national
