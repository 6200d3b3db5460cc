"""Each sign of a wrong rule, on both sides of its limit."""

import polars as pl
import pytest

from fivestar_pipeline.agreement.evidence import Evidence
from fivestar_pipeline.agreement.patterns import judge, out_of_order
from fivestar_pipeline.tables.results import COMPARISONS


def evidence_of(stage, reason, higher, lower, homes=1000, states=25, caveat=None, kept=0):
    """CMS has 4 stars for `higher` of these three-star homes and 2 for `lower`. Each miss has this reason."""
    at = pl.int_range(homes)
    cms = pl.when(at < higher).then(4).when(at < higher + lower).then(2).otherwise(3)
    rows = pl.select(
        stage=pl.lit(stage),
        ccn=at.cast(pl.String),
        state=(at % states).cast(pl.String),
        ours=3,
        cms=cms,
        outcome=pl.when(cms == 3).then(pl.lit("agrees")).otherwise(pl.lit("differs")),
        caveat=pl.lit(caveat),
        kept=at >= homes - kept,
    )
    evidence = Evidence(None, None, None, COMPARISONS.completed(rows))
    evidence.record(evidence.open(stage), reason, "It fits this home.")
    return evidence


def outcome(evidence, stage):
    return set(evidence.findings(stage)["reason", "rule_in_question"].rows())


@pytest.mark.parametrize(
    ("stage", "reason", "higher", "lower", "options", "stands"),
    [
        # 2% of 1,000, and 8.9 more by chance.
        ("staffing_stars", "published_rounding", 14, 14, {}, True),
        ("staffing_stars", "published_rounding", 14, 15, {}, False),
        ("staffing_stars", "published_rounding", 9, 0, {}, True),
        ("staffing_stars", "published_rounding", 10, 0, {}, False),
        ("staffing_stars", "assumed_rule", 2, 10, {}, True),
        ("staffing_stars", "assumed_rule", 1, 10, {}, False),
        # Stars that start from CMS's do not thin out the misses of the rest.
        ("staffing_stars", "own_records", 0, 7, {"kept": 800}, True),
        ("staffing_stars", "own_records", 0, 8, {"kept": 800}, False),
        ("staffing_stars", "own_records", 0, 28, {}, True),
        ("staffing_stars", "own_records", 0, 29, {}, False),
        ("staffing_stars", "assumed_rule", 2, 0, {"homes": 2}, True),
        ("staffing_stars", "assumed_rule", 3, 0, {"homes": 10}, False),
        ("cycle_points", "missing_input", 500, 0, {}, True),
        ("qm_stars", "imputed_measure", 330, 300, {"caveat": "imputed_measure"}, True),
        ("qm_stars", "imputed_measure", 331, 300, {"caveat": "imputed_measure"}, False),
        ("qm_stars", "imputed_measure", 50, 2, {"caveat": "imputed_measure"}, False),
        # In 25 states, 1% may cross one cut point, and 6.3 more by chance. In one state, 5% and 13.8.
        ("inspection_stars", "held_rating", 16, 16, {"caveat": "no_history"}, True),
        ("inspection_stars", "held_rating", 17, 0, {"caveat": "no_history"}, False),
        ("inspection_stars", "held_rating", 63, 55, {"caveat": "no_history", "states": 1}, True),
        ("inspection_stars", "held_rating", 64, 0, {"caveat": "no_history", "states": 1}, False),
        ("inspection_stars", "held_rating", 60, 60, {"caveat": "no_history", "states": 1}, False),
    ],
)
def test_a_reason_stands_only_while_the_month_fits_it(stage, reason, higher, lower, options, stands):
    evidence = evidence_of(stage, reason, higher, lower, **options)
    judge(evidence, stage, "a_rule")
    assert outcome(evidence, stage) == {(reason, None) if stands else ("unexplained", "a_rule")}


def test_a_rule_that_bears_on_few_homes_is_named_for_those_alone():
    evidence = evidence_of("staffing_stars", "published_rounding", 8, 4)
    judge(evidence, "staffing_stars", "broad", {"narrow": pl.Series([str(ccn) for ccn in range(8)])})
    assert outcome(evidence, "staffing_stars") == {("unexplained", "narrow"), ("published_rounding", None)}


def test_a_rule_in_question_withdraws_the_reasons_of_the_stages_made_from_it():
    evidence = evidence_of("qm_stars", "imputed_measure", 1, 0, caveat="imputed_measure")
    evidence.in_question["long_stay_stars"] = ("qm_points", "many differ")
    judge(evidence, "qm_stars", "qm_stars", after=("long_stay_stars",))
    assert outcome(evidence, "qm_stars") == {("unexplained", "qm_points")}


@pytest.mark.parametrize(("cms", "moved"), [([1, 1, 4, 5], 0), ([1, 3, 2, 5], 0), ([3, 1, 1, 5], 2), ([5, 3, 3, 1], 2)])
def test_stars_out_of_the_order_of_the_scores(cms, moved):
    rows = pl.DataFrame({"score": [10, 20, 20, 30], "cms": cms, "ours": 3, "state": "XA"})
    assert out_of_order(rows, pl.col("score"), "state") == moved
