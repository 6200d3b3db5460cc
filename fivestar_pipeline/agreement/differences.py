"""A reason for each difference from CMS. It is given only when it can yield CMS's figure, and fits the month."""

import polars as pl

from fivestar_pipeline.agreement.evidence import CMS, OURS, UNEXPLAINED, Evidence
from fivestar_pipeline.agreement.inspection_reasons import find_inspection_reasons
from fivestar_pipeline.agreement.patterns import judge
from fivestar_pipeline.agreement.quality_reasons import find_quality_reasons
from fivestar_pipeline.agreement.staffing_reasons import find_staffing_reasons
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.overall import Overall, SpecialFocus
from fivestar_pipeline.rules.topics import SLOTS
from fivestar_pipeline.scoring.overall import overall_stars
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.scoring.snapshot import DOMAINS
from fivestar_pipeline.tables.insights import DIFFERENCES


def differences(refresh: Refresh, rules: Rules, ratings: Ratings, comparisons: pl.DataFrame) -> pl.DataFrame:
    evidence = Evidence(refresh, rules, ratings, comparisons)
    if evidence.differing.is_empty():
        return DIFFERENCES.empty()
    for find in (find_inspection_reasons, find_staffing_reasons, find_quality_reasons):
        find(evidence)
    if rules.knows("overall"):
        _overall_rule(evidence)
        in_program = ratings.rating_snapshot.filter("special_focus")["ccn"]
        judge(evidence, "overall_rule", "overall", {"special_focus": in_program})
        _overall_stars(evidence)
    if evidence.is_unsure(SLOTS.name):
        evidence.search(("special_focus_candidates",), _list_length)
    return DIFFERENCES.conform(evidence.findings(*evidence.differing["stage"].unique()))


def _list_length(evidence: Evidence, rows: pl.DataFrame) -> None:
    """Where the ranking gives all of CMS's candidates in a state, only the length of the list can be at fault."""
    ranking = evidence.comparisons.filter(stage="special_focus_ranking")
    states = ranking.group_by("state").agg(listed=pl.len(), sound=pl.col("outcome").eq("agrees").all())
    ours = evidence.comparisons.filter(OURS == 1, stage="special_focus_candidates").group_by("state").len()
    rows = rows.join(states.filter("sound"), on="state").join(ours, on="state", how="left")
    words = "We expected a list of {} in {}. CMS lists {}, and they are the homes that we rank worst."
    evidence.record(rows, "assumed_rule", pl.format(words, pl.col("len").fill_null(0), "state", "listed"))


def _overall_rule(evidence: Evidence) -> None:
    rows, rules = evidence.open("overall_rule"), evidence.rules
    if "special_focus" in evidence.refresh.absent_provider_columns and rules[SpecialFocus].rated:
        cap = rules[SpecialFocus].max_overall_stars
        words = f"The file does not say which homes are in the Special Focus program, which caps this star at {cap}."
        evidence.record(rows.filter(CMS.eq(cap), OURS.gt(cap)), "missing_input", words)
    if evidence.is_unsure("overall"):
        rows = rows.join(evidence.published("inspection_stars", "inspection"), on="ccn")
        capped = pl.col("inspection").eq(1) & OURS.eq(rules[Overall].max_with_one_star_inspection)
        words = "We only assume that a home with one star for inspections was capped in this month."
        evidence.record(rows.filter(capped, CMS.eq(OURS + 1)), "assumed_rule", words)


def _overall_stars(evidence: Evidence) -> None:
    """Explained when CMS's stars, put in for the explained domains alone, give CMS's overall star."""
    rows = evidence.open("overall_stars").join(evidence.ratings.rating_snapshot.drop("state"), on="ccn")
    if rows.is_empty():
        return
    for domain in DOMAINS:
        found = evidence.findings(f"{domain}_stars").select(
            "ccn", CMS.alias(f"{domain}_cms"), pl.col("reason").ne(UNEXPLAINED).alias(f"{domain}_explained")
        )
        rows = rows.join(found, on="ccn", how="left")

    def given(domains: tuple[str, ...], only_explained: bool = False) -> pl.Series:
        """Whether CMS's stars in these domains give CMS's overall star."""
        taken = {
            d: pl.col(f"{d}_explained") if only_explained else pl.col(f"{d}_explained").is_not_null() for d in domains
        }
        stars = (pl.when(taken[d]).then(f"{d}_cms").otherwise(f"{d}_stars").alias(f"{d}_stars") for d in domains)
        return rows.with_columns(stars).select(overall_stars(evidence.rules).eq_missing(CMS)).to_series()

    explained, accounted = given(DOMAINS, only_explained=True), given(DOMAINS)
    for domain in DOMAINS:
        evidence.inherit(rows.filter(explained, given((domain,), only_explained=True)), f"{domain}_stars")
    for domain in DOMAINS:
        evidence.inherit(rows.filter(explained, f"{domain}_explained"), f"{domain}_stars")
    for domain in DOMAINS:
        evidence.inherit(rows.filter(accounted, ~pl.col(f"{domain}_explained")), f"{domain}_stars")
    evidence.inherit(rows.filter(pl.all_horizontal(pl.col("^.*_explained$").fill_null(True))), "overall_rule")
