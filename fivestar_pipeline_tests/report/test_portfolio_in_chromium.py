import zipfile
from xml.etree import ElementTree

import polars as pl
import pytest

from fivestar_pipeline.reading.home_list import read_home_list
from fivestar_pipeline.report.portfolio import stored_alerts

from ..worked import HOSTILE_NAMES, edition, hostile
from .test_in_chromium import CLIPPED, visit

pytestmark = pytest.mark.e2e


@pytest.fixture
def month():
    return edition("2026-04")


@pytest.fixture
def homes(month):
    groups = pl.Series(["East", "West / 100%"] * 25)
    return month.ratings.rating_snapshot.gather_every(3).with_columns(group=groups)


@pytest.fixture
def page(opened, month, homes):
    return opened(month, homes=read_home_list(homes.select("ccn", "group")))


def listed(page):
    return [text[:6] for text in page.locator(".portfolio td.home small").all_inner_texts()]


def downloaded(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Download spreadsheet").click()
    return download.value.suggested_filename, download.value.path()


def test_the_most_urgent_come_first_and_every_home_is_printed(page, month, homes):
    watched = stored_alerts(month.stored, month.rules).filter(pl.col("ccn").is_in(homes["ccn"].implode()))
    in_order = pl.concat([watched["ccn"], homes["ccn"]]).unique(maintain_order=True).to_list()
    assert watched.height > 10 and listed(page) == in_order[:25]
    page.evaluate("addEventListener('beforeprint', () => window.printed = document.querySelectorAll('td.home').length)")
    page.pdf()
    assert page.evaluate("printed") == 50 and len(listed(page)) == 25


def test_by_keyboard_alone_it_filters_sorts_and_comes_back_as_it_was(page, month, homes):
    def tab_to(text):
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.ariaLabel ?? document.activeElement.textContent") == text:
                return
        raise AssertionError(f"Tab does not reach {text}")

    fallen = month.table("rating_changes").filter(
        pl.col("rating").is_in(["overall", "inspection", "staffing", "qm"]),
        pl.col("stars_after") < pl.col("stars_before"),
    )
    wanted = homes.filter(group="East").join(fallen, on="ccn", how="semi").sort("provider_name")
    tab_to("Show")
    page.keyboard.type("Lost a star")
    tab_to("Filter by name or place")
    page.keyboard.type("east")
    tab_to("Home")
    page.keyboard.press("Enter")
    assert wanted.height > 2 and listed(page) == wanted["ccn"].to_list()
    assert pl.read_excel(downloaded(page)[1])["CCN"].to_list() == listed(page)
    tab_to(wanted["provider_name"][0])
    page.keyboard.press("Enter")
    page.wait_for_selector("main[data-page=home]")
    page.go_back()
    page.wait_for_selector(".portfolio")
    assert listed(page) == wanted["ccn"].to_list()


def test_each_group_state_and_chain_has_its_own_homes_and_fits_a_phone(page, homes):
    page.set_viewport_size({"width": 360, "height": 800})
    state, chain = homes["state"][0], homes["chain_name"].drop_nulls()[0]
    for route, own in (
        ("group/West%20%2F%20100%25", pl.col("group") != "East"),
        (f"state/{state}", pl.col("state") == state),
        (f"chain/{chain}", pl.col("chain_name") == chain),
    ):
        visit(page, route)
        if (more := page.locator(".portfolio .more")).is_visible():
            more.click()
        assert sorted(listed(page)) == homes.filter(own)["ccn"].to_list()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, route
        assert page.evaluate(CLIPPED) == [], route
    for route in ("movers", "chains", "agreement", f"home/{homes['ccn'][0]}", ""):
        assert "Not found" not in visit(page, route)


def test_the_spreadsheet_has_every_home_with_its_stars(page, homes):
    name, path = downloaded(page)
    sheet = pl.read_excel(path, sheet_name="FICTIONAL portfolio 2026-04").sort("CCN")
    assert name == "FICTIONAL Your homes 2026-04.xlsx"
    assert sheet.select("CCN", "Group", "Overall stars").rows() == homes.select("ccn", "group", "overall_stars").rows()


def test_in_the_spreadsheet_text_stays_text(opened):
    page = opened(hostile())
    assert "No score decides these stars" in visit(page, "state/AL")
    _, path = downloaded(page)
    with zipfile.ZipFile(path) as book:
        parts = {name: ElementTree.fromstring(book.read(name)) for name in book.namelist()}
    assert not parts["xl/worksheets/sheet1.xml"].findall(".//{*}f")
    sheet = pl.read_excel(path)
    names = dict(sheet.select("CCN", "Home").rows())
    assert [names[ccn] for ccn in ("015001", "01E002", "015004")] == [HOSTILE_NAMES[at] for at in (0, 1, 3)]
    assert sheet["Copied from CMS"].str.contains("Inspection").all()


def test_the_homes_that_lost_an_overall_star_are_those_of_the_tile(opened):
    visit(page := opened(edition("2026-04")), "state/XA")
    page.get_by_label("Show").focus()
    for words, mark in (("Lost an overall star", ".bad"), ("Gained an overall star", ".good")):
        count = int(page.inner_text(f".tile {mark}")[1:])
        page.get_by_label("Show").select_option(words)
        assert 0 < len(listed(page)) == count


def test_a_home_outside_the_list_is_called_that(opened, month):
    mine, other = month.ratings.rating_snapshot["ccn"][:2]
    page = opened(month, homes=read_home_list([mine, "999999"]))
    assert "Not in your list" in visit(page, f"home/{other}")
    assert "No home in your list" in visit(page, f"search/{other}")
    assert "is in your list, but not in this month’s files" in visit(page, "home/999999")
