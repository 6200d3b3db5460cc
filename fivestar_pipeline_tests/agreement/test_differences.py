"""Each reason is tested where it can account for a difference, and just beyond."""

from dataclasses import replace

import polars as pl
import pytest

from fivestar_pipeline.agreement.differences import differences
from fivestar_pipeline.agreement.reconciliation import comparisons
from fivestar_pipeline.rules.staffing import TURNOVER_MEASURES
from fivestar_pipeline.sample import SAMPLE_DIR
from fivestar_pipeline.tables.insights import DIFFERENCES

from ..building import build_month
from ..building_quarters import build_quarter
from ..worked import edition, generated, opened, real, with_cells


def reasons(month, ccn, providers=None, measures=None, **published):
    """Each stage's (first stage, reason) for a home, had CMS published these figures."""
    refresh = replace(
        month.refresh,
        providers=with_cells(month.refresh.providers, ccn, **providers or {}),
        published_measures=with_cells(month.refresh.published_measures, ccn, **measures or {}),
    )
    compared = comparisons(refresh, month.ratings, with_cells(month.published, ccn, **published), month.rules)
    found = differences(refresh, month.rules, month.ratings, compared)
    assert found.height == compared.filter(outcome="differs").height
    return {
        stage: (first, reason)
        for stage, first, reason in found.filter(ccn=ccn)["stage", "first_stage", "reason"].rows()
    }


def counts(month):
    return {
        (stage, reason): n for stage, reason, n in month.table("differences").group_by("stage", "reason").len().rows()
    }


def test_a_month_that_agrees_has_none():
    assert edition("2026-04").table("differences").is_empty()


@pytest.mark.parametrize(
    ("missing", "more_points", "reason"),
    [
        (1, 20, "missing_input"),
        (0, 20, "unexplained"),
        (1, 21, "unexplained"),
        (2, 350, "missing_input"),
        (2, 351, "unexplained"),
        (1, -4, "unexplained"),
    ],
)
def test_citations_that_the_file_lacks_must_be_worth_the_gap(missing, more_points, reason):
    month = edition("2026-04")
    cycle = month.ratings.inspection_cycles.filter(pl.col("deficiency_points") > 8, cycle=1, revisits=1).row(
        0, named=True
    )
    ccn, listed = cycle["ccn"], month.ratings.citation_points.filter(ccn=cycle["ccn"], cycle=1).height
    found = reasons(
        month,
        ccn,
        {"cycle_1_citations": listed + missing},
        {"cycle_1_deficiency_points": cycle["deficiency_points"] + more_points},
        inspection_score=month.published.filter(ccn=ccn)["inspection_score"][0] + 0.75 * more_points,
    )
    assert found == dict.fromkeys(("cycle_points", "inspection_score"), ("cycle_points", reason))


def test_a_score_that_cms_cycle_points_do_not_give_is_not_put_down_to_them():
    month = edition("2026-04")
    cycle = month.ratings.inspection_cycles.filter(cycle=1, revisits=1).row(0, named=True)
    more = {"cycle_1_deficiency_points": cycle["deficiency_points"] + 20}
    found = reasons(month, cycle["ccn"], {"cycle_1_citations": 99}, more, inspection_score=9999)
    assert found["inspection_score"] == ("inspection_score", "unexplained")


def test_a_held_star_needs_unknown_history_and_a_score_near_the_cut_point():
    known = edition("2026-04")
    unknown = known.rerated(previous_month=None)
    homes = unknown.ratings.inspection_ratings.join(
        known.ratings.inspection_ratings.select("ccn", known="history_known"), on="ccn"
    )
    homes = homes.filter("known", ~pl.col("abuse_icon"), inspection_stars=2)
    ccn = homes.sort(pl.col("inspection_score") - pl.col("max_3_stars"), "ccn")["ccn"][0]
    assert reasons(unknown, ccn, inspection_stars=3)["inspection_stars"][1] == "held_rating"
    assert reasons(unknown, ccn, inspection_stars=5)["inspection_stars"][1] == "unexplained"
    assert reasons(known, ccn, inspection_stars=3)["inspection_stars"][1] == "unexplained"


def test_a_held_star_cannot_account_for_one_above_the_abuse_cap():
    month = edition("2021-11")
    ccn = month.ratings.inspection_ratings.filter("abuse_icon", pl.col("uncapped_stars") >= 3)["ccn"][0]
    assert reasons(month, ccn, inspection_stars=3)["inspection_stars"][1] == "unexplained"


