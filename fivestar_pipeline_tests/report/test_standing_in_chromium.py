"""The cards for peers, Special Focus and the way up, against the tables that they show."""

import shutil
from types import SimpleNamespace

import polars as pl
import pytest

from fivestar_pipeline import api
from fivestar_pipeline.store.records import MONTHLY

from ..building import workspace_at
from ..store.test_released import RELEASED
from ..worked import edition, real
from .test_in_chromium import visit
from .test_what_if_in_chromium import press

pytestmark = pytest.mark.e2e
WAY_UP = "The easiest way up"


def card(page, ccn, title):
    visit(page, f"home/{ccn}")
    return page.locator(f".card:has(> h2:text-is('{title}'))")


def test_a_measure_has_its_percentiles_and_its_history_in_words(opened):
    month = edition("2026-04")
    march = month.workspace.store.require(MONTHLY, "2026-03").table("peers").select("ccn", "measure", before="value")
    rows = month.table("peers").join(march, on=["ccn", "measure"]).drop_nulls("state_percentile")
    page = opened(month)
    for at, measure, title in ((0, "ls_falls", "Falls with major injury"), (-1, "qm_score", "Quality score")):
        home = rows.filter(measure=measure).sort("ccn").row(at, named=True)
        row = card(page, home["ccn"], "Among its peers").locator("tr", has_text=title)
        state, *_, line = (each.get_attribute("aria-label") for each in row.get_by_role("img").all())
        assert state.startswith(f"Better than {int(home['state_percentile'])}% of {home['state_homes']} homes")
        shown = [float(part.split(": ")[1].replace(",", "")) for part in line.split(";")]
        assert shown == pytest.approx([home["before"], home["value"]], abs=0.05) and "Mar 2026" in line


def test_a_missing_percentile_has_its_reason(opened, real_data):
    month = real(real_data / "2026-06-wa")
    peers = card(opened(month), month.table("peers")["ccn"][0], "Among its peers")
    assert "only part of the nation" in peers.inner_text() and peers.locator("[title$='in the US']").count() == 0
    assert peers.locator("[title$='in WA']").count() > 0


def test_special_focus_gives_the_rank_and_the_distance(opened):
    month = edition("2026-04")
    page, homes = opened(month), month.table("special_focus")
    for candidate, distance, words in ((True, "points_to_leave", "On"), (False, "points_from_list", "Off")):
        home = homes.filter(candidate=candidate).drop_nulls(distance).row(0, named=True)
        ranked = homes.filter(state=home["state"])["state_rank"].count()
        rank, points, verdict = card(page, home["ccn"], "Special Focus").locator("li b").all_inner_texts()
        assert (rank, verdict) == (f"{home['state_rank']} of {ranked}", f"{words} the list")
        assert float(points.split()[0]) == home[distance]


def figures(way_up):
    return [float(text.strip("$").replace(",", "")) for text in way_up.locator("li b").all_inner_texts()]


def test_hours_become_staff_and_a_cost_by_keyboard(opened):
    month = edition("2026-04")
    rows = month.table("way_up").filter(outcome="plan").drop_nulls("staff")
    plan = rows.filter(pl.len().over("ccn") == 3).partition_by("ccn")[0]
    rn, others = (
        plan.filter(staff=staff)
        .select((pl.col("added_hprd") * pl.col("days_a_week") * pl.col("residents")).sum())
        .item()
        for staff in ("rn", "lpn_or_aide")
    )
    way_up = card(page := opened(month, width=360), plan["ccn"][0], WAY_UP)
    assert way_up.locator(".advice li").all_inner_texts()[:3] == plan["advice"].to_list()
    page.focus("[name=residents]")
    press(page, "Tab 5 0")
    assert "type your wages" in way_up.inner_text()
    press(page, "Tab 3 0 Tab 2 0")
    assert figures(way_up) == pytest.approx(
        [rn + others, (rn + others) / 40, (rn * 50 + others * 20) * 365 / 7], abs=0.51
    )
    press(page, "Home -")
    assert figures(way_up)[2] == pytest.approx((rn * 50 + others * 30) * 365 / 7, abs=0.51)
    press(page, "Tab Enter")
    assert "{} → {}".format(*plan["overall_stars", "overall_stars_after"].row(0)) in page.inner_text(
        "[data-rating=overall]"
    )
    assert page.evaluate("document.activeElement.closest('.what-if') && document.documentElement.scrollWidth") == 360


