"""Health inspections, second step: each cycle's points for citations and revisits, and its weight."""

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.inspection import InspectionCycles
from fivestar_pipeline.scoring.inspections.citations import STANDARD
from fivestar_pipeline.scoring.inspections.surveys import grave_enough_for_revisits, with_rated_surveys
from fivestar_pipeline.scoring.refresh import PUBLISHED, RECORDS, InspectionInputs
from fivestar_pipeline.scoring.unknowns import is_unknown, resting, set_aside, unknown
from fivestar_pipeline.tables.gaps import CITED_POINTS
from fivestar_pipeline.tables.refresh_files import CITATIONS
from fivestar_pipeline.tables.results import INSPECTION_CYCLES

# Nearly every home is cited in three years, so a file that names under half of them is not whole.
_CITED_SHARE = 0.5
_HOMES_TO_JUDGE_SHARE = 20
_SHORT_SHARE = 0.02

POINTS = pl.col("deficiency_points")


def inspection_cycles(inputs: InspectionInputs, citation_points: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """From citations where the file holds the home's, and else from CMS's cycle scores."""
    if not rules.knows("inspection"):
        return INSPECTION_CYCLES.empty()
    rule = rules[InspectionCycles]
    dates = [f"cycle_{cycle}_survey_date" for cycle in rule.cycles]
    if any(name in inputs.absent_provider_columns for name in dates) or is_unknown(inputs.providers_gaps, *dates):
        return INSPECTION_CYCLES.empty()
    inputs = with_rated_surveys(inputs, rules)
    homes = inputs.providers.join(inputs.published_measures, on="ccn", how="left")
    dated = homes.lazy().filter(~set_aside(inputs.providers_gaps, *dates))
    has_totals = pl.col("cms_total_points").is_not_null().all().over("ccn")
    has_scores = has_totals | pl.col("cms_points").is_not_null().all().over("ccn")
    by_totals = revisits_are_unknown(inputs, rule) & has_totals
    by_scores = by_totals | (citations_are_unknown(inputs) & has_scores) | _may_have_lost_a_citation(inputs)
    cited = citation_points.lazy().group_by("ccn", "cycle")
    cycles = (
        pl.concat(_one_cycle(dated, cycle, rule) for cycle in rule.cycles)
        .join(
            cited.agg(
                pl.sum("points"),
                listed=pl.len(),
                surveyed=pl.col("survey").eq(STANDARD).any(),
                grave=grave_enough_for_revisits(rule).any(),
            ),
            on=["ccn", "cycle"],
            how="left",
        )
        .with_columns(from_records=_citations_are_there(citation_points["ccn"].unique(), homes.height) & ~by_scores)
        .with_columns(
            deficiency_points=pl.when("from_records").then(pl.col("points").fill_null(0)).otherwise("cms_points"),
            basis=pl.when("from_records").then(pl.lit(RECORDS)).otherwise(pl.lit(PUBLISHED)),
        )
        .with_columns(revisit_points=pl.when(~by_totals | pl.col("revisits").is_not_null()).then(_revisit_points(rule)))
        .with_columns(total_points=pl.coalesce(POINTS + pl.col("revisit_points"), "cms_total_points"))
    )
    return INSPECTION_CYCLES.conform(cycles.filter(pl.col("total_points").is_not_null().all().over("ccn")))


def revisits_are_unknown(inputs: InspectionInputs, rule: InspectionCycles) -> pl.Expr:
    return unknown(inputs.providers_gaps, *(f"cycle_{cycle}_revisits" for cycle in rule.cycles))


def citations_are_unknown(inputs: InspectionInputs) -> pl.Expr:
    """Whether the home has a citation that was set aside, or whose points rest on an unknown column."""
    gaps = inputs.citations_gaps
    return set_aside(gaps) | is_unknown(gaps, *resting(CITATIONS, CITED_POINTS))


def _may_have_lost_a_citation(inputs: InspectionInputs) -> pl.Expr:
    """A row with no CCN, or with no cycle, belongs to one of the homes that have fewer than CMS counts."""
    gaps = inputs.citations_gaps
    if not is_unknown(gaps, "listed_cycle") and not any(gap.get("lost") and not gap["ccn"] for gap in gaps):
        return pl.lit(False)
    return pl.col("cms_citations").sum().over("ccn") > pl.col("listed").sum().over("ccn")


def _one_cycle(homes: pl.LazyFrame, cycle: int, rule: InspectionCycles) -> pl.LazyFrame:
    def column(name: str) -> pl.Expr:
        return pl.col(f"cycle_{cycle}_{name}")

    weight = pl.lit(float(rule.weights[cycle - 1]))
    if rule.weights_with_two_surveys and cycle <= 2:
        short = pl.col("cycle_3_survey_date").is_null()
        weight = pl.when(short).then(float(rule.weights_with_two_surveys[cycle - 1])).otherwise(weight)
    return homes.filter(pl.col("cycle_2_survey_date").is_not_null(), column("survey_date").is_not_null()).select(
        "ccn",
        cycle=pl.lit(cycle, pl.Int64),
        survey_date=column("survey_date"),
        revisits=column("revisits"),
        weight=weight,
        cms_citations=column("citations"),
        cms_standard_citations=column("standard_citations"),
        cms_points=column("deficiency_points"),
        cms_total_points=column("total_points"),
    )


def _citations_are_there(cited_homes: pl.Series, homes: int) -> pl.Expr:
    """A home with no rows had clean surveys only if the provider file does not say otherwise."""
    if cited_homes.is_empty():
        return pl.lit(False)
    file_seems_whole = homes < _HOMES_TO_JUDGE_SHARE or len(cited_homes) >= _CITED_SHARE * homes
    counted = pl.coalesce("cms_citations", "cms_points")
    clean = (counted == 0).fill_null(file_seems_whole).all().over("ccn")
    survey_is_missing = (
        (pl.col("cms_standard_citations").gt(0) & ~pl.col("surveyed").fill_null(False)).any().over("ccn")
    )
    # A few homes short of their count are a difference to explain. Many are a filtered or stale file.
    short = pl.col("cms_citations").sum().over("ccn") > pl.col("listed").sum().over("ccn")
    many_short = pl.col("ccn").filter(short).n_unique() > max(1, _SHORT_SHARE * homes)
    return (pl.col("ccn").is_in(cited_homes.implode()) | clean) & ~survey_is_missing & ~(short & many_short)


def _revisit_points(rule: InspectionCycles) -> pl.Expr:
    revisits = pl.col("revisits").fill_null(0).clip(upper_bound=len(rule.revisits) - 1)
    if rule.revisits_from:  # Without the citations, the number of revisits is taken as it is given.
        revisits = pl.when(pl.col("grave") | ~pl.col("from_records")).then(revisits).otherwise(0)
    added = revisits.replace_strict(dict(enumerate(rule.revisits)), return_dtype=pl.Int64)
    return pl.when(POINTS.is_not_null()).then(added if rule.revisit_unit == "points" else (POINTS * added + 50) // 100)
