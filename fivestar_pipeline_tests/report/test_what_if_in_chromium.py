"""The page's what-if against the package's. The changes are typed into the page's own form."""

import random
import re
from datetime import date, timedelta

import polars as pl
import pytest

from fivestar_pipeline import api
from fivestar_pipeline.scoring.rescoring import ADDED_HOURS
from fivestar_pipeline.tables.standing import RN_HOURS

from ..insights.test_what_if import cited_on_its_last_survey
from ..worked import edition, hostile, real
from .test_in_chromium import visit

pytestmark = pytest.mark.e2e

# Each formula for inspections, staffing, quality and the overall star is in one of these.
EDITIONS = ("2009-06", "2015-06", "2018-07", "2020-09", "2021-11", "2023-06", "2026-04")
HOMES, ROUNDS = 25, 4
FIGURES = ("stars", "score", "shown")
TAGS = ("0600", "0600", "0223", "0689", "0309", "0880", "0884", "6899")

OFFERED = """() => {
  const all = (selector) => [...document.querySelectorAll(`.what-if ${selector}`)];
  return {
    measures: all("[type=number]").map((input) => [input.name, Number(input.max)]),
    surveys: all("[name=survey] option").map((option) => option.value),
    cited: all(".cited [type=checkbox]").map((box) => box.value),
  };
}"""
TRY = """({ values, add, remove }) => {
  const one = (selector) => document.querySelector(`.what-if ${selector}`);
  const type = (name, value, event = "input") => {
    one(`[name=${name}]`).value = value;
    one(`[name=${name}]`).dispatchEvent(new Event(event, { bubbles: true }));
  };
  one("> button").click();
  for (const [name, value] of Object.entries(values)) type(name, value);
  for (const citation of remove) one(`[value="${citation}"]`).click();
  for (const [tag, letter, survey, day] of add.map((text) => text.split(":"))) {
    type("tag", tag);
    type("letter", letter);
    type("survey", survey === "complaint" ? survey : day, "change");
    type("day", day);
    one("form button").click();
  }
  return [...document.querySelectorAll(".outcome li")].map((item) => ({ ...item.dataset }));
}"""


def a_value(chance, month, name, highest):
    """Another home's, or one on a cut point or beside it, or an extreme."""
    if name == "admin_departures":
        return chance.randrange(4)
    if name in ADDED_HOURS:
        return chance.choice([0, 0.05, 0.3, 1.2, 11])
    if chance.random() < 0.06:
        return chance.choice([0, 1.5, highest / 2, highest])
    if (table := month.rules.measure_points(name)) and chance.random() < 0.5:
        beside = chance.choice(table.limits) + chance.choice([-1, -0.5, 0, 0.5, 1]) / 10**table.places
        return min(highest, max(0, round(beside * table.scale, 10)))
    staffing, points = month.ratings.staffing_points, month.ratings.qm_points
    seen = (staffing[name] if name in staffing else points.filter(measure=name)["value"]).drop_nulls().sort()
    return chance.choice(seen.to_list() or [1])


def a_citation(chance, month, offered):
    """Often a duplicate of one that the home has, or just too far from it to be one."""
    tag, day = (
        f"F{chance.choice(TAGS)}",
        date.fromisoformat(f"{month.stored.key}-01") - timedelta(chance.randrange(1200)),
    )
    if offered["cited"] and chance.random() < 0.5:
        tag, cited = chance.choice(offered["cited"]).split(":")
        day = date.fromisoformat(cited) + timedelta(chance.choice([-16, -15, 0, 3, 15, 16]))
    survey = chance.choice([*offered["surveys"], "complaint"])
    where = f"complaint:{day}" if survey == "complaint" else f"standard:{survey}"
    return f"{tag}:{chance.choice('BDDEFFGHJL')}:{where}"


def a_scenario(chance, month, offered):
    def some(options, most):
        return chance.sample(options, chance.randint(0, min(most, len(options))))

    values = {name: a_value(chance, month, name, highest) for name, highest in some(offered["measures"], 12)}
    if values.keys() & ADDED_HOURS:
        values = {name: value for name, value in values.items() if name in ADDED_HOURS or not name.endswith("_hprd")}
    return {
        "values": values,
        "add": [a_citation(chance, month, offered) for _ in range(chance.randrange(5) if offered["surveys"] else 0)],
        "remove": some(offered["cited"], 4),
    }


def unusual_homes_first(chance, month):
    snapshot, points = month.ratings.rating_snapshot, month.ratings.qm_points
    kinds = pl.col("^.*_reason$", "^.*_basis$", "abuse_icon", "special_focus").is_first_distinct()
    homes = [
        *snapshot.filter(pl.any_horizontal(kinds))["ccn"],
        *points.sort("ccn").unique(["side", "source"], keep="first", maintain_order=True)["ccn"],
        *month.ratings.inspection_ratings.filter(pl.col("rated_month").is_first_distinct())["ccn"],
        *chance.sample(snapshot["ccn"].to_list(), min(HOMES, snapshot.height)),
    ]
    return list(dict.fromkeys(homes))[:HOMES]


def slips(notes):
    return [note for note in notes if re.search("may not exist|scored again|scored each time|more than total", note)]


