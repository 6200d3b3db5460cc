"""The store's promises, on S3."""

import os
import shutil
import signal
import sys
import threading
import time
from contextlib import contextmanager

import polars as pl
import pytest

from fivestar_pipeline.errors import StoreError
from fivestar_pipeline.sample import SAMPLE_DIR
from fivestar_pipeline.store.raw import sha256_of
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline_tests.building import build_month, workspace_at
from fivestar_pipeline_tests.cluster.services import PATIENCE_SECONDS, kill, running, wait_for

pytestmark = pytest.mark.cluster

FEBRUARY, MONTH = SAMPLE_DIR / "nursing-homes_2026-02-25.zip", "2026-02"
A_TABLE, THE_COMMIT, A_COPY = r"\.versions/.*/rating_snapshot", "month=.*/manifest", "month=.*/citation_points"
BUILD = """
import sys
from fivestar_pipeline_tests.building import build_month, workspace_at
build_month(workspace_at(sys.argv[1], STORE_URL=sys.argv[2], LEASE_SECONDS=sys.argv[4]), sys.argv[3])
"""


def rows_of(stored):
    return {name: stored.table(name).rows() for name in stored.manifest.tables}


@pytest.fixture(scope="module")
def on_disk(tmp_path_factory, re_release):
    """The tables of the first release and of the second, in a local store."""
    old, new = (rows_of(build_month(workspace_at(tmp_path_factory.mktemp("disk")), z)) for z in (FEBRUARY, re_release))
    assert old["citation_points"] != new["citation_points"]
    return old, new


@pytest.fixture
def workspace(objects, data_dir):
    return workspace_at(data_dir, STORE_URL=objects.url)


@pytest.fixture
def building(objects, tmp_path):
    """Builds a month in another process, as another machine would."""

    @contextmanager
    def start(source, name="other", lease_seconds=4):
        command = [sys.executable, "-c", BUILD, tmp_path / name, objects.url, source, lease_seconds]
        with running(command, tmp_path / f"{name}.log") as process:
            yield process

    return start


def test_the_commands_work_from_a_machine_that_has_nothing(objects, on_disk, fivestar, data_dir, tmp_path):
    assert fivestar("run", "--source", FEBRUARY).code == 0
    assert objects.globbed(MONTH) == on_disk[0]
    assert not list(data_dir.rglob("*.parquet"))
    assert (data_dir / ".cache").stat().st_mode & 0o077 == 0
    elsewhere = ("--data-dir", tmp_path / "elsewhere")
    assert fivestar("export", "rating_snapshot", "--output", tmp_path / "out.parquet", *elsewhere).code == 0
    assert pl.read_parquet(tmp_path / "out.parquet").rows() == on_disk[0]["rating_snapshot"]
    assert fivestar("report", *elsewhere).code == 0
    assert (tmp_path / "elsewhere/reports/2026-02.html").stat().st_size > 10_000


def test_the_sample_has_its_own_prefix_and_a_store_keeps_to_one_kind(objects, workspace, fivestar):
    workspace.store.admit(fictional=False)
    before = objects.under("")
    assert fivestar("run", "--source", "sample").code == 0
    assert objects.under("sample/monthly/")
    assert [key for key in objects.under("") if not key.startswith("sample/")] == before
    refused = fivestar("run", "--source", FEBRUARY)
    assert refused.code == 1
    assert "holds real data, and this is fictional. Choose another FIVESTAR_STORE_URL" in refused.err


@pytest.mark.parametrize(("point", "committed"), [(A_TABLE, False), (THE_COMMIT, False), (A_COPY, True)])
def test_a_kill_leaves_one_whole_version_and_a_rerun_completes_it(
    s3, objects, workspace, building, re_release, on_disk, fivestar, point, committed
):
    old, new = on_disk
    build_month(workspace, FEBRUARY)
    with s3.holding(point) as hold, building(re_release) as process:
        wait_for("the write", lambda: hold.sender or process.poll() is not None)
        kill(process)
    left = workspace.store.require(MONTHLY, MONTH)
    assert rows_of(left) == (new if committed else old)
    if committed:
        assert objects.globbed(MONTH)["citation_points"] == old["citation_points"]
        assert "stale" in fivestar("status").out
    else:
        assert objects.globbed(MONTH) == old

    assert fivestar("run", "--source", re_release).code == 0
    stored = workspace.store.require(MONTHLY, MONTH)
    assert rows_of(stored) == objects.globbed(MONTH) == new
    assert (stored.manifest.version == left.manifest.version) == committed


