"""The monthly assets, run by Dagster."""

import dagster as dg
import pytest
from dagster._core.definitions.data_version import CachingStaleStatusResolver
from dagster._core.loader import LoadingContextForTest

from fivestar_pipeline.definitions import defs
from fivestar_pipeline.orchestration.downloads import DOWNLOAD_POOL
from fivestar_pipeline.orchestration.monthly import MONTHLY_ASSETS, MONTHLY_FAMILY
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline_tests.releases import corrected, edited, release, with_bad_severity, without_severity
from fivestar_pipeline_tests.stand_in import StandIn

OWN_RULE = """
[[overall]]
from = "2026-01"
status = "assumed"
source = "A test"
staffing_adds_from = 4
staffing_must_exceed_inspection = false
max_with_one_star_inspection = 2
"""


@pytest.fixture
def site():
    with StandIn() as site:
        site.archive(edited(release("2026-02"), "ProviderInfo", lambda rows: rows[:30]), "2026-02-25")
        site.publish(release("2026-04"), "2026-04-29")
        yield site


@pytest.fixture
def instance(tmp_path):
    with dg.DagsterInstance.ephemeral(str(tmp_path)) as instance:
        yield instance


@pytest.fixture
def run(site, instance, data_dir, monkeypatch):
    for name, value in {"DATA_DIR": data_dir, "CMS_URL": site.url, "DOWNLOAD_BACKOFF_SECONDS": 0}.items():
        monkeypatch.setenv(f"FIVESTAR_{name}", str(value))
    job = defs.resolve_job_def("monthly_rating")
    return lambda month, **options: job.execute_in_process(
        instance=instance, partition_key=month, raise_on_error=False, **options
    )


def stale(instance, month):
    """The assets that the UI would show as stale, once it has loaded the definitions anew."""
    graph = dg.Definitions(MONTHLY_FAMILY.definitions(), resources=defs.resources).resolve_asset_graph()
    resolver = CachingStaleStatusResolver(instance, graph, LoadingContextForTest(instance))
    keys = graph.materializable_asset_keys
    return {key.path[0] for key in keys if resolver.get_status(key, month).value == "STALE"}


def checks(result, month):
    return {check.check_name: check for check in result.get_asset_check_evaluations() if check.partition == month}


def test_every_asset_is_described():
    for spec in (spec for assets in MONTHLY_ASSETS for spec in assets.specs):
        assert spec.description and spec.group_name != "default" and spec.code_version
        assert spec.metadata["dagster/column_schema"].columns
    assert (MONTHLY_ASSETS[0].op.pool, MONTHLY_ASSETS[0].op.retry_policy.max_retries) == (DOWNLOAD_POOL, 3)


def test_later_months_follow_an_earlier_one_and_changes_show_as_stale(site, run, instance, workspace, data_dir):
    first = run("2026-04")
    assert checks(first, "2026-04")["home_count_steady"].passed
    assert all("dagster/row_count" in e.materialization.metadata for e in first.get_asset_materialization_events())

    earlier = run("2026-02")
    assert not checks(earlier, "2026-04")["home_count_steady"].passed
    later = [each for each in earlier.asset_materializations_for_node("rate_month") if each.partition == "2026-04"]
    assert any("star_distribution" in each.metadata for each in later)
    assert stale(instance, "2026-04") == stale(instance, "2026-02") == set()

    (data_dir / "rules").mkdir()
    (data_dir / "rules" / "mine.toml").write_text(OWN_RULE)
    for month in ("2026-02", "2026-04"):
        assert {"rating_snapshot", "providers"} & stale(instance, month) == {"rating_snapshot"}
    (data_dir / "rules" / "mine.toml").unlink()

    rated = workspace.store.require(MONTHLY, "2026-04").manifest
    site.publish(with_bad_severity(corrected(release("2026-04"))), "2026-05-06")
    refused = run("2026-04")
    schema = checks(refused, "2026-04")["schema"]
    assert (refused.success, schema.passed, schema.asset_key) == (False, False, dg.AssetKey("citations"))
    assert workspace.store.require(MONTHLY, "2026-04").manifest == rated
    assert "providers" in stale(instance, "2026-04")
    assert stale(instance, "2026-02") == set()


def test_a_missing_key_column_fails_the_schema_check(site, run, instance):
    site.publish(without_severity(release("2026-04")), "2026-04-29")
    result = run("2026-04")
    assert not result.success
    (entry,) = instance.all_logs(result.run_id, dg.DagsterEventType.ASSET_CHECK_EVALUATION)
    check = entry.dagster_event.asset_check_evaluation_data
    assert (check.check_name, check.passed, check.partition) == ("schema", False, "2026-04")
    assert "Scope Severity Code" in check.description


def test_a_gap_is_passed_over_and_a_backfill_says_so(run, workspace):
    alone = run("2026-03")
    assert alone.success and not alone.get_asset_materialization_events()
    events = run("2026-03", tags={"dagster/backfill": "b"}).get_asset_materialization_events()
    assert len(events) == len(MONTHLY_FAMILY.assets) + 1
    assert all(list(event.materialization.metadata) == ["passed_over"] for event in events)
    assert workspace.store.keys(MONTHLY) == []


def test_a_run_at_the_command_line_does_not_sit_out_an_outage(site, run):
    site.fail("metastore", *[500] * 4)
    result = run("2026-04")
    assert not result.success
    assert "STEP_UP_FOR_RETRY" not in {event.event_type_value for event in result.all_events}