def assert_they_agree(page, month, ccn, scenario):
    """Gives the number of stars that moved."""
    values = dict(scenario["values"])
    changes = {
        "add_citations": scenario["add"],
        "remove_citations": scenario["remove"],
        RN_HOURS: values.pop(RN_HOURS, 0),
    }
    rows, notes = api.what_if(ccn, values=values, **changes, data_dir=month.data_dir)
    wanted = {(row["rating"], figure): row[f"{figure}_after"] for row in rows.to_dicts() for figure in FIGURES}
    shown = {
        (item["rating"], figure): float(item[figure]) if figure in item else None
        for item in page.evaluate(TRY, scenario)
        for figure in FIGURES
    }
    assert shown == pytest.approx(wanted, abs=1e-5), (ccn, scenario)
    assert slips(page.locator(".outcome .callout").all_inner_texts()) == slips(notes), (ccn, scenario)
    return rows["stars_before"].ne_missing(rows["stars_after"]).sum()


def stars_moved(page, month, fewest_changes):
    """Tries a scenario on each home, and goes round again until there have been enough changes."""
    chance, changes, moved = random.Random(month.stored.key), 0, 0
    homes = unusual_homes_first(chance, month)
    for at, ccn in enumerate(homes * ROUNDS):
        if at >= len(homes) and changes >= fewest_changes:
            break
        text = visit(page, f"home/{ccn}")
        if not page.locator(".what-if").count():
            assert "The home is not rated, whatever its scores" in text, ccn
            continue
        scenario = a_scenario(chance, month, page.evaluate(OFFERED))
        moved += assert_they_agree(page, month, ccn, scenario)
        changes += sum(map(len, scenario.values()))
    assert changes >= fewest_changes
    return moved


@pytest.mark.parametrize("key", EDITIONS)
def test_the_page_agrees_with_the_package(opened, key):
    assert stars_moved(opened(edition(key)), edition(key), fewest_changes=200) >= 20


@pytest.mark.parametrize("folder", ["2026-10-nj", "2023-ri"])
def test_it_agrees_on_real_homes(opened, real_data, folder):
    month = real(real_data / folder)
    assert stars_moved(opened(month), month, fewest_changes=50) > 0


def press(page, keys):
    for key in keys.split():
        page.keyboard.press(key)


def test_it_works_by_keyboard_and_refuses_a_value_out_of_range(opened):
    month = edition("2026-04")
    ccn = month.ratings.rating_snapshot.filter(inspection_stars=5, staffing_stars=3)["ccn"][0]
    visit(page := opened(month, width=360), f"home/{ccn}")
    page.focus(".what-if summary")
    press(page, "Enter Tab Tab F 6 0 0 Tab L Tab Tab Enter")
    assert "5 → 1" in page.inner_text("[data-rating=inspection]")
    assert "get the abuse icon" in page.inner_text(".outcome")
    press(page, "Tab Enter")
    assert "→" not in page.inner_text(".outcome")
    page.focus(".what-if summary:text('Staffing')")
    press(page, "Enter Tab 2 5")
    assert page.inner_text(".outcome").endswith("must be a number from 0 to 24.")
    press(page, "Backspace Tab Tab Tab 1")
    assert page.inner_text(".outcome") == "Add hours or set hours, not both."
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_copied_star_offers_nothing_and_says_why(opened):
    visit(page := opened(hostile()), "home/015001")
    assert page.locator(".what-if input:not(.money[hidden] *)").count() == 0
    assert "This star is copied from CMS, so it cannot move" in page.text_content("main")


def add(page, *tags):
    for tag in tags:
        page.fill("[name=tag]", tag)
        page.select_option("[name=letter]", "G")
        page.click(".what-if form button")


@pytest.mark.parametrize("next_survey", [False, True])
def test_slips_are_pointed_out_in_the_commands_words_and_cover_no_field(opened, next_survey):
    ccn, tag, _ = cited_on_its_last_survey(month := edition("2026-04"))
    visit(page := opened(month, width=375), f"home/{ccn}")
    for summary in page.locator(".what-if summary").all():
        summary.click()
    page.set_checked("[name=next_survey]", next_survey)
    add(page, *(tags := (tag, "F6899", "F6899")))
    page.fill("[name=reported_rn_hprd]", "9")
    changes = {"values": {"reported_rn_hprd": 9}, "add_citations": [f"{tag}:G" for tag in tags]}
    _, notes = api.what_if(ccn, **changes, next_survey=next_survey, data_dir=month.data_dir)
    assert slips(page.locator(".outcome .callout").all_inner_texts()) == slips(notes)
    assert len(slips(notes)) == 4 - next_survey
    page.locator(".what-if [type=number]").last.focus()
    for _ in range(25):
        page.keyboard.press("Shift+Tab")
        field, pinned = (page.locator(each).bounding_box() for each in (":focus", ".outcome"))
        assert pinned["y"] + pinned["height"] <= field["y"] <= 800 - field["height"]


def test_a_plan_or_a_survey_replaces_the_readers_changes_only_when_told_to(opened):
    month, answers = edition("2026-04"), []
    plans = month.table("way_up").filter(outcome="plan")
    ccn = plans.join(month.table("next_survey").filter(basis="records"), on="ccn", how="semi")["ccn"].min()
    visit(page := opened(month), f"home/{ccn}")
    page.on("dialog", lambda dialog: dialog.accept() if answers.pop() else dialog.dismiss())
    page.click("text=Try this plan")
    page.click("text=Try this plan")
    page.click(".what-if summary")
    for button in ("Try this plan", "Try a survey"):
        add(page, "F940")
        for goes_on in (False, True):
            answers.append(goes_on)
            page.click(f"text={button}")
            assert not answers and page.locator(".added p").count() == (not goes_on)
    assert page.is_checked("[name=next_survey]")