def test_two_runs_of_one_month_commit_once(s3, objects, building, on_disk):
    with building(FEBRUARY, "one", 60) as one, building(FEBRUARY, "two", 60) as two:
        assert [one.wait(PATIENCE_SECONDS), two.wait(PATIENCE_SECONDS)] == [0, 0]
    assert len([path for _, path in s3.writes if path.endswith(f"month={MONTH}/manifest.json")]) == 1
    assert objects.globbed(MONTH) == on_disk[0]


@pytest.mark.parametrize(("point", "code"), [(A_TABLE, 1), (THE_COMMIT, 1), (A_COPY, 0)])
def test_a_run_that_was_paused_past_its_lease_cannot_undo_a_newer_one(
    s3, objects, workspace, building, re_release, on_disk, point, code
):
    with s3.holding(point) as hold, building(FEBRUARY) as process:
        wait_for("the write", lambda: hold.sender or process.poll() is not None)
        os.kill(process.pid, signal.SIGSTOP)
        build_month(workspace, re_release)
        hold.delivered = True
        hold.released.set()
        os.kill(process.pid, signal.SIGCONT)
        assert process.wait(PATIENCE_SECONDS) == code
    assert rows_of(workspace.store.require(MONTHLY, MONTH)) == objects.globbed(MONTH) == on_disk[1]


def test_a_living_holder_keeps_its_lock_past_the_term(objects, tmp_path):
    one, two = (workspace_at(tmp_path, STORE_URL=objects.url, LEASE_SECONDS="4").store.files for _ in range(2))
    order = []

    def wait_in_line():
        with two.lock("month"):
            order.append("second")

    with one.lock("month"):
        (waiter := threading.Thread(target=wait_in_line, daemon=True)).start()
        time.sleep(7)
        order.append("first")
    waiter.join(PATIENCE_SECONDS)
    assert order == ["first", "second"]


def test_verify_sees_damage_in_the_bucket_and_mends_it(objects, workspace, on_disk, fivestar, data_dir):
    stored = build_month(workspace, FEBRUARY)
    objects.write(stored.file_key("rating_snapshot"), b"damaged")
    shutil.rmtree(data_dir)
    assert fivestar("verify", "--check-only").code == 1
    assert "rebuilt from the raw files" in fivestar("verify").out
    assert rows_of(workspace.store.require(MONTHLY, MONTH)) == on_disk[0]

    objects.write(f"monthly/month={MONTH}/providers.parquet", b"damaged")
    objects.delete(f"monthly/month={MONTH}/citations.parquet")
    objects.write(f"monthly/month={MONTH}/dropped_table.parquet", b"left over")
    assert fivestar("verify").code == 0
    assert objects.globbed(MONTH) == on_disk[0]

    # The cache still has a good copy.
    objects.write(f"raw/{sha256_of(FEBRUARY)[:2]}/{sha256_of(FEBRUARY)}", b"damaged")
    assert "run its source again" in fivestar("verify").out
    build_month(workspace, FEBRUARY)
    assert fivestar("verify").code == 0


def test_a_refused_write_says_truly_what_is_stored(s3, objects, workspace, re_release, on_disk):
    build_month(workspace, FEBRUARY)
    versions = objects.under(".versions/")
    s3.refused = A_TABLE
    with pytest.raises(StoreError, match=r"Cannot write to s3://.*AccessDenied.*What was stored is unchanged"):
        build_month(workspace, re_release)
    assert objects.under(".versions/") == versions
    assert objects.globbed(MONTH) == on_disk[0]
    s3.refused = A_COPY
    with pytest.raises(StoreError, match=r"2026-02 is stored, but not all of its tables were copied.*Run it again"):
        build_month(workspace, re_release)
    assert rows_of(workspace.store.require(MONTHLY, MONTH)) == on_disk[1]


def test_a_server_without_conditional_writes_is_refused(s3, objects, workspace):
    s3.ignores_conditions = True
    with pytest.raises(StoreError, match="ignores conditional writes"):
        build_month(workspace, FEBRUARY)
    assert objects.under("monthly/") == []


@pytest.mark.parametrize(
    ("url", "words"),
    [("s3://no-such-bucket/ratings", "NoSuchBucket"), ("/srv/ratings", "must look like s3://bucket/prefix")],
)
def test_a_wrong_address_is_not_taken_for_an_empty_store(s3, fivestar, monkeypatch, url, words):
    monkeypatch.setenv("FIVESTAR_STORE_URL", url)
    result = fivestar("status")
    assert result.code == 1
    assert words in result.err
    assert "FIVESTAR_STORE_URL" in result.err
