"""An operator's first days, on the real web server and daemon, against a stand-in for CMS.

Set SCREENSHOTS to a folder to keep pictures of the pages: the README's are made so.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import dagster as dg
import pytest
from playwright.sync_api import expect, sync_playwright

from fivestar_pipeline.orchestration.instance import instance_home
from fivestar_pipeline.orchestration.liveness import fail_dead_runs
from fivestar_pipeline.sample import SAMPLE_DIR
from fivestar_pipeline.store.records import MONTHLY, QUARTERLY
from fivestar_pipeline_tests.building import build_month, workspace_at
from fivestar_pipeline_tests.e2e.deployment import LOCATION, deployed
from fivestar_pipeline_tests.generator import generate
from fivestar_pipeline_tests.releases import only, release, with_bad_severity, write_folder, write_quality_rule
from fivestar_pipeline_tests.stand_in import StandIn, tables_of, zipped
from fivestar_pipeline_tests.ticking import at_rest, colour

pytestmark = pytest.mark.e2e

FIVESTAR = [sys.executable, "-m", "fivestar_pipeline"]
BACKFILL = ["2025-11", "2025-12", "2026-01", "2026-02", "2026-03"]
GAP, CURRENT = "2026-01", "2026-04"


@pytest.fixture
def site():
    with StandIn() as site:
        yield site


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1500, "height": 950})
        page.route(lambda url: not url.startswith("http://127.0.0.1"), lambda route: route.abort())
        page.set_default_timeout(90_000)
        expect.set_options(timeout=90_000)
        yield page
        browser.close()


def shows(page, *texts):
    for text in texts:
        expect(page.get_by_text(text).first).to_be_visible()


def keep_picture(page, name):
    if folder := os.environ.get("SCREENSHOTS"):
        page.wait_for_timeout(3000)
        page.screenshot(path=Path(folder) / f"{name}.png")


def test_a_fresh_store_fills_itself_and_a_backfill_passes_over_a_gap(site, page, data_dir, tmp_path):
    made = generate(tmp_path / "cms", months=sorted({*BACKFILL, CURRENT} - {GAP}), homes=300, seed=7)
    *archived, current = (tables_of(each.path) for each in made.values())
    for month, tables in zip(made, archived, strict=False):
        site.archive(tables, f"{month}-25")
    site.publish(archived[-1], "2026-03-25")
    site.publish(only(current, "ProviderInfo"), "2026-04-29")
    environment = {
        "FIVESTAR_CMS_URL": site.url,
        "FIVESTAR_WEBHOOK_URL": f"{site.url}/hook",
        "FIVESTAR_SENSOR_SECONDS": "10",
        "FIVESTAR_DOWNLOAD_BACKOFF_SECONDS": "0",
    }
    with deployed([*FIVESTAR, "ui", "--data-dir", data_dir], tmp_path / "ui.log", environment) as ui:
        ui.wait_for("a skip", lambda: "part-way through uploading 2026-04" in ui.last_tick("new_releases"))
        assert ui.runs() == []

        # The run meets an outage that outlasts the downloader's attempts, so that Dagster retries its step.
        site.fail("QualityMsr_MDS_Apr2026", None, *[500] * 4, "truncate")
        site.publish(current, "2026-04-29")
        ui.wait_for("the sensor's run", lambda: ui.runs() == [(CURRENT, "SUCCESS")])
        assert site.faults == {"QualityMsr_MDS_Apr2026": []}
        ui.wait_for("a skip", lambda: ui.last_tick("new_releases").startswith("Nothing to run."))
        assert len(ui.runs()) == 1

        site.fail("2025-11-25.zip", (429, {"Retry-After": "1"}), "drop")
        backfill = ui.launch_backfill("monthly_refresh", BACKFILL)
        # Dagster has no other word for a backfill in which a partition was not made.
        assert ui.wait_for("the backfill", lambda: ui.backfill_ending(backfill)) == "COMPLETED_FAILED"
        ui.wait_for("a skip", lambda: ui.last_tick("new_releases").startswith("Nothing to run."))
        assert {status for _, status in ui.runs()} == {"SUCCESS"}
        assert [month for month, _ in ui.runs()].count(CURRENT) == 1
        assert site.messages == []
        same_as_in_order(workspace_at(data_dir), made, tmp_path / "in order")
        for asset in ("release", "citations", "inspection_ratings", "publish_month", "report"):
            assert ui.statuses(asset, [*BACKFILL, CURRENT]) == {**dict.fromkeys(made, "FRESH"), GAP: "MISSING"}, asset
        look_at_the_pages(page, ui, backfill)

        write_quality_rule(data_dir, CURRENT)
        ui.wait_for("the rule", lambda: ui.statuses("qm_points", [CURRENT]) == {CURRENT: "STALE"})
        assert ui.statuses("qm_points", ["2026-03"]) == {"2026-03": "FRESH"}
        assert ui.statuses("inspection_ratings", [CURRENT]) == {CURRENT: "FRESH"}

        site.publish(only(with_bad_severity(current), "HealthCitations"), "2026-05-06")
        ui.wait_for("a skip", lambda: "waits for new files" in ui.last_tick("new_releases"))
        (message,) = ui.wait_for("the webhook", lambda: site.messages)
        assert "Scope Severity Code" in message["text"]
        assert [run for run in ui.runs() if run[1] != "SUCCESS"] == [(CURRENT, "FAILURE")]
        page.goto(f"{ui.url}/assets/citations?view=partitions&partition={CURRENT}")
        shows(page, "Unsynced")
        keep_picture(page, "stale")
        assert "DEBUG" not in ui.log.read_text()


def test_both_schedules_fire_and_a_command_s_month_shows_and_heals(page, data_dir, tmp_path):
    inbox, months = tmp_path / "inbox", ["2026-02", "2026-04"]
    (daily,) = SAMPLE_DIR.glob("PBJ_dailynursestaffing*")
    at_rest(write_folder(tmp_path / "quarter", {daily.name: daily.read_bytes()}))
    write_folder(inbox, {f"nursing-homes_{month}-25.zip": zipped(release(month)) for month in months})
    command = [*FIVESTAR, "backfill", "--from", months[0], "--to", months[1], "--source", inbox, "--data-dir", data_dir]
    subprocess.run(command, check=True, capture_output=True)
    at_rest(inbox)
    ui_command = [*FIVESTAR, "ui", "--data-dir", data_dir, "--source", inbox, "--source", tmp_path / "quarter"]
    with deployed(ui_command, tmp_path / "ui.log", {"FIVESTAR_SENSOR_SECONDS": "5"}) as ui:
        assert ui.statuses("rating_snapshot", months) == dict.fromkeys(months, "FRESH") and ui.runs() == []
        page.goto(f"{ui.url}/assets/rating_snapshot?view=partitions&partition={CURRENT}")
        shows(page, "FICTIONAL", "preview")
        keep_picture(page, "command")
        page.goto(f"{ui.url}/assets/qm_scores?view=checks")
        shows(page, "schema", "of the right types")
        keep_picture(page, "command-check")

        good = (path := inbox / f"nursing-homes_{CURRENT}-25.zip").read_bytes()
        path.write_bytes(good[:-200])
        ui.wait_for("the failure", lambda: ui.failed("rating_snapshot") == 1 and ui.runs() == [(CURRENT, "FAILURE")])
        path.write_bytes(good)
        ui.wait_for("the month to mend", lambda: ui.failed("rating_snapshot") == 0)

        write_quality_rule(data_dir, CURRENT)
        ui.wait_for("the rule", lambda: "Stale: month 2026-04" in ui.last_tick("rule_changes"))
        page.goto(f"{ui.url}/assets/up_to_date?view=checks")
        shows(page, "nothing_stale", "Stale: month 2026-04")
        keep_picture(page, "up-to-date")
        page.get_by_role("button", name="Materialize").first.click()
        shows(page, "Launched")
        ui.wait_for("the update", lambda: ui.last_tick("rule_changes") == "Everything stored is current.")
        ui.wait_for("the month", lambda: ui.statuses("qm_points", [CURRENT]) == {CURRENT: "FRESH"})

        ui.stop_sensor("new_releases")
        at_rest(write_folder(inbox, {"nursing-homes_2026-03-25.zip": zipped(release("2026-03"))}))
        for schedule, key in (("monthly_schedule", "2026-03"), ("quarterly_schedule", "2025Q4")):
            ui.fire(schedule)
            ui.wait_for(f"the run of {schedule}", lambda key=key: (key, "SUCCESS") in ui.runs())
        keep_picture(page, "after")
    store = workspace_at(data_dir).store
    assert (store.keys(MONTHLY), store.keys(QUARTERLY)) == (["2026-02", "2026-03", "2026-04"], ["2025Q4"])


def same_as_in_order(workspace, made, folder):
    assert workspace.store.keys(MONTHLY) == list(made)
    for month, each in made.items():
        stored = workspace.store.require(MONTHLY, month)
        assert stored.manifest.tables == build_month(workspace_at(folder), each.path).manifest.tables
        stages = stored.table("reconciliation")
        assert stages["agreeing"].sum() == stages["compared"].sum() > 0


def look_at_the_pages(page, ui, backfill):
    page.goto(f"{ui.url}/runs/b/{backfill}")
    shows(page, "citations")
    keep_picture(page, "backfill")

    page.goto(f"{ui.url}/runs/{ui.run_id(CURRENT)}")
    shows(page, "citation_points", "publish_month")
    keep_picture(page, "run")

    page.goto(f"{ui.url}/assets/rating_snapshot?view=partitions&partition={GAP}")
    page.get_by_text("View all historical events").click()
    shows(page, "Observation")
    keep_picture(page, "gap")
    page.goto(f"{ui.url}/assets/rating_snapshot?view=partitions&partition={CURRENT}")
    shows(page, "FICTIONAL", "star_distribution", "rules_by_status")
    expect(page.get_by_text("Unsynced")).to_have_count(0)
    keep_picture(page, "ui")
    page.get_by_text("[Show Markdown]").first.click()
    expect(page.get_by_alt_text(f"Homes by stars in {CURRENT}")).to_have_js_property("naturalWidth", 800)
    keep_picture(page, "ui-stars")
    page.goto(f"{ui.url}/assets/rating_snapshot")
    shows(page, "overall_stars", "Row count")
    page.goto(f"{ui.url}/assets/reconciliation")
    page.get_by_text("Plots", exact=True).first.click()
    shows(page, "inspection_agreement_pct")
    page.goto(f"{ui.url}/assets/reconciliation?view=checks")
    # The latest execution may be the gap's, which is skipped, so look for the figures that the months plot.
    shows(page, "agrees_with_cms", "lowest_pct")
    page.goto(f"{ui.url}/assets/release?view=checks")
    shows(page, "release_on_time", "The release after 2026-04 is due")
    page.goto(f"{ui.url}/automation")
    shows(page, "monthly_schedule", "new_releases", "run_watch")
    keep_picture(page, "automation")
    page.goto(f"{ui.url}/locations/{LOCATION}/jobs/monthly_refresh")
    shows(page, "sources", "inputs")
    page.get_by_role("button", name="Materialize all").first.click()
    shows(page, "Partition selection")
    expect(page.get_by_text("may fail")).to_have_count(0)


def test_dagster_dev_loads_the_workspace_file(data_dir, tmp_path):
    (home := tmp_path / "home").mkdir()
    environment = {"DAGSTER_HOME": str(home), "FIVESTAR_DATA_DIR": str(data_dir)}
    command = [sys.executable, "-m", "dagster", "dev", "-w", "workspace.yaml"]
    with deployed(command, tmp_path / "dev.log", environment, cwd=Path(__file__).parents[2]) as ui:
        assert ui.locations() == {LOCATION: "RepositoryLocation"}


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_backfill_resumes_and_shows_in_the_ui(site, data_dir, stop):
    site.archive(release("2026-02"), "2026-02-25")
    site.publish(release("2026-03"), "2026-03-25")
    command = [*FIVESTAR, "backfill", "--from", "2026-02", "--to", "2026-03", "--data-dir", data_dir]
    environment = {**os.environ, "FIVESTAR_CMS_URL": site.url}
    store, deadline = workspace_at(data_dir).store, time.monotonic() + 300
    # The command records the release, and then cannot publish while this holds the month's lock.
    with store.files.lock("monthly-2026-02"):
        first = subprocess.Popen(
            command, env=environment, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
        )
        while not list(data_dir.glob("releases/monthly/2026-02/*.json")):
            assert first.poll() is None and time.monotonic() < deadline
            time.sleep(0.1)
        first.send_signal(stop)
        first.wait(120)
    assert first.returncode == (130 if stop == signal.SIGINT else -stop)
    assert store.keys(MONTHLY) == []

    with dg.DagsterInstance.from_config(str(instance_home(workspace_at(data_dir).settings))) as instance:
        instance.event_log_storage.set_concurrency_slots("downloads", 1)
        second = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
        assert second.returncode == 0 and "2 rated." in second.stdout.splitlines()
        assert fail_dead_runs(instance) == [] and all(run.is_finished for run in instance.get_runs())
        assert [colour(instance, "publish_month", month) for month in ("2026-02", "2026-03")] == ["MATERIALIZED"] * 2
    assert site.fetched_whole().count("nursing-homes_2026-02-25.zip") == 1
