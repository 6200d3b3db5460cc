import gc
import re
import signal
import subprocess
import sys
from unittest.mock import Mock

import pytest

from fivestar_pipeline.engine.draft import Draft
from fivestar_pipeline.sources import monthly
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline_tests.building import build_month, workspace_at
from fivestar_pipeline_tests.releases import only, release, with_bad_severity, write_folder
from fivestar_pipeline_tests.stand_in import StandIn

pytestmark = pytest.mark.usefixtures("shared_tables")


@pytest.fixture
def site(monkeypatch):
    with StandIn() as site:
        monkeypatch.setenv("FIVESTAR_CMS_URL", site.url)
        monkeypatch.setenv("FIVESTAR_DOWNLOAD_BACKOFF_SECONDS", "0")
        monkeypatch.setattr("fivestar_pipeline.cli.backfill.backfill_quarters", lambda *_: [])
        yield site


def outcomes(result):
    rows = [line.split("  ") for line in result.out.splitlines() if line.startswith("20")]
    return {row[0]: next(cell.strip() for cell in row[1:] if cell.strip()) for row in rows}


@pytest.mark.long
def test_a_bad_month_stops_nothing_and_a_second_backfill_finishes_the_work(site, fivestar, workspace, tmp_path):
    site.archive(with_bad_severity(release("2026-02")), "2026-02-25")
    site.publish(release("2026-04"), "2026-04-29")
    first = fivestar("backfill", "--details", "--from", "2026-02", "--to", "2026-04")
    assert (first.code, outcomes(first)) == (1, {"2026-02": "failed", "2026-03": "no release", "2026-04": "rated"})
    assert "NH_HealthCitations_Feb2026.csv" in first.out

    site.archive(release("2026-02"), "2026-03-06")
    site.requests.clear()
    second = fivestar("backfill", "--details", "--from", "2026-02", "--to", "2026-04")
    assert (second.code, outcomes(second)) == (0, {"2026-02": "rated", "2026-03": "no release", "2026-04": "rated"})
    assert site.fetched_whole() == ["nursing-homes_2026-03-06.zip"]
    assert fivestar("backfill", "--from", "2026-02", "--to", "2026-04").out.startswith("2 unchanged, 1 no release.\n")

    in_order = workspace_at(tmp_path / "in order")
    for month in ("2026-02", "2026-04"):
        expected = build_month(in_order, write_folder(tmp_path / month, release(month)))
    assert workspace.store.require(MONTHLY, "2026-04").manifest.tables == expected.manifest.tables


def test_the_quarters_come_last_and_a_failed_one_fails_the_command(site, fivestar, monkeypatch):
    def quarters(runner, first, last):
        return [("2025Q3", "failed", f"for {first} to {last}")]

    monkeypatch.setattr("fivestar_pipeline.cli.backfill.backfill_quarters", quarters)
    site.archive(release("2026-02"), "2026-02-25")
    result = fivestar("backfill", "--details", "--from", "2026-01", "--to", "2026-01")
    assert (result.code, list(outcomes(result).items())) == (1, [("2026-01", "no release"), ("2025Q3", "failed")])
    assert "for 2026-01 to 2026-01" in result.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--to", "2025-12"], "is after --to"), (["--to", "2026-02", "--source", "/no/such"], "no such file or folder")],
)
def test_a_wrong_request_is_refused_before_any_month(fivestar, arguments, message):
    result = fivestar("backfill", "--details", "--from", "2026-01", *arguments)
    assert (result.code, result.out) == (1, "")
    assert message in result.err


@pytest.mark.long
def test_a_folder_is_looked_through_once_however_many_months_it_holds(fivestar, monkeypatch, tmp_path):
    for month in ("2026-02", "2026-03"):
        write_folder(tmp_path / "source" / month, release(month))
    looks = Mock(wraps=monthly.sort_into_months)
    monkeypatch.setattr(monthly, "sort_into_months", looks)
    result = fivestar("backfill", "--details", "--from", "2026-02", "--to", "2026-03", "--source", tmp_path / "source")
    assert (outcomes(result), looks.call_count) == ({"2026-02": "rated", "2026-03": "rated"}, 1)


@pytest.mark.long
def test_a_month_s_tables_are_let_go_before_the_next_is_rated(fivestar, data_dir, tmp_path):
    """The second is watched: something outlives a process's first run, and keeps that one's tables."""
    for month in ("2026-02", "2026-03", "2026-04"):
        write_folder(tmp_path / "source" / month, release(month))
    gc.disable()
    try:
        assert (
            fivestar(
                "backfill", "--details", "--from", "2026-02", "--to", "2026-04", "--source", tmp_path / "source"
            ).code
            == 0
        )
        drafts = [each for each in gc.get_objects() if type(each) is Draft]
    finally:
        gc.enable()
    assert "2026-03" not in {draft.key for draft in drafts if draft.workspace.settings.store_dir == data_dir}


@pytest.mark.long
def test_a_backfill_past_a_bad_month_gives_the_tables_of_single_runs(fivestar, workspace, tmp_path):
    source, months = tmp_path / "source", ("2026-02", "2026-03", "2026-04")
    for month in months:
        write_folder(source / month, with_bad_severity(release(month)) if month == "2026-03" else release(month))
    arguments = ("backfill", "--details", "--from", months[0], "--to", months[-1], "--source", source)
    assert list(outcomes(fivestar(*arguments)).values()) == ["rated", "failed", "rated"]

    write_folder(source / "2026-03", release("2026-03"))
    assert list(outcomes(fivestar(*arguments)).values()) == ["unchanged", "rated", "rated"]
    singly = workspace_at(tmp_path / "singly")
    for month in months:
        expected = build_month(singly, source / month)
        assert workspace.store.require(MONTHLY, month).manifest.tables == expected.manifest.tables


@pytest.mark.long
def test_a_broken_file_of_no_month_fails_the_backfill_and_no_month(fivestar, tmp_path):
    source = write_folder(tmp_path / "in", {**only(release("2026-02"), "ProviderInfo"), "latest.zip": b"PK\x03\x04cut"})
    result = fivestar("backfill", "--details", "--from", "2026-02", "--to", "2026-03", "--source", source)
    assert (result.code, outcomes(result)) == (1, {"2026-02": "rated", "2026-03": "no release"})
    assert re.search(r"^files +failed +latest.zip", result.out, re.M)


# A step that does not end, in a thread that Python would wait for; and one that swallows Ctrl-C, as Dagster may.
STUCK = """
import contextlib, signal, time
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts with it ignored.
from fivestar_pipeline.cli import process, running
from fivestar_pipeline.engine.draft import Draft
def stuck(*_, **__):
    print("stuck", flush=True)
    while True:
        with contextlib.suppress(KeyboardInterrupt):
            time.sleep(1)
{} = stuck
process()
"""


@pytest.mark.parametrize("place", ["Draft._make", "running.publish"])
@pytest.mark.long
def test_ctrl_c_ends_a_backfill_whose_work_would_never_end(data_dir, tmp_path, place):
    source = write_folder(tmp_path / "source", release("2026-02"))
    words = ["backfill", "--from", "2026-02", "--to", "2026-03", "--source", source, "--data-dir", data_dir]
    with subprocess.Popen(
        [sys.executable, "-c", STUCK.format(place), *words], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as backfill:
        try:
            assert "stuck" in backfill.stdout.readline()
            backfill.send_signal(signal.SIGINT)
            said = backfill.communicate(timeout=30)[1]
        finally:
            backfill.kill()
    assert (backfill.returncode, said.count("Interrupted."), "Traceback" in said) == (130, 1, False)
