"""When each home's next standard survey is due."""

import polars as pl

from fivestar_pipeline.periods import first_day
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.inspection import InspectionCycles
from fivestar_pipeline.rules.surveys import SurveyInterval
from fivestar_pipeline.scoring.overall import IN_SPECIAL_FOCUS
from fivestar_pipeline.scoring.refresh import InspectionInputs

LAST, DUE = pl.col("last_survey_date"), pl.col("due_by")


def survey_dates(inputs: InspectionInputs, rules: Rules) -> pl.DataFrame:
    """`ccn`, `last_survey_date`, `due_by` and `overdue`, in the order of the providers."""
    rule = rules.find(SurveyInterval)
    months = pl.when(IN_SPECIAL_FOCUS).then(rule.special_focus_months).otherwise(rule.months) if rule else pl.lit(None)
    homes = inputs.providers.with_columns(last_survey_date="cycle_1_survey_date")
    overdue = DUE.lt(pl.col("processing_date").fill_null(first_day(inputs.month)))
    if (cycles := rules.find(InspectionCycles)) and cycles.frozen_before:
        # The provider file leaves out later surveys. Citations show those that were not clean.
        cited = inputs.citations.filter("standard").group_by("ccn").agg(cited=pl.max("survey_date"))
        homes = homes.join(cited, on="ccn", how="left", maintain_order="left")
        homes = homes.with_columns(last_survey_date=pl.max_horizontal(LAST, "cited"))
        overdue = pl.when(~overdue).then(False)
    return homes.with_columns(due_by=LAST.dt.offset_by(pl.format("{}mo", months))).select(
        "ccn", LAST, DUE, overdue=overdue
    )
