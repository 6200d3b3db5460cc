"""Each budget against what-if, and every home's roll against the reference scorer."""

import json
from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from fivestar_pipeline import api
from fivestar_pipeline.report.next_survey import TAGS_SHOWN, most_cited_tags
from fivestar_pipeline.scenarios.what_if import Scenario, what_if
from fivestar_pipeline.tables.refresh_files import CITATIONS

from ..reference import inspection as reference
from ..reference.records import Citation, Home
from ..worked import edition, real

ROLLING_EDITIONS = ("2009-06", "2021-11", "2026-04")
# No edition counts this tag as substandard care or abuse.
TAG = "F812"


def survey_of(points):
    """Citations worth exactly this much, or None."""
    for harm in ("", "H", "I", "J"):
        if (rest := points - reference.POINTS.get(harm, 0)) >= 0 and rest % 4 == 0:
            return [
                f"{TAG}:{letter}"
                for letter in harm + "K" * (rest // 100) + "G" * (rest % 100 // 20) + "D" * (rest % 20 // 4)
            ]
    return None


def either_side(budget):
    """The worst survey that there can be within a budget, and the best beyond it."""
    sides = (range(budget, -1, -1), range(budget + 1, budget + 5))
    return [next(found for points in side if (found := survey_of(points)) is not None) for side in sides]


def assert_budgets_hold(month, homes):
    def stars_after(ccn, citations):
        scenario = Scenario(add_citations=citations, next_survey=True)
        outcome = what_if(month.refresh, month.rules, month.ratings, month.published, ccn, scenario)
        return outcome.stars.filter(rating="inspection")["shown_after"].item()

    assert homes.height
    for home in homes.to_dicts():
        for aim, wanted in (("keep", home["inspection_stars"]), ("gain", home["inspection_stars"] + 1)):
            if (budget := home[f"points_to_{aim}_star"]) is not None:
                within, beyond = (stars_after(home["ccn"], survey) for survey in either_side(budget))
                assert within >= wanted > beyond, home
            elif wanted > 1:
                assert stars_after(home["ccn"], []) < wanted, home


def of_each_kind(table):
    kinds = [
        pl.col("inspection_stars", "abuse_icon", "earlier_abuse"),
        pl.col("^points_to_.*$").is_null(),
        pl.col("complaint_points") > 0,
    ]
    return table.drop_nulls(["basis", "inspection_stars"]).filter(
        pl.any_horizontal(kind.is_first_distinct() for kind in kinds)
    )


def test_what_if_proves_a_budget_on_both_sides():
    month = edition("2026-04")
    assert_budgets_hold(
        month, month.table("next_survey").filter(pl.col("complaint_points") > 0, inspection_stars=3).head(1)
    )


@pytest.mark.long
@pytest.mark.parametrize("key", ROLLING_EDITIONS)
def test_it_proves_those_of_each_kind_of_home_in_each_edition(key):
    assert_budgets_hold(edition(key), of_each_kind(edition(key).table("next_survey")))


@pytest.mark.long
@pytest.mark.parametrize(
    ("folder", "basis"), [("2026-06-ri", "records"), ("2025-09-az-co-nv-ut", "published_measures")]
)
def test_it_proves_those_of_real_homes(real_data, folder, basis):
    table = (month := real(real_data / folder)).table("next_survey")
    assert table["basis"].drop_nulls().unique().to_list() == [basis]
    differing = table.filter(pl.col("inspection_stars") != pl.col("our_inspection_stars"))
    assert_budgets_hold(month, pl.concat([of_each_kind(table), differing]))


def after_a_clean_survey(provider, citations):
    home = Home(provider["ccn"], "", provider["state"], surveys={1: date.max})
    for cycle in (1, 2):
        if day := provider[f"cycle_{cycle}_survey_date"]:
            home.surveys[cycle + 1], home.revisits[cycle + 1] = day, provider[f"cycle_{cycle}_revisits"] or 0
    for row in citations.to_dicts():
        flags = {name: bool(row[name]) for name in ("standard", "complaint", "infection_control")}
        cited = Citation(row["survey_date"], int(row["tag"]), row["scope_severity"], row["status"] or "", **flags)
        disputed = bool(row["under_idr"] or row["under_iidr"])
        home.citations.append(
            replace(cited, listed_cycle=row["listed_cycle"] and row["listed_cycle"] + 1, disputed=disputed)
        )
    return home


def assert_it_rolls_as_the_reference_does(month):
    rows, key = month.table("next_survey").filter(basis="records"), month.stored.key
    assert rows.height > 0.9 * month.refresh.providers.height and rows["complaint_points"].sum() > 0
    citations = month.refresh.citations.partition_by("ccn", as_dict=True)
    for row in rows.join(month.refresh.providers, on="ccn").to_dicts():
        home = after_a_clean_survey(row, citations.get((row["ccn"],), CITATIONS.empty()))
        periods = reference.default_periods(row["aged_to"])
        points, shares = reference.cycle_points(home, key, periods, set()), reference.weights(home, key)
        ours = row["weight"] * row["complaint_points"] + row["earlier_score"]
        assert row["complaint_points"] == sum(points[1]), row["ccn"]
        assert ours == pytest.approx(float(reference.weighted_score(points, shares)), abs=0.00051), row["ccn"]
        assert row["abuse_icon"] == bool(reference.abuse_icon(home, key, periods, set())), row["ccn"]


@pytest.mark.long
@pytest.mark.parametrize("key", ROLLING_EDITIONS)
def test_every_home_rolls_as_in_the_reference_scorer(key):
    assert_it_rolls_as_the_reference_does(edition(key))


def test_so_does_rhode_island(real_data):
    assert_it_rolls_as_the_reference_does(real(real_data / "2026-06-ri"))


@pytest.mark.long
def test_a_margin_of_one_point_is_a_next_survey_of_73(real_data, fivestar):
    store = real(real_data / "2025-09-az-co-nv-ut").data_dir

    def printed(*arguments):
        return " ".join(fivestar(*arguments, "--data-dir", store).out.split())

    text = printed("explain", "065052")
    assert "due by June 12, 2025, and is overdue" in text and "cycle scores alone" in text
    terms = "about 18 D citations (no actual harm), or three G (actual harm)"
    assert f"To keep 3 stars: at most 73 points, which is {terms}." in text
    assert f"3 *** 73 {api.explain('065052', data_dir=store)['next_survey']['chance_of_3']:.0%}" in text
    within, beyond = either_side(73)
    stars, _ = api.what_if("065052", add_citations=within, next_survey=True, data_dir=store)
    assert stars.filter(rating="inspection").select("score_after", "shown_after").row(0) == (69.75, 3)
    result = json.loads(
        printed("what-if", "065052", "--json", "--next-survey", *(f"--add-citation={each}" for each in beyond))
    )
    assert [(row["shown_before"], row["shown_after"]) for row in result["ratings"][:2]] == [(4, 3), (3, 2)]


def test_the_most_cited_tags_are_those_of_the_states_latest_standard_surveys(real_data):
    month = real(real_data / "2026-06-ri")
    latest = month.refresh.citations.join(
        month.refresh.providers, left_on=["ccn", "survey_date"], right_on=["ccn", "cycle_1_survey_date"]
    )
    kitchens = latest.filter("standard", pl.col("scope_severity") > "C", tag="0812")
    tags = most_cited_tags(month.stored)
    assert tags.height == TAGS_SHOWN and tags["homes"].is_sorted(descending=True)
    assert tags.filter(tag="0812").select("homes", "surveyed", "scope_severity", "points").row(0) == (
        kitchens["ccn"].n_unique(),
        72,
        "F",
        16,
    )
