import pytest

from fivestar_pipeline import api
from fivestar_pipeline.reading.home_list import read_home_list
from fivestar_pipeline_tests.payments.stores import three_homes
from fivestar_pipeline_tests.report.test_in_chromium import visit
from fivestar_pipeline_tests.worked import edition

pytestmark = pytest.mark.e2e


def card(page, route, title):
    visit(page, route)
    return page.locator("section.card", has=page.get_by_role("heading", name=title, exact=True))


def words(element):
    return " ".join(element.inner_text().split())


def test_a_home_s_penalties_lie_on_one_time_line_with_its_surveys_and_stars(opened):
    page = opened(three_homes())
    line = card(page, "home/015001", "Time line")
    assert "1 payment denial $30 in fines per certified bed $3,000 in 2 fines" in words(line)
    assert [words(row) for row in line.locator("tbody tr").all()] == [
        "2026-04 Overall star: ▼ 4 → 2",
        "2025-04-01 Payment for new admissions denied for 42 days",
        "2025-03-04 Standard survey",
        *["2025-03-04 Fine of $1,500"] * 2,
    ]
    survey, fine, denial, star = (line.locator(f".{each}").first for each in ("survey", "fine", "denial", "month"))
    assert (
        survey.bounding_box()["x"] == fine.bounding_box()["x"] < denial.bounding_box()["x"] < star.bounding_box()["x"]
    )
    assert "be without the waiver from September 2026" in words(page.locator("main"))


def test_chains_states_lists_and_the_comparison_have_the_totals(opened):
    month = three_homes()
    page = opened(month)
    assert "$20 in fines per certified bed $3,000 in 2 fines" in words(card(page, "chain/ONE", "Penalties"))
    assert "$20 $3,000 in all" in words(card(page, "chains", "Each chain’s homes"))
    assert "$20 in fines per certified bed $3,700 in 3 fines" in words(card(page, "state/AL", "Penalties"))
    assert "$20 was $10" in words(card(page, "compare/2025-10/2026-04/chain", "Side by side"))
    assert "$20 was –" in words(card(page, "compare/2025-09/2026-04/chain", "Side by side"))
    listed = opened(month, homes=read_home_list(["015001"]))
    assert "$30 in fines per certified bed $3,000 in 2 fines" in words(card(listed, "", "Penalties"))


def test_the_page_scores_and_rates_a_change_as_the_package_does(opened):
    month = edition("2026-04")
    page, scores = opened(month), month.table("vbp_scores")
    staffed = month.table("staffing_points").drop_nulls(["staffing_score", "adjusted_total_hprd"])
    for ccn in scores.join(staffed, on="ccn", how="semi")["ccn"].gather_every(25):
        assert "Our own calculation agrees" in words(card(page, f"home/{ccn}", "Value-based purchasing, FY2026"))
        page.locator(".what-if summary", has_text="Staffing").click()
        for name, value in {"add_rn_hprd": "0.7", "total_turnover_pct": "31", "medicare_revenue": "2,500,000"}.items():
            page.fill(f".what-if [name={name}]", value)
        _, notes = api.what_if(
            ccn, values={"total_turnover_pct": 31}, add_rn_hprd=0.7, medicare_revenue=2.5e6, data_dir=month.data_dir
        )
        assert words(page.locator(".money .callout")) in notes
