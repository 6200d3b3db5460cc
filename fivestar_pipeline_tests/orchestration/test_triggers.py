"""The schedule, the sensors and the webhook. A one-step job stands in for the month's."""

import os
import subprocess
import sys
import time
from datetime import date

import dagster as dg
import pytest

from fivestar_pipeline.definitions import build_definitions, defs
from fivestar_pipeline.errors import FivestarError, InputError
from fivestar_pipeline.orchestration.automation.source_checks import note_timetable, on_time
from fivestar_pipeline.orchestration.instance import instance_home
from fivestar_pipeline.orchestration.liveness import fail_dead_runs
from fivestar_pipeline.orchestration.resources import Fivestar
from fivestar_pipeline.orchestration.runs import as_failure
from fivestar_pipeline.periods import add_quarters, quarter_of
from fivestar_pipeline.sample import SAMPLE_DIR
from fivestar_pipeline.settings import Settings
from fivestar_pipeline.sources.cms.downloads import DownloadError
from fivestar_pipeline.sources.offers import Offers
from fivestar_pipeline_tests.building import build_month, workspace_at
from fivestar_pipeline_tests.releases import corrected, only, release, write_folder
from fivestar_pipeline_tests.stand_in import StandIn
from fivestar_pipeline_tests.ticking import Sensors

pytestmark = pytest.mark.usefixtures("shared_tables")


@pytest.fixture
def site():
    with StandIn() as site:
        site.publish(release("2026-04"), "2026-04-29")
        yield site


@pytest.fixture
def settings(site, data_dir):
    return {"DATA_DIR": str(data_dir), "CMS_URL": site.url, "DOWNLOAD_BACKOFF_SECONDS": "0"}


@pytest.fixture
def tick(instance, settings):
    return Sensors(instance, settings)


def finish(instance, request=None, error=None, check=None, name="monthly_refresh"):
    @dg.op(name="release")
    def step(context):
        if check:
            context.log_event(check)
        with as_failure():
            if error:
                raise error

    @dg.job(name=name)
    def job():
        step()

    tags = {**(request.tags if request else {}), "dagster/partition": request.partition_key if request else "2026-04"}
    return job.execute_in_process(instance=instance, tags=tags, raise_on_error=False).run_id


def months(result):
    return [request.partition_key for request in result.run_requests]


def test_the_schedule_and_the_sensors_are_on():
    repository = defs.get_repository_def()
    triggers = [
        repository.get_schedule_def("monthly_schedule"),
        *map(repository.get_sensor_def, ["new_releases", "run_watch", "rule_changes", "home_watch"]),
    ]
    assert [trigger.default_status.value for trigger in triggers] == ["RUNNING"] * 5


def test_the_schedule_runs_a_new_release_unless_the_sensor_is(settings):
    instance = dg.DagsterInstance.from_config(str(instance_home(Settings(settings))))

    def evaluate():
        resources = {"fivestar": Fivestar(settings=settings)}
        context = dg.build_schedule_context(instance, resources=resources, repository_def=defs.get_repository_def())
        with context:
            return defs.resolve_schedule_def("monthly_schedule").evaluate_tick(context)

    assert months(evaluate()) == ["2026-04"]
    instance.add_run(dg.DagsterRun("monthly_rating", tags={"dagster/partition": "2026-04"}))
    assert evaluate().skip_message == "2026-04 is being run. CMS's current release is 2026-04."


def test_a_release_that_failed_its_schema_waits_for_other_files(site, instance, tick):
    (first,) = tick().run_requests
    assert tick().run_requests[0].run_key == first.run_key
    finish(instance, first, InputError("A column is missing."))
    assert "waits for new files, rules or code" in tick().skip_message
    site.publish(only(release("2026-04"), "HealthCitations"), "2026-05-01")
    assert months(tick()) == ["2026-04"]


def test_an_outage_is_tried_again_at_growing_intervals(instance, tick, monkeypatch):
    for _ in range(2):
        finish(instance, tick().run_requests[0], DownloadError("Down.", may_pass=True))
    assert "tried again 1 h after it" in tick().skip_message
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now + 3601)
    assert months(tick()) == ["2026-04"]


def test_a_site_that_refuses_is_a_skip_with_the_manual_way(site, tick):
    site.fail("metastore", 403)
    assert "--source PATH" in tick().skip_message


def test_a_fictional_store_does_not_watch_the_real_site(tick, settings, workspace, monkeypatch):
    workspace.store.admit(fictional=True)
    monkeypatch.delenv("FIVESTAR_CMS_URL")
    monkeypatch.setattr("fivestar_pipeline.orchestration.automation.new_releases.monthly_source", None)
    del settings["CMS_URL"]
    assert "holds fictional data" in tick().skip_message


