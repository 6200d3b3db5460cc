"""The forecast on real data. Its ranges were measured on Alaska, and nothing in it on Rhode Island."""

import pytest

from fivestar_pipeline.engine.publish import update
from fivestar_pipeline.forecast.movement import MOVEMENT_FILE
from fivestar_pipeline.forecast.scores import tally
from fivestar_pipeline.graphs.forecast import FORECAST
from fivestar_pipeline.store.records import FORECASTS
from fivestar_pipeline_tests.building import build_month
from fivestar_pipeline_tests.building_quarters import build_quarter
from fivestar_pipeline_tests.real.forecast_movement import measured
from fivestar_pipeline_tests.real.sets import alaska


@pytest.mark.long
def test_september_and_the_second_quarter_s_days_give_rhode_island_s_stars_of_november(real_data, workspace):
    build_month(workspace, source := real_data / "2023-ri", "2023-09")
    build_quarter(workspace, "2023Q2", source)
    forecast = update(workspace, FORECAST, "2023Q2", FORECAST.fetch(workspace, "2023Q2")).stored.table("forecast")
    build_month(workspace, source, "2023-11")
    scores = workspace.store.require(FORECASTS, "2023Q2").table("forecast_scores").filter(rating="staffing")
    assert scores["in_advance"].all()
    with_case_mix = scores.join(forecast.filter(case_mix_part="held"), on="ccn", how="semi")
    for rows, homes, floor, unchanged in ((with_case_mix, 70, 54, 46), (scores, 73, 56, 49)):
        found = tally(rows).row(0, named=True)
        assert (found["homes"], found["unchanged"]) == (homes, unchanged)
        assert found["exact"] >= floor and found["in_range"] >= 0.8 * homes and found["mean_width"] <= 1, found


@pytest.mark.long
def test_the_kept_movement_is_what_alaska_gives(real_data):
    assert MOVEMENT_FILE.read_text(encoding="utf-8") == measured(alaska(real_data))
