from datetime import date

import pytest

from fivestar_pipeline_tests.scoring.examples import citation, first, rated, surveyed

NEW, OLD, THIRD = "2025-06-15", "2024-03-10", "2023-01-20"
HOME = surveyed(NEW, OLD)
CUTS = [{"max_5_stars": 10, "max_4_stars": 20, "max_3_stars": 40, "max_2_stars": 80}]
PAST = {"status": "Past Non-Compliance"}


def cycles(*citations, month="2025-10", home=HOME, **inputs):
    return rated(month, [home], citations=citations, **inputs).inspection_cycles["deficiency_points"].to_list()


def points_of_each_letter(**columns):
    return [cycles(citation(NEW, letter, **columns))[0] for letter in "ABCDEFGHIJKL"]


def test_points_by_scope_and_severity():
    assert points_of_each_letter() == [0, 0, 0, 4, 8, 16, 20, 35, 45, 50, 100, 150]


def test_substandard_care_adds_points():
    assert points_of_each_letter(tag="0689") == [0, 0, 0, 4, 8, 20, 20, 40, 50, 75, 125, 175]


@pytest.mark.parametrize(("tag", "points"), [("0308", 50), ("0323", 75), ("0324", 75), ("0335", 50)])
def test_in_2008_a_retired_tag_of_the_three_regulations_is_substandard_care(tag, points):
    home = surveyed("2008-06-01", "2007-06-01")
    assert cycles(citation("2007-06-01", "J", tag=tag), month="2008-12", home=home) == [0, points]


def test_past_non_compliance_lowers_only_immediate_jeopardy():
    assert points_of_each_letter(tag="0689", **PAST) == [0, 0, 0, 4, 8, 20, 20, 40, 50, 20, 20, 20]


def test_the_2008_guide_has_no_relief_for_past_non_compliance():
    home = surveyed("2008-06-01", "2007-06-01")
    assert cycles(citation("2008-06-01", "J", tag="0441", **PAST), month="2008-12", home=home) == [50, 0]


@pytest.mark.parametrize(
    ("columns", "last_scored", "first_unscored"),
    [
        ({"under_idr": True}, "2022-12", "2023-01"),
        ({"under_iidr": True}, "2022-12", "2023-01"),
        ({"tag": "0731"}, "2020-03", "2021-01"),
        ({"tag": "0884"}, "2020-03", "2021-01"),
        ({"status": "Waiver has been granted"}, "2020-03", "2021-01"),
    ],
)
def test_each_exclusion_starts_in_its_month(columns, last_scored, first_unscored):
    home, cited = surveyed("2019-06-01", "2018-06-01"), citation("2019-06-01", "E", **columns)
    assert cycles(cited, month=last_scored, home=home) == [8, 0]
    assert cycles(cited, month=first_unscored, home=home) == [0, 0]


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        ("2025-10-01", [0, 0]),
        ("2025-09-30", [4, 0]),
        ("2024-10-01", [4, 0]),
        ("2024-09-30", [0, 4]),
        ("2022-10-01", [0, 4]),
        ("2022-09-30", [0, 0]),
    ],
)
def test_complaint_windows_count_back_from_the_processing_date(day, expected):
    assert cycles(citation(day, "D", "complaint")) == expected


def test_the_intervals_file_sets_the_windows():
    intervals = [
        {"code": code, "first_day": date(year - 1, 9, 1), "last_day": date(year, 8, 31)}
        for code, year in (("C_H_CMPL", 2025), ("P1_H_CMPL", 2024), ("P2_H_CMPL", 2023))
    ]
    assert cycles(citation("2024-09-15", "D", "complaint"), intervals=intervals) == [4, 0]


@pytest.mark.parametrize(
    ("day", "points"), [("2025-05-30", 24), ("2025-05-31", 20), ("2025-06-30", 20), ("2025-07-01", 24)]
)
def test_a_complaint_within_15_days_counts_once_at_the_higher_level(day, points):
    assert cycles(citation(NEW, "D"), citation(day, "G", "complaint")) == [points, 0]


