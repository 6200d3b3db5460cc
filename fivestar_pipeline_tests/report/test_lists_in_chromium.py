"""Search, the filters of movers and differences, and the way back."""

import polars as pl
import pytest

from ..insights.test_names import SPELLINGS
from ..worked import edition, real
from .test_in_chromium import visit

pytestmark = pytest.mark.e2e


@pytest.fixture
def national(real_data):
    return real(real_data / "2021-08-national")


def ccns(page, card=""):
    while (more := page.locator(f"section{card} .more:visible")).count():
        more.click()
    return [text[:6] for text in page.locator(f"section{card} td.name small").all_inner_texts()]


def search(page, text):
    visit(page, "movers")
    page.get_by_role("searchbox").fill(text)
    page.wait_for_selector("main[data-page=search]")
    return ccns(page)


def choose(page, label, value):
    heading = page.query_selector("h1")
    page.get_by_label(label, exact=True).select_option(value)
    page.wait_for_function("heading => !heading.isConnected", arg=heading)


def test_a_city_is_found_however_it_is_written_and_its_homes_come_first(opened, national):
    page, homes = opened(national), national.ratings.rating_snapshot
    assert "city" in page.get_by_role("searchbox").get_attribute("placeholder")
    for city, state, spellings in (
        ("^CHICAGO$", "IL", ("Chicago, IL", "chicago il")),
        (r"^(SAINT|ST\.?) LOUIS$", "MO", ("St. Louis, MO", "Saint Louis MO", "st.louis,mo")),
        (r"^(FORT|FT\.?) WORTH$", "TX", ("Ft. Worth", "Fort Worth")),
        ("^O.?FALLON$", "MO", ("O'Fallon, MO",)),
        ("^BILLINGS$", "MT", ("Billings, MT",)),
    ):
        wanted = set(homes.filter(pl.col("city").str.contains(city), state=state)["ccn"])
        first, *others = (search(page, text) for text in spellings)
        assert wanted and set(first[: len(wanted)]) == wanted and all(each == first for each in others), city


def test_the_page_finds_the_names_that_the_command_does(opened, tmp_path):
    (folder := tmp_path / "month").mkdir()
    homes = pl.DataFrame({"PROVNUM": [f"01500{at}" for at in range(len(SPELLINGS))], "Provider Name": list(SPELLINGS)})
    stars = {"Overall Rating": 3, "Health Inspection Rating": 3}
    homes.with_columns(State=pl.lit("AL"), **stars).write_csv(folder / "NH_ProviderInfo_Apr2026.csv")
    page = opened(real(folder, "2026-04"))
    for ccn, spellings in zip(homes["PROVNUM"], SPELLINGS.values(), strict=True):
        assert [search(page, text) for text in spellings] == [[ccn]] * len(spellings)


def test_movers_and_their_tiles_follow_the_filters_and_keep_their_order(opened):
    visit(page := opened(month := edition("2026-04"), width=375), "movers/inspection")
    page.get_by_role("button", name="Home", exact=True).click()
    moves = month.table("rating_changes").filter(rating="inspection")
    step = pl.col("stars_after") - pl.col("stars_before")
    for label, column, value in (("State", "state", "XA"), ("Cause", "cause", "new_survey")):
        choose(page, label, value)
        moves = moves.filter(pl.col(column) == value)
        assert ccns(page) == moves.sort("provider_name")["ccn"].to_list() != []
        wanted = [f"▲{moves.filter(step > 0).height}", f"▼{moves.filter(step < 0).height}"]
        assert page.locator(".tile .value").all_inner_texts()[:2] == wanted
    assert all(detail in page.inner_text("main") for detail in moves["detail"])
    page.go_back()
    page.wait_for_selector("h2:text-is('Causes')")
    assert [page.get_by_label(label, exact=True).input_value() for label in ("State", "Cause")] == ["XA", ""]


def test_differences_and_their_tiles_follow_the_state_and_can_be_sorted(opened, national):
    visit(page := opened(national), "agreement")
    choose(page, "State", "MO")
    stars = national.table("comparisons").filter(stage="overall_stars", state="MO")
    assert f"{stars.filter(outcome='agrees').height} of {stars.height} stars" in page.inner_text(".tile")
    page.get_by_role("button", name="CMS", exact=True).click()
    wanted = national.table("differences").filter(state="MO").sort("cms", descending=True)
    assert sorted(ccns(page)) == sorted(wanted["ccn"])
    assert [float(text) for text in page.locator(".stacks td[data-title=CMS]").all_inner_texts()] == list(wanted["cms"])


def test_back_and_forward_return_to_each_page_as_it_was_left(opened):
    visit(page := opened(edition("2026-04")), "search/fictional")
    page.get_by_role("button", name="Staffing").click()
    rows = ccns(page)
    (link := page.locator("tbody a").nth(80)).scroll_into_view_if_needed()
    top = page.evaluate("scrollY")
    link.click()
    page.click(".what-if summary:text('Staffing')")
    page.fill("[name=add_rn_hprd]", "1")
    outcome = page.inner_text(".outcome")
    page.go_back()
    page.wait_for_selector("main[data-page=search]")
    assert page.evaluate("scrollY") == top > 0 and page.locator("tbody tr").count() == len(rows) and ccns(page) == rows
    assert page.get_by_role("searchbox").input_value() == "fictional" and link.evaluate("a => a.matches(':focus')")
    page.go_forward()
    assert page.input_value("[name=add_rn_hprd]") == "1" and page.inner_text(".outcome") == outcome
