"""A family can tell from a home's page why it has its star."""

import polars as pl
import pytest

from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline.stored_months import explain
from fivestar_pipeline.tables.titles import LETTERS

from ..worked import EDITIONS, edition
from .test_in_chromium import visit
from .test_standing_in_chromium import card

pytestmark = pytest.mark.e2e
STEPS, PEERS = "The steps to the overall star", "Among its peers"


@pytest.mark.parametrize("key", EDITIONS)
def test_the_page_names_each_limit_as_the_command_does(opened, key):
    month = edition(key)
    page, homes, said = opened(month), month.ratings.rating_snapshot, ""
    for ccn in homes.filter(pl.struct("inspection_stars", "staffing_stars").is_first_distinct())["ccn"]:
        overall, shown = explain(month.workspace, ccn)["overall"], card(page, ccn, STEPS)
        whys = [text.split("\n")[-1] for text in shown.locator("li").all_inner_texts()]
        assert whys[:-1] == [step["why"] for step in overall["steps"] or ()]
        assert not overall["note"] or overall["note"] in shown.inner_text()
        said += " ".join(whys)
    four_stars = "it takes 5 stars to add one" if key >= "2022-07" else "it adds a star only when it is higher"
    assert f"staffing of 4 stars: {four_stars}" in said
    assert "cannot go below 1 star" in said and "ends of the scale" not in said


def test_every_letter_is_explained_where_it_is_shown(opened):
    month = edition("2026-04")
    page, cited = opened(month, width=375), month.ratings.citation_points
    for (ccn,), rows in cited.unique("scope_severity", keep="first").group_by("ccn"):
        text = card(page, ccn, "Health inspections").inner_text()
        assert all(f"{letter}: {LETTERS[letter]}" in text for letter in rows["scope_severity"])
    visit(page, "agreement")
    ccn = month.table("next_survey").filter(pl.col("points_to_keep_star") > 20)["ccn"][0]
    text = card(page, ccn, "The next survey").inner_text()
    assert "G (actual harm)" in text and f"D: {LETTERS['D']}" in text


def test_every_point_of_a_history_can_be_dated(opened):
    month = edition("2026-04")
    before = month.workspace.store.before(MONTHLY, "2026-04").table("published_ratings")
    home = before.join(month.published, on="ccn").filter(pl.col("overall_stars") != pl.col("overall_stars_right"))
    ccn, then, now = home["ccn", "overall_stars", "overall_stars_right"].row(0)
    history = card(page := opened(month, width=375), ccn, "History")
    chart = history.locator("svg").first
    assert chart.locator("rect > title").all_text_contents() == [f"Mar 2026: {then}", f"Apr 2026: {now}"]
    history.locator("summary").press("Enter")
    rows = [row.locator("td").all_inner_texts() for row in history.locator("tbody tr").all()]
    assert [(row[0], int(row[1][0])) for row in rows] == [("Apr 2026", now), ("Mar 2026", then)]
    assert page.evaluate("document.documentElement.scrollWidth") == 375

    peers = page.locator(".card", has_text=PEERS)
    peers.locator("summary").click()
    assert peers.locator("details th").all_inner_texts() == ["Measure", "Mar 2026", "Apr 2026"]
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    months = page.locator(".waiver-months small").all_text_contents()
    assert (len(months), months[0], months[-1]) == (12, "May 2025", "Apr 2026")


def has_percentile(peers, title):
    return peers.locator(".peers tr", has_text=title).first.locator(".percentile[role=img]").count() > 0


def test_a_star_that_its_score_did_not_set_has_no_percentile_against_it(opened):
    month = edition("2026-04")
    page, ratings = opened(month), month.ratings
    one_star = pl.col("exception").is_not_null()
    staffing = ratings.staffing_points.filter(one_star, staffing_stars=1).drop_nulls("staffing_score")
    quality = ratings.qm_scores.filter(one_star, qm_stars=1).drop_nulls("qm_score")
    capped = ratings.inspection_ratings.filter(pl.col("uncapped_stars") > pl.col("inspection_stars"))
    for homes, hidden, shown, why in (
        (staffing, ("Staffing score", "Adjusted RN hours"), "Inspection score", staffing["exception"][0]),
        (quality, ("Quality score", "Long-stay score", "Falls"), "Inspection score", "after an audit"),
        (capped, ("Inspection score",), "Falls", "the abuse icon caps it at 2 stars"),
    ):
        peers = card(page, homes["ccn"][0], PEERS)
        assert not any(has_percentile(peers, title) for title in hidden) and has_percentile(peers, shown)
        assert why in peers.locator(".callout").all_inner_texts()[0]
