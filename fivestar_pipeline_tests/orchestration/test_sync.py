"""Dagster shows what the store and the source hold now, and what can mend itself does."""

import json
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import dagster as dg
import pytest

from fivestar_pipeline.graphs import MONTH
from fivestar_pipeline.orchestration.instance import instance_home
from fivestar_pipeline.orchestration.names import Names, lineage
from fivestar_pipeline.orchestration.sync import sync
from fivestar_pipeline.sources.monthly import PathSource
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline_tests.building import build_month, sharing_tables, workspace_at
from fivestar_pipeline_tests.e2e.deployment import LOCATION, deployed
from fivestar_pipeline_tests.releases import (
    corrected,
    edited,
    only,
    release,
    with_bad_severity,
    write_folder,
    write_quality_rule,
)
from fivestar_pipeline_tests.stand_in import StandIn, zipped
from fivestar_pipeline_tests.ticking import Sensors, at_rest, colour, latest_checks, run_job, runless

pytestmark = pytest.mark.usefixtures("shared_tables")
FEBRUARY, MARCH, APRIL = "2026-02", "2026-03", "2026-04"
ASSETS = [name for name in lineage(MONTH) if name != "report"]


@pytest.fixture(scope="module")
@sharing_tables()
def rated(tmp_path_factory):
    """February and April, rated from a folder of zips, with no Dagster."""
    folder = tmp_path_factory.mktemp("rated")
    write_folder(
        folder / "inbox", {f"nursing-homes_{each}-25.zip": zipped(release(each)) for each in (FEBRUARY, APRIL)}
    )
    for month in (FEBRUARY, APRIL):
        build_month(workspace_at(folder / "store"), folder / "inbox", month)
    return folder


@pytest.fixture
def inbox(rated, tmp_path):
    return at_rest(shutil.copytree(rated / "inbox", tmp_path / "inbox"))


@pytest.fixture
def settings(rated, inbox, data_dir):
    shutil.copytree(rated / "store", data_dir, symlinks=True)
    return {"DATA_DIR": str(data_dir), "SOURCE": str(inbox)}


@pytest.fixture
def tick(instance, settings):
    return Sensors(instance, settings)


def put(inbox, name, content):
    (inbox / name).write_bytes(content)
    at_rest(inbox)


def events(instance):
    return len(instance.all_logs(""))


def follow(tick):
    """One look at the folder, and the runs that it asks for."""
    requests = tick().run_requests
    return {
        each.partition_key: run_job(tick.instance, tick.settings, "monthly_rating", each.partition_key, tags=each.tags)
        for each in requests
    }


def test_a_new_instance_learns_the_stored_months_and_a_second_sync_does_nothing(instance, settings, workspace):
    assert sync(instance, workspace, Names()) == []
    shown, heard = runless(instance, APRIL), events(instance)
    assert list(shown) == ASSETS == list(runless(instance, FEBRUARY))
    assert {("citations", "schema"), ("reconciliation", "agrees_with_cms")} <= set(latest_checks(instance, APRIL))
    stars = workspace.store.require(MONTHLY).table("rating_snapshot")
    preview = shown["rating_snapshot"].metadata["preview"].records
    assert [(row.data["ccn"], row.data["overall_stars"]) for row in preview] == stars["ccn", "overall_stars"].rows()[:5]
    assert sync(instance, workspace, Names()) == [] and events(instance) == heard


@pytest.mark.long
def test_the_sync_that_ends_a_run_repeats_none_of_its_tables(instance, settings, inbox):
    put(inbox, f"nursing-homes_{APRIL}-25.zip", zipped(corrected(release(APRIL))))
    assert run_job(instance, settings, "monthly_refresh", APRIL).success
    assert list(runless(instance, APRIL)) == [] and list(runless(instance, FEBRUARY)) == ASSETS


