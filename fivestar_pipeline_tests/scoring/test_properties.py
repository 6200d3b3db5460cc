from dataclasses import fields, replace
from datetime import date

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from fivestar_pipeline.graphs.monthly import rate, stored_ratings, stored_refresh
from fivestar_pipeline.sample import SAMPLE_DIR
from fivestar_pipeline_tests.building import build_month, sharing_tables, workspace_at
from fivestar_pipeline_tests.scoring.examples import BOOK, citation, first, rated, surveyed

SURVEYS = ("2025-06-15", "2024-10-05")
_FACTS = {
    "letter": st.sampled_from("ABCDEFGHIJKL"),
    "tag": st.sampled_from(["0600", "0812", "0884"]),
    "status": st.sampled_from([None, "Past Non-Compliance", "Waiver has been granted"]),
    "under_idr": st.booleans(),
}
_NEAR_A_SURVEY = st.dates(date(2024, 9, 15), date(2024, 10, 25)) | st.dates(date(2025, 5, 25), date(2025, 7, 5))
COMPLAINTS = st.builds(citation, day=_NEAR_A_SURVEY.map(str), kind=st.just("complaint"), **_FACTS)
STANDARD = st.builds(citation, day=st.sampled_from(SURVEYS), **_FACTS)
INFECTION_CONTROL = st.builds(citation, day=_NEAR_A_SURVEY.map(str), kind=st.just("infection_control"), **_FACTS)


def score(citations):
    home = surveyed(*SURVEYS, cycle_1_revisits=2, cycle_2_revisits=3)
    return first(rated("2025-10", [home], citations=citations).rating_snapshot)["inspection_score"]


# The guide lets an infection-control citation displace a graver one, and a standard one absorb several complaints.
@given(st.lists(COMPLAINTS | STANDARD | INFECTION_CONTROL, min_size=1, max_size=8), COMPLAINTS)
def test_a_further_complaint_never_lowers_a_score(citations, further):
    assert score([*citations, further]) >= score(citations)


@given(st.lists(COMPLAINTS | STANDARD | INFECTION_CONTROL, min_size=1, max_size=8), STANDARD | INFECTION_CONTROL)
@pytest.mark.long
def test_a_further_citation_of_another_tag_never_lowers_a_score(citations, further):
    assert score([*citations, further | {"tag": "0689"}]) >= score(citations)


@given(st.sampled_from(["2008-12", "2018-07", "2021-08", "2023-05", "2025-10"]), st.integers(0, 2**32))
@settings(max_examples=10)
def test_more_hours_never_lower_staffing_points(month, seed):
    def rising(low, high, offset):
        return pl.linear_space(low, high, 5000, eager=True).sample(200, seed=seed + offset).sort().to_list()

    hours = zip(rising(0, 1.5, 0), rising(1.5, 12, 1), rising(1, 12, 2), strict=True)
    staff = ("rn", "total", "weekend_total")
    fixed = {f"case_mix_{name}_hprd": 1.0 for name in staff}
    homes = [
        {"ccn": f"{index:06d}", "total_turnover_pct": 50.0, "rn_turnover_pct": 50.0, "admin_departures": 1}
        | {f"reported_{name}_hprd": value for name, value in zip(staff, values, strict=True)}
        | fixed
        for index, values in enumerate(hours)
    ]
    nation = {"state": "NATION", "reported_rn_hprd": 1.0, "reported_total_hprd": 1.0} | fixed
    points = rated(month, homes, state_averages=[nation]).staffing_points
    assert points["staffing_stars"].null_count() == 0 and points["staffing_stars"].n_unique() > 2
    assert all(column.drop_nulls().is_sorted() for column in points.select("^.*_(points|score|stars)$"))


@pytest.fixture(scope="module")
@sharing_tables()
def sample(tmp_path_factory):
    workspace = workspace_at(tmp_path_factory.mktemp("store"))
    build_month(workspace, SAMPLE_DIR, "2026-02")
    stored = build_month(workspace, SAMPLE_DIR, "2026-03")
    return stored, stored_refresh(workspace, stored)


@given(seed=st.integers(0, 2**32))
@settings(max_examples=5)
def test_row_order_does_not_matter(sample, seed):
    stored, refresh = sample
    tables = {field.name: getattr(refresh, field.name) for field in fields(refresh)}
    shuffled = {
        n: t.sample(fraction=1, shuffle=True, seed=seed) for n, t in tables.items() if isinstance(t, pl.DataFrame)
    }
    ratings = rate(replace(refresh, **shuffled), BOOK.in_force(stored.key), stored.table("published_ratings").reverse())
    for field in fields(ratings):
        assert_frame_equal(getattr(ratings, field.name), getattr(stored_ratings(stored), field.name))
