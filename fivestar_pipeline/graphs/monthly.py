"""The monthly tables, in the order of the method."""

import polars as pl
from polars import DataFrame

from fivestar_pipeline.agreement.differences import differences as find_reasons
from fivestar_pipeline.agreement.reconciliation import comparisons as compare
from fivestar_pipeline.agreement.reconciliation import reconciliation as count_agreement
from fivestar_pipeline.engine.build import AsStored, Build
from fivestar_pipeline.engine.results import Noted
from fivestar_pipeline.fitting import adoption
from fivestar_pipeline.fitting.rule_fit import rule_fit as propose_rules
from fivestar_pipeline.graphs.monthly_payments import MONTH
from fivestar_pipeline.insights.coverage import coverage_warnings
from fivestar_pipeline.insights.standing.special_focus import special_focus as rank_for_special_focus
from fivestar_pipeline.payments import vbp_agreement
from fivestar_pipeline.payments.result_tables import VBP_SCORES
from fivestar_pipeline.payments.rules import PaymentRules
from fivestar_pipeline.rules.adopted import open_to_fit, rules_in, with_adopted
from fivestar_pipeline.rules.base import Strict
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.kept import KEPT_RULES, as_kept
from fivestar_pipeline.scoring import snapshot
from fivestar_pipeline.scoring.inspections import citations, cycles
from fivestar_pipeline.scoring.inspections import stars as inspection_stars
from fivestar_pipeline.scoring.quality import measures, points
from fivestar_pipeline.scoring.quality import stars as quality_stars
from fivestar_pipeline.scoring.ratings import RATING_TABLES, Ratings
from fivestar_pipeline.scoring.refresh import InspectionInputs, MonthBefore, QualityInputs, Refresh, StaffingInputs
from fivestar_pipeline.scoring.staffing import stars as staffing_stars
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import MONTHLY, Release
from fivestar_pipeline.tables import insights, results, standing
from fivestar_pipeline.tables.gaps import Gap
from fivestar_pipeline.tables.rule_fit import ADOPTED_FIT, RULE_FIT
from fivestar_pipeline.workspace import Workspace

MONTH.value(InspectionInputs, "inspections")
MONTH.value(MonthBefore, "before")


@MONTH.table(results.CITATION_POINTS, "inspections")
def citation_points(inspections: InspectionInputs, inspection_rules: Rules) -> DataFrame:
    return citations.citation_points(inspections, inspection_rules)


@MONTH.table(results.INSPECTION_CYCLES, "inspections")
def inspection_cycles(inspections: InspectionInputs, citation_points: DataFrame, inspection_rules: Rules) -> DataFrame:
    return cycles.inspection_cycles(inspections, citation_points, inspection_rules)


@MONTH.value
def weighted_scores(inspections: InspectionInputs, inspection_cycles: DataFrame) -> DataFrame:
    return inspection_stars.weighted_scores(inspections, inspection_cycles)


@MONTH.table(results.INSPECTION_CUT_POINTS, "inspections")
def inspection_cut_points(
    inspections: InspectionInputs, weighted_scores: DataFrame, inspection_rules: Rules
) -> DataFrame:
    return inspection_stars.inspection_cut_points(inspections, weighted_scores, inspection_rules)


@MONTH.table(results.INSPECTION_RATINGS, "inspections")
def inspection_ratings(
    inspections: InspectionInputs,
    before: MonthBefore,
    weighted_scores: DataFrame,
    inspection_cut_points: DataFrame,
    citation_points: DataFrame,
    inspection_rules: Rules,
) -> DataFrame:
    return inspection_stars.inspection_ratings(
        inspections, before, weighted_scores, inspection_cut_points, citation_points, inspection_rules
    )


@MONTH.table(results.MEASURE_VALUES, "quality")
def measure_values(
    mds_measures: DataFrame,
    claims_measures: DataFrame,
    qrp_measures: DataFrame,
    own_measures: DataFrame,
    mds_measures_gaps: list[Gap],
    claims_measures_gaps: list[Gap],
    qrp_measures_gaps: list[Gap],
    providers: DataFrame,
    book_quality_rules: Rules,
) -> DataFrame:
    coded = [mds_measures, claims_measures, qrp_measures]
    gaps = mds_measures_gaps + claims_measures_gaps + qrp_measures_gaps
    return measures.measure_values(coded, own_measures, providers["ccn"], book_quality_rules, gaps)


MONTH.value(StaffingInputs, "staffing")
MONTH.value(QualityInputs, "quality")


@MONTH.table(ADOPTED_FIT, "rules")
def adopted_fit(
    staffing: StaffingInputs,
    measure_values: DataFrame,
    published_ratings: DataFrame,
    book_rules: Rules,
    unknown_shapes: dict[str, Strict],
    previous_fit: DataFrame,
    auto_fit: bool,
) -> Noted[DataFrame]:
    """The one way by which CMS's stars reach a domain's scoring."""
    if not auto_fit or not open_to_fit(book_rules):
        return Noted(ADOPTED_FIT.empty())
    inputs = Refresh(**vars(staffing), measure_values=measure_values)
    fit = adoption.adopted_fit(inputs, book_rules, unknown_shapes, published_ratings, previous_fit)
    return Noted(fit, adoption.adoption_notes(fit, book_rules.month))


@MONTH.value
def rules(book_rules: Rules, adopted_fit: DataFrame) -> Rules:
    """Those that the month is rated by."""
    return with_adopted(book_rules, rules_in(adopted_fit))


@MONTH.value
def staffing_rules(book_staffing_rules: Rules, adopted_fit: DataFrame) -> Rules:
    return with_adopted(book_staffing_rules, rules_in(adopted_fit))


