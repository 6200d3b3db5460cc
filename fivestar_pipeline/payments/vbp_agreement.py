"""Our value-based purchasing beside CMS's, as rows for the agreement tables."""

from itertools import product

import polars as pl

from fivestar_pipeline.agreement.evidence import UNEXPLAINED
from fivestar_pipeline.agreement.floors import PAYMENTS
from fivestar_pipeline.agreement.reconciliation import FIGURE, Stage, compare
from fivestar_pipeline.payments.result_tables import COMPUTED
from fivestar_pipeline.payments.rules import PaymentRules, VbpRule
from fivestar_pipeline.payments.vbp import PLACES, scored
from fivestar_pipeline.tables.insights import DIFFERENCES
from fivestar_pipeline.tables.payment_files import VBP_PERIODS, VBP_SCORES_OF_A_MEASURE
from fivestar_pipeline.tables.results import COMPARISONS

# Each stage, and how far from CMS's figure ours may lie. For the multiplier that is a dollar in a million.
_TOLERANCES = {"vbp_achievement": 1e-4, "vbp_improvement": 1e-4, "vbp_performance_score": 1e-4, "vbp_multiplier": 1e-6}
IS_VBP = pl.col("stage").is_in(list(_TOLERANCES))
_WORKED_BACK = {"standards": "the standards", "scaling": "the scaling factor"}
_ROUNDED = "Lowering the rate by 1 in its last digit gives CMS's figure. CMS seems to round 1 - rate separately."


def _rule(scores: pl.DataFrame, rules: PaymentRules) -> VbpRule | None:
    return rules.of_year(scores["fiscal_year"][0]) if COMPUTED in scores["basis"] else None


def _circular(stage: str, rule: VbpRule | None) -> list[str]:
    """What it rests on that was worked back from CMS's rows."""
    parts = rule.worked_back if rule else ()
    return [_WORKED_BACK[part] for part in parts if part == "standards" or stage == "vbp_multiplier"]


def vbp_comparisons(scores: pl.DataFrame, rules: PaymentRules) -> pl.DataFrame:
    if scores.is_empty():
        return COMPARISONS.empty()
    rule = _rule(scores, rules)
    figures: list[tuple[str, str, str | None]] = [
        (f"vbp_{score}", f"{measure}_{score}", measure)
        for score, measure in product(VBP_SCORES_OF_A_MEASURE, rule.standards if rule else ())
    ]
    figures += [(f"vbp_{name}", name, None) for name in ("performance_score", "multiplier")]
    parts = (
        compare(stage, scores, pl.col(name), pl.col(f"cms_{name}"), pl.lit(bool(rule)), item, _TOLERANCES[stage])
        for stage, name, item in figures
    )
    circular = pl.col("stage").is_in([stage for stage in _TOLERANCES if _circular(stage, rule)])
    return COMPARISONS.conform(
        pl.concat(parts).with_columns(circular=circular, held_back=False, by_footnote=False, kept=False, caveat=None)
    )


def vbp_stages(scores: pl.DataFrame, rules: PaymentRules) -> list[Stage]:
    if scores.is_empty():
        return []
    rule, year = _rule(scores, rules), f"FY{scores['fiscal_year'][0]}"

    def note(stage: str) -> str:
        parts = " and ".join(_circular(stage, rule))
        return f"{year}, {parts} worked back from CMS's rows" if parts else year if rule else f"{year}, copied from CMS"

    return [Stage(stage, PAYMENTS, note(stage), rule.agreement_floor_pct if rule else None) for stage in _TOLERANCES]


def vbp_differences(comparisons: pl.DataFrame, scores: pl.DataFrame, rules: PaymentRules) -> pl.DataFrame:
    """CMS publishes a rate and scores 1 - rate, each to five places. At a tie, such as 19/64, both round up."""
    differing = comparisons.filter(IS_VBP, outcome="differs").select(FIGURE)
    if differing.is_empty() or (rule := _rule(scores, rules)) is None:
        return DIFFERENCES.empty()
    facilities = scores.join(differing, on="ccn", how="semi")
    # Only turnover is a plain fraction, and so can lie on a tie.
    rates = [f"turnover_{period}" for period in VBP_PERIODS] * ("turnover" in rule.standards)
    tried = (scored(facilities.with_columns(pl.col(name) - 10**-PLACES), rule) for name in rates)
    # A trial explains a facility only when it leaves none of its figures differing.
    mended = [
        vbp_comparisons(each, rules).filter(pl.col("outcome").eq("agrees").all().over("ccn"))["ccn"] for each in tried
    ]
    is_rounded = pl.col("ccn").is_in([ccn for ccns in mended for ccn in ccns.unique()])
    return DIFFERENCES.completed(
        differing.with_columns(
            first_stage=pl.col("stage").first().over("ccn"),
            reason=pl.when(is_rounded).then(pl.lit("published_rounding")).otherwise(pl.lit(UNEXPLAINED)),
            detail=pl.when(is_rounded).then(pl.lit(_ROUNDED)),
        )
    )
