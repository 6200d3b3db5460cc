"""The reference scorer against real CMS refreshes, and against examples worked from the guides."""

import csv
import io
import subprocess
import sys
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import pytest

from fivestar_pipeline_tests.generator.sample import FOLDER
from fivestar_pipeline_tests.reference import Citation, Home, Refresh, inspection, rate, read_refresh
from fivestar_pipeline_tests.reference.scorer import overall_stars


def agreement(homes, results, column):
    rated = [home for home in homes if column in home.published_stars]
    return sum(results[home.ccn][column] == home.published_stars[column] for home in rated), len(rated)


def cycle_agreement(homes, results):
    same = [
        home.published_points[cycle["cycle"]] == (cycle["deficiency_points"], cycle["revisit_points"])
        for home in homes
        for cycle in results[home.ccn]["cycles"]
    ]
    return sum(same), len(same)


def test_new_jersey_october_2026(real_data):
    refresh = read_refresh(real_data / "2026-10-nj")
    homes, results = refresh.homes, rate(refresh).homes
    assert cycle_agreement(homes, results) == (22, 22)
    assert agreement(homes, results, "inspection_stars") == (11, 11)
    assert agreement(homes, results, "staffing_stars") == (10, 10)
    assert agreement(homes, results, "short_stay_stars") == (10, 10)
    assert agreement(homes, results, "overall_stars") == (10, 11)
    assert [ccn for ccn, result in results.items() if result["abuse_icon"]] == ["315001"]


def test_alabama_february_2026(real_data):
    refresh = read_refresh(real_data / "2026-02-al")
    homes, results = refresh.homes, rate(refresh).homes
    assert cycle_agreement(homes, results) == (189, 190)
    assert agreement(homes, results, "staffing_stars") == (95, 95)
    for prefix, measures, column, count in (("ls_", 9, "long_stay_stars", 51), ("ss_", 6, "short_stay_stars", 14)):
        complete = [home for home in homes if sum(key.startswith(prefix) for key in home.measures) == measures]
        assert agreement(complete, results, column) == (count, count)


def home_with(month, citations=(), ccn="010001", revisits=0):
    """Surveyed 100 and 500 days before the month. Citations are (days after the last survey, severity, standard)."""
    last = date.fromisoformat(f"{month}-01") - timedelta(100)
    rows = [Citation(last + timedelta(days), 812, sev, "", 1, std, not std) for days, sev, std in citations]
    surveys = {1: last, 2: last - timedelta(400)}
    return Home(ccn, "FICTIONAL", "XA", surveys=surveys, revisits={1: revisits}, citations=rows)


@pytest.mark.parametrize(
    ("month", "days", "revisits", "score"),
    [
        ("2026-04", 15, 1, 15.0),  # One G: 20 × 3/4.
        ("2026-04", 16, 1, 18.0),  # A D and a G: 24 × 3/4.
        ("2026-04", 16, 3, 30.75),  # 70% of 24 rounds to 17.
        ("2025-06", 15, 1, 12.0),  # Two surveys out of three: 20 × 60%.
        ("2008-12", 15, 3, 14.4),  # No 15-day rule, and no revisit points for a survey that found only a D: 24 × 60%.
        ("2011-06", 15, 1, None),
    ],
)
def test_weighted_score(month, days, revisits, score):
    home = home_with(month, [(0, "D", True), (days, "G", False)], revisits=revisits)
    assert rate(Refresh(month, [home])).homes[home.ccn]["inspection_score"] == score


def test_the_2008_guide_counts_revisits_from_f():
    homes = [home_with("2009-06", [(0, letter, True)], f"01000{n}", revisits=3) for n, letter in enumerate("EF")]
    scores = [result["inspection_score"] for result in rate(Refresh("2009-06", homes)).homes.values()]
    assert scores == [4.8, 84.6]  # 8 × 60%, and (16 + 125) × 60%.


def test_the_freeze_passes_over_a_later_survey():
    home = home_with("2018-07", [(0, "L", True), (-400, "E", True)])
    assert rate(Refresh("2018-07", [home])).homes[home.ccn]["inspection_score"] is None
    home.surveys[3] = date(2016, 1, 5)
    assert rate(Refresh("2018-07", [home])).homes[home.ccn]["inspection_score"] == 4.8


def test_cut_points_take_the_mean_of_two_scores_only_at_a_whole_position():
    scores = [Decimal(score) for score in range(1, 11)]
    assert inspection.cut_points({"XA": scores})["XA"] == [Decimal("1.5"), 4, 6, Decimal("8.5")]


@pytest.mark.parametrize(("first", "second", "stars"), [("2025-05", "2025-06", 5), ("2025-06", "2025-07", 1)])
def test_a_star_is_held_until_the_method_changes(first, second, stars):
    home = home_with(first)
    home.published_stars = {"qm_stars": 3}
    before = rate(Refresh(first, [home], cut_points={"XA": [1, 2, 3, 4]}))
    after = rate(Refresh(second, [home], cut_points={"XA": [-4, -3, -2, -1]}), before)
    assert after.homes[home.ccn]["inspection_stars"] == stars


@pytest.mark.parametrize(
    ("domains", "month", "stars"),
    [
        ((1, 5, 5), "2010-11", 3),
        ((1, 5, 5), "2010-12", 2),
        ((3, 4, 3), "2022-06", 4),
        ((3, 4, 3), "2022-07", 3),
        ((4, 4, 3), "2022-06", 4),
        ((5, 5, 1), "2026-04", 4),
        ((2, None, None), "2026-04", 2),
    ],
)
def test_overall_stars(domains, month, stars):
    assert overall_stars(*domains, month) == stars


def test_the_command_rates_a_zip():
    path = min(FOLDER.glob("nursing-homes_*.zip"))
    command = [sys.executable, "-m", "fivestar_pipeline_tests.reference", path]
    done = subprocess.run(command, capture_output=True, check=True, cwd=Path(__file__).parents[1], encoding="utf-8")
    printed = {row["ccn"]: row["overall_stars"] for row in csv.DictReader(io.StringIO(done.stdout))}
    assert printed == {
        home.ccn: str(home.published_stars.get("overall_stars", "")) for home in read_refresh(path).homes
    }
