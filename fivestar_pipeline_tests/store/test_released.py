"""A store of each released format, as that release wrote it. Never write one again: add the next beside it."""

import json
import shutil
from pathlib import Path

import pytest

from fivestar_pipeline.store.records import MONTHLY, QIP, QUARTERLY
from fivestar_pipeline.store.store import FORMAT
from fivestar_pipeline_tests.building import build_month, workspace_at
from fivestar_pipeline_tests.generator import generate

RELEASED = Path(__file__).parent / "released"
PARTITIONS = {MONTHLY: ["2026-03", "2026-04"], QUARTERLY: ["2025Q4"], QIP: ["2020-10"]}


@pytest.fixture(params=range(1, FORMAT + 1), ids="format {}".format)
def store(request, data_dir):
    shutil.unpack_archive(RELEASED / f"format_{request.param}.tar.xz", data_dir)
    return workspace_at(data_dir).store


def test_every_table_opens_whole(store, data_dir, fivestar):
    assert {cadence: store.keys(cadence) for cadence in PARTITIONS} == PARTITIONS
    for path in data_dir.glob("*/*=*/manifest.json"):
        flag, key = path.parent.name.split("=")
        for name, facts in json.loads(path.read_text())["tables"].items():
            assert fivestar("export", name, f"--{flag}", key).out.count("\n") == facts["rows"] + 1, (key, name)
    assert fivestar("verify", "--check-only").code == 0 and "damaged" not in fivestar("status").out


def test_it_takes_a_new_month_and_rebuilds_from_its_raw_files(store, data_dir, tmp_path, fivestar):
    stars = store.require(MONTHLY, "2026-04").table("rating_snapshot").select("ccn", "^.*_stars$")
    may = generate(tmp_path / "source", months=["2026-05"], homes=20, seed=1)["2026-05"].path
    assert "2026-04" in build_month(workspace_at(data_dir), may).table("inspection_ratings")["rated_month"]
    assert fivestar("verify", "--rebuild").code == 0
    assert store.require(MONTHLY, "2026-04").table("rating_snapshot").select(stars.columns).equals(stars)