def counted(*citations, month="2025-10", home=HOME):
    rows = rated(month, [home], citations=citations).citation_points
    return rows.filter(rows["not_scored"].is_null())["survey", "scope_severity", "cycle", "points"].rows()


@pytest.mark.parametrize(
    ("letter", "expected"),
    [("D", ("standard", "E", 1, 8)), ("E", ("standard", "E", 1, 8)), ("F", ("complaint", "F", 2, 16))],
)
def test_the_graver_duplicate_counts_in_its_own_cycle_and_the_standard_one_on_a_tie(letter, expected):
    home = surveyed("2024-10-05", "2023-08-01")
    assert counted(citation("2024-10-05", "E"), citation("2024-09-28", letter, "complaint"), home=home) == [expected]


def test_of_several_complaints_that_repeat_a_citation_only_the_newest_of_the_gravest_counts():
    days = {"2024-09-25": "G", "2024-10-10": "G", "2024-10-15": "E"}
    complaints = [citation(day, letter, "complaint") for day, letter in days.items()]
    home = surveyed("2024-10-05", "2023-08-01")
    assert counted(citation("2024-10-05", "D"), *complaints, home=home) == [("complaint", "G", 1, 20)]


def test_the_graver_duplicate_is_told_by_its_letter_and_then_by_its_points():
    assert cycles(citation(NEW, "H"), citation(NEW, "J", "complaint", **PAST)) == [20, 0]
    assert cycles(citation(NEW, "J", **PAST), citation(NEW, "J", "complaint")) == [50, 0]


def test_a_standard_row_that_is_also_infection_control_displaces_and_is_not_displaced():
    both = citation(NEW, "E", "standard infection_control")
    assert cycles(both, citation("2025-06-20", "D", "infection_control")) == [12, 0]
    assert cycles(both, citation("2025-06-20", "G", "complaint")) == [8, 0]


def test_before_infection_control_was_scored_a_row_counts_as_its_other_kind():
    home = surveyed("2019-06-01", "2018-06-01")
    rows = citation("2019-06-01", "D", "standard infection_control"), citation("2019-06-05", "G", "complaint")
    assert cycles(*rows, month="2020-03", home=home) == [20, 0]
    assert cycles(citation("2020-01-05", "E", "complaint infection_control"), month="2020-03", home=home) == [8, 0]


def test_another_tag_or_a_disputed_twin_is_no_duplicate():
    assert cycles(citation(NEW, "D"), citation(NEW, "G", "complaint", tag="0880")) == [24, 0]
    assert cycles(citation(NEW, "G", under_idr=True), citation(NEW, "D", "complaint")) == [4, 0]


@pytest.mark.parametrize(("day", "points"), [("2025-06-30", 8), ("2025-07-01", 8 + 20)])
def test_infection_control_displaces_other_surveys_but_not_its_own_kind(day, points):
    twice = [citation(day, "D", "infection_control"), citation("2025-07-02", "D", "infection_control")]
    assert cycles(citation(NEW, "G"), citation(NEW, "E", "complaint"), *twice) == [points, 0]


def test_a_row_that_is_both_counts_once_and_as_a_complaint_on_the_third_survey():
    assert cycles(citation(OLD, "E", "standard complaint")) == [0, 8]
    assert cycles(citation(THIRD, "E", listed_cycle=3)) == [0, 0]
    assert cycles(citation(THIRD, "E", "standard complaint", listed_cycle=3)) == [0, 8]


def test_an_unrated_survey_absorbs_no_complaint():
    repeat = citation(THIRD, "D", "complaint")
    assert cycles(citation(THIRD, "G", listed_cycle=3), repeat) == [0, 4]


