"""The monthly assets, run by Dagster."""

import signal
import subprocess
import sys

import dagster as dg
import polars as pl
import pytest

from fivestar_pipeline.definitions import defs
from fivestar_pipeline.graphs import MONTH
from fivestar_pipeline.orchestration.assets import DOWNLOAD_POOL
from fivestar_pipeline.report.writing import write_report
from fivestar_pipeline.scoring.quality import stars as quality_stars
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline_tests.building import build_month, workspace_at
from fivestar_pipeline_tests.releases import (
    corrected,
    edited,
    release,
    with_bad_severity,
    without_severity,
    write_folder,
    write_quality_rule,
)
from fivestar_pipeline_tests.stand_in import StandIn
from fivestar_pipeline_tests.ticking import latest_checks, run_job, runless

TABLES = [node.name for node in MONTH.of_kind("table")]


@pytest.fixture
def site():
    with StandIn() as site:
        site.archive(edited(release("2026-02"), "ProviderInfo", lambda rows: rows[:30]), "2026-02-25")
        site.publish(release("2026-04"), "2026-04-29")
        yield site


@pytest.fixture
def run(site, instance, data_dir, monkeypatch):
    for name, value in {"DATA_DIR": data_dir, "CMS_URL": site.url, "DOWNLOAD_BACKOFF_SECONDS": 0}.items():
        monkeypatch.setenv(f"FIVESTAR_{name}", str(value))

    return lambda month, *only, **options: run_job(instance, {}, "monthly_rating", month, only, **options)


def checks(result, month):
    found = (check for check in result.get_asset_check_evaluations() if check.partition == month)
    return {(check.asset_key.path[0], check.check_name): check for check in found}


def materialized(result, month):
    found = (event.materialization for event in result.get_asset_materialization_events())
    return {each.asset_key.path[0]: each for each in found if each.partition == month}


def test_the_release_waits_for_a_place_and_sits_out_an_outage():
    step = defs.resolve_assets_def("release").op
    assert (step.pool, step.retry_policy.max_retries) == (DOWNLOAD_POOL, 3)


@pytest.mark.long
def test_a_later_month_follows_an_earlier_one_with_its_checks_and_its_report(run, workspace, instance):
    first = run("2026-04")
    steps = {event.step_key for event in first.get_step_success_events()}
    assert steps >= {*TABLES, "publish_month"} and set(materialized(first, "2026-04")) >= set(TABLES)
    # No month before, and no file of the operator's own: neither check has anything to pass.
    assert {("citations", "schema"), ("reconciliation", "agrees_with_cms")} <= set(checks(first, "2026-04"))
    assert not {("own_measures", "schema"), ("rating_snapshot", "home_count_steady")} & set(checks(first, "2026-04"))
    report = write_report(workspace, "2026-04").read_bytes()

    run("2026-02")
    assert not latest_checks(instance, "2026-04")["rating_snapshot", "home_count_steady"].passed
    again = runless(instance, "2026-04")
    assert "star_distribution" in again["rating_snapshot"].metadata
    assert {"inspection_ratings", "report"} <= set(again) and not {"citations", "mds_measures"} & set(again)
    assert (workspace.reports_dir / "2026-04.html").read_bytes() != report


@pytest.mark.long
def test_a_new_quality_table_leaves_the_inspection_tables_alone(run, workspace, data_dir):
    def versions(result):
        return {name: each.tags["dagster/data_version"] for name, each in materialized(result, "2026-04").items()}

    before, stored = versions(run("2026-04")), workspace.store.require(MONTHLY)
    write_quality_rule(data_dir, "2026-04")
    result = run("2026-04")
    changed = {name for name, version in versions(result).items() if version != before[name]}
    assert {"quality_rules", "qm_points", "rating_snapshot"} <= changed
    untouched = {"citations", "citation_points", "inspection_cycles", "inspection_ratings", "staffing_points"}
    assert not changed & {*untouched, "inspection_rules"}
    assert all(materialized(result, "2026-04")[name].metadata["reused"].value for name in untouched)
    now = workspace.store.require(MONTHLY)
    assert all((data_dir / stored.file_key(name)).samefile(data_dir / now.file_key(name)) for name in untouched)


