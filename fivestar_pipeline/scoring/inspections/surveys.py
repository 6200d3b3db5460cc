"""Health inspections: which of a home's standard surveys are rated, and whose revisits count."""

from dataclasses import replace
from typing import TypeVar

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.inspection import InspectionCycles
from fivestar_pipeline.scoring.refresh import RECORDS, InspectionInputs
from fivestar_pipeline.tables.provider_file import CYCLES

Inputs = TypeVar("Inputs", bound=InspectionInputs)
_OF_THE_SURVEY = ("survey_date", "revisits", "standard_citations")


def with_rated_surveys(inputs: Inputs, rules: Rules) -> Inputs:
    """In a freeze, the surveys from before it move up into the cycles of any later ones.

    CMS's files list none that is later. Where another file does, its cycle scores are not the freeze's either.
    """
    later = _surveys_after_the_freeze(rules)
    moved = inputs.providers.filter(later > 0)["ccn"]
    if moved.is_empty():
        return inputs

    def moved_up(cycle: int, name: str) -> pl.Expr:
        sources = (pl.when(later == old - cycle).then(f"cycle_{old}_{name}") for old in CYCLES if old >= cycle)
        return pl.coalesce(sources).alias(f"cycle_{cycle}_{name}")

    in_place = ~pl.col("ccn").is_in(moved.implode())
    return replace(
        inputs,
        providers=inputs.providers.with_columns(
            *(moved_up(cycle, name) for cycle in CYCLES for name in _OF_THE_SURVEY),
            *(pl.when(in_place).then(f"cycle_{cycle}_citations") for cycle in CYCLES),
        ),
        published_measures=inputs.published_measures.with_columns(pl.when(in_place).then(pl.col("^cycle_.*$"))),
    )


def with_surveys_before_freeze(scores: pl.DataFrame, inputs: InspectionInputs, rules: Rules) -> pl.DataFrame:
    """Corrects `cycle_1_survey_date` and `too_new` for the homes that list a survey from after the freeze began."""
    rated = with_rated_surveys(inputs, rules)
    if rated is inputs:
        return scores
    # Where later surveys fill the file's columns, earlier ones may be out of sight: such a home is not too new.
    columns = [name for n in CYCLES if (name := f"cycle_{n}_survey_date") not in inputs.absent_provider_columns]
    lists_all = inputs.providers[columns[-1]].is_null() & inputs.providers["cycle_1_survey_date"].is_not_null()
    homes = rated.providers.select(
        "ccn", "cycle_1_survey_date", too_new=pl.when(pl.col("cycle_2_survey_date").is_null(), lists_all).then(True)
    )
    return scores.update(homes, on="ccn")


def _surveys_after_the_freeze(rules: Rules) -> pl.Expr:
    rule = rules.find(InspectionCycles)
    frozen_before = pl.lit(rule and rule.frozen_before, pl.Date)
    return pl.sum_horizontal((pl.col("^cycle_._survey_date$") >= frozen_before).fill_null(False))


def grave_enough_for_revisits(rule: InspectionCycles) -> pl.Expr:
    """Of a row of `citation_points`. A cycle's revisits are its standard survey's, as complaints move on with time."""
    of_the_survey = pl.col("survey").eq("standard") & pl.col("not_scored").is_null()
    return of_the_survey & pl.col("scope_severity").ge(rule.revisits_from or "A")


def with_counted_revisits(inputs: Inputs, rules: Rules, homes: pl.DataFrame, cited: pl.DataFrame) -> Inputs:
    """For rating `homes` again from cycle points alone, when `cited` no longer shows whose revisits count."""
    rule = rules[InspectionCycles]
    if not rule.revisits_from:
        return inputs
    grave, ccn = cited.filter(grave_enough_for_revisits(rule)), pl.col("ccn")
    judged = ccn.is_in(homes.filter(basis=RECORDS)["ccn"].implode())
    counted = (
        pl.when(~judged | ccn.is_in(grave.filter(cycle=cycle)["ccn"].implode())).then(f"cycle_{cycle}_revisits")
        for cycle in CYCLES
    )
    return replace(inputs, providers=inputs.providers.with_columns(counted))
