import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from datetime import timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import fivestar_pipeline
from fivestar_pipeline.errors import StoreError
from fivestar_pipeline.sample import SAMPLE_DIR
from fivestar_pipeline.store.raw import sha256_of
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline_tests.building import build_month, sharing_tables, workspace_at

FEBRUARY, MARCH = sorted(SAMPLE_DIR.glob("nursing-homes_*.zip"))[:2]

# Builds a month, and kills itself just before its Nth rename: every step by which the store changes is one.
KILLED = """
import itertools, os, signal, sys
from fivestar_pipeline_tests.building import build_month, workspace_at
renames = itertools.count(1)
def on_event(event, _):
    if event == "os.rename" and next(renames) == int(sys.argv[3]):
        os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(on_event)
build_month(workspace_at(sys.argv[1]), sys.argv[2])
print(next(renames) - 1)
"""


def tables_of(folder, month="2026-02"):
    """As a reader with a glob sees them."""
    return {
        path.stem: pl.read_parquet(path).rows() for path in (folder / "monthly" / f"month={month}").glob("*.parquet")
    }


@pytest.fixture(scope="module")
def stores(tmp_path_factory, re_release):
    """Two months, before and after the first is re-released."""
    old, new = tmp_path_factory.mktemp("old"), tmp_path_factory.mktemp("new")
    for folder, february in ((old, FEBRUARY), (new, re_release)):
        with sharing_tables():
            build_month(workspace_at(folder), february)
            build_month(workspace_at(folder), MARCH)
    assert tables_of(old) != tables_of(new)
    return old, new


@pytest.fixture
def store(stores, data_dir):
    return shutil.copytree(stores[0], data_dir, symlinks=True)


@pytest.mark.long
def test_a_kill_at_any_step_leaves_whole_months_and_a_rerun_completes_them(stores, re_release, tmp_path):
    def run(kill_at):
        folder = shutil.copytree(stores[0], tmp_path / str(kill_at), symlinks=True)
        return folder, subprocess.run(
            [sys.executable, "-c", KILLED, folder, re_release, str(kill_at)], capture_output=True
        )

    renames, seen = int(run(0)[1].stdout), set()
    tables = len(tables_of(stores[0]))
    commit = renames - (tables + 4)
    for kill_at in (2, commit, commit + 1, renames):
        folder, killed = run(kill_at)
        assert killed.returncode == -signal.SIGKILL
        seen.add([tables_of(each) for each in stores].index(tables_of(folder)))
        assert tables_of(folder, "2026-03") == tables_of(stores[0], "2026-03")
        build_month(workspace_at(folder), re_release)
        assert [tables_of(folder, m) == tables_of(stores[1], m) for m in ("2026-02", "2026-03")] == [True, True]
    assert seen == {0, 1}