def test_a_sync_that_runs_out_of_time_or_meets_damage_leaves_the_rest_for_the_next(
    instance, settings, workspace, data_dir
):
    assert "no time" in sync(instance, workspace, Names(), seconds=-1)[0] and not events(instance)
    (data_dir / workspace.store.require(MONTHLY, FEBRUARY).file_key("qm_scores")).write_bytes(b"damaged")
    (problem,) = sync(instance, workspace, Names())
    assert "qm_scores of 2026-02 is damaged" in problem
    assert "publish_month" in runless(instance, APRIL) and "publish_month" not in runless(instance, FEBRUARY)


@pytest.mark.long
def test_one_place_names_what_is_stale_and_one_run_mends_it(instance, settings, tick, data_dir):
    def status():
        tick("rule_changes")
        found = latest_checks(instance)
        return found["up_to_date", "rule_files_load"], found["up_to_date", "nothing_stale"]

    assert all(check.passed for check in status()) and tick("rule_changes").asset_events == []
    write_quality_rule(data_dir, "2027-01")
    assert status()[1].passed
    before = runless(instance, APRIL)
    write_quality_rule(data_dir, APRIL)
    _, stale = status()
    assert not stale.passed and "month 2026-04: rules (qm_points)" in stale.description
    (row,) = stale.metadata["stale"].records
    assert "qm_points" in row.data["tables"] and "citation_points" not in row.data["tables"]
    assert {name for name, each in runless(instance, APRIL).items() if each != before[name]} == {
        "rules",
        "quality_rules",
    }

    assert run_job(instance, settings, "bring_up_to_date").success and status()[1].passed
    assert runless(instance, APRIL)["qm_points"] != before["qm_points"]
    (data_dir / "rules" / "mine.toml").write_text("[[")
    loads, _ = status()
    assert (loads.passed, loads.severity) == (False, dg.AssetCheckSeverity.ERROR) and "mine.toml" in loads.description


@pytest.mark.long
def test_a_cut_zip_fails_its_own_month_which_turns_green_when_the_good_one_is_back(
    instance, inbox, tick, workspace, tmp_path
):
    tick("rule_changes")
    good = (inbox / (name := f"nursing-homes_{APRIL}-25.zip")).read_bytes()
    put(inbox, name, good[:-200])
    assert {month: run.success for month, run in follow(tick).items()} == {APRIL: False}
    tick("rule_changes")
    assert not follow(tick)
    assert [colour(instance, "rating_snapshot", month) for month in (FEBRUARY, APRIL)] == ["MATERIALIZED", "FAILED"]
    # Rated again from the store, as for the month before it, it still has a broken file in the folder.
    build_month(workspace, write_folder(tmp_path / "march", only(release(MARCH), "ProviderInfo")))
    tick("rule_changes")
    assert colour(instance, "rating_snapshot", APRIL) == "FAILED"
    put(inbox, name, good)
    assert not follow(tick)
    assert {colour(instance, asset, APRIL) for asset in ASSETS} == {"MATERIALIZED"}


@pytest.mark.long
def test_a_refused_table_is_forgotten_when_the_good_file_is_back(instance, inbox, tick, fivestar):
    good = (inbox / (name := f"nursing-homes_{APRIL}-25.zip")).read_bytes()
    put(inbox, name, zipped(with_bad_severity(release(APRIL))))
    assert not follow(tick)[APRIL].success
    assert json.loads(fivestar("status", "--json").out)["months"][-1]["state"] == "release_failed"
    put(inbox, name, good)
    tick()
    assert colour(instance, "citations", APRIL) == "MATERIALIZED"
    assert latest_checks(instance, APRIL)["citations", "schema"].passed
    assert json.loads(fivestar("status", "--json").out)["months"][-1]["state"] == "current"