def test_the_sample_is_offered_without_a_network(site, tick, settings):
    settings["SOURCE"] = "sample"
    assert len(months(tick())) == len(list(SAMPLE_DIR.glob("*.zip")))
    assert site.requests == []


def test_a_folder_is_watched_for_files_that_differ_from_those_rated(tick, settings, workspace, tmp_path):
    def write(tables, age_seconds):
        for path in write_folder(tmp_path / "inbox", only(tables, "ProviderInfo")).iterdir():
            os.utime(path, (time.time() - age_seconds,) * 2)

    settings["SOURCE"] = str(tmp_path / "inbox")
    write(release("2026-04"), age_seconds=0)
    assert "still arriving" in tick().skip_message
    write(release("2026-04"), age_seconds=120)
    assert months(tick()) == ["2026-04"]
    build_month(workspace, tmp_path / "inbox")
    assert tick().skip_message == "Nothing to run. The source's latest month is 2026-04."
    write(corrected(release("2026-04")), age_seconds=60)
    assert months(tick()) == ["2026-04"]


@pytest.mark.parametrize(("next_due", "last_good_day"), [(date(2026, 5, 27), 6), (None, 10)])
def test_a_release_is_overdue_ten_days_after_its_day(workspace, next_due, last_good_day):
    note_timetable(workspace, Offers({}, "", "2026-04", next_due), date(2026, 5, 1))
    note_timetable(workspace, Offers({}, "The site cannot be reached."), date(2026, 6, 1))
    assert on_time(workspace, date(2026, 6, last_good_day))[0]
    passed, text = on_time(workspace, date(2026, 6, last_good_day + 1))
    assert not passed
    assert text.endswith("11 days ago. The site cannot be reached.")


def test_a_site_that_was_never_read_goes_overdue_but_a_folder_does_not(workspace, data_dir):
    for day in (1, 11):
        note_timetable(workspace, Offers({}, "HTTP 403."), date(2026, 5, day))
    assert [on_time(workspace, date(2026, 5, day))[0] for day in (11, 12)] == [True, False]
    assert on_time(workspace_at(data_dir, SOURCE="folder"), date(2026, 5, 12))[0] is None


def test_an_overdue_release_is_recorded_and_told_once(site, tick, settings):
    settings["WEBHOOK_URL"] = site.url + "/hook"
    site.publish(release("2026-03"), "2020-01-01", next_due="2020-02-01")
    assert [[event.passed for event in tick().asset_events] for _ in range(2)] == [[False], []]
    assert [message["event"] for message in site.messages] == ["check_failed"]
    site.publish(release("2026-04"), "2026-04-29")
    assert [event.passed for event in tick().asset_events] == [True]


def test_the_webhook_hears_once_of_each_failed_run_and_red_check(site, instance, tick, settings):
    def failed(severity):
        key = dg.AssetKey("reconciliation")
        return dg.AssetCheckEvaluation(key, "agrees", False, severity=severity, description="Low.", partition="2026-04")

    settings["WEBHOOK_URL"] = site.url + "/hook/secret"
    finish(instance, error=InputError("Before the watch began."))
    tick("run_watch")
    run_id = finish(instance, error=InputError("A column is missing."))
    finish(instance, error=InputError("A secret of someone else's job."), name="theirs")
    finish(instance, check=failed(dg.AssetCheckSeverity.ERROR), name="theirs")
    finish(instance, check=failed(dg.AssetCheckSeverity.WARN))
    finish(instance, check=failed(dg.AssetCheckSeverity.ERROR))
    site.fail("hook", 500)
    with pytest.raises(FivestarError, match="HTTP 500") as caught:
        tick("run_watch")
    assert "secret" not in str(caught.value)
    tick("run_watch")
    tick("run_watch")
    assert [(message["event"], message["text"]) for message in site.messages] == [
        ("run_failed", "fivestar: The run of 2026-04 failed. A column is missing."),
        ("check_failed", "fivestar: agrees failed for 2026-04. Low."),
    ]
    assert (site.messages[0]["run_id"], site.messages[0]["partition"]) == (run_id, "2026-04")


def test_someone_else_s_run_of_the_same_month_does_not_hold_ours_up(instance, tick):
    instance.add_run(dg.DagsterRun("theirs", tags={"dagster/partition": "2026-04"}))
    assert months(tick()) == ["2026-04"]


