import polars as pl
import pytest

from fivestar_pipeline.agreement.differences import differences
from fivestar_pipeline.agreement.floors import agreement_verdict
from fivestar_pipeline.agreement.reconciliation import comparisons, reconciliation
from fivestar_pipeline.graphs.monthly import MONTH
from fivestar_pipeline.graphs.monthly_checks import rules_confirmed
from fivestar_pipeline.insights.standing.special_focus import special_focus
from fivestar_pipeline.rules.overall import SpecialFocusSlots
from fivestar_pipeline.tables.provider_file import PROVIDERS
from fivestar_pipeline.tables.results import INSPECTION_RATINGS

from ..building import agreement, build_month, workspace_at
from ..scoring.examples import BOOK, frame
from ..worked import edition, real

STAGES = ("special_focus_ranking", "special_focus_candidates")


def ranked(scores, state="XA", month="2026-04", in_program=()):
    ccns = [f"{at:06}" for at in range(len(scores))]
    homes = [{"ccn": ccn, "state": state, "special_focus": at in in_program} for at, ccn in enumerate(ccns)]
    rated = [{"ccn": ccn, "inspection_score": s, "too_new": s is None} for ccn, s in zip(ccns, scores, strict=True)]
    return special_focus(frame(PROVIDERS, homes), frame(INSPECTION_RATINGS, rated), BOOK.in_force(month))


def test_the_highest_scores_outside_the_program_are_the_candidates():
    rows = ranked([900, 500, 400, 300, 200, 100, 99.5, 10, None], in_program=[0])
    assert rows["state_rank"].to_list() == [None, 1, 2, 3, 4, 5, 6, 7, None]
    assert rows["candidate"].to_list() == [False, *[True] * 5, False, False, False]
    assert rows["points_from_list"].to_list() == [None, 0, 0, 0, 0, 0, 0.5, 90, None]
    assert rows["points_to_leave"].to_list() == [None, 400.5, 300.5, 200.5, 100.5, 0.5, None, None, None]
    assert rows["reason"].drop_nulls().to_list() == ["it is in the Special Focus program", "it has no inspection score"]


def test_homes_that_tie_for_the_last_place_are_all_candidates():
    rows = ranked([500, 400, 300, 200, 100, 100, 50])
    assert rows["state_rank"].to_list() == [1, 2, 3, 4, 5, 5, 7] and rows["candidate"].sum() == 6


@pytest.mark.parametrize(("state", "candidates"), [("AK", 0), ("WY", 5), ("GA", 10), ("OH", 25), ("TX", 30), ("XA", 5)])
def test_a_state_has_five_candidates_for_each_slot(state, candidates):
    rows = ranked(range(1000), state)
    assert rows["candidate"].sum() == rows["list_size"][0] == candidates
    assert set(rows["reason"]) == {None if candidates else "the state has no place in the program"}


def test_part_of_a_state_is_not_ranked():
    rows = ranked(range(20), "OH")
    assert rows["state_rank"].count() == rows["candidate"].count() == rows["points_from_list"].count() == 0
    assert set(rows["reason"]) == {"this month's files have scores for only part of the state"}


@pytest.mark.parametrize(("month", "listed"), [("2019-06", 0), ("2019-07", 9)])
def test_a_month_whose_slots_are_unknown_has_ranks_and_no_list(month, listed):
    rows = ranked(range(9), month=month)
    assert (rows["state_rank"].count(), rows["candidate"].count()) == (9, listed)


def test_cms_s_candidate_flags_never_reach_the_ranking(tmp_path):
    assert "published_ratings" not in MONTH.ancestors["special_focus"]
    tables = []
    for flagged in (range(7, 12), range(5)):
        path = tmp_path / f"{flagged[0]}.csv"
        homes = {
            "ccn": [f"0150{at:02}" for at in range(12)],
            "state": "XA",
            "Special Focus Status": ["SFF Candidate" if at in flagged else None for at in range(12)],
            "cycle_1_survey_date": "2025-11-04",
            "cycle_2_survey_date": "2024-09-17",
            **{f"cycle_{cycle}_deficiency_points": [4 * at for at in range(12)] for cycle in (1, 2)},
            **{f"cycle_{cycle}_revisits": 0 for cycle in (1, 2)},
        }
        pl.DataFrame(homes).write_csv(path)
        stored = build_month(workspace_at(tmp_path / f"store{flagged[0]}"), path, "2026-04")
        tables.append((stored.table("special_focus"), [agreement(stored)[stage][:2] for stage in STAGES]))
    (right, agreeing), (wrong, differing) = tables
    assert right.equals(wrong) and right["candidate"].to_list() == [False] * 7 + [True] * 5
    assert (agreeing, differing) == ([(5, 5), (5, 5)], [(0, 5), (0, 10)])