@pytest.mark.long
def test_one_table_brings_the_whole_month_up_to_date(run, workspace, instance, tmp_path):
    assert not materialized(run("2026-04", "qm_scores"), "2026-04")
    run("2026-04", "release")
    assert workspace.store.keys(MONTHLY) == []
    result = run("2026-04", "qm_scores")
    assert set(materialized(result, "2026-04")) == {"qm_scores"}
    assert set(runless(instance, "2026-04")) >= {*TABLES, "publish_month"}
    assert ("reconciliation", "agrees_with_cms") in latest_checks(instance, "2026-04")
    expected = build_month(workspace_at(tmp_path / "plain"), write_folder(tmp_path / "in", release("2026-04")))
    assert workspace.store.require(MONTHLY).manifest.tables == expected.manifest.tables


@pytest.mark.usefixtures("shared_tables")
@pytest.mark.long
def test_a_bad_file_fails_its_own_step_and_the_stored_month_stands(site, run, workspace, tmp_path):
    rated = build_month(workspace, write_folder(tmp_path / "in", release("2026-04"))).manifest
    site.publish(with_bad_severity(corrected(release("2026-04"))), "2026-05-06")
    refused = run("2026-04")
    assert [event.step_key for event in refused.get_step_failure_events()] == ["citations"]
    assert not checks(refused, "2026-04")["citations", "schema"].passed
    assert not {"citations", "rating_snapshot", "publish_month"} & set(materialized(refused, "2026-04"))
    assert workspace.store.require(MONTHLY, "2026-04").manifest == rated


def test_a_table_that_is_not_as_declared_fails_its_own_check_and_is_not_published(run, workspace, monkeypatch):
    rate = quality_stars.qm_scores
    monkeypatch.setattr(quality_stars, "qm_scores", lambda *given: rate(*given).with_columns(pl.col("qm_stars") + 1))
    result = run("2026-04")
    assert [event.step_key for event in result.get_step_failure_events()] == ["qm_scores"]
    found = checks(result, "2026-04")
    assert found["qm_points", "schema"].passed and not found["qm_scores", "schema"].passed
    assert '"qm_stars" outside 1 to 5 (first: ccn' in found["qm_scores", "schema"].description
    assert workspace.store.keys(MONTHLY) == []


def test_a_missing_key_column_fails_the_schema_check(site, run, instance):
    site.publish(without_severity(release("2026-04")), "2026-04-29")
    result = run("2026-04")
    assert not result.success
    (entry,) = instance.all_logs(result.run_id, dg.DagsterEventType.ASSET_CHECK_EVALUATION)
    check = entry.dagster_event.asset_check_evaluation_data
    assert (check.check_name, check.passed, check.partition) == ("schema", False, "2026-04")
    assert "Scope Severity Code" in check.description


@pytest.mark.parametrize("tags", [{}, {"dagster/backfill": "b"}])
def test_a_month_with_no_release_stays_missing_and_says_why(run, workspace, tags):
    result = run("2026-03", tags=tags)
    assert result.success and not result.get_asset_materialization_events()
    assert not result.get_asset_check_evaluations() and workspace.store.keys(MONTHLY) == []
    said = {
        e.asset_key.path[0]: e.asset_observation_data.asset_observation for e in result.get_asset_observation_events()
    }
    assert "no release of 2026-03" in said["rating_snapshot"].metadata["not_made"].value


def test_a_run_that_the_daemon_did_not_start_does_not_sit_out_an_outage(site, run):
    site.fail("metastore", *[500] * 4)
    result = run("2026-04")
    assert not result.success
    assert "STEP_UP_FOR_RETRY" not in {event.event_type_value for event in result.all_events}


def rating_job():
    return defs.resolve_job_def("monthly_rating")


