import pytest

from fivestar_pipeline_tests.scoring.examples import citation, first, rated, surveyed


def home(month, inspection, staffing, qm, **columns):
    published = {"inspection_stars": inspection, "staffing_stars": staffing, "qm_stars": qm, "overall_stars": 3}
    return first(rated(month, [columns], [published]).rating_snapshot)


@pytest.mark.parametrize(
    ("month", "stars", "overall"),
    [
        ("2022-07", (3, 5, 3), 4),
        ("2022-07", (3, 4, 3), 3),
        ("2022-06", (3, 4, 3), 4),
        ("2022-06", (4, 4, 3), 4),
        ("2022-07", (3, 2, 4), 3),
        ("2022-07", (3, 1, 1), 1),
        ("2022-07", (5, 5, 1), 4),
        ("2022-07", (1, 1, 5), 2),
        ("2022-07", (2, 5, 5), 4),
        ("2022-07", (1, 5, 5), 2),
        ("2010-12", (1, 5, 5), 2),
        ("2010-11", (1, 5, 5), 3),
        ("2022-07", (4, None, None), 4),
        ("2022-07", (None, 5, 5), None),
    ],
)
def test_the_steps(month, stars, overall):
    assert home(month, *stars)["overall_stars"] == overall


@pytest.mark.parametrize(("month", "overall", "basis"), [("2019-03", 3, "published_star"), ("2019-04", None, "none")])
def test_special_focus_is_capped_and_later_unrated(month, overall, basis):
    rating = home(month, 4, 5, 5, special_focus=True)
    assert (rating["overall_stars"], rating["staffing_basis"]) == (overall, basis)


def test_one_standard_survey_is_too_new_for_any_rating():
    rating = home("2025-10", 4, 5, 5, **surveyed("2025-06-01"))
    assert {value for name, value in rating.items() if name.endswith("_stars")} == {None}
    assert (rating["qm_basis"], rating["qm_reason"]) == ("none", "too new to rate")


def test_an_unknown_rule_carries_the_star_and_says_why():
    inputs = {"citations": [citation("2010-06-01", "L")]}
    rating = first(
        rated("2011-06", [surveyed("2010-06-01", "2009-06-01")], [{"inspection_stars": 4}], **inputs).rating_snapshot
    )
    assert (rating["inspection_stars"], rating["inspection_basis"], rating["inspection_score"]) == (
        4,
        "published_star",
        None,
    )
    assert "unknown" in rating["inspection_reason"]
