import re

import polars as pl
import pytest

from ..worked import EDITIONS, HOSTILE_NAMES, edition, hostile, real

pytestmark = pytest.mark.e2e

CLIPPED = """[...document.querySelectorAll(".scroll")]
  .filter((box) => box.checkVisibility() && box.scrollWidth > box.clientWidth)
  .map((box) => box.closest("section").querySelector("h2")?.textContent)"""


def visit(page, route):
    page.evaluate("route => { document.querySelector('main').replaceChildren(); location.hash = route }", f"#/{route}")
    page.wait_for_selector("h1")
    text = page.inner_text("main")
    assert not re.search(r"\b(null|undefined|NaN|false|Infinity)\b|\[object", page.inner_html("main")), route
    return text


def assert_every_page_fits_a_phone(page, month):
    snapshot = month.ratings.rating_snapshot
    kinds = pl.any_horizontal(pl.col("^.*_reason$", "^.*_basis$", "abuse_icon", "special_focus").is_first_distinct())
    homes = [f"home/{ccn}" for ccn in snapshot.filter(kinds)["ccn"]]
    for route in ("movers", "compare", "chains", "agreement", "", f"state/{snapshot['state'][0]}", "search/a", *homes):
        assert "Not found" not in visit(page, route)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, route
        assert page.evaluate(CLIPPED) == [], route


@pytest.mark.parametrize("key", [*EDITIONS, "2011-06"])
def test_every_page_of_every_edition(opened, key):
    assert_every_page_fits_a_phone(opened(edition(key), width=360), edition(key))


@pytest.mark.parametrize(
    ("folder", "agreement"), [("2026-10-nj", "None compared"), ("2021-08-national", "14,601 of 15,048 stars")]
)
def test_every_page_of_real_data(opened, real_data, folder, agreement):
    page = opened(month := real(real_data / folder), width=360)
    assert agreement in page.inner_text("main") and "FICTIONAL" not in page.inner_text("body")
    assert_every_page_fits_a_phone(page, month)


def test_a_search_leads_to_the_homes_working_and_history(opened):
    month = edition("2026-04")
    home = month.ratings.rating_snapshot.filter(overall_stars=4).row(0, named=True)
    page = opened(month)
    page.get_by_role("searchbox").press_sequentially(home["provider_name"].lower())
    page.click(f"main a[href='#/home/{home['ccn']}']")
    page.wait_for_selector("main[data-page=home]")
    assert page.locator(".tile .stars").first.get_attribute("aria-label") == "4 stars"
    assert f"{month.refresh.citations.filter(ccn=home['ccn']).height} citations" in page.inner_text("main")
    assert page.locator("svg[aria-label^=Overall]").get_attribute("aria-label").endswith("Apr 2026: 4")
    page.get_by_role("searchbox").fill("010000")
    page.keyboard.press("Enter")
    page.wait_for_selector("text=CCN 010000")


def test_movers_are_filtered_and_tables_are_sorted(opened):
    month = edition("2026-04")
    page = opened(month)
    visit(page, "movers/inspection")
    page.get_by_label("Cause").select_option("new_survey")
    page.wait_for_selector("h2:text-is('Causes')", state="detached")
    assert (
        page.locator("tbody tr").count()
        == month.table("rating_changes").filter(rating="inspection", cause="new_survey").height
    )
    visit(page, "search/fictional")
    page.get_by_role("button", name="Overall").click()
    page.get_by_role("button", name="Show more").click()
    stars = [int(text[0]) for text in page.locator("tbody td:nth-child(2)").all_inner_texts() if text[0].isdigit()]
    assert stars == month.ratings.rating_snapshot["overall_stars"].drop_nulls().sort(descending=True).to_list()


def test_a_name_stays_text(opened):
    page = opened(hostile())
    for route in ("home/015001", "state/AL", "chains"):
        assert HOSTILE_NAMES[0] in visit(page, route)
    page.click("tbody a")
    page.wait_for_selector("main[data-page=chain]")
    assert page.inner_text("h1") == HOSTILE_NAMES[0] and page.locator("img").count() == 0
    assert all("Not found" in visit(page, route) for route in ("home/<b>", "constructor", "%"))


def test_print_keeps_the_fictional_label_and_drops_the_controls(opened):
    page = opened(edition("2026-04"))
    page.emulate_media(media="print")
    assert page.is_visible(".fictional") and not page.is_visible("nav") and not page.is_visible("input")