def test_the_freeze_rates_by_date_and_not_by_listed_cycle():
    citations = [
        citation("2018-03-01", "L", listed_cycle=1),
        citation("2017-05-01", "D", listed_cycle=2),
        citation("2017-11-28", "L", "complaint"),
        citation("2017-11-27", "E", "complaint"),
        citation("2015-11-28", "G", "complaint"),
        citation("2015-11-27", "L", "complaint"),
    ]
    ratings = rated("2018-07", [surveyed("2017-05-01", "2016-05-01")], citations=citations)
    assert first(ratings.rating_snapshot)["inspection_score"] == pytest.approx(0.6 * 12 + 0.4 * 20)


@pytest.mark.parametrize(
    ("newest", "score"), [("2017-11-27", 0.6 * 100 + 0.4 * 12), ("2017-11-28", 0.6 * 12 + 0.4 * 20)]
)
def test_a_survey_from_after_the_freeze_began_gives_way_to_the_two_before(newest, score):
    home = surveyed(newest, "2017-01-10", "2016-01-10", cycle_2_revisits=2)
    citations = [citation(newest, "K"), citation("2017-01-10", "E"), citation("2016-01-10", "G")]
    assert first(rated("2018-09", [home], citations=citations).rating_snapshot)["inspection_score"] == round(score, 3)


@pytest.mark.parametrize(
    ("days", "reason"),
    [
        (("2018-02-01", "2017-01-10"), "too new to rate"),
        (("2018-08-01", "2018-01-10", "2017-01-10"), "its inputs are not in the month's files"),
        (("2018-02-01", "2017-01-10", "2016-01-10"), "its inputs are not in the month's files"),
    ],
)
def test_cycle_scores_that_include_a_survey_from_after_the_freeze_began_are_not_used(days, reason):
    scores = [{f"cycle_{cycle}_deficiency_points": 8 for cycle in (1, 2, 3)}]
    home = first(rated("2018-09", [surveyed(*days)], published_measures=scores).rating_snapshot)
    assert (home["inspection_score"], home["inspection_reason"]) == (None, reason)


def test_the_2008_guide_counts_revisits_only_after_a_survey_that_cited_f_or_above():
    def revisit_points(month="2009-06", **inputs):
        home = surveyed("2009-01-10", "2008-01-10", cycle_1_revisits=2)
        return first(rated(month, [home], **inputs).inspection_cycles)["revisit_points"]

    assert [revisit_points(citations=[citation("2009-01-10", letter)]) for letter in "EF"] == [0, 50]
    assert revisit_points(citations=[citation("2009-01-10", "E"), citation("2009-04-01", "G", "complaint")]) == 0
    assert revisit_points(citations=[citation("2009-01-10", "E"), citation("2008-01-10", "G")]) == 0
    assert revisit_points(published_measures=[{"cycle_1_deficiency_points": 8, "cycle_2_deficiency_points": 0}]) == 50
    assert revisit_points("2012-07", citations=[citation("2009-01-10", "E")]) == 4


@pytest.mark.parametrize(
    ("month", "added"), [("2025-10", [0, 0, 18, 25, 30, 30]), ("2010-11", [0, 0, 50, 125, 225, 225])]
)
def test_revisits(month, added):
    def revisit_points(revisits):
        ratings = rated(month, [HOME | {"cycle_1_revisits": revisits}], citations=[citation(NEW, "H")])
        return first(ratings.inspection_cycles)["revisit_points"]

    assert [revisit_points(revisits) for revisits in range(6)] == added


@pytest.mark.parametrize(
    ("month", "days", "score"),
    [("2025-07", (NEW, OLD), 8.0), ("2025-06", (NEW, OLD, THIRD), 16.167), ("2025-06", (NEW, OLD), 10.4)],
)
def test_weights(month, days, score):
    citations = [citation(NEW, "D"), citation(OLD, "G"), citation(THIRD, "I", listed_cycle=3)]
    assert first(rated(month, [surveyed(*days)], citations=citations).rating_snapshot)["inspection_score"] == score


