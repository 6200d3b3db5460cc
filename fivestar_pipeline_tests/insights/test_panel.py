import polars as pl
import pytest

from fivestar_pipeline.insights.panel import panel
from fivestar_pipeline.payments.result_tables import PENALTY_TOTALS
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.tables.provider_file import PROVIDERS
from fivestar_pipeline.tables.traits import HOME_TRAITS

from ..scoring.examples import BOOK, first, frame, rated, shown
from ..worked import edition
from .test_cms_star import CUTS, HOME, scoring


def row_of(ratings, month="2025-11", **cms):
    refresh, stars = Refresh(month, frame(PROVIDERS, [HOME])), shown(ratings, [cms]).rating_snapshot
    return first(panel(refresh, BOOK.in_force(month), ratings, stars, HOME_TRAITS.empty(), PENALTY_TOTALS.empty()))


def distances(row, name="inspection"):
    return row[f"{name}_from_lower_cut"], row[f"{name}_from_upper_cut"]


@pytest.mark.parametrize(
    ("points", "cms", "expected"),
    [(20, 4, (0, -10)), (21, 3, (19, -1)), (10, 5, (0, None)), (81, 1, (None, -1)), (21, 4, (None, None))],
)
def test_a_distance_is_to_the_cut_points_on_each_side_of_cms_s_star(points, cms, expected):
    assert distances(row_of(scoring(points), inspection_stars=cms)) == expected


def test_a_kept_star_is_measured_on_the_cut_points_of_the_month_that_gave_it():
    scores = [{f"cycle_{cycle}_deficiency_points": 19 for cycle in (1, 2)}]
    history = {"previous_month": "2025-11", "previous_inspection_ratings": scoring(19).inspection_ratings}
    later = rated(
        "2025-12", [HOME], published_measures=scores, state_cut_points=[CUTS[0] | {"max_4_stars": 15}], **history
    )
    row = row_of(later, "2025-12", inspection_stars=4)
    assert (row["rated_month"], distances(row)) == ("2025-11", (1, -9))


@pytest.mark.parametrize(("overall", "expected"), [(4, (0, False)), (5, (1, True)), (3, (-1, True))])
def test_it_says_what_self_reported_measures_do_to_the_overall_star(overall, expected):
    row = row_of(scoring(19), inspection_stars=4, overall_stars=overall)
    assert (row["self_reported_stars"], row["owes_to_self_reported"]) == expected


def test_a_copied_star_is_cms_s_alone():
    row = row_of(scoring(19, published=[{"qm_stars": 2}]), qm_stars=2)
    assert (row["cms_qm_stars"], row["our_qm_stars"], distances(row, "qm")) == (2, None, (None, None))


@pytest.mark.parametrize(
    ("key", "names"), [("2026-04", ("staffing", "qm", "long_stay")), ("2021-11", ("adjusted_rn_hprd",))]
)
def test_every_score_lies_between_its_two_cut_points(key, names):
    rows = edition(key).table("panel")
    for name in names:
        lower, upper = rows[f"{name}_from_lower_cut"], rows[f"{name}_from_upper_cut"]
        assert lower.count() > 50 and lower.min() >= 0 > upper.max()
    if key == "2026-04":
        both = rows.join(edition(key).table("outlook"), on="ccn")
        assert both.filter(pl.col("qm_from_lower_cut").ne_missing(pl.col("qm_margin_points"))).is_empty()