@pytest.mark.long
def test_a_run_that_dies_just_after_storing_its_month_turns_green(instance, inbox, settings, tick, monkeypatch):
    put(inbox, f"nursing-homes_{APRIL}-25.zip", zipped(corrected(release(APRIL))))
    with monkeypatch.context() as patch:
        patch.delattr("fivestar_pipeline.orchestration.events.partition_shown")
        assert not run_job(instance, settings, "monthly_refresh", APRIL).success
    assert [colour(instance, asset, APRIL) for asset in ("publish_month", "report")] == ["FAILED"] * 2
    tick("rule_changes")
    assert [colour(instance, asset, APRIL) for asset in ("publish_month", "report")] == ["MATERIALIZED"] * 2


@pytest.mark.long
def test_a_month_whose_file_has_left_the_folder_is_rated_again_from_the_store(
    instance, inbox, settings, workspace, data_dir
):
    before = workspace.store.require(MONTHLY, APRIL).manifest
    shutil.rmtree(inbox)
    inbox.mkdir()
    write_quality_rule(data_dir, APRIL)
    assert run_job(instance, settings, "monthly_rating", APRIL).success
    after = workspace.store.require(MONTHLY, APRIL).manifest
    assert after.release == before.release and after.tables["qm_points"] != before.tables["qm_points"]


def test_a_broken_file_of_no_month_and_a_missing_folder_have_a_check_of_their_own(instance, inbox, settings, tick):
    def readable():
        assert not tick().run_requests
        return latest_checks(instance)["release", "source_readable"]

    with StandIn() as site:
        settings["WEBHOOK_URL"] = f"{site.url}/hook"
        assert readable().passed and ("release", "release_on_time") not in latest_checks(instance)
        put(inbox, "latest.zip", b"PK\x03\x04cut")
        assert [(check := readable()).passed, readable().passed] == [False] * 2 and "latest.zip" in check.description
        assert ["latest.zip" in message["text"] for message in site.messages] == [True]
        (inbox / "latest.zip").unlink()
        assert readable().passed
        shutil.rmtree(inbox)
        assert "no such file or folder" in readable().description


@pytest.mark.long
def test_a_gap_in_a_backfill_of_the_command_line_says_why(inbox, settings, fivestar, data_dir):
    assert fivestar("backfill", "--from", "2026-01", "--to", APRIL, "--source", inbox).code == 0
    assert list(json.loads(fivestar("status", "--json").out)["gaps"]) == [MARCH]
    with dg.DagsterInstance.from_config(str(data_dir / "dagster")) as instance:
        (record,) = instance.fetch_observations(dg.AssetKey("rating_snapshot"), limit=9).records
    assert record.partition_key == MARCH and "no release of 2026-03" in record.asset_observation.description


@pytest.mark.long
def test_the_webhook_hears_once_of_a_command_s_red_check_and_of_its_failure(settings, fivestar, data_dir, tmp_path):
    fewer = edited(only(release(APRIL), "ProviderInfo"), "ProviderInfo", lambda rows: rows[:20])
    fivestar("run", "--source", write_folder(tmp_path / "fewer", fewer))
    fivestar("run", "--source", write_folder(tmp_path / "bad", with_bad_severity(release(MARCH))))
    write_quality_rule(data_dir, APRIL)
    with StandIn() as site, dg.DagsterInstance.from_config(str(data_dir / "dagster")) as instance:
        tick = Sensors(instance, settings | {"WEBHOOK_URL": f"{site.url}/hook"}, run_watch="0")
        tick("rule_changes")
        shutil.rmtree(data_dir / "rules")
        for name in ("rule_changes", "run_watch", "run_watch"):
            tick(name)
    assert [(each["event"], each["partition"]) for each in site.messages] == [
        ("check_failed", APRIL),
        ("run_failed", MARCH),
    ]
    assert "home_count_steady" in site.messages[0]["text"] and "Scope Severity Code" in site.messages[1]["text"]


