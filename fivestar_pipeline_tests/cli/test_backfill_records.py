"""A first backfill from CMS: what it says beforehand, and which payroll files follow its months."""

from types import SimpleNamespace

import pytest

from fivestar_pipeline.sources.needs import bytes_text
from fivestar_pipeline.store.records import MONTHLY, QUARTERLY
from fivestar_pipeline_tests.building import workspace_at
from fivestar_pipeline_tests.building_quarters import build_quarter
from fivestar_pipeline_tests.generator.record_files import daily_rows, employee_rows, write_daily, write_employees
from fivestar_pipeline_tests.releases import release
from fivestar_pipeline_tests.stand_in import StandIn, zipped

APRIL = ("backfill", "--from", "2026-04", "--to", "2026-04")
Q = "2025Q4"


@pytest.fixture
def site(monkeypatch, tmp_path):
    with StandIn() as site:
        monkeypatch.setenv("FIVESTAR_CMS_URL", site.url)
        monkeypatch.setenv("FIVESTAR_DOWNLOAD_BACKOFF_SECONDS", "0")
        site.publish(release("2026-04"), "2026-04-29")
        site.zip_current(release("2026-04"), "2026-04-29")
        daily = write_daily(tmp_path / "daily.csv", daily_rows(Q, name="FICTIONAL HOME")).read_bytes()
        site.list_payroll({Q: (daily, write_employees(tmp_path / "staff.csv", employee_rows(Q, Q)).read_bytes())})
        yield site


@pytest.mark.parametrize(("records", "count"), [("none", 0), ("daily", 1), ("all", 2)])
def test_a_dry_run_lists_files_and_sizes_and_stores_nothing(site, fivestar, data_dir, records, count):
    site.archive(release("2026-02"), "2026-02-25")
    result = fivestar("backfill", "--from", "2026-03", "--to", "2026-04", "--records", records, "--dry-run")
    lines = [" ".join(line.split()) for line in result.out.splitlines()]
    assert result.code == 0, result.err
    assert lines[1:3] == [
        "2026-03 - no release",
        f"2026-04 {bytes_text(len(zipped(release('2026-04'))))} theme_nursing-homes_current.zip",
    ]
    assert (result.out.count(f"{Q}.csv"), lines[-1].endswith("is free.")) == (count, True)
    assert site.fetched_whole() == [] and not data_dir.exists()


def test_a_dry_run_fetches_no_zip_to_learn_its_month(site, fivestar):
    site.ranges = False
    site.archive(release("2026-02"), "2026-02-25")
    result = fivestar("backfill", "--from", "2026-02", "--to", "2026-02", "--dry-run")
    assert (result.code, site.fetched_whole()) == (0, [])
    assert "nursing-homes_2026-02-25.zip cannot be read in parts" in result.out


def test_a_backfill_that_cannot_fit_fetches_nothing(site, fivestar, monkeypatch):
    site.list_payroll({Q: (b"a,b\n" * 500_000, b"a,b\n")})
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=3_000_000))
    result = fivestar(*APRIL)
    assert (result.code, site.fetched_whole()) == (1, [])
    assert "has 3.0 MB free" in result.err and "--records none" in result.err
    assert fivestar(*APRIL, "--records", "none", "--dry-run").code == 0


def test_daily_records_leave_stored_employee_detail_standing(site, data_dir):
    build_quarter(workspace_at(data_dir, CMS_URL=site.url), Q, "cms")
    stored = build_quarter(workspace_at(data_dir, CMS_URL=site.url, RECORDS="daily"), Q, "cms")
    assert stored.table("pbj_employees").height == 1


@pytest.mark.long
def test_months_come_first_outlast_a_failed_quarter_and_are_rated_again_on_a_good_one(site, fivestar, workspace):
    site.fail(f"daily_{Q}", *[403] * 2)
    first = fivestar(*APRIL, "--records", "daily")
    assert first.code == 1 and first.err.index("2026-04: rated (1 of 1)") < first.err.index(f"{Q}: failed")
    before = workspace.store.require(MONTHLY, "2026-04").manifest

    second = fivestar(*APRIL, "--records", "daily")
    assert (second.code, second.out.splitlines()[0]) == (0, "1 rated, 1 built."), second.out
    assert workspace.store.require(MONTHLY, "2026-04").manifest.leans_on != before.leans_on
    assert workspace.store.keys(QUARTERLY) == [Q] and f"employees_{Q}.csv" not in site.fetched_whole()