@pytest.mark.parametrize(("turnover_pct", "reason"), [(31.1, "published_rounding"), (31.0, "unexplained")])
def test_a_rounded_turnover_must_straddle_a_cut_point_that_flips_the_star(turnover_pct, reason):
    # The most points are for up to 31.126%, which 31.1 may hide and 31.0 cannot.
    month = edition("2026-04")
    homes = month.ratings.staffing_points.filter(pl.col("exception").is_null(), possible_score=380)
    home = homes.filter((pl.col("raw_score") - pl.col("total_turnover_pct_points") + 50).is_in([155, 205, 255])).row(
        0, named=True
    )
    month = month.rerated(providers=with_cells(month.refresh.providers, home["ccn"], total_turnover_pct=turnover_pct))
    ours = month.ratings.staffing_points.filter(ccn=home["ccn"])["staffing_stars"][0]
    assert reasons(month, home["ccn"], staffing_stars=ours - 1)["staffing_stars"][1] == reason


def test_an_imputed_measure_must_bring_the_star_within_reach():
    month = edition("2021-11")
    homes = month.ratings.qm_scores.filter(long_stay_imputed=1).join(
        month.ratings.qm_points.filter(source="imputed", side="long_stay"), on="ccn"
    )
    most = pl.col("long_stay_score") - pl.col("points") + pl.col("possible_points")
    # Three stars begin at 565 points and four at 645; five, at 735, is out of reach.
    ccn = homes.filter(most.is_between(645, 734), pl.col("long_stay_score") < 645)["ccn"][0]
    assert reasons(month, ccn, long_stay_stars=4)["long_stay_stars"][1] == "imputed_measure"
    assert reasons(month, ccn, long_stay_stars=5)["long_stay_stars"][1] == "unexplained"


@pytest.mark.parametrize(
    ("key", "short_by", "reason"),
    [("2026-03", (1, 15), "assumed_rule"), ("2026-03", (16, 60), "unexplained"), ("2026-04", (1, 15), "unexplained")],
)
def test_an_estimated_table_must_move_enough_points_in_one_step(key, short_by, reason):
    month = generated(key) if key == "2026-03" else edition(key)
    homes = month.table("outlook").join(month.ratings.qm_scores.filter(imputed_measures=0), on="ccn", how="semi")
    homes = homes.join(month.ratings.qm_points.filter(pl.col("points") < 150, measure="ls_antipsychotic"), on="ccn")
    home = homes.filter(pl.col("long_stay_points_to_next").is_between(*short_by), pl.col("qm_points_to_next") > 15).row(
        0, named=True
    )
    assert reasons(month, home["ccn"], long_stay_stars=home["long_stay_stars"] + 1)["long_stay_stars"][1] == reason


def test_the_overall_star_takes_the_finding_of_the_domain_that_moves_it():
    month = edition("2026-04")
    ccn = month.ratings.rating_snapshot.filter(inspection_stars=3, staffing_stars=3, overall_stars=3)["ccn"][0]
    assert reasons(month, ccn, staffing_stars=5, overall_stars=4)["overall_stars"] == ("staffing_stars", "unexplained")
    assert reasons(month, ccn, overall_stars=4)["overall_stars"] == ("overall_rule", "unexplained")


@pytest.mark.usefixtures("shared_tables")
@pytest.mark.long
def test_a_star_that_differs_by_payroll_records_begins_at_the_reported_hours(workspace):
    build_quarter(workspace, "2025Q4", SAMPLE_DIR)
    month = opened(workspace, build_month(workspace, SAMPLE_DIR, "2026-04"))
    assert not month.table("differences")["stage"].str.contains("hours|staffing").any()
    just_four_stars = pl.col("staffing_score").is_between(255, 270) & (pl.col("adjusted_rn_hprd_points") >= 50)
    home = month.ratings.staffing_points.filter(just_four_stars, basis="records", staffing_stars=4).row(0, named=True)
    ccn, levels = home["ccn"], month.refresh.staffing_levels
    assert month.what_if(ccn)[0]["staffing"]["score_after"] == home["staffing_score"]
    found = reasons(month.rerated(staffing_levels=with_cells(levels, ccn, rn_hours=100)), ccn)
    assert found["adjusted_hours"] == found["staffing_stars"] == ("reported_hours", "unexplained")
    found = reasons(month.rerated(staffing_levels=with_cells(levels, ccn, days_without_rn=9)), ccn)
    assert found["staffing_stars"] == ("staffing_stars", "own_records")


@pytest.mark.parametrize(("key", "reason"), [("2024-05", "assumed_rule"), ("2026-04", "unexplained")])
def test_the_points_for_a_missing_turnover_count_only_while_they_are_assumed(key, reason):
    month = edition(key)

    def without_turnover(footnote):
        footnotes = (pl.lit(footnote).alias(f"{name}_footnote") for name in TURNOVER_MEASURES)
        return month.rerated(
            providers=month.refresh.providers.with_columns(pl.col(TURNOVER_MEASURES) * None, *footnotes)
        )

    lowest, left_out = without_turnover("26"), without_turnover("27").ratings.rating_snapshot
    home = left_out.filter(pl.col("staffing_stars") > lowest.ratings.rating_snapshot["staffing_stars"]).row(
        0, named=True
    )
    lowest = replace(lowest, published=lowest.published.update(lowest.ratings.rating_snapshot, on="ccn"))
    assert reasons(lowest, home["ccn"], staffing_stars=home["staffing_stars"])["staffing_stars"][1] == reason