@pytest.mark.long
def test_two_syncs_at_once_record_a_month_once(settings, workspace):
    with (
        dg.DagsterInstance.from_config(str(instance_home(workspace.settings))) as instance,
        ThreadPoolExecutor() as pool,
    ):
        assert list(pool.map(lambda _: sync(instance, workspace, Names()), range(2))) == [[], []]
        assert len(instance.fetch_observations(dg.AssetKey("publish_month"), limit=9).records) == 2


@pytest.mark.long
def test_a_later_month_that_cannot_be_made_again_is_the_red_one(settings, workspace, data_dir, fivestar, tmp_path):
    april = workspace.store.require(MONTHLY, APRIL)
    for path in (
        data_dir / april.file_key("citations"),
        workspace.store.raw.path(april.manifest.release.files[0].sha256),
    ):
        path.unlink()
    result = fivestar("run", "--source", write_folder(tmp_path / "march", only(release(MARCH), "ProviderInfo")))
    assert result.code == 1 and "2026-04 rests on what changed" in result.err
    with dg.DagsterInstance.from_config(str(data_dir / "dagster")) as instance:
        assert [colour(instance, "publish_month", month) for month in (MARCH, APRIL)] == ["MATERIALIZED", "FAILED"]


@pytest.mark.long
def test_bringing_up_to_date_leaves_a_newer_release_for_its_own_run(instance, settings, inbox, workspace, data_dir):
    put(inbox, f"nursing-homes_{APRIL}-25.zip", zipped(corrected(release(APRIL))))
    newer = PathSource([str(inbox)], workspace.store).fetch(APRIL)
    workspace.store.raw.record_release(MONTHLY, APRIL, newer)
    write_quality_rule(data_dir, APRIL)
    assert run_job(instance, settings, "bring_up_to_date").success
    assert workspace.store.raw.latest_release(MONTHLY, APRIL) == newer


@pytest.mark.long
def test_unsynced_follows_the_rule_files_and_the_code(settings, fivestar, workspace, data_dir, tmp_path):
    """As the web server works it out, for a month that a run made and for one that only `sync` reported."""
    home = instance_home(workspace.settings)
    command = [sys.executable, "-m", "dagster_webserver", "-m", LOCATION]
    with (
        dg.DagsterInstance.from_config(str(home)) as instance,
        deployed(command, tmp_path / "web.log", {"DAGSTER_HOME": str(home)}) as ui,
    ):

        def unsynced():
            statuses = {name: ui.statuses(name, [FEBRUARY, APRIL]) for name in ASSETS}
            assert not any("MISSING" in each.values() for each in statuses.values())
            return [{name for name in ASSETS if statuses[name][month] == "STALE"} for month in (FEBRUARY, APRIL)]

        assert run_job(instance, settings, "monthly_rating", APRIL).success and unsynced() == [set(), set()]
        write_quality_rule(data_dir, FEBRUARY)
        Sensors(instance, settings)("rule_changes")
        for names in unsynced():
            assert {"qm_points", "rating_snapshot"} <= names and not {"citations", "inspection_ratings"} & names
        shutil.rmtree(data_dir / "rules")
        assert fivestar("update").out == "Everything stored is current.\n" and unsynced() == [set(), set()]

        write_quality_rule(data_dir, APRIL)
        assert fivestar("run", "--source", settings["SOURCE"], "--month", FEBRUARY).code == 0
        assert [bool(names) for names in unsynced()] == [False, True]
        assert fivestar("update").code == 0 and unsynced() == [set(), set()]

        # As if an earlier release had scored February's citations.
        path = data_dir / "monthly" / f"month={FEBRUARY}" / "manifest.json"
        manifest = json.loads(path.read_text())
        manifest["made_with"]["code"] = manifest["facts"]["code"]["citation_points"] = "earlier"
        manifest["facts"]["steps"]["citation_points"]["version"] = "earlier"
        path.write_text(json.dumps(manifest))
        Sensors(instance, settings)("rule_changes")
        assert unsynced() == [{"citation_points"}, set()]
        assert fivestar("update").code == 0 and unsynced() == [set(), set()]
