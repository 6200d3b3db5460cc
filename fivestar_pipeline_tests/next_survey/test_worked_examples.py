"""One home in a state whose cut points are 20, 40, 70 and 110."""

from datetime import date

import polars as pl
import pytest

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.graphs.monthly import build
from fivestar_pipeline.insights.next_survey.budgets import in_citations
from fivestar_pipeline.rules.inspection import CitationPoints
from fivestar_pipeline.scenarios.what_if import Scenario, what_if
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.tables.next_survey import CHANCE_OF
from fivestar_pipeline.tables.provider_file import PROVIDERS, PUBLISHED_MEASURES, PUBLISHED_RATINGS
from fivestar_pipeline.tables.refresh_files import CITATIONS, CUT_POINT_COLUMNS, STATE_CUT_POINTS

from ..scoring.examples import BOOK, HOME, citation, first, frame, surveyed

# The next is due in September 2026.
SURVEYS = ("2025-06-20", "2024-05-10")
# A month has cut points only if some home has a score.
OTHER = "000002"
OTHERS_SCORES = {"ccn": OTHER, "cycle_1_total_points": 4, "cycle_2_total_points": 4}


class Example:
    def __init__(self, month="2026-04", surveys=SURVEYS, totals=(), cited=(), cms=None, icon=None, **columns):
        scores = {f"cycle_{cycle}_total_points": total for cycle, total in enumerate(totals, start=1)}
        self.refresh = Refresh(
            month,
            frame(PROVIDERS, [surveyed(*surveys, **columns), surveyed(*surveys[-1:] * 2, ccn=OTHER)]),
            frame(PUBLISHED_MEASURES, [scores | {"abuse_icon": icon}, OTHERS_SCORES]),
            citations=frame(CITATIONS, cited),
            state_cut_points=frame(STATE_CUT_POINTS, [dict(zip(CUT_POINT_COLUMNS, (20, 40, 70, 110), strict=True))]),
        )
        self.rules, self.published = BOOK.in_force(month), frame(PUBLISHED_RATINGS, [{"inspection_stars": cms}])
        self.built = build(self.refresh, self.rules, published_ratings=self.published)

    def of(self, *names):
        return self.built["next_survey"].select(names).row(0)

    def after(self, *added, removed=()):
        scenario = Scenario(add_citations=added, remove_citations=removed, next_survey=True)
        outcome = what_if(self.refresh, self.rules, self.built["ratings"], self.published, HOME, scenario)
        return first(outcome.stars.filter(rating="inspection")) | {"notes": " ".join(outcome.notes)}


@pytest.mark.parametrize(
    ("last", "special_focus", "due", "overdue"),
    [
        ("2025-01-01", False, "2026-04-01", False),
        ("2024-12-31", False, "2026-03-31", True),
        ("2024-11-30", False, "2026-02-28", True),
        ("2025-10-01", True, "2026-04-01", False),
        ("2025-09-30", True, "2026-03-30", True),
    ],
)
def test_a_survey_is_due_in_fifteen_months_or_six_in_special_focus(last, special_focus, due, overdue):
    home = Example(surveys=(last, "2023-01-01"), totals=(60, 96), special_focus=special_focus)
    assert home.of("last_survey_date", "due_by", "overdue") == (*map(date.fromisoformat, (last, due)), overdue)
    assert home.of("points_to_keep_star") == (None if special_focus else 73,)


@pytest.mark.parametrize(
    ("month", "surveys", "totals", "keep", "gain"),
    [
        ("2026-04", SURVEYS, (60, 96), 73, 33),  # (70 - 60/4) / (3/4), and the same from 40
        ("2021-08", ("2021-01-05", "2019-11-05", "2018-10-05"), (60, 36, 90), 88, 28),  # (70 - 60/3 - 36/6) / (1/2)
        ("2021-08", ("2021-01-05", "2019-11-05"), (60, 36), 88, 28),  # A third survey ends 60/40.
        ("2009-06", ("2009-01-05", "2008-01-05", "2007-01-05"), (61, 36, 90), 87, 27),
    ],
)
def test_cycle_scores_roll_under_the_months_weights(month, surveys, totals, keep, gain):
    home = Example(month, surveys, totals)
    assert home.of("basis", "points_to_keep_star", "points_to_gain_star") == ("published_measures", keep, gain)


