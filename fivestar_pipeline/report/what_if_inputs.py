"""What the page's what-if must know of each home, beyond the figures that the page shows."""

from dataclasses import replace
from typing import Any

import polars as pl

from fivestar_pipeline.insights.shown_stars import stored_stars
from fivestar_pipeline.report.what_if_rules import rule_tables
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.inspection import InspectionCycles, ScoredCitations
from fivestar_pipeline.rules.quality import SIDES, QualityMethod
from fivestar_pipeline.rules.staffing import LEVEL_MEASURES, TURNOVER_MEASURES
from fivestar_pipeline.scoring.doubts import UNKNOWN_INPUT
from fivestar_pipeline.scoring.inspections.citations import CYCLE_BY_DATE
from fivestar_pipeline.scoring.inspections.surveys import with_rated_surveys
from fivestar_pipeline.scoring.overall import is_withheld
from fivestar_pipeline.scoring.quality.listing import listed_measures
from fivestar_pipeline.scoring.quality.points import points_of
from fivestar_pipeline.scoring.quality.stars import qm_scores
from fivestar_pipeline.scoring.refresh import CARRIED, Refresh
from fivestar_pipeline.scoring.rescoring import QM_RATINGS, STAFFING_MEASURES, rescore_staffing
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.tables import refresh_files, results
from fivestar_pipeline.tables.provider_file import PUBLISHED_MEASURES, STARS


def what_if_inputs(stored: Stored, rules: Rules) -> tuple[dict[str, Any] | None, dict[str, pl.DataFrame]]:
    """The rule tables, and frames with a `ccn`. There are none unless `rules` are all that rated the month."""
    if not (set(stored.table("rules_used")["rule"]) <= set(rules.by_name) and rules.knows("overall")):
        return None, {}
    refresh = Refresh(
        stored.key,
        stored.table("providers"),
        stored.read(PUBLISHED_MEASURES),
        citations=stored.read(refresh_files.CITATIONS),
        measure_values=stored.read(results.MEASURE_VALUES),
        state_averages=stored.read(refresh_files.STATE_AVERAGES),
        intervals=stored.read(refresh_files.INTERVALS),
    )
    tables, snapshot = rule_tables(refresh, rules), stored_stars(stored)
    tables["published"] = [name for name in STARS if snapshot[f"{name}_by_cms"].any()]
    reasons = snapshot.select("ccn", "^.*_reason$", "^.*_stay_basis$")
    homes = refresh.providers.select("ccn", overall_withheld=is_withheld(rules))
    frames = {"what_if": homes}
    if tables["inspection"]:
        rated = stored.read(results.INSPECTION_RATINGS).select("ccn", "basis")
        frames["what_if_inspection"] = _movable(rated, reasons, "inspection").select("ccn", "basis")
        frames["what_if_citations"] = _marked_citations(refresh, rules)
    if tables["staffing"]:
        frames["what_if_staffing"] = _staffing(stored, refresh, rules, reasons)
    if tables["quality"] and (points := stored.read(results.QM_POINTS)).height:
        frames["what_if_quality"] = _quality(stored, refresh, rules, points, reasons)
        frames["what_if_measures"] = _unscored_measures(refresh, rules, points)
    return tables, frames


def _movable(homes: pl.DataFrame, reasons: pl.DataFrame, domain: str) -> pl.DataFrame:
    doubted = reasons.filter(pl.col(f"{domain}_reason") == UNKNOWN_INPUT)
    return homes.drop_nulls("basis").join(doubted, on="ccn", how="anti", maintain_order="left")