@pytest.mark.long
def test_a_run_is_executed_again_from_the_step_that_failed(workspace, data_dir, tmp_path, monkeypatch):
    monkeypatch.setenv("FIVESTAR_DATA_DIR", str(data_dir))
    monkeypatch.setenv("FIVESTAR_SOURCE", str(write_folder(tmp_path / "in", release("2026-04"))))
    job = dg.reconstructable(rating_job)
    with dg.instance_for_test() as instance:
        with monkeypatch.context() as patch:
            patch.setattr("fivestar_pipeline.graphs.monthly.quality_stars.qm_scores", lambda *_: 1 / 0)
            failed = dg.execute_job(job, instance, tags={"dagster/partition": "2026-04"})
        assert [event.step_key for event in failed.get_step_failure_events()] == ["qm_scores"]
        assert workspace.store.keys(MONTHLY) == []
        # What the first run made is in the draft, so no file is read again.
        monkeypatch.delattr("fivestar_pipeline.reading.refresh.read_table")
        options = dg.ReexecutionOptions.from_failure(failed.run_id, instance)
        again = dg.execute_job(job, instance, tags=failed.dagster_run.tags, reexecution_options=options)
        steps = {event.step_key for event in again.get_step_success_events()}
    assert again.success and {"qm_scores", "publish_month"} <= steps and "citations" not in steps
    assert workspace.store.keys(MONTHLY) == ["2026-04"] and not list(data_dir.glob(".drafts/*/*"))


@pytest.mark.long
def test_executed_again_from_failure_it_takes_the_mended_file(workspace, data_dir, tmp_path, monkeypatch):
    monkeypatch.setenv("FIVESTAR_DATA_DIR", str(data_dir))
    monkeypatch.setenv("FIVESTAR_SOURCE", str(write_folder(tmp_path / "in", with_bad_severity(release("2026-04")))))
    job = dg.reconstructable(rating_job)
    with dg.instance_for_test() as instance:
        failed = dg.execute_job(job, instance, tags={"dagster/partition": "2026-04"})
        assert [event.step_key for event in failed.get_step_failure_events()] == ["citations"]
        write_folder(tmp_path / "in", corrected(release("2026-04")))
        options = dg.ReexecutionOptions.from_failure(failed.run_id, instance)
        assert dg.execute_job(job, instance, tags=failed.dagster_run.tags, reexecution_options=options).success
        assert "providers" in runless(instance, "2026-04")
    expected = build_month(workspace_at(tmp_path / "plain"), tmp_path / "in")
    assert workspace.store.require(MONTHLY).manifest.tables == expected.manifest.tables


KILLED_AT_A_STEP = """
import logging, os, signal, sys
import dagster as dg
from fivestar_pipeline.definitions import defs

class Killer(logging.Handler):
    def emit(self, record):
        if f" - {sys.argv[1]} - {sys.argv[2]} - " in record.getMessage():
            os.kill(os.getpid(), signal.SIGKILL)

@dg.logger
def killer(_):
    (logger := logging.Logger("killer")).addHandler(Killer())
    return logger

job = dg.Definitions.merge(defs, dg.Definitions(loggers={"killer": killer})).resolve_job_def("monthly_rating")
job.execute_in_process({"loggers": {"killer": {}}}, partition_key="2026-02")
"""


@pytest.mark.long
def test_a_kill_at_each_step_leaves_the_stored_month_whole(workspace, data_dir, tmp_path, monkeypatch):
    """Each run dies one step later than the last, so each also takes up what a killed run left."""
    old = build_month(workspace, write_folder(tmp_path / "old", release("2026-02"))).manifest.tables
    source = write_folder(tmp_path / "new", corrected(release("2026-02")))
    new = build_month(workspace_at(tmp_path / "plain"), source).manifest.tables
    monkeypatch.setenv("FIVESTAR_DATA_DIR", str(data_dir))
    monkeypatch.setenv("FIVESTAR_SOURCE", str(source))
    kills = [(step, "STEP_OUTPUT", old) for step in ("release", "rules_of_month", *TABLES)]
    kills += [("publish_month", "STEP_START", old), ("publish_month", "STEP_OUTPUT", new)]
    for step, moment, whole in kills:
        killed = subprocess.run([sys.executable, "-c", KILLED_AT_A_STEP, step, moment], capture_output=True)
        assert killed.returncode == -signal.SIGKILL, (step, killed.stderr[-2000:])
        stored = workspace.store.require(MONTHLY)
        assert old != new and (stored.manifest.tables, stored.damaged_tables()) == (whole, []), step
