"""The steps to the overall star, and how figures read in sentences."""

from itertools import product

import polars as pl
import pytest

from fivestar_pipeline.cli.explanation import print_breakdown
from fivestar_pipeline.cli.home_text import dollars_type
from fivestar_pipeline.insights.overall_steps import overall_steps
from fivestar_pipeline.insights.way_up.words import as_today
from fivestar_pipeline.rules.book import load_rules
from fivestar_pipeline.scoring.overall import overall_stars
from fivestar_pipeline.stored_months import explain
from fivestar_pipeline.tables.standing import WAY_UP
from fivestar_pipeline.tables.titles import LETTERS, count_words, figure, stars_move

from ..worked import edition

STARS = [1, 2, 3, 4, 5]
COLUMNS = {"inspection_stars": pl.Int64, "staffing_stars": pl.Int64, "qm_stars": pl.Int64, "special_focus": pl.Boolean}


def steps_of(month, homes, **others):
    rules = load_rules().in_force(month)
    rows = pl.DataFrame(homes, COLUMNS, orient="row").with_columns(
        ccn=pl.lit("015001"),
        overall_stars=overall_stars(rules),
        overall_basis=pl.lit("records"),
        our_inspection_stars="inspection_stars",
        uncapped_stars="inspection_stars",
        abuse_icon=False,
        too_new=False,
    )
    return overall_steps(rows.with_columns(**others), rules).to_dicts()


def said(month, *home, **others):
    (row,) = steps_of(month, [home], **others)
    return [f"{step['stars']:+} {step['why']}" for step in row["steps"]]


@pytest.mark.parametrize("month", ["2009-06", "2011-06", "2018-07", "2021-11", "2026-04"])
def test_the_steps_add_up_to_the_star_for_any_stars_in_any_edition(month):
    for row in steps_of(month, list(product(STARS, [*STARS, None], [*STARS, None], [False, True]))):
        assert sum(step["stars"] for step in row["steps"]) == row["stars"] and not row["note"]
        assert all(step["why"] for step in row["steps"])


@pytest.mark.parametrize(
    ("month", "home", "at", "words"),
    [
        ("2026-04", (1, 1, 5, False), 2, "+1 because a rating cannot go below 1 star"),
        ("2026-04", (5, 5, 1, False), 2, "-1 because a rating cannot go above 5 stars"),
        ("2026-04", (4, 5, 5, False), 3, "-1 because a rating cannot go above 5 stars"),
        ("2026-04", (1, 5, 5, False), 3, "-1 because a home with 1 star for inspections can have at most 2 stars"),
        ("2018-07", (4, 5, 3, True), 3, "-2 because a home in the Special Focus program can have at most 3 stars"),
        ("2022-07", (3, 4, 3, False), 1, "+0 for staffing of 4 stars: it takes 5 stars to add one"),
        ("2022-06", (3, 4, 3, False), 1, "+1 for staffing of 4 stars"),
        ("2022-06", (4, 4, 3, False), 1, "+0 for staffing of 4 stars: it adds a star only when it is higher than"),
        ("2022-06", (2, 3, 3, False), 1, "+0 for staffing of 3 stars: it takes 4 stars or more to add one"),
        ("2026-04", (2, None, 3, False), 1, "+0 for staffing, which has no star"),
    ],
)
def test_a_limit_is_named_where_it_applies(month, home, at, words):
    assert said(month, *home)[at].startswith(words)


def test_the_first_edition_has_no_cap_for_a_one_star_inspection():
    assert len(said("2009-06", 1, 5, 5, False)) == 3


def test_the_abuse_cap_is_named_only_when_it_lowers_the_star():
    first = "+2 from health inspections"
    assert said("2026-04", 2, 3, 3, False, abuse_icon=True)[0] == first
    capped = said("2026-04", 2, 3, 3, False, abuse_icon=True, uncapped_stars=4)[0]
    assert capped == f"{first}: its score earns 4 stars, but the abuse icon caps it at 2"


def test_a_star_that_the_rule_does_not_give_is_not_laid_to_a_limit():
    (row,) = steps_of("2026-04", [(3, 3, 3, False)], overall_stars=4)
    assert row["steps"] is None and "does not follow" in row["note"]
    (row,) = steps_of("2026-04", [(None, None, None, True)])
    assert row["steps"] is None and "Special Focus" in row["note"]


def test_explain_prints_the_steps_and_what_each_letter_means(capsys):
    month = edition("2026-04")
    homes = month.ratings.rating_snapshot.filter(inspection_stars=1, qm_stars=1)
    ccn = month.ratings.citation_points.filter(scope_severity="G").join(homes, on="ccn")["ccn"].min()
    print_breakdown(explain(month.workspace, ccn))
    text = " ".join(capsys.readouterr().out.split())
    assert "+1 because a rating cannot go below 1 star" in text and "G: actual harm (an isolated case)" in text
    assert "".join(LETTERS) == "ABCDEFGHIJKL"


def test_figures_read_as_a_person_says_them():
    values = pl.DataFrame({"value": [1.0, 60.3333, 1234.5, -2300.0, None]})
    assert values.select(figure("value")).to_series().to_list() == ["1", "60.33", "1,234.5", "-2,300", "none"]
    assert values.select(count_words("value", "point")).to_series().gather([0, 1, 4]).to_list() == [
        "1 point",
        "60.33 points",
        None,
    ]
    moves = pl.DataFrame({"before": [2, 1, None], "after": [1, None, 3]}).select(stars_move("before", "after"))
    assert moves.to_series().to_list() == ["from 2 to 1 star", "from 1 star to no star", "from no star to 3 stars"]


@pytest.mark.parametrize(
    ("measure", "value", "needed", "words"),
    [
        ("rn_turnover_pct", 57.143, 44.444, "Bring RN turnover down from 57.1% to 44%."),
        ("rn_turnover_pct", 57.143, 52.941, "Bring RN turnover down from 57.1% to 52%."),
        ("ls_ed_visit", 1.119, 0.9853, "down from 1.12 to 0.98 per 1,000 resident days."),
        ("ss_return_to_community", 40.0, 45.1217, "up from 40% to 45.13%."),
    ],
)
def test_a_target_that_an_earlier_release_stored_is_rounded_so_that_it_still_gains(measure, value, needed, words):
    plan = WAY_UP.completed(
        pl.DataFrame({"ccn": ["015001"], "measure": measure, "value": value, "value_needed": needed})
    )
    assert as_today(plan)["advice"][0].endswith(words)


def test_dollars_may_have_a_sign_and_commas_for_thousands_only():
    assert dollars_type("$2,000,000.50") == 2000000.5
    with pytest.raises(Exception, match="not a number of dollars"):
        dollars_type("45,50")