def from_scores(points_by_home, month="2025-10", home=HOME, **inputs):
    homes = [home | {"ccn": f"{index:06d}", "state": state} for index, (state, _) in enumerate(points_by_home)]
    published = [
        {"ccn": f"{index:06d}", "cycle_1_deficiency_points": points, "cycle_2_deficiency_points": points}
        for index, (_, points) in enumerate(points_by_home)
    ]
    return rated(month, homes, published_measures=published, **inputs)


def test_a_score_on_a_cut_point_gets_the_better_star():
    ratings = from_scores([("XA", points) for points in (10, 11, 20, 21, 40, 41, 80, 81)], state_cut_points=CUTS)
    assert ratings.rating_snapshot["inspection_stars"].to_list() == [5, 4, 4, 3, 3, 2, 2, 1]
    assert set(ratings.rating_snapshot["inspection_basis"]) == {"published_measures"}


def test_cut_points_are_order_statistics_and_national_under_five_homes():
    homes = [("XA", n) for n in range(1, 11)] + [("XB", 100)] * 5 + [("XC", 200)] * 4
    cuts = from_scores(homes).inspection_cut_points.select("source", "^max_.*$").rows()
    assert cuts == [("state", 1.5, 4, 6, 8.5), ("state", 100, 100, 100, 100), ("national", 2, 7, 100, 200)]


@pytest.mark.parametrize(
    ("before", "month", "points", "home", "stars"),
    [
        ("2025-09", "2025-10", 15, HOME, 4),
        ("2025-07", "2025-11", 15, HOME, 4),
        ("2025-09", "2025-10", 16, HOME, 1),
        ("2025-09", "2025-10", 15, surveyed("2025-06-16", OLD), 1),
        ("2020-12", "2021-01", 15, HOME, 4),
        ("2022-11", "2023-01", 15, HOME, 4),
        ("2019-03", "2019-04", 15, HOME, 1),
        ("2025-06", "2025-07", 15, HOME, 1),
        ("2025-06", "2025-09", 15, HOME, 1),
        ("2010-10", "2010-11", 15, HOME, 1),
    ],
)
def test_a_star_is_held_until_the_score_the_survey_or_the_method_changes(before, month, points, home, stars):
    earlier = from_scores([("XA", 15)], before, state_cut_points=CUTS).inspection_ratings
    harder = [{"max_5_stars": 1, "max_4_stars": 2, "max_3_stars": 3, "max_2_stars": 4}]
    history = {"previous_month": before, "previous_inspection_ratings": earlier}
    ratings = from_scores([("XA", points)], month, home, state_cut_points=harder, **history)
    assert first(ratings.rating_snapshot)["inspection_stars"] == stars


@pytest.mark.parametrize(
    ("cited", "icon"),
    [
        ([(NEW, "G", "standard")], True),
        ([(NEW, "F", "standard")], False),
        ([(OLD, "G", "standard")], False),
        ([("2024-10-01", "G", "complaint")], True),
        ([("2024-10-01", "G", "infection_control")], True),
        ([("2024-09-30", "G", "complaint")], False),
        ([(NEW, "D", "standard"), (OLD, "D", "standard")], True),
        ([(NEW, "C", "standard"), (OLD, "D", "standard")], False),
        ([(NEW, "D", "standard"), ("2023-10-01", "D", "complaint")], True),
        ([(NEW, "D", "standard"), ("2023-09-30", "D", "complaint")], False),
        ([(NEW, "D", "standard"), ("2025-01-01", "D", "complaint")], False),
    ],
)
def test_the_abuse_icon_caps_the_star_at_two(cited, icon):
    citations = [citation(*row, tag="0600") for row in cited]
    home = first(rated("2025-10", [HOME], citations=citations, state_cut_points=CUTS).rating_snapshot)
    assert (home["abuse_icon"], home["inspection_stars"] == 2) == (icon, icon)


