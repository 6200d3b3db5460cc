"""Labels each comparison with how little it may prove: set by a footnote, circular, or unable to match."""

import polars as pl

from fivestar_pipeline.agreement.withheld import imputed_from_unknowns
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.quality import SIDES
from fivestar_pipeline.rules.staffing import StaffingExceptions
from fivestar_pipeline.scoring.inspections.stars import KEPT
from fivestar_pipeline.scoring.overall import overall_stars
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import CARRIED, RECORDS, Refresh
from fivestar_pipeline.scoring.scales import first_reason
from fivestar_pipeline.scoring.staffing.exceptions import NO_RN_HOURS

STAFFING_STARS = ("rn_staffing_stars", "staffing_stars")
_STAGE, _AGREES = pl.col("stage"), pl.col("outcome") == "agrees"


def labelled(rows: pl.DataFrame, refresh: Refresh, ratings: Ratings, rules: Rules) -> pl.DataFrame:
    """Adds `by_footnote`, `circular`, `caveat` and `kept`, and carries what could not have disagreed."""

    def at(*stages: str, fact: str) -> pl.Expr:
        return _STAGE.is_in(stages) & pl.col(fact)

    by_footnote = (
        at("inspection_stars", "overall_stars", fact="capped_by_flag")
        | at(*STAFFING_STARS, "overall_stars", fact="staffing_by_footnote")
        | at("long_stay_stars", "qm_stars", "overall_stars", fact="quality_by_footnote")
        | at("overall_rule", "overall_stars", fact="special_focus_capped")
    )
    circular = at("adjusted_hours", fact="implied") | (
        at(*STAFFING_STARS, "overall_stars", fact="implied") & ~pl.col("staffing_by_footnote")
    )
    caveat = first_reason(
        (at("inspection_stars", "overall_stars", fact="in_extract"), "extract"),
        *((at(f"{side}_stars", fact=f"{side}_imputed"), "imputed_measure") for side in SIDES),
        (at("qm_stars", "overall_stars", fact="qm_imputed"), "imputed_measure"),
        (at("inspection_stars", "overall_stars", fact="no_history"), "no_history"),
    )
    counted = pl.col("outcome") != "carried"
    rows = rows.join(_facts(refresh, ratings, rules), on="ccn", how="left", maintain_order="left").with_columns(
        by_footnote=(counted & by_footnote & pl.col("ours").is_not_null()).fill_null(False),
        circular=circular.fill_null(False),
        caveat=pl.when(counted).then(caveat),
        kept=(counted & at("inspection_stars", fact="kept")).fill_null(False),
    )
    return _without_self_agreement(rows)


def _facts(refresh: Refresh, ratings: Ratings, rules: Rules) -> pl.DataFrame:
    inspection = ratings.inspection_ratings.select(
        "ccn",
        capped_by_flag=pl.col("basis").ne(RECORDS) & pl.col("inspection_stars").lt(pl.col("uncapped_stars")),
        in_extract=pl.col("ranked_in_extract") & ~KEPT,
        no_history=~pl.col("history_known") & ~KEPT,
        kept=KEPT,
    )
    staffing = ratings.staffing_points.select(
        "ccn",
        staffing_by_footnote=pl.col("exception").ne(NO_RN_HOURS)
        & pl.col("staffing_stars").is_not_null()
        & ~pl.col("ccn").is_in(_without_rn_by_records(refresh, rules).implode()),
        implied=pl.col("adjustment") == "implied",
    )
    unknown = imputed_from_unknowns(refresh, ratings, rules)
    quality = ratings.qm_scores.select(
        "ccn",
        **{f"{side}_imputed": pl.col("ccn").is_in(unknown.filter(side=side)["ccn"].implode()) for side in SIDES},
        qm_imputed=pl.col("basis").is_not_null() & pl.col("ccn").is_in(unknown["ccn"].implode()),
        quality_by_footnote=pl.col("exception").is_not_null() & pl.col("long_stay_stars").eq(1),
    )
    snapshot = ratings.rating_snapshot
    uncapped = snapshot["overall_stars"]
    if rules.knows("overall"):
        uncapped = snapshot.with_columns(special_focus=False).select(overall_stars(rules)).to_series()
    homes = snapshot.select("ccn", "qm_basis", special_focus_capped=pl.col("overall_stars") < uncapped)
    for facts in (inspection, staffing, quality):
        homes = homes.join(facts, on="ccn", how="left")
    audited = pl.col("quality_by_footnote") & pl.col("qm_basis").ne(CARRIED)
    return homes.with_columns(quality_by_footnote=audited).with_columns(pl.col(pl.Boolean).fill_null(False))


def _without_rn_by_records(refresh: Refresh, rules: Rules) -> pl.Series:
    """The homes whose downgrade the payroll records give without CMS's footnote."""
    rule, levels = rules.find(StaffingExceptions), refresh.staffing_levels
    if levels is None or rule is None or not rule.days_without_rn:
        return pl.Series(dtype=pl.String)
    return levels.filter(pl.col("days_without_rn") >= rule.days_without_rn)["ccn"]


def _without_self_agreement(rows: pl.DataFrame) -> pl.DataFrame:
    """An implied average fits the home that it was taken from. That shows nothing unless it fits another too."""
    fitting = rows.filter("circular", _AGREES, stage="adjusted_hours")
    alone = fitting.filter(pl.len().over("item") == 1)
    if alone.is_empty():
        return rows
    hours = pl.any_horizontal(
        (_STAGE == "adjusted_hours") & (pl.col("ccn") == ccn) & (pl.col("item") == item)
        for ccn, item in alone["ccn", "item"].rows()
    )
    stars = _STAGE.is_in(STAFFING_STARS) & pl.col("ccn").is_in(alone["ccn"].implode())
    own = pl.col("circular") & _AGREES & (hours | stars)
    return rows.with_columns(outcome=pl.when(own).then(pl.lit("carried")).otherwise("outcome"))