@MONTH.value
def quality_rules(book_quality_rules: Rules, adopted_fit: DataFrame) -> Rules:
    return with_adopted(book_quality_rules, rules_in(adopted_fit))


@MONTH.table(results.RULES_USED, "ratings")
def rules_used(rules: Rules) -> DataFrame:
    return results.RULES_USED.conform(rules.listing())


@MONTH.table(results.STAFFING_POINTS, "staffing")
def staffing_points(staffing: StaffingInputs, staffing_rules: Rules) -> DataFrame:
    return staffing_stars.staffing_points(staffing, staffing_rules)


@MONTH.table(results.QM_POINTS, "quality")
def qm_points(quality: QualityInputs, quality_rules: Rules) -> DataFrame:
    return points.qm_points(quality, quality_rules)


@MONTH.table(results.QM_SCORES, "quality")
def qm_scores(quality: QualityInputs, qm_points: DataFrame, quality_rules: Rules) -> DataFrame:
    return quality_stars.qm_scores(quality, qm_points, quality_rules)


@MONTH.table(results.RATING_SNAPSHOT, "ratings")
def rating_snapshot(
    inspection_ratings: DataFrame,
    staffing_points: DataFrame,
    qm_scores: DataFrame,
    providers: DataFrame,
    providers_gaps: list[Gap],
    published_ratings: DataFrame,
    rules: Rules,
) -> DataFrame:
    return snapshot.rating_snapshot(
        providers, inspection_ratings, staffing_points, qm_scores, published_ratings, rules, providers_gaps
    )


MONTH.value(Refresh, "refresh")
MONTH.value(Ratings, "ratings")


@MONTH.table(standing.SPECIAL_FOCUS, "analysis")
def special_focus(inspection_ratings: DataFrame, providers: DataFrame, book_rules: Rules) -> DataFrame:
    return rank_for_special_focus(providers, inspection_ratings, book_rules)


@MONTH.table(results.COMPARISONS, "agreement")
def comparisons(
    refresh: Refresh,
    ratings: Ratings,
    published_ratings: DataFrame,
    special_focus: DataFrame,
    vbp_scores: DataFrame,
    rules: Rules,
    payment_rules: PaymentRules,
) -> DataFrame:
    stars = compare(refresh, ratings, published_ratings, rules, special_focus)
    return pl.concat([stars, vbp_agreement.vbp_comparisons(vbp_scores, payment_rules)], rechunk=True)


@MONTH.table(results.RECONCILIATION, "agreement")
def reconciliation(
    comparisons: DataFrame, ratings: Ratings, vbp_scores: DataFrame, payment_rules: PaymentRules
) -> DataFrame:
    return count_agreement(comparisons, ratings, vbp_agreement.vbp_stages(vbp_scores, payment_rules))


@MONTH.table(insights.DIFFERENCES, "agreement")
def differences(
    refresh: Refresh,
    ratings: Ratings,
    comparisons: DataFrame,
    vbp_scores: DataFrame,
    rules: Rules,
    payment_rules: PaymentRules,
) -> DataFrame:
    of_stars = find_reasons(refresh, rules, ratings, comparisons.filter(~vbp_agreement.IS_VBP))
    of_payments = vbp_agreement.vbp_differences(comparisons, vbp_scores, payment_rules)
    return insights.DIFFERENCES.conform(pl.concat([of_stars, of_payments]))


@MONTH.table(RULE_FIT, "agreement")
def rule_fit(
    refresh: Refresh,
    reconciliation: DataFrame,
    differences: DataFrame,
    published_ratings: DataFrame,
    rules: Rules,
    unknown_shapes: dict[str, Strict],
    adopted_fit: DataFrame,
) -> DataFrame:
    return propose_rules(refresh, rules, unknown_shapes, published_ratings, reconciliation, differences, adopted_fit)


@MONTH.summary
def lost_files(workspace: Workspace, month: str, release: Release) -> Noted[None]:
    earlier = workspace.store.readable(MONTHLY, month)
    lost = [file.table for file in (earlier.manifest.release.files if earlier else ()) if not release.file(file.table)]
    note = f"The release stored before had {', '.join(lost)}, and this one does not. Its raw files are kept."
    return Noted(None, [note] if lost else [])


@MONTH.summary
def coverage(
    refresh: Refresh,
    ratings: Ratings,
    mds_measures: DataFrame,
    claims_measures: DataFrame,
    qrp_measures: DataFrame,
    own_measures: DataFrame,
    gaps: dict[str, list[Gap]],
    rules: Rules,
) -> Noted[None]:
    coded = {"mds_measures": mds_measures, "claims_measures": claims_measures, "qrp_measures": qrp_measures}
    return Noted(
        None, coverage_warnings(refresh, coded, own_measures, gaps, ratings, rules), {KEPT_RULES: as_kept(rules)}
    )


def build(refresh: Refresh, rules: Rules, **overrides: DataFrame) -> Build:
    """The steps above, on tables and rules of the caller's. Nothing is fitted."""
    given = {**vars(refresh), "vbp_scores": VBP_SCORES.empty(), "book_rules": rules, "adopted_fit": ADOPTED_FIT.empty()}
    return Build(MONTH, refresh.month, given | overrides)


def rate(refresh: Refresh, rules: Rules, published_ratings: DataFrame) -> Ratings:
    return build(refresh, rules, published_ratings=published_ratings)["ratings"]


def stored_ratings(stored: Stored) -> Ratings:
    return Ratings(*map(stored.read, RATING_TABLES))


def stored_refresh(workspace: Workspace, stored: Stored) -> Refresh:
    """What a stored month was rated from."""
    return AsStored(workspace, MONTH, stored, own_turnover=stored.manifest.facts.get("own_turnover", False))["refresh"]
