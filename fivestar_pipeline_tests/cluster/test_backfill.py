"""The deployment of docs/guides/cluster.md, with every service real but S3."""

import os
import shutil
import sys
from contextlib import ExitStack

import pytest
import sqlalchemy

from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline_tests.building import build_month, workspace_at
from fivestar_pipeline_tests.cluster.services import kill, postgres, redis, running
from fivestar_pipeline_tests.e2e.deployment import deployed
from fivestar_pipeline_tests.generator import generate

pytestmark = pytest.mark.cluster

MONTHS = ["2026-02", "2026-03"]
INTERRUPTED = "2026-02"
HEAD = [sys.executable, "-m", "fivestar_pipeline", "ui"]
WORKER = [sys.executable, "-m", "celery", "-A", "fivestar_pipeline.orchestration.worker", "worker"]


def machine(folder, shared):
    """Each has folders and an access key of its own, so nothing passes between them but through the services."""
    (folder / "dagster").mkdir(parents=True)
    own = {"FIVESTAR_DATA_DIR": folder / "data", "DAGSTER_HOME": folder / "dagster", "AWS_ACCESS_KEY_ID": folder.name}
    return {name: str(value) for name, value in {**os.environ, **shared, **own}.items()}


def test_a_backfill_outlives_a_killed_worker_and_gives_the_tables_of_a_local_run(s3, objects, tmp_path):
    made = generate(tmp_path / "made", months=MONTHS, homes=200, seed=9)
    (inbox := tmp_path / "inbox").mkdir()
    with ExitStack() as stack:
        shared = {
            "FIVESTAR_POSTGRES_URL": stack.enter_context(postgres(tmp_path)),
            "FIVESTAR_BROKER_URL": stack.enter_context(redis(tmp_path)),
            "FIVESTAR_SOURCE": inbox,
            "FIVESTAR_REDELIVER_SECONDS": 45,
            "FIVESTAR_LEASE_SECONDS": 20,
            "FIVESTAR_SENSOR_SECONDS": 3600,
        }
        workers = {}
        for name in ("worker-a", "worker-b"):
            command = [*WORKER, "--concurrency=1", "--loglevel=INFO", f"--hostname={name}@test"]
            options = {"env": machine(tmp_path / name, shared), "cwd": tmp_path / name}
            workers[name] = stack.enter_context(running(command, tmp_path / f"{name}.log", " ready.", **options))
        head = machine(tmp_path / "head", shared)
        ui = stack.enter_context(deployed(HEAD, tmp_path / "head.log", head, cwd=tmp_path / "head"))
        # The files come after the sensor's look, or it would run them itself.
        ui.wait_for("the sensor", lambda: ui.last_tick("new_releases"))
        shutil.copytree(tmp_path / "made", inbox, dirs_exist_ok=True)

        with s3.holding(rf"\.versions/monthly/{INTERRUPTED}/.*/rating_snapshot") as hold:
            backfill = ui.launch_backfill("monthly_refresh", MONTHS)
            victim = ui.wait_for("a worker to be half-way through writing a month", lambda: hold.sender)
            kill(workers.pop(victim))
            assert objects.under(f".versions/monthly/{INTERRUPTED}/")
            assert objects.under(f"monthly/month={INTERRUPTED}/") == []

        assert ui.wait_for("the backfill", lambda: ui.backfill_ending(backfill)) == "COMPLETED_SUCCESS"
        assert sorted(run for run in ui.runs() if run[0]) == [(month, "SUCCESS") for month in MONTHS]
        database = sqlalchemy.create_engine(shared["FIVESTAR_POSTGRES_URL"], poolclass=sqlalchemy.NullPool)
        with database.connect() as connection:
            assert connection.scalar(
                sqlalchemy.text("select count(*) from runs where pipeline_name != 'record_checks'")
            ) == len(MONTHS)

    assert {sender for sender, path in s3.writes if f"month={INTERRUPTED}/" in path} == set(workers)
    assert len({sender for sender, path in s3.writes if f".drafts/monthly/{INTERRUPTED}/" in path}) == 2
    assert not [path for sender, path in s3.writes if sender == "head" and path.endswith(".parquet")]
    local, cluster = workspace_at(tmp_path / "local"), workspace_at(tmp_path / "reader", STORE_URL=objects.url)
    assert cluster.store.keys(MONTHLY) == MONTHS
    for month in MONTHS:
        expected, stored = build_month(local, made[month].path), cluster.store.require(MONTHLY, month)
        rows = {name: expected.table(name).rows() for name in expected.manifest.tables}
        assert len(rows["rating_snapshot"]) > 100
        assert {name: stored.table(name).rows() for name in stored.manifest.tables} == rows
        assert objects.globbed(month) == rows
