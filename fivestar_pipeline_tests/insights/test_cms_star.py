"""What a person is shown starts from CMS's star, also where ours is another."""

from dataclasses import replace

import polars as pl
import pytest

from fivestar_pipeline.agreement.differences import differences
from fivestar_pipeline.agreement.floors import agreement_verdict, rules_in_question
from fivestar_pipeline.agreement.reconciliation import comparisons, reconciliation
from fivestar_pipeline.agreement.withheld import qm_ranges
from fivestar_pipeline.graphs.monthly import rate
from fivestar_pipeline.insights.changes.causes import rating_changes
from fivestar_pipeline.insights.outlook.distances import distances
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.tables.provider_file import PROVIDERS

from ..scoring.examples import BOOK, first, frame, rated, shown, surveyed
from ..worked import edition, generated, with_cells
from ..wrong_rules import wrong

HOME = surveyed("2025-06-15", "2024-03-10")
CUTS = [{"max_5_stars": 10, "max_4_stars": 20, "max_3_stars": 40, "max_2_stars": 80}]


def scoring(points, month="2025-11", homes=(HOME,), icon=False, **inputs):
    measures = [
        {"ccn": home.get("ccn", "000001"), "abuse_icon": icon}
        | {f"cycle_{cycle}_deficiency_points": points for cycle in (1, 2)}
        for home in homes
    ]
    return rated(month, homes, published_measures=measures, state_cut_points=CUTS, **inputs)


def after(earlier, cms_stars, points, month="2025-12", **inputs):
    cms = [{"inspection_stars": cms_stars}]
    history = {"previous_inspection_ratings": earlier.inspection_ratings, "previous_published_ratings": cms}
    return scoring(points, month, previous_month="2025-11", **history, **inputs)


def star(ratings):
    home = first(ratings.rating_snapshot)
    return home["inspection_stars"], home["inspection_kept_from"]


@pytest.mark.parametrize(
    ("cms", "points", "expected"), [(5, 11, (5, "2025-11")), (5, 12, (4, None)), (None, 11, (4, None))]
)
def test_an_unchanged_score_keeps_the_star_that_cms_gave(cms, points, expected):
    assert star(after(scoring(11), cms, points)) == expected


def test_a_new_survey_with_the_same_score_is_rated_afresh():
    assert star(after(scoring(11), 5, 11, homes=[surveyed("2025-10-01", "2025-06-15")])) == (4, None)


@pytest.mark.parametrize(("points", "cms", "icon", "stars"), [(11, 2, False, 4), (81, 2, True, 2), (79, 1, False, 1)])
def test_a_star_at_the_abuse_cap_hides_the_one_that_the_score_gave(points, cms, icon, stars):
    assert star(after(scoring(points, icon=True), cms, points, icon=icon))[0] == stars


def moves(before, cms_before, now, cms_now):
    rules, refresh = BOOK.in_force("2025-12"), Refresh("2025-12", frame(PROVIDERS, [HOME]), previous_month="2025-11")
    return rating_changes(refresh, rules, shown(now, cms_now), shown(before, cms_before), rules.listing())


@pytest.mark.parametrize(
    ("points", "cms", "expected"),
    [
        (
            (11, 21),
            (4, 3),
            [(4, 3, "cycle_points", "The score went from 11 to 21 (+10 from citations that we cannot list).")],
        ),
        ((11, 21), (4, 4), []),
        ((11, 11), (5, 4), [(5, 4, "unexplained", "Our own calculation gives 4 stars in both months.")]),
        ((11, 21), (4, 5), [(4, 5, "unexplained", "Our own calculation goes from 4 to 3 stars.")]),
        ((11, 11), (5, None), []),
        (
            (11, 21),
            (None, None),
            [(4, 3, "cycle_points", "The score went from 11 to 21 (+10 from citations that we cannot list).")],
        ),
    ],
)
def test_a_move_is_reported_if_and_only_if_cms_made_it(points, cms, expected):
    was, now = ([{"inspection_stars": stars}] for stars in cms)
    rows = moves(scoring(points[0]), was, scoring(points[1], "2025-12"), now).filter(rating="inspection")
    assert rows["stars_before", "stars_after", "cause", "detail"].rows() == expected


@pytest.mark.parametrize(("inspection", "overall", "cause"), [(3, 3, "cycle_points"), (3, 2, "unexplained")])
def test_an_overall_move_is_explained_only_if_cms_s_other_stars_give_it(inspection, overall, cause):
    was, now = (
        [{"inspection_stars": 4, "overall_stars": 4}],
        [{"inspection_stars": inspection, "overall_stars": overall}],
    )
    assert first(moves(scoring(11), was, scoring(21, "2025-12"), now).filter(rating="overall"))["cause"] == cause