def test_a_rounded_quality_value_must_straddle_a_cut_point():
    month = edition("2026-04")
    near = month.table("outlook_measures").filter(domain="qm", stars_gained=1, measure="ls_hospitalization")
    home = near.join(month.table("outlook").filter(pl.col("long_stay_points_to_next") > 15), on="ccn")
    home = home.join(month.ratings.qm_scores.filter(imputed_measures=0), on="ccn").row(0, named=True)
    measure, ccn = pl.col("measure") == "ls_hospitalization", home["ccn"]
    for beyond, reason in ((0.0, "published_rounding"), (0.2, "unexplained")):
        values = month.refresh.measure_values.with_columns(
            value=pl.when(measure, pl.col("ccn") == ccn).then(home["value_needed"] + beyond).otherwise("value")
        )
        coarse = month.rerated(
            measure_values=values.with_columns(pl.when(measure).then(pl.col("value").round(1)).otherwise("value"))
        )
        ours = coarse.ratings.qm_scores.filter(ccn=ccn).row(0, named=True)
        other = home["qm_stars"] + (ours["qm_stars"] == home["qm_stars"])
        assert reasons(coarse, ccn, qm_stars=other)["qm_stars"][1] == reason


def test_generated_stars_that_really_are_held_are_found_to_be():
    found = edition("2026-04").rerated(previous_month=None)
    compared = comparisons(found.refresh, found.ratings, found.published, found.rules)
    found = differences(found.refresh, found.rules, found.ratings, compared)
    assert found.height and set(found["first_stage", "reason"].rows()) == {("inspection_stars", "held_rating")}


@pytest.mark.parametrize("key", ["2009-06", "2021-11", "2026-04"])
def test_figures_dealt_to_the_wrong_homes_are_mostly_unexplained(key):
    month = edition(key)
    refresh = replace(
        month.refresh,
        published_measures=month.refresh.published_measures.with_columns(pl.exclude("ccn").shuffle(1)),
    )
    ratings = replace(
        month.ratings,
        inspection_cut_points=month.ratings.inspection_cut_points.with_columns(pl.col("^computed_.*$") + 1),
    )
    compared = comparisons(refresh, ratings, month.published.with_columns(pl.exclude("ccn").shuffle(2)), month.rules)
    found = differences(refresh, month.rules, ratings, compared)
    assert found.height == compared.filter(outcome="differs").height > 500
    assert found["reason"].eq("unexplained").mean() > 0.8


def test_a_rounded_score_must_round_to_cms_figure():
    month = edition("2021-11")
    ccn = month.ratings.inspection_cycles["ccn"][0]
    scores = with_cells(month.ratings.inspection_ratings, ccn, inspection_score=1063.833)
    month = replace(month, ratings=replace(month.ratings, inspection_ratings=scores))
    assert reasons(month, ccn, inspection_score=1063.83)["inspection_score"][1] == "published_rounding"
    assert reasons(month, ccn, inspection_score=1063.84)["inspection_score"][1] == "unexplained"


@pytest.mark.long
def test_a_file_with_no_special_focus_flags(real_data):
    found = real(real_data / "stars-only" / "2017-02", "2017-02").table("differences")
    assert set(found["first_stage", "reason", "cms"].rows()) == {("overall_rule", "missing_input", 3)}


def test_a_stage_that_has_no_search_is_unexplained():
    month = edition("2026-04")
    row = {
        "stage": "new_stage",
        "ccn": "010000",
        "state": "XA",
        "item": None,
        "ours": 1.0,
        "cms": 2.0,
        "outcome": "differs",
    }
    compared = pl.DataFrame([row], month.table("comparisons").schema)
    found = differences(month.refresh, month.rules, month.ratings, compared)
    assert found.schema == DIFFERENCES.schema
    assert found["first_stage", "reason"].rows() == [("new_stage", "unexplained")]


def test_new_jersey(real_data):
    """Its quality stars gave the estimate of the thresholds, so only the other stages can differ."""
    assert real(real_data / "2026-10-nj").table("differences").is_empty()


def test_alabama(real_data):
    month = real(real_data / "2026-02-al")
    assert counts(month)["inspection_stars", "extract"] == 10
    unexplained = month.table("differences").filter(reason="unexplained")
    assert set(unexplained["ccn", "first_stage"].rows()) == {("015133", "cycle_points")}


@pytest.mark.long
def test_the_nation_in_2021(real_data):
    assert counts(real(real_data / "2021-08-national")) == {
        ("inspection_score", "published_rounding"): 1,
        ("inspection_stars", "held_rating"): 608,
        ("inspection_stars", "unexplained"): 5,
        ("overall_stars", "held_rating"): 443,
        ("overall_stars", "unexplained"): 4,
    }
