"""The card of the next survey, and the form that rolls the cycles, against the package."""

import pytest

from fivestar_pipeline import api

from ..next_survey.test_budgets import either_side, of_each_kind
from ..worked import edition, real
from .test_in_chromium import visit

pytestmark = pytest.mark.e2e

TRY = """(citations) => {
  document.querySelector(".what-if > button").click();
  document.querySelector(".next-survey button").click();
  for (const [tag, letter] of citations.map((text) => text.split(":"))) {
    document.querySelector(".what-if [name=tag]").value = tag;
    document.querySelector(".what-if [name=letter]").value = letter;
    document.querySelector(".what-if form button").click();
  }
  const shown = (rating) => document.querySelector(`[data-rating=${rating}]`).dataset;
  return [shown("overall").shown, shown("inspection").shown, shown("inspection").score].map(Number);
}"""


@pytest.mark.parametrize("key", ["2021-11", "2026-04"])
def test_the_form_rolls_the_cycles_as_the_package_does(opened, key):
    page = opened(month := edition(key))
    for home in of_each_kind(month.table("next_survey")).to_dicts():
        visit(page, f"home/{home['ccn']}")
        for survey in (*either_side(home["points_to_keep_star"] or 0), ["F600:D", "F689:J", "F884:F"]):
            rows, _ = api.what_if(home["ccn"], add_citations=survey, next_survey=True, data_dir=month.data_dir)
            wanted = [*rows["shown_after"][:2], rows["score_after"][1]]
            assert page.evaluate(TRY, survey) == pytest.approx(wanted), (home, survey)


def test_a_real_homes_card_has_the_budget_the_odds_and_the_states_tags(opened, real_data):
    page = opened(month := real(real_data / "2026-06-ri"), width=360)
    visit(page, "home/415004")
    card, row = " ".join(page.inner_text(".next-survey").split()), month.table("next_survey").filter(ccn="415004")
    assert "Due by May 19, 2027" in card and "Up to 49 points to keep 4 stars for inspections: about 12 D" in card
    assert f"Now 49 {row['chance_of_4'].item():.0%}" in card
    assert page.inner_text(".cited-tags tr:has-text('F0812')").split()[-6:] == ["40%", "F", "16", "33%", "of", "49"]
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    assert page.inner_text(".what-if h2 + p").startswith("Our stars for this home do not match CMS’s.")
    assert page.evaluate(TRY, ["F689:G"])[1] == 4 and "▲" not in page.inner_text(".outcome")
    page.click(".what-if > button")
    assert not page.is_checked("[name=next_survey]") and "→" not in page.inner_text(".outcome")