def test_the_star_to_keep_is_cms_s():
    home = Example(totals=(60, 96), cms=4)
    assert home.of("inspection_stars", "our_inspection_stars") == (4, 3)
    assert home.of("points_to_keep_star", "points_to_gain_star") == (33, 6)
    kept, lost = home.after(*["F812:D"] * 8), home.after(*["F812:D"] * 9)
    assert (kept["shown_before"], kept["shown_after"], lost["shown_after"]) == (4, 4, 3)


def test_the_ends_of_the_scale_and_a_star_that_no_survey_keeps():
    names = ("points_to_keep_star", "points_to_gain_star", "to_keep_star", "to_gain_star")
    assert Example(totals=(0, 0)).of(*names) == (
        26,
        None,
        "about six D citations (no actual harm), or one G (actual harm)",
        None,
    )
    assert Example(totals=(500, 0)).of(*names)[:3] == (None, None, "any survey, since one star is the lowest")
    assert Example(totals=(80, 0), cms=5).of(*names)[:3] == (
        0,
        None,
        "no citation above C (a risk of only minimal harm)",
    )
    assert Example(totals=(84, 0), cms=5).of(*names)[:3] == (None, None, "out of reach, even with no citations")


@pytest.mark.parametrize(
    ("points", "words"),
    [
        (3, "no citation above C (a risk of only minimal harm)"),
        (4, "about one D citation (no actual harm), and no G (actual harm)"),
        (19, "about four D citations (no actual harm), and no G (actual harm)"),
        (20, "about five D citations (no actual harm), or one G (actual harm)"),
        (73, "about 18 D citations (no actual harm), or three G (actual harm)"),
    ],
)
def test_points_in_a_surveyors_terms(points, words):
    assert in_citations(points, BOOK.in_force("2026-04")[CitationPoints]) == words


@pytest.mark.parametrize(
    ("day", "with_the_survey", "earlier"),
    [("2026-04-10", 20, 0), ("2025-09-01", 20, 0), ("2025-08-31", 0, 5), ("2023-09-01", 0, 5), ("2023-08-31", 0, 0)],
)
def test_complaints_age_to_the_month_that_the_survey_is_due(day, with_the_survey, earlier):
    home = Example(cited=[citation(day, "G", "complaint")])
    assert home.of("basis", "aged_to", "complaint_points", "earlier_score") == (
        "records",
        "2026-09",
        with_the_survey,
        earlier,
    )
    assert home.of("points_for_3_stars") == (int((70 - earlier) / 0.75) - with_the_survey,)


def test_an_overdue_homes_complaints_age_one_month():
    cited = [citation("2025-05-01", "G", "complaint"), citation("2025-04-30", "D", "complaint")]
    home = Example(surveys=("2024-01-01", "2023-01-01"), cited=cited)
    assert home.of("aged_to", "complaint_points", "earlier_score") == ("2026-05", 20, 1)


def test_in_september_2025_they_age_from_julys_periods_to_the_same_month():
    cited = [citation("2024-10-01", "G", "complaint"), citation("2024-09-30", "D", "complaint")]
    home = Example("2025-09", ("2024-01-01", "2023-01-01"), cited=cited)
    assert home.of("aged_to", "complaint_points", "earlier_score") == ("2025-10", 20, 1)


def test_revisits_move_with_their_survey_and_count_the_complaints_that_join_it():
    cited = [citation(SURVEYS[0], "G"), citation("2025-01-01", "G", "complaint")]
    assert Example(cited=cited, cycle_1_revisits=2, cycle_2_revisits=4).of("earlier_score") == (40 * 1.5 / 4,)


def test_a_complaint_counts_again_when_the_survey_that_it_repeated_rolls_out():
    cited = [citation(SURVEYS[1], "G"), citation("2024-05-20", "E", "complaint")]
    assert Example(cited=cited).of("earlier_score") == (8 / 4,)


