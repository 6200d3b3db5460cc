"""The doctor on this machine's store, rules, disk and daemon."""

import os
import shutil
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import pytest
from filelock import FileLock

from fivestar_pipeline.doctor import holdings, installation
from fivestar_pipeline.doctor.findings import guarded, without_secrets
from fivestar_pipeline_tests.releases import release
from fivestar_pipeline_tests.stand_in import StandIn
from fivestar_pipeline_tests.store.test_released import RELEASED


def texts(check, workspace, level="fault"):
    return " ".join(each.text for each in guarded("any", check(workspace.settings)) if each.level == level)


def test_damage_and_stale_months_are_found(workspace, data_dir):
    shutil.unpack_archive(RELEASED / "format_1.tar.xz", data_dir)
    assert texts(holdings.store, workspace) == "" and "2 months, to 2026-04" in texts(holdings.store, workspace, "ok")
    assert "Stale: 2025Q4, 2026-03, 2026-04, 2020-10." in texts(holdings.rules, workspace, "warning")
    for path in data_dir.glob(".versions/monthly/2026-03/*/qm_points.parquet"):
        path.write_bytes(b"torn")
    shutil.rmtree(data_dir / "raw")
    assert "2026-03 (qm_points)" in (faults := texts(holdings.store, workspace)) and "Raw files of 2025Q4" in faults


def test_a_bad_rule_file_is_a_fault(workspace, data_dir):
    assert texts(holdings.rules, workspace) == ""
    (data_dir / "rules").mkdir(parents=True)
    (data_dir / "rules" / "mine.toml").write_text("[[")
    assert "mine.toml" in texts(holdings.rules, workspace)


@pytest.mark.parametrize(("free_gb", "level"), [(0.99, "fault"), (1, "warning"), (9.99, "warning"), (10, "ok")])
def test_the_free_disk(workspace, data_dir, monkeypatch, free_gb, level):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free_gb * 10**9))
    assert [each.level for each in holdings.disk(workspace.settings)] == [level] and not data_dir.exists()


def test_a_dependency_that_is_too_old_is_a_fault(workspace, monkeypatch):
    monkeypatch.setattr(metadata, "requires", lambda _: ["polars>=999"])
    faults = next(each.text for each in installation.installation(workspace.settings) if each.level == "fault")
    assert faults.startswith("polars>=999 is needed, and ")


def test_a_daemon_is_missed_only_when_the_ui_was_not_stopped(workspace, data_dir):
    assert "None is running" in texts(installation.daemon, workspace, "warning")
    (home := data_dir / "dagster").mkdir(parents=True)
    (home / "ui-workspace.yaml").touch()
    assert "died" in texts(installation.daemon, workspace)
    with FileLock(home / "ui.lock"):
        assert "is starting" in texts(installation.daemon, workspace, "warning")
        os.utime(home / "ui-workspace.yaml", (0, 0))
        assert "no heartbeat" in texts(installation.daemon, workspace)


def test_no_secret_is_shown():
    environment = {"FIVESTAR_WEBHOOK_URL": "https://hooks.test/T0/abc", "AWS_SECRET_ACCESS_KEY": "swordfish"}
    text = (
        f"https://hooks.test/T0/abc swordfish postgres://me:pw@db/x http://a.test/f?sig=1 a?page=2 {Path.home()}/data"
    )
    assert without_secrets(text, environment) == (
        "$FIVESTAR_WEBHOOK_URL $AWS_SECRET_ACCESS_KEY postgres://db/x http://a.test/f?... a?page=2 ~/data"
    )


@pytest.mark.long
def test_the_command_asks_the_site_only_when_told_and_fails_on_a_fault(fivestar, data_dir, monkeypatch):
    with StandIn() as site:
        site.archive(release("2026-03"), "2026-03-25")
        site.publish(release("2026-04"), "2026-04-29")
        monkeypatch.setenv("FIVESTAR_CMS_URL", site.url.replace("//", "//me:hunter2@"))
        assert fivestar("doctor").code == 0 and site.requests == []
        assert fivestar("doctor", "--source", "cms").code == 0
        site.fail("r5ix-sfxw", 500)
        result = fivestar("doctor", "--source", "cms")
    assert result.code == 1 and "Faults: 1." in result.out and "hunter2" not in result.out + result.err
    assert not data_dir.exists()