@pytest.mark.parametrize(
    ("surveys", "dual_day", "complaint_day"),
    [(("2024-08-01", "2023-05-01"), "2024-08-01", "2025-04-01"), ((NEW, "2024-10-10"), "2024-10-10", "2024-02-01")],
)
def test_a_standard_row_that_is_also_a_complaint_counts_for_abuse_only_with_its_survey(
    surveys, dual_day, complaint_day
):
    def icon(*citations):
        return first(rated("2025-10", [surveyed(*surveys)], citations=citations).rating_snapshot)["abuse_icon"]

    complaint = citation(complaint_day, "D", "complaint", tag="0603")
    dual, plain = (citation(dual_day, "D", kind, tag="0600") for kind in ("standard complaint", "standard"))
    alone = citation(dual_day, "D", "complaint", tag="0600")
    assert (icon(dual, complaint), icon(plain, complaint), icon(alone, complaint)) == (False, False, True)


@pytest.mark.parametrize(
    ("surveys", "icon"),
    [(("2025-02-01", OLD), True), ((NEW, "2025-02-01"), False), ((NEW, "2025-04-01", "2025-02-01"), True)],
)
def test_harm_on_such_a_row_counts_with_its_survey_unless_that_is_not_rated(surveys, icon):
    cited = [citation("2025-02-01", "G", "standard complaint", tag="0600")]
    assert first(rated("2025-10", [surveyed(*surveys)], citations=cited).rating_snapshot)["abuse_icon"] is icon


@pytest.mark.parametrize(("month", "points"), [("2025-08", [0, 12]), ("2025-09", [4, 8]), ("2025-10", [8, 4])])
def test_september_2025_has_july_s_complaint_periods(month, points):
    older, newer = citation("2024-07-15", "D", "complaint"), citation("2025-08-15", "E", "complaint")
    cited = [older, newer] if month == "2025-10" else [older, citation("2024-06-30", "E", "complaint")]
    assert cycles(*cited, month=month) == points


@pytest.mark.parametrize(("month", "stars"), [("2019-09", 4), ("2019-10", 2)])
def test_the_abuse_cap_starts_in_october_2019(month, stars):
    home, cited = surveyed("2019-06-01", "2018-06-01"), [citation("2019-06-01", "G", tag="0602")]
    assert (
        first(rated(month, [home], citations=cited, state_cut_points=CUTS).rating_snapshot)["inspection_stars"] == stars
    )


def test_a_home_whose_counted_citations_are_not_in_the_file_is_not_taken_for_clean():
    counts = {"000001": 1, "000002": 0, "000003": 2}
    homes = [HOME | {"ccn": ccn, "cycle_1_citations": count, "cycle_2_citations": 0} for ccn, count in counts.items()]
    published = [{"ccn": "000003", "cycle_1_deficiency_points": 24, "cycle_2_deficiency_points": 0}]
    snapshot = rated("2025-10", homes, citations=[citation(NEW, "D")], published_measures=published).rating_snapshot
    assert snapshot["inspection_score", "inspection_basis"].rows() == [
        (3, "records"),
        (0, "records"),
        (18, "published_measures"),
    ]


@pytest.mark.parametrize(("short_homes", "basis"), [(1, "records"), (2, "published_measures")])
def test_many_homes_short_of_their_counts_are_a_filtered_file(short_homes, basis):
    ccns = [f"{index:06d}" for index in range(10)]
    homes = [HOME | {"ccn": ccn, "cycle_1_citations": 1 + (at < short_homes)} for at, ccn in enumerate(ccns)]
    published = [{"ccn": ccn, "cycle_1_deficiency_points": 24, "cycle_2_deficiency_points": 0} for ccn in ccns]
    ratings = rated(
        "2025-10", homes, citations=[citation(NEW, "D", ccn=ccn) for ccn in ccns], published_measures=published
    )
    assert ratings.rating_snapshot["inspection_basis"].gather([0, -1]).to_list() == [basis, "records"]


def test_listed_cycles_from_before_the_newest_survey_are_not_trusted():
    assert cycles(citation(OLD, "D", listed_cycle=1), citation(THIRD, "L", listed_cycle=2)) == [0, 4]
    assert cycles(citation(OLD, "D", listed_cycle=2), citation("2024-03-11", "E", listed_cycle=2)) == [0, 12]


