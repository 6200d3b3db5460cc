"""Our definitions in someone else's Dagster."""

import re
from pathlib import Path

import dagster as dg
import polars as pl
import pytest

from fivestar_pipeline import api
from fivestar_pipeline.definitions import MONTHS, build_definitions, defs
from fivestar_pipeline.orchestration.runs import QUIET
from fivestar_pipeline_tests.building import build_month
from fivestar_pipeline_tests.releases import only, release, write_folder

pytestmark = pytest.mark.usefixtures("shared_tables")
GUIDE = Path(__file__).parents[2] / "docs/guides/your-dagster.md"
STARS = {"stars": dg.AssetIn(["cms", "rating_snapshot"])}


@dg.asset(partitions_def=MONTHS, ins=STARS)
def one_month(stars: pl.DataFrame):
    return stars


@dg.asset(ins=STARS)
def all_months(stars: pl.DataFrame):
    return stars


@dg.asset(ins={"homes": dg.AssetIn("all_months")})
def their_own(homes):
    return homes.height


@pytest.fixture
def inbox(tmp_path):
    for month in ("2026-02", "2026-04"):
        write_folder(tmp_path / "inbox", only(release(month), "ProviderInfo"))
    return tmp_path / "inbox"


@pytest.fixture
def run(data_dir, inbox, instance):
    theirs = dg.Definitions([one_month, all_months, their_own], resources={"io_manager": dg.mem_io_manager})
    ours = build_definitions(key_prefix="cms", data_dir=data_dir, source=inbox)
    job = dg.Definitions.merge(theirs, ours).resolve_implicit_global_asset_job_def()

    def run(*names, month=None):
        keys = [dg.AssetKey(name.split("/")) for name in names]
        return job.execute_in_process(QUIET, instance, month, raise_on_error=False, asset_selection=keys)

    return run


def test_they_claim_nothing_and_two_copies_go_side_by_side():
    ours = build_definitions()
    assert not (ours.sensors or ours.schedules or ours.executor) and "io_manager" not in ours.resources
    assert set(ours.resolve_all_asset_keys()) == set(defs.resolve_all_asset_keys())
    copies = [build_definitions(key_prefix=prefix, automation=True) for prefix in ("cms", ["a", "b-c"])]
    dg.Definitions.validate_loadable(dg.Definitions.merge(ours, *copies))
    assert {tuple(key.path[:-1]) for key in copies[1].resolve_all_asset_keys()} == {("a", "b-c")}
    assert len(copies[0].sensors) + len(copies[0].schedules) == 6


def test_their_assets_get_frames_and_a_missing_month_is_an_error(run, workspace, inbox, data_dir):
    assert "has no month" in run("all_months").get_step_failure_events()[0].step_failure_data.error.to_string()
    for month in ("2026-02", "2026-04"):
        build_month(workspace, inbox, month)
    april = api.table("rating_snapshot", "2026-04", data_dir=data_dir)
    assert run("one_month", month="2026-04").output_for_node("one_month").equals(april)
    result = run("all_months", "their_own")
    every = result.output_for_node("all_months")
    assert every.columns == ["month", *april.columns] and every.filter(month="2026-04").drop("month").equals(april)
    assert result.output_for_node("their_own") == every.height == 80
    (failure,) = run("one_month", month="2026-03").get_step_failure_events()
    assert "has no month 2026-03" in failure.step_failure_data.error.to_string()


def test_an_asset_in_the_same_run_gets_the_month_before_it_is_published(run, workspace, inbox, data_dir, monkeypatch):
    build_month(workspace, inbox, "2026-02")
    # As when their steps go first.
    monkeypatch.setattr("fivestar_pipeline.orchestration.assets.publish", lambda draft: 1 / 0)
    ours = ("cms/release", "cms/providers", "cms/rating_snapshot", "cms/publish_month")
    assert run(ours[0], month="2026-04").success
    result = run(*ours[1:], "one_month", "all_months", month="2026-04")
    assert api.months(data_dir=data_dir) == ["2026-02"] and result.output_for_node("one_month").height == 40
    assert set(result.output_for_node("all_months")["month"]) == {"2026-02", "2026-04"}
    assert not run("one_month", month="2026-04").success


@pytest.mark.long
def test_the_guide_loads_the_stars_into_duckdb(tmp_path, monkeypatch):
    import duckdb

    monkeypatch.chdir(tmp_path)
    guide = {"__name__": "guide"}
    for block in re.findall(r"^```python\n(.*?)^```", GUIDE.read_text(encoding="utf-8"), re.M | re.S):
        exec(block, guide)
    with duckdb.connect("warehouse.duckdb") as warehouse:
        loaded = warehouse.sql("select month, ccn, overall_stars from stars order by ccn").fetchall()
    stored = api.table("rating_snapshot", data_dir="fivestar-store")
    assert len(loaded) == 300 and loaded == [("2026-04", *row) for row in stored["ccn", "overall_stars"].rows()]