@pytest.mark.parametrize(("source", "seconds"), [("cms", 3600), ("/srv/inbox", 60)])
def test_a_folder_is_looked_at_every_minute_and_cms_every_hour(source, seconds):
    sensors = {sensor.name: sensor for sensor in build_definitions(source=source, automation=True).sensors}
    assert sensors["new_releases"].minimum_interval_seconds == seconds


HOLDS_A_RUN = """
import sys, types
from fivestar_pipeline.orchestration.liveness import alive
with alive(types.SimpleNamespace(root_directory=sys.argv[1]), sys.argv[2]):
    print(flush=True)
    sys.stdin.read()
"""


def test_a_killed_run_stops_blocking_the_sensor(instance, tick):
    run = instance.add_run(dg.DagsterRun("monthly_rating", tags={"dagster/partition": "2026-04"}))
    command = [sys.executable, "-c", HOLDS_A_RUN, instance.root_directory, run.run_id]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        assert fail_dead_runs(instance) == []
        assert "2026-04 is being run" in tick().skip_message
        holder.kill()
    assert months(tick()) == ["2026-04"]
    assert instance.get_run_by_id(run.run_id).is_failure


def test_the_packaged_configuration_is_copied_once(data_dir):
    config = instance_home(settings := Settings({"DATA_DIR": str(data_dir)})) / "dagster.yaml"
    assert "granularity: run" in config.read_text()
    config.write_text("# mine")
    instance_home(settings)
    assert config.read_text() == "# mine"


@pytest.mark.parametrize("fault", ["silence", (429, {"Retry-After": "120"})])
def test_a_tick_that_runs_out_of_time_records_its_check_and_the_next_goes_on(site, tick, settings, fault):
    settings["TICK_SECONDS"] = "1"
    site.fail("qmdc-9999", fault)
    first = tick()
    assert "too slow this time" in first.skip_message
    assert [event.check_name for event in first.asset_events] == ["release_on_time"]
    site.requests.clear()
    settings["TICK_SECONDS"] = "20"
    assert months(tick()) == ["2026-04"]
    assert not any("4pq5-n9py" in request.path for request in site.requests)
    tick()
    assert any("4pq5-n9py" in request.path for request in site.requests)


def test_a_reply_that_trickles_is_left_behind(site, tick, settings, monkeypatch):
    monkeypatch.setattr("fivestar_pipeline.sources.deadline._GRACE_SECONDS", 0)
    settings["TICK_SECONDS"] = "0.5"
    site.fail("4pq5-n9py", "trickle")
    assert "too slow this time" in tick().skip_message


def test_a_silent_archive_holds_up_neither_the_current_release_nor_later_ticks(
    site, tick, settings, workspace, tmp_path
):
    build_month(workspace, write_folder(tmp_path / "in", only(release("2026-03"), "ProviderInfo")))
    site.fail("archive", *[(503, {"Retry-After": "120"})] * 9)
    assert [months(tick()) for _ in range(2)] == [["2026-04"]] * 2
    site.publish(release("2026-03"), "2026-05-01")
    assert months(tick()) == ["2026-03"]


def test_the_overdue_alert_is_not_sent_again_by_a_tick_that_lost_its_cursor(site, instance, settings):
    settings["WEBHOOK_URL"] = site.url + "/hook"
    site.publish(release("2026-03"), "2020-01-01", next_due="2020-02-01")
    for _ in range(2):
        resources = {"fivestar": Fivestar(settings=settings)}
        with dg.build_sensor_context(instance, definitions=defs, resources=resources) as context:
            assert defs.resolve_sensor_def("new_releases").evaluate_tick(context).asset_events
    assert len(site.messages) == 1


def test_the_quarterly_schedule_follows_the_choice_of_records_and_outlasts_a_silent_catalog(site, settings):
    def evaluate(**chosen):
        resources = {"fivestar": Fivestar(settings=settings | chosen)}
        with dg.build_schedule_context(resources=resources, repository_def=defs.get_repository_def()) as context:
            return defs.resolve_schedule_def("quarterly_schedule").evaluate_tick(context)

    assert "FIVESTAR_RECORDS is none" in evaluate(RECORDS="none").skip_message
    assert "must be none, daily or all" in evaluate(RECORDS="some").skip_message
    assert site.requests == []
    site.list_payroll({"2025Q2": (b"daily", b"detail"), "2025Q3": (b"daily", b"detail")})
    assert [months(evaluate(RECORDS=choice)) for choice in ("daily", "all")] == [["2025Q3"], ["2025Q2", "2025Q3"]]
    site.fail("data.json", "silence")
    assert months(evaluate(TICK_SECONDS="0.2")) == [add_quarters(quarter_of(date.today()), -2)]
