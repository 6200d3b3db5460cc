from functools import cache

import polars as pl
import pytest

from fivestar_pipeline.agreement.floors import FLOORS_PCT, agreement_verdict
from fivestar_pipeline.agreement.reconciliation import reconciliation
from fivestar_pipeline.tables.results import COMPARISONS
from fivestar_pipeline_tests.scoring.examples import rated


def stages(*rows):
    table = pl.DataFrame(
        [(*row, None)[:4] for row in rows],
        {"stage": pl.String, "agreeing": pl.Int64, "compared": pl.Int64, "note": pl.String},
        orient="row",
    )
    return table.with_columns(agreement_pct=(100 * pl.col("agreeing") / pl.col("compared")).round(2))


@pytest.mark.parametrize(
    ("agreeing", "compared", "floor", "passes"),
    [(900, 1000, 90, True), (899, 1000, 90, False), (7, 11, 90, True), (6, 11, 90, False), (999, 1000, 100, False)],
)
def test_the_floor(agreeing, compared, floor, passes):
    assert agreement_verdict(stages(("qm_stars", agreeing, compared)), floor)[0] is passes


def test_the_first_stage_under_the_floor_is_named_and_not_the_worst():
    table = stages(("cycle_points", 99, 100), ("inspection_score", 80, 100), ("inspection_stars", 10, 100))
    passed, text, figures = agreement_verdict(table, 90)
    assert (passed, figures["first_too_low"]) == (False, "inspection_score")
    assert """For "Inspection score", only 80 of 100 match CMS's, and we expect at least 90%.""" in text
    assert 'Also too low: "Inspection star".' in text


def test_what_cannot_be_compared_is_not_red():
    part = ("inspection_stars", 40, 95, "not comparable: only part of AL")
    table = stages(("cut_points", 0, 40), part, ("qm_stars", 95, 95), ("overall_stars", 50, 95))
    assert agreement_verdict(table, 90)[0]
    assert not agreement_verdict(stages(part, ("staffing_stars", 50, 95)), 90)[0]
    assert "no published figure" in agreement_verdict(stages(("qm_stars", 0, 0)), 90)[1]


def compared(stage, misses, homes=1200, states=50, **labels):
    """`comparisons` in which the first homes differ."""
    at = pl.int_range(homes)
    rows = pl.select(
        stage=pl.lit(stage),
        ccn=at.cast(pl.String),
        state=(at % states).cast(pl.String),
        outcome=pl.when(at < misses).then(pl.lit("differs")).otherwise(pl.lit("agrees")),
        by_footnote=False,
        circular=False,
        kept=False,
    )
    return COMPARISONS.completed(rows.with_columns(**{name: pl.lit(value) for name, value in labels.items()}))


@cache
def one_home():
    return rated("2021-08", [{}])


def verdict(*parts, floor=None):
    return agreement_verdict(reconciliation(pl.concat(parts), one_home()), floor)[0]


@pytest.mark.parametrize("stage", sorted(FLOORS_PCT.keys() - {"turnover"}))
def test_a_rule_that_moves_one_home_in_twelve_fails_every_stage_that_has_met_real_data(stage):
    assert (verdict(compared(stage, 100)), verdict(compared(stage, 10))) == (False, True)


@pytest.mark.parametrize(
    ("misses", "states", "caveat", "passes"),
    [
        (24, 50, None, True),
        (25, 50, None, False),
        (68, 50, "no_history", True),
        (69, 50, "no_history", False),
        (120, 1, "no_history", True),
        (121, 1, "no_history", False),
    ],
)
def test_the_inspection_floor_is_lower_without_history_and_in_one_state(misses, states, caveat, passes):
    assert verdict(compared("inspection_stars", misses, states=states, caveat=caveat)) is passes


def test_an_override_takes_the_place_of_every_floor():
    assert verdict(compared("staffing_stars", 100), floor=90) is True
    assert verdict(compared("staffing_stars", 6), floor=99.9) is False


def test_stars_that_a_footnote_set_do_not_hide_misses():
    assert verdict(compared("staffing_stars", 6, 100), compared("staffing_stars", 0, by_footnote=True)) is False


def test_homes_that_cannot_match_are_not_judged():
    assert verdict(compared("qm_stars", 0), compared("qm_stars", 500, caveat="imputed_measure")) is True
    assert verdict(compared("inspection_stars", 500, caveat="extract")) is None
    assert verdict(compared("inspection_stars", 0, caveat="extract"), compared("inspection_stars", 100)) is False


def test_the_rule_with_the_most_misses_is_named_first():
    found = pl.DataFrame({"rule_in_question": ["abuse_icon", None, "qm_stars", "qm_stars"]})
    _, text, figures = agreement_verdict(stages(("qm_stars", 50, 100)), None, found)
    assert figures["rules_in_question"] == "qm_stars, abuse_icon" and "qm_stars, abuse_icon" in text
    assert "rules_in_question" not in agreement_verdict(stages(("qm_stars", 50, 100)), None, pl.DataFrame())[2]