def test_a_star_ranked_within_an_extract_is_not_held():
    homes = [("NJ", points) for points in (1, 2, 3, 4, 5, 15)]
    earlier = from_scores(homes, "2025-09").inspection_ratings
    history = {"previous_month": "2025-09", "previous_inspection_ratings": earlier}
    later = from_scores(homes, state_cut_points=[CUTS[0] | {"state": "NJ"}], **history).inspection_ratings
    assert (earlier["inspection_stars"][-1], later["inspection_stars"][-1], later["history_known"][-1]) == (1, 4, False)


def scores_of(*ccns):
    return [{"ccn": ccn, "cycle_1_deficiency_points": 24, "cycle_2_deficiency_points": 0} for ccn in ccns]


@pytest.mark.parametrize(("month", "points"), [("2020-03", 4), ("2020-04", 24), ("2020-12", 24), ("2021-01", 4)])
def test_in_the_hold_of_2020_cms_s_cycle_scores_are_rated(month, points):
    home, published = surveyed("2019-06-01", "2018-06-01"), scores_of("000001")
    assert cycles(citation("2019-06-01", "D"), month=month, home=home, published_measures=published) == [points, 0]


def test_a_processing_date_in_mid_month_moves_the_windows():
    home = HOME | {"processing_date": date(2025, 10, 15)}
    assert cycles(citation("2024-10-14", "D", "complaint"), citation("2025-10-14", "E", "complaint"), home=home) == [
        8,
        4,
    ]


def test_an_unscored_row_says_which_kind_of_survey_is_not_rated():
    alone = citation("2020-01-05", "E", "infection_control") | {"standard": None, "complaint": None}
    rows = rated("2020-03", [surveyed("2019-06-01", "2018-06-01")], citations=[citation("2016-01-05", "E"), alone])
    assert sorted(rows.citation_points["survey", "not_scored"].rows()) == [
        ("infection_control", "infection-control surveys are not scored"),
        ("standard", "its standard survey is not rated"),
    ]


@pytest.mark.parametrize(("counted", "points"), [(0, 4), (1, 24)])
def test_a_survey_with_no_rows_is_clean_only_if_cms_counts_none(counted, points):
    home, published = HOME | {"cycle_2_standard_citations": counted}, scores_of("000001")
    assert cycles(citation(NEW, "D"), home=home, published_measures=published) == [points, 0]


@pytest.mark.parametrize(("short_homes", "basis"), [(10, "records"), (11, "published_measures")])
def test_in_a_large_file_many_is_over_two_percent(short_homes, basis):
    ccns = [f"{index:06d}" for index in range(500)]
    homes = [HOME | {"ccn": ccn, "cycle_1_citations": 1 + (at < short_homes)} for at, ccn in enumerate(ccns)]
    inputs = {"citations": [citation(NEW, "D", ccn=ccn) for ccn in ccns], "published_measures": scores_of(*ccns)}
    assert first(rated("2025-10", homes, **inputs).rating_snapshot)["inspection_basis"] == basis


def test_a_home_never_cited_for_abuse_has_no_icon():
    assert first(rated("2025-10", [HOME], citations=[citation(NEW, "L")]).rating_snapshot)["abuse_icon"] is False


@pytest.mark.parametrize(("before", "known"), [("2025-09", True), ("2025-08", False)])
def test_a_changed_score_has_a_known_history_after_the_very_month_before_of_a_whole_state(before, known):
    earlier = from_scores([("XA", points) for points in range(5)], before).inspection_ratings
    later = from_scores([("XA", 9)], previous_month=before, previous_inspection_ratings=earlier).inspection_ratings
    assert (earlier["ranked_in_extract"].any(), first(later)["history_known"]) == (False, known)


def test_a_blank_infection_control_flag_is_no_such_survey():
    blank = {"infection_control": None}
    assert cycles(citation(NEW, "D") | blank, citation(NEW, "G", "complaint") | blank) == [20, 0]
