"""A forecast and a period keep what another run stored after theirs had read the store. Quarters: `submissions/`."""

import gzip
import shutil

import pytest

from fivestar_pipeline.engine.draft import Draft
from fivestar_pipeline.engine.publish import publish
from fivestar_pipeline.graphs.forecast import FORECAST
from fivestar_pipeline.graphs.forecast_inputs import release_of
from fivestar_pipeline.graphs.qip import QIP_PERIOD
from fivestar_pipeline.sample import SAMPLE_DIR
from fivestar_pipeline.store.records import SourceFile

from ..building import build_month, workspace_at
from ..building_quarters import build_quarter
from ..generator import generate, write_pbj_daily
from ..generator.record_files import write_rows
from ..qip.building import build_period

pytestmark = pytest.mark.long


def published(workspace, graph, key, release):
    workspace.store.record_release(graph.cadence, key, release)
    return publish(Draft(workspace, graph, key, release)).stored.manifest.release


def test_a_forecast_keeps_the_counts_that_another_run_gave(tmp_path):
    workspace, quarter = workspace_at(tmp_path / "store"), "2025Q4"
    month = build_month(workspace, generate(tmp_path, months=["2026-02"], homes=30, seed=3)["2026-02"].path)
    build_quarter(workspace, quarter, write_pbj_daily(tmp_path / "daily.csv", quarter=quarter, homes=30, seed=3))
    row = (month.table("providers")["ccn"][0], "ls_adl", 12.5)
    path = write_rows(tmp_path / "counts.csv", ["ccn", "measure", "value"], [row])
    counts = (SourceFile("own_measures", path.name, workspace.store.raw.add(path, "a test")),)
    plain, with_counts = release_of(workspace, quarter, None), release_of(workspace, quarter, None, counts)
    assert published(workspace, FORECAST, quarter, with_counts).files == counts
    assert published(workspace, FORECAST, quarter, plain).files == counts


def test_a_new_budget_is_for_the_files_that_another_run_gave(tmp_path):
    store, period = tmp_path / "store", "2020-10"
    shutil.copytree(SAMPLE_DIR, folder := tmp_path / "in", ignore=shutil.ignore_patterns("*.zip", "PBJ*", "sub*"))
    first = build_period(store, period, folder, QIP_BUDGET="1000").manifest.release
    workspace = workspace_at(store, QIP_BUDGET="2000")
    budget_alone = QIP_PERIOD.fetch(workspace, period)
    weekly = next(folder.glob("nhsn*.gz"))
    weekly.write_bytes(gzip.compress(gzip.decompress(weekly.read_bytes()), mtime=1))
    second = build_period(store, period, folder, QIP_BUDGET="1000").manifest.release
    stored = published(workspace, QIP_PERIOD, period, budget_alone)
    assert first.files != second.files == stored.files
    assert stored.options == {"budget_dollars": 2000}