def _marked_citations(refresh: Refresh, rules: Rules) -> pl.DataFrame:
    """Standard citations that are also of an infection-control survey, or that show the file's cycles to be stale.

    The second kind is kept only where it matters: the home has another citation that its listed cycle would place.
    """
    cycles, listed = rules[InspectionCycles], pl.col("listed_cycle")
    surveys = with_rated_surveys(refresh, rules).providers.select("ccn", "^cycle_._survey_date$")
    placed_by_list = CYCLE_BY_DATE.is_null() & (listed <= len(cycles.weights)) & (cycles.frozen_before is None)
    rows = refresh.citations.lazy().filter("standard").join(surveys.lazy(), on="ccn", maintain_order="left")
    marked = rows.select(
        "ccn",
        "survey_date",
        "tag",
        infection_control=pl.col("infection_control") & rules[ScoredCitations].infection_control,
        shows_stale=(listed != CYCLE_BY_DATE) & placed_by_list.any().over("ccn"),
    )
    return marked.filter(pl.col("infection_control") | pl.col("shows_stale")).collect()


def _staffing(stored: Stored, refresh: Refresh, rules: Rules, reasons: pl.DataFrame) -> pl.DataFrame:
    """`NAME_missing` is the points that a turnover measure has while it has no value."""
    homes = _movable(stored.read(results.STAFFING_POINTS), reasons, "staffing")
    if stored.manifest.facts.get("own_turnover"):
        # Why the operator's own turnover is missing shows only in the points of a home with hours.
        homes = homes.filter(pl.col("staffing_score").is_not_null() | pl.col("total_staffing_stars").is_not_null())
        scored = homes
    else:
        unreported = pl.col("^reported_.*_hprd$") * None
        with_hours = homes.with_columns(unreported, *(pl.lit(1.0).alias(name) for name in LEVEL_MEASURES))
        scored = rescore_staffing(refresh, rules, with_hours) if homes.height else homes
    missing = (
        pl.when(pl.col(name).is_null()).then(scored[f"{name}_points"]).alias(f"{name}_missing")
        for name in TURNOVER_MEASURES
    )
    footnoted = refresh.providers.drop_nulls("reported_staffing_footnote")["ccn"]
    return homes.select(
        "ccn", "^reported_.*_hprd$", *STAFFING_MEASURES, *missing, footnoted=pl.col("ccn").is_in(footnoted.implode())
    )


def _quality(
    stored: Stored, refresh: Refresh, rules: Rules, points: pl.DataFrame, reasons: pl.DataFrame
) -> pl.DataFrame:
    """Which sides are computed, and the stars that the best points would get, which show what an audit imposes."""
    best = qm_scores(refresh, points.with_columns(points="possible_points", source=pl.lit("reported")), rules)
    computed = stored.read(results.QM_SCORES).select(
        "ccn", *(pl.col(f"{side}_basis").is_not_null().alias(side) for side in SIDES)
    )
    doubted = pl.any_horizontal(
        pl.col("qm_reason").eq_missing(UNKNOWN_INPUT),
        *(pl.col(side) & pl.col(f"{side}_basis").eq_missing(CARRIED) for side in SIDES),
    )
    homes = computed.join(reasons, on="ccn", maintain_order="left").filter(pl.any_horizontal(SIDES), ~doubted)
    best = best.select("ccn", *(pl.col(f"{name}_stars").alias(f"best_{name}") for name in QM_RATINGS))
    return homes.select("ccn", *SIDES).join(best, on="ccn", maintain_order="left")


def _unscored_measures(refresh: Refresh, rules: Rules, points: pl.DataFrame) -> pl.DataFrame:
    """The measures that a new value for another could bring into the score, with the points that they would have."""
    method = rules[QualityMethod]
    lenient = {"minimum_measures": 0, "dropped_when_all_missing": ()}
    body = method.model_copy(update={side: method.side(side).model_copy(update=lenient) for side in SIDES})
    by_name = {name: replace(rule, body=body) if rule.body is method else rule for name, rule in rules.by_name.items()}
    scored = points_of(listed_measures(refresh, rules), refresh.state_averages, replace(rules, by_name=by_name))
    unscored = points.filter(pl.col("source").is_in(["too_few", "dropped"]))
    return scored.join(unscored, on=["ccn", "measure"], how="semi", maintain_order="left").select(
        "ccn", "measure", "source", "points"
    )
