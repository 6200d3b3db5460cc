import polars as pl
import pytest

from fivestar_pipeline.insights.outlook.alerts import CONCERNS, alerts
from fivestar_pipeline.report.portfolio import stored_alerts
from fivestar_pipeline.rules.book import load_rules
from fivestar_pipeline.tables.forecasts import FORECAST
from fivestar_pipeline.tables.insights import OUTLOOK
from fivestar_pipeline.tables.provider_file import PUBLISHED_RATINGS
from fivestar_pipeline.tables.results import RATING_SNAPSHOT
from fivestar_pipeline.tables.standing import SPECIAL_FOCUS

from ..worked import edition

MONTH = "2026-04"
# Three bands in 90 points, so 3 points is near. Staffing's run from 155 to 320, so 5.5 is.
CUTS = pl.DataFrame(
    {"state": "XA", "max_2_stars": 100.0, "max_3_stars": 60.0, "max_4_stars": 30.0, "max_5_stars": 10.0}
)
USUAL = {f"{name}_stars": 3 for name in ("overall", "inspection", "staffing", "qm")} | {
    "state": "XA",
    "overall_basis": "records",
    "special_focus": False,
    "inspection_score": 45.0,
}


def alerts_of(*homes, forecast=None):
    rows = pl.DataFrame([{"ccn": f"0150{at:02}", **USUAL, **home} for at, home in enumerate(homes)])
    forecasts = [FORECAST.completed(rows.with_columns(**forecast))] if forecast else []
    tables = (RATING_SNAPSHOT, OUTLOOK, SPECIAL_FOCUS, PUBLISHED_RATINGS)
    snapshot, outlook, listed, published = (table.completed(rows) for table in tables)
    return alerts(MONTH, load_rules().in_force(MONTH), snapshot, outlook, CUTS, listed, published, forecasts)


@pytest.mark.parametrize(
    ("home", "expected"),
    [
        ({"inspection_margin_points": 3.0}, ("lose_overall", "near", 2, 2)),
        ({"inspection_margin_points": 3.001}, None),
        ({"inspection_margin_points": -20.0}, ("lose_overall", "held", 2, 2)),
        ({"inspection_points_to_next": 3.0, "inspection_score": 33.0}, ("gain_overall", "near", 4, 4)),
        ({"inspection_points_to_next": 3.5, "inspection_score": 33.5}, None),
        ({"inspection_points_to_next": 0.001, "inspection_score": 30.0}, ("gain_overall", "held", 4, 4)),
        ({"inspection_score": 20.0}, None),
        ({"staffing_margin_points": 5.0}, ("lose_domain", "near", 2, 3)),
        ({"staffing_margin_points": 6.0}, None),
        ({"staffing_margin_points": 5.0, "staffing_stars": 2}, ("lose_overall", "near", 1, 2)),
        ({"staffing_points_to_next": 5.0}, ("gain_domain", "near", 4, 3)),
        ({"qm_points_to_next": 5.0, "qm_stars": 4, "long_stay_stars": 4}, ("gain_overall", "near", 5, 4)),
        ({"ageing_month": "2026-10", "ageing_stars": 5}, ("gain_overall", "ageing", 5, 5)),
        ({"ageing_month": "2026-11", "ageing_stars": 5}, None),
        ({"inspection_margin_points": 1.0, "overall_basis": "published_star"}, ("lose_domain", "near", 2, None)),
        ({"inspection_margin_points": 1.0, "overall_stars": None}, ("lose_domain", "near", 2, None)),
        ({"special_focus": True}, ("special_focus", "in_program", None, None)),
        ({"special_focus_candidate": True}, ("special_focus", "cms_candidate", None, None)),
        ({"special_focus_candidate": True, "candidate": False}, ("special_focus", "cms_candidate", None, None)),
        ({"candidate": True, "points_from_list": 0.0}, ("special_focus", "candidate", None, None)),
        ({"candidate": False, "points_from_list": 3.0}, ("special_focus", "near_list", None, None)),
        ({"candidate": False, "points_from_list": 3.5}, None),
    ],
)
def test_one_home(home, expected):
    found = alerts_of(home).select("concern", "kind", "stars_after", "overall_after").rows()
    assert found == ([expected] if expected else [])


def test_a_forecast_counts_until_its_month_and_takes_the_place_of_a_near_score():
    home = {"staffing_margin_points": 1.0}
    fall = {"staffing_stars": 1, "staffing_stars_before": 3, "for_month": pl.lit("2026-07")}
    assert alerts_of(home, forecast=fall).select("kind", "overall_after", "month").rows() == [
        ("forecast", 2, "2026-07")
    ]
    for change in ({"for_month": pl.lit(MONTH)}, {"staffing_stars_before": 1}):
        assert alerts_of(home, forecast=fall | change)["kind"].to_list() == ["near"]


def test_the_most_urgent_come_first():
    in_order = [
        {"ageing_month": "2026-05", "ageing_stars": 2},
        {"ageing_month": "2026-09", "ageing_stars": 2},
        {"inspection_margin_points": -1.0},
        {"inspection_margin_points": 2.0},
        {"staffing_margin_points": 4.0, "staffing_stars": 2},
        {"special_focus": True},
        {"special_focus_candidate": True},
        {"candidate": True},
        {"staffing_margin_points": 0.0},
        {"ageing_month": "2026-05", "ageing_stars": 4},
        {"staffing_points_to_next": 1.0},
    ]
    found = alerts_of(*reversed(in_order))
    assert found["ccn"].to_list() == [f"0150{at:02}" for at in reversed(range(len(in_order)))]
    assert found["concern"].unique(maintain_order=True).to_list() == list(CONCERNS)


def test_a_citation_takes_the_star_that_an_alert_says_it_would():
    month = edition(MONTH)
    at_risk = stored_alerts(month.stored, month.rules).filter(
        pl.col("points") < 1, concern="lose_overall", kind="near", rating="inspection"
    )
    assert at_risk.height >= 3
    for ccn, stars, overall in at_risk.select("ccn", "stars_after", "overall_after").head(3).rows():
        after, _ = month.what_if(ccn, add=["F550:D"])
        assert (after["inspection"]["stars_after"], after["overall"]["stars_after"]) == (stars, overall)