def test_a_home_opens_or_closes_only_in_a_state_that_both_files_hold():
    few = scoring(11)
    many = scoring(11, homes=[HOME, HOME | {"ccn": "000002"}, HOME | {"ccn": "000003", "state": "XB"}])
    assert moves(many, [], few, [])["ccn", "cause"].rows() == [("000002", "closed")]
    assert moves(few, [], many, [])["ccn", "cause"].rows() == [("000002", "opened")]


@pytest.mark.parametrize(
    ("cms", "cms_score", "expected"),
    [(4, 19, (9, 1)), (3, 19, (0.001, 21)), (3, 25, (None, None)), (2, 19, (None, None))],
)
def test_the_outlook_is_measured_from_cms_s_star_where_our_score_accounts_for_it(cms, cms_score, expected):
    ratings = scoring(19)
    stars = shown(ratings, [{"inspection_stars": cms, "inspection_score": cms_score}]).rating_snapshot
    home = first(distances("2025-11", BOOK.in_force("2025-11"), ratings, stars))
    assert (home["inspection_stars"], home["our_inspection_stars"]) == (cms, 4)
    assert (home["inspection_points_to_next"], home["inspection_margin_points"]) == expected
    assert (home["inspection_note"] == "Our own calculation gives 4 stars for inspections.") == (cms != 4)


@pytest.mark.parametrize(("rated_in", "since"), [("2025-08", "August"), ("2025-11", "October")])
def test_a_kept_star_dates_from_the_first_stored_month_of_its_score(rated_in, since):
    ratings = scoring(19)
    ratings = replace(ratings, inspection_ratings=ratings.inspection_ratings.with_columns(rated_month=pl.lit(rated_in)))
    stars = shown(ratings, [{"inspection_stars": 4}]).rating_snapshot.with_columns(
        inspection_kept_from=pl.lit("2025-10")
    )
    home = first(distances("2025-11", BOOK.in_force("2025-11"), ratings, stars))
    assert home["inspection_note"].startswith(f"CMS has kept this star since {since} 2025")


def judged(month, rules, published):
    ratings = rate(replace(month.refresh, state_cut_points=month.refresh.state_cut_points.clear()), rules, published)
    compared = comparisons(month.refresh, ratings, published, rules)
    stages, found = reconciliation(compared, ratings), differences(month.refresh, rules, ratings, compared)
    return first(stages.filter(stage="inspection_stars")), agreement_verdict(stages), rules_in_question(found)


@pytest.mark.long
def test_kept_stars_are_counted_apart_and_hide_no_wrong_rule():
    month = generated("2026-03", "2026-04", homes=150)
    stage, verdict, _ = judged(month, month.rules, month.published)
    assert verdict[0] and stage["kept"] == stage["kept_agreeing"] > stage["judged"] > 0
    assert stage["kept"] + stage["judged"] == stage["compared"]
    rules = wrong(month.rules, "inspection_stars", percentiles=(0.25, 0.5, 0.7, 0.9))
    stage, verdict, questioned = judged(month, rules, month.published)
    assert stage["kept"] == stage["kept_agreeing"]
    assert (verdict[0], verdict[2]["first_too_low"], questioned) == (False, "inspection_stars", ["inspection_stars"])


def test_a_month_in_which_cms_kept_no_star_is_red():
    month = edition("2026-04")
    kept = month.ratings.rating_snapshot.filter(pl.col("inspection_kept_from").is_not_null(), inspection_stars=3)
    published = month.published.update(kept.head(8).select("ccn", inspection_stars=4), on="ccn")
    verdict = judged(month, month.rules, published)[1]
    assert verdict[0] is False and "Inspection star, where the score has not changed" in verdict[1]


def test_a_range_holds_every_star_that_the_withheld_values_allow_and_cms_s_narrows_it():
    month = edition("2026-04")
    rows = month.table("qm_ranges")
    assert set(rows["rating"]) == {"qm", "long_stay", "short_stay"}
    ours = month.ratings.qm_scores.select("ccn", score="long_stay_score")
    long = rows.filter(rating="long_stay").join(ours, on="ccn").drop_nulls("cms_stars")
    added = pl.col("score") - pl.col("known_points")
    assert long.select(added.is_between("implied_points_low", "implied_points_high").all(ignore_nulls=False)).item()
    home = first(long.filter(pl.col("stars_high") < 5))
    published = with_cells(month.published, home["ccn"], long_stay_stars=5)
    beyond = qm_ranges(month.refresh, month.rules, month.ratings, published).filter(ccn=home["ccn"], rating="long_stay")
    assert beyond["cms_stars", "implied_points_low"].rows() == [(5, None)]