def test_citations_that_do_not_give_cms_s_cycle_scores_give_way_to_them():
    cited = [citation(SURVEYS[0], "G")]
    assert Example(cited=cited, totals=(20, 0)).of("basis", "earlier_score") == ("records", 5)
    home = Example(cited=cited, totals=(60, 0))
    assert home.of("basis", "earlier_score") == ("published_measures", 15)
    with pytest.raises(FivestarError, match="start from CMS's cycle scores"):
        home.after(removed=["F812"])


def test_the_abuse_icon_lapses_with_its_survey_and_stays_with_a_recent_complaint():
    lapses = Example(cited=[citation(SURVEYS[0], "G", tag="0600")])
    assert lapses.of("inspection_stars", "abuse_icon", "earlier_abuse", "points_to_gain_star") == (2, False, True, 86)
    assert [lapses.after(*added)["shown_after"] for added in ([], ["F600:D"])] == [5, 2]
    stays = Example(cited=[citation("2025-09-01", "G", "complaint", "0600")])
    assert stays.of("abuse_icon", "points_to_gain_star") == (True, None)
    assert stays.of("chance_of_3", "chance_of_4", "chance_of_5") == (0, 0, 0)
    assert "abuse icon" in stays.of("to_gain_star")[0] and stays.after()["shown_after"] == 2
    assert "assume that the abuse icon ends" in Example(totals=(20, 0), icon=True).of("note")[0]


def test_a_second_survey_gives_a_new_home_its_first_star():
    home = Example("2021-08", ["2021-01-05"], cited=[citation("2021-01-05", "J")], inspection_footnote="1")
    assert home.of("inspection_stars", "points_to_keep_star", "weight", "points_for_4_stars") == (None, None, 0.6, 33)
    assert [home.after(*["F812:D"] * count)["shown_after"] for count in (8, 9)] == [4, 3]
    unknown = Example("2021-08", ["2021-01-05"])
    assert unknown.of("due_by", "chance_of_1") == (date(2022, 4, 5), None)
    with pytest.raises(FivestarError, match="neither this home's citations nor"):
        unknown.after()


@pytest.mark.parametrize("month", ["2018-07", "2020-09"])
def test_no_survey_moves_a_star_while_cms_leaves_new_ones_out(month):
    home = Example(month, ("2017-01-05", "2016-01-05"), (60, 96))
    points, chance, note = home.of("points_to_keep_star", "chance_of_1", "note")
    row = home.after("F812:L")
    assert (points, chance, row["score_after"]) == (None, None, row["score_before"])
    assert "cannot move a star" in note and note in row["notes"]


def test_in_the_freeze_only_citations_show_a_later_survey():
    surveys, names = ("2017-01-05", "2016-01-05"), ("last_survey_date", "overdue")
    assert Example("2018-07", surveys, (60, 96)).of(*names) == (date(2017, 1, 5), None)
    assert Example("2018-07", surveys, cited=[citation("2018-02-01", "D")]).of(*names) == (date(2018, 2, 1), False)


def test_a_what_if_on_the_next_survey_takes_complaints_and_removals_but_no_day():
    home = Example(cited=[citation(SURVEYS[0], "G"), citation(SURVEYS[0], "E", tag="0880")])
    assert home.after("F812:D", "F689:G:complaint", removed=["F880"])["score_after"] == 24 * 0.75 + 20 / 4
    assert "never scored" in home.after("F884:F")["notes"]
    with pytest.raises(FivestarError, match="leave the day out of F689:G:2026-01-01"):
        home.after("F689:G:2026-01-01")


def test_worse_cycles_make_for_worse_odds():
    odds = pl.concat(
        Example(totals=totals).built["next_survey"].head(1) for totals in ((10, 10), (10, 90), (90, 10), (400, 10))
    )
    assert odds["chance_of_1"].diff().min() > 0 > odds["chance_of_5"].diff().max()
    assert odds.select(pl.sum_horizontal(CHANCE_OF.values())).to_series().to_list() == pytest.approx([1] * 4)