@pytest.mark.long
def test_two_commands_at_once_leave_one_whole_release_and_a_reader_sees_no_mix(stores, re_release, data_dir):
    command = [sys.executable, "-m", "fivestar_pipeline", "run", "--data-dir", data_dir, "--source"]
    runs = [
        subprocess.Popen([*command, source], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
        for source in (FEBRUARY, re_release)
    ]
    names = ("citations", "rating_snapshot")
    wholes = [[tables_of(each)[name] for name in names] for each in stores]
    while any(run.poll() is None for run in runs):
        if stored := workspace_at(data_dir).store.current(MONTHLY, "2026-02"):
            assert [stored.table(name).rows() for name in names] in wholes
        time.sleep(0.05)
    assert [(run.returncode, b"Traceback" in run.communicate()[1]) for run in runs] == [(0, False)] * 2
    assert tables_of(data_dir) in [tables_of(each) for each in stores]


def test_a_write_that_the_system_refuses_loses_nothing(store, stores, re_release):
    limited = "import resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))"
    limited += "; from fivestar_pipeline.cli import process; process()"
    run = subprocess.run(
        [sys.executable, "-c", limited, "run", "--data-dir", store, "--source", re_release],
        capture_output=True,
        text=True,
    )
    assert run.returncode == 1 and "What was stored is unchanged" in run.stderr and "Traceback" not in run.stderr
    assert tables_of(store) == tables_of(stores[0])


@pytest.mark.parametrize("writes_left", [0, 12])
@pytest.mark.long
def test_a_full_disk_loses_nothing_and_leaves_nothing_behind(store, stores, re_release, monkeypatch, writes_left):
    room = iter(range(writes_left))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(StoreError, match="No space left on device"):
        patch.setattr(os, "fsync", fsync)
        with workspace_at(store).store.writing():
            build_month(workspace_at(store), re_release)
    assert tables_of(store) == tables_of(stores[0]) and not list(store.rglob("*.tmp"))
    assert len(list((store / ".versions/monthly/2026-02").iterdir())) == 1
    build_month(workspace_at(store), re_release)
    assert tables_of(store) == tables_of(stores[1])


def test_a_month_records_what_it_was_made_from_and_one_glob_reads_every_month(store):
    manifest = json.loads((store / "monthly/month=2026-02/manifest.json").read_text())
    assert {file["sha256"] for file in manifest["release"]["files"]} == {sha256_of(FEBRUARY)}
    assert manifest["made_with"]["package"] == fivestar_pipeline.__version__
    assert manifest["made_with"]["rules"] == workspace_at(store).book.in_force("2026-02").digest
    for name in manifest["tables"]:
        rows = pl.read_parquet(store / f"monthly/month=*/{name}.parquet", hive_partitioning=True)
        assert rows.filter(pl.col("month") == "2026-02").height == manifest["tables"][name]["rows"]


@pytest.mark.long
def test_the_same_inputs_give_the_same_files_in_any_order(stores, data_dir):
    for source in (MARCH, FEBRUARY):
        build_month(workspace_at(data_dir), source)
    for month in ("2026-02", "2026-03"):
        assert tables_of(data_dir, month) == tables_of(stores[0], month)


@pytest.mark.usefixtures("shared_tables")
def test_an_unchanged_month_is_left_alone_and_old_versions_go(store, re_release, monkeypatch):
    def versions():
        return sorted(path.name for path in (store / ".versions/monthly/2026-02").iterdir())

    before = versions()
    build_month(workspace_at(store), FEBRUARY)
    assert versions() == before
    opened = workspace_at(store).store.require(MONTHLY, "2026-02")
    build_month(workspace_at(store), re_release)
    assert len(versions()) == 2 and opened.damaged_tables() == []
    monkeypatch.setattr("fivestar_pipeline.store.store._SUPERSEDED_FOR", timedelta(hours=-1))
    current = build_month(workspace_at(store), FEBRUARY)
    assert versions() == [current.manifest.version]


@pytest.mark.usefixtures("shared_tables")
def test_a_store_copied_without_its_links_still_works(stores, re_release, data_dir):
    shutil.copytree(stores[0], data_dir)
    build_month(workspace_at(data_dir), re_release)
    assert tables_of(data_dir) == tables_of(stores[1])


DAMAGE = {
    "flipped": lambda view: (view / "rating_snapshot.parquet").write_bytes(
        (view / "rating_snapshot.parquet").read_bytes()[::-1]
    ),
    "input gone": lambda view: (view / "citations.parquet").unlink(),
    "manifest cut": lambda view: (view / "manifest.json").write_text("{"),
    "version gone": lambda view: shutil.rmtree(view.resolve()),
    "link gone": lambda view: view.unlink(),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.long
def test_verify_finds_damage_and_rebuilds_from_the_raw_bytes(store, stores, fivestar, damage):
    DAMAGE[damage](store / "monthly/month=2026-02")
    found = fivestar("verify", "--check-only")
    assert found.code == 1 and "2026-02: " in found.out and "damaged or missing" in found.out
    mended = fivestar("verify")
    assert mended.code == 0 and "rebuilt from the raw files" in mended.out
    assert tables_of(store) == tables_of(stores[0]) and fivestar("verify", "--check-only").code == 0


def test_a_damaged_table_is_never_read(store, fivestar):
    DAMAGE["flipped"](store / "monthly/month=2026-02")
    result = fivestar("export", "rating_snapshot", "--month", "2026-02")
    assert (result.code, result.out) == (1, "") and "fivestar verify" in result.err


@pytest.mark.long
def test_a_damaged_raw_file_is_named_and_its_source_restores_it(store, fivestar):
    next(store.glob(f"raw/*/{sha256_of(FEBRUARY)}")).write_bytes(b"?")
    result = fivestar("verify", "--rebuild")
    assert result.code == 1 and "2026-02: whole; cannot be rebuilt" in result.out and FEBRUARY.name in result.out
    build_month(workspace_at(store), FEBRUARY)
    before = workspace_at(store).store.require(MONTHLY, "2026-02").table("rating_snapshot")
    assert fivestar("verify", "--rebuild").code == 0
    assert_frame_equal(workspace_at(store).store.require(MONTHLY, "2026-02").table("rating_snapshot"), before)


@pytest.mark.parametrize("command", [["status"], ["verify"], ["run", "--source", FEBRUARY]])
def test_a_newer_format_is_refused(store, fivestar, command):
    (store / "store.json").write_text('{"format": 2}')
    result = fivestar(*command)
    assert result.code == 1 and "has format 2, and this release reads up to 1" in result.err