def compared_with(month, published, ranks=None):
    ranks = month.table("special_focus") if ranks is None else ranks
    return comparisons(month.refresh, month.ratings, published, month.rules, ranks)


@pytest.mark.parametrize("floor_pct", [None, 50, 100])
def test_a_list_that_is_all_wrong_leaves_the_agreement_check_as_it_was(floor_pct):
    month = edition("2026-04")
    opposite = month.published.with_columns(special_focus_candidate=~month.table("special_focus")["candidate"])
    compared = compared_with(month, opposite)
    stages, found = (
        reconciliation(compared, month.ratings),
        differences(month.refresh, month.rules, month.ratings, compared),
    )
    assert stages.filter(stage=STAGES[1])["agreeing"].item() == 0 < found.height
    without = stages.filter(~pl.col("stage").is_in(STAGES))
    assert agreement_verdict(stages, floor_pct, found) == agreement_verdict(without, floor_pct)
    assert agreement_verdict(stages, floor_pct, found)[0]


@pytest.mark.parametrize(("key", "reason"), [("2021-11", "assumed_rule"), ("2026-04", "unexplained")])
def test_a_longer_list_is_put_down_to_the_slots_only_where_they_are_assumed(key, reason):
    month = edition(key)
    longer = month.published.with_columns(special_focus_candidate=month.table("special_focus")["state_rank"] <= 6)
    found = differences(month.refresh, month.rules, month.ratings, compared_with(month, longer))
    assert set(found["stage", "reason"].rows()) == {(STAGES[1], reason)}


def test_assumed_slots_leave_the_check_on_rules_green():
    rules = pl.DataFrame({"rule": ["overall", "special_focus_slots"], "status": ["published", "assumed"]})
    assert rules_confirmed("2021-08", rules)[0]
    assert not rules_confirmed("2021-08", rules.with_columns(status=pl.lit("assumed")))[0]


def test_the_slots_are_those_that_cms_s_lists_imply(real_data):
    implied = pl.read_csv(real_data / "special-focus" / "slots.csv")["state", "slots_implied"]
    slots = BOOK.in_force("2026-07")[SpecialFocusSlots].slots
    assert {state: count for state, count in slots.items() if count} == dict(implied.rows())


@pytest.mark.parametrize(
    ("name", "candidates"),
    [
        pytest.param("2021-08-national", 441, marks=pytest.mark.long),
        ("2025-09-az-co-nv-ut", 20),
        ("2026-06-wa", 5),
        ("2023-ri/NH_ProviderInfo_Nov2023.csv", 5),
        ("2026-02-al", 0),
    ],
)
def test_real_candidates_are_found_with_cms_s_count_and_by_the_slots_alone(real_data, name, candidates):
    month = real(real_data / name)
    assert [agreement(month.stored)[stage] for stage in STAGES] == [(candidates, candidates, 0)] * 2


def test_washington_s_candidates_are_those_of_cms_s_posting(real_data):
    posted = pl.read_csv(real_data / "special-focus" / "lists.csv", infer_schema=False)
    ours = real(real_data / "2026-06-wa").table("special_focus")
    for table, column in (("D", "candidate"), ("A", "in_program")):
        assert set(ours.filter(column)["ccn"]) == set(posted.filter(posting="2026-06", state="WA", table=table)["ccn"])


def test_a_ranking_that_keeps_the_program_s_homes_would_be_caught(real_data):
    month = real(real_data / "2025-09-az-co-nv-ut")
    kept = month.refresh.providers.with_columns(special_focus=False, overall_footnote=pl.lit(None, pl.String))
    ranks = special_focus(kept, month.ratings.inspection_ratings, month.rules)
    assert "differs" in compared_with(month, month.published, ranks).filter(stage=STAGES[0])["outcome"]
