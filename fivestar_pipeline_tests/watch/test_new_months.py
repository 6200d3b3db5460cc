"""Which runs of the command and of the daemon bring a digest."""

import sys

import dagster as dg
import pytest

from fivestar_pipeline.orchestration.automation.digests import note_month
from fivestar_pipeline.store.records import MONTHLY

from ..building import build_month
from ..e2e.deployment import deployed
from ..ticking import Sensors, at_rest, run_job
from .months import APRIL, FEBRUARY, MARCH, MAY, write_month

JUNE, JULY = "2026-06", "2026-07"
NEW_HOME = ("015007", "OPENED", 2, 2, "2026-01-05", "N", "")


@pytest.fixture
def source(tmp_path):
    for month in (FEBRUARY, MAY, JUNE, JULY):
        write_month(tmp_path / "source", month)
    return tmp_path / "source"


@pytest.fixture
def run(fivestar, source):
    return lambda month: fivestar("run", "--source", source, "--month", month)


@pytest.fixture
def switched_on(settings, monkeypatch):
    for name, value in settings.items():
        monkeypatch.setenv(f"FIVESTAR_{name}", value)


@pytest.fixture
def instance(tmp_path):
    with dg.DagsterInstance.ephemeral(str(tmp_path)) as instance:
        yield instance


@pytest.fixture
def tick(instance, settings):
    return lambda **changed: Sensors(instance, settings | changed)("home_watch").skip_message


@pytest.mark.long
def test_the_command_sends_a_new_month_and_nothing_else(
    two_months, switched_on, run, fivestar, source, data_dir, got, monkeypatch
):
    assert run(FEBRUARY).code == 0 and got() == ([], [])
    assert "The digest of 2026-05 was sent by email." in run(MAY).err and got() == ([MAY], [MAY])
    monkeypatch.setenv("DAGSTER_HOME", str(data_dir.parent))
    assert "unchanged" in run(MAY).out
    write_month(source, MAY, [NEW_HOME])
    assert "6 homes, rated" in run(MAY).out and fivestar("update").code == 0
    assert "1 rated" in fivestar("backfill", "--source", source, "--from", JUNE, "--to", JUNE, "--records", "none").out
    assert run(JUNE).code == 0 and got() == ([MAY], [MAY])


@pytest.mark.long
def test_a_failed_send_fails_no_month_and_the_next_command_or_tick_tries_again(
    two_months, switched_on, run, site, inbox, tick, got
):
    site.fail("hook", 500)
    inbox.replies = ["451 Try later"] * 2
    done = run(MAY)
    assert done.code == 0 and done.err.count("warning: The digest of 2026-05 is waiting") == 2 and got() == ([], [])
    assert "has no release of 2026-01" in run("2026-01").err and got() == ([MAY], [])
    assert tick().startswith("The digest of 2026-05 was sent by email.") and got() == ([MAY], [MAY])


@pytest.fixture
def rate(workspace, source):
    """As a command that lacks the setting would."""

    def rate(month):
        note_month(workspace, month, is_backfill=False)
        build_month(workspace, source, month)

    return rate


@pytest.mark.long
def test_the_daemon_s_setting_covers_a_command_that_lacks_it_and_old_news_is_dropped(two_months, rate, tick, mine):
    assert tick() == "No digest is due."
    rate(MAY)
    mine.unlink()
    assert "mine.csv is not a file" in tick() and tick(WATCH_HOMES="") == "FIVESTAR_WATCH_HOMES is not set."
    rate(JUNE)
    assert "mine.csv is not a file" in tick() and tick(WATCH_HOMES="")
    rate(JULY)
    assert tick() == "No digest is due."


@pytest.mark.long
def test_of_months_that_the_daemon_runs_together_an_earlier_one_is_not_news(
    two_months, instance, settings, source, tick
):
    instance.add_run(dg.DagsterRun("monthly_refresh", tags={"dagster/partition": JUNE}))
    assert run_job(instance, settings | {"SOURCE": str(source)}, "monthly_rating", MAY).success
    assert tick() == "No digest is due."


@pytest.mark.e2e
def test_the_daemon_sends_a_month_that_arrives_and_not_a_backfill(two_months, settings, workspace, site, got, tmp_path):
    inbox = at_rest(write_month(tmp_path / "inbox", MAY).parent)
    environment = {f"FIVESTAR_{name}": value for name, value in settings.items()}
    site.fail("hook", 503)
    command = [sys.executable, "-m", "fivestar_pipeline", "ui", "--source", inbox]
    with deployed(command, tmp_path / "ui.log", environment) as ui:
        ui.wait_for("the digest", lambda: got() == ([MAY], [MAY]))
        ui.stop_sensor("new_releases")
        write_month(inbox, JUNE)
        backfill = ui.launch_backfill("monthly_refresh", [JUNE])
        ui.wait_for("the backfill", lambda: ui.backfill_ending(backfill))
        assert workspace.store.keys(MONTHLY) == [MARCH, APRIL, MAY, JUNE]
    with dg.DagsterInstance.ephemeral() as another:
        assert Sensors(another, settings)("home_watch").skip_message == "No digest is due."
    assert got() == ([MAY], [MAY])