def try_plans(page, rows):
    plans = rows.drop_nulls("measure").filter(pl.struct("measure", "outcome").is_first_distinct())
    assert plans["ccn"].n_unique() >= 3
    visit(page, "agreement")
    for plan in plans.unique("ccn", maintain_order=True).to_dicts():
        card(page, plan["ccn"], WAY_UP).get_by_role("button").dispatch_event("click")
        assert int(page.get_attribute(f"[data-rating={plan['domain']}]", "data-stars")) >= plan["domain_stars_after"]
        assert page.get_attribute("[data-rating=overall]", "data-shown") == str(plan["overall_stars_after"]), plan


@pytest.mark.parametrize("key", ["2009-06", "2021-11", "2026-04"])
def test_each_plan_gains_its_star_in_the_page(opened, key):
    try_plans(opened(edition(key)), edition(key).table("way_up"))


def test_real_homes_are_told_to_wait_or_what_is_nearest_and_when_our_star_differs(opened, real_data):
    month = real(real_data / "2026-02-al")
    page, rows = opened(month), month.table("way_up")
    text = card(page, "015117", WAY_UP).inner_text()
    assert "Waiting gains a star. In June 2026" in text and "Only a better survey" not in page.inner_text("main")
    for row in (
        rows.filter(outcome="out_of_reach").row(0, named=True),
        rows.drop_nulls("note").drop_nulls("advice").row(0, named=True),
    ):
        text = card(page, row["ccn"], WAY_UP).inner_text()
        assert all(row[name] in text for name in ("reason", "advice", "note") if row[name])
    try_plans(page, rows)
    try_plans(page, rows.drop_nulls("note"))


def test_a_list_is_ranked_by_cost_in_the_page_as_by_the_command(opened, tmp_path):
    month = edition("2026-04")
    ours = api.ways_up(rn_wage=50, aide_wage=20, state="XA", data_dir=month.data_dir).drop_nulls("rank")
    visit(page := opened(month), "state/XA")
    costs = page.locator(".costs")
    assert costs.locator("table").is_hidden()
    costs.locator("[name=rn_wage]").fill("50")
    costs.locator("[name=aide_wage]").fill("20")
    assert ours["ccn"][0] in costs.locator("tbody tr").first.inner_text()
    with page.expect_download() as saving:
        costs.get_by_role("button", name="Download the ranking").click()
    saving.value.save_as(path := tmp_path / "ranking.xlsx")
    saved = pl.read_excel(path).drop_nulls("Rank")
    assert ours["cost_dollars_a_year"].max() > 0
    assert saved["Rank", "CCN"].rows() == ours["rank", "ccn"].rows()
    assert saved["Cost a year, $"].to_list() == pytest.approx(ours["cost_dollars_a_year"].to_list(), abs=1)


def test_it_says_when_only_a_survey_can_gain_a_star(opened):
    month = edition("2026-04")
    stuck = month.table("way_up").filter(outcome="survey")["ccn"][0]
    assert "Only a better survey" in card(opened(month), stuck, WAY_UP).inner_text()


def test_a_month_of_the_last_release_says_what_it_lacks(opened, data_dir):
    shutil.unpack_archive(RELEASED / "format_1.tar.xz", data_dir)
    workspace = workspace_at(data_dir)
    ccn = workspace.store.require(MONTHLY).table("rating_snapshot").drop_nulls("qm_score")["ccn"][0]
    text = visit(opened(SimpleNamespace(workspace=workspace)), f"home/{ccn}")
    assert "stored without percentiles" in text and "Since Mar 2026" in text and "were not kept" in text
    assert WAY_UP not in text
