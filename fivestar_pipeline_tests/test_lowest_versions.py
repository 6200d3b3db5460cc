"""The lower bounds in pyproject.toml are true: the oldest release of each direct dependency does the work."""

import gzip
import shutil
import sys
import zipfile

import pandas as pd
import polars as pl
import pytest

from fivestar_pipeline.reading.text import decode_head
from fivestar_pipeline.sample import SAMPLE_DIR
from fivestar_pipeline_tests.test_install import CHECKOUT, run

pytestmark = pytest.mark.lowest

UV = [sys.executable, "-m", "uv"]
REFRESH = SAMPLE_DIR / "nursing-homes_2026-02-25.zip"


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    """Of an environment with the lowest direct dependencies, and the newest of theirs."""
    folder = tmp_path_factory.mktemp("lowest")
    run(*UV, "venv", "--python", sys.executable, "venv", cwd=folder)
    install = [*UV, "pip", "install", "--python", "venv"]
    lowest = ["--resolution", "lowest-direct", "--requirements", CHECKOUT / "pyproject.toml", "--extra", "cluster"]
    run(*install, *lowest, cwd=folder)
    run(*install, "--no-deps", CHECKOUT, cwd=folder)
    yield folder / "venv" / "bin"
    shutil.rmtree(folder)


@pytest.fixture
def oldest(programs, tmp_path, monkeypatch):
    """Runs the `fivestar` command of that environment."""
    monkeypatch.delenv("PYTHONPATH", raising=False)
    return lambda *arguments: run(programs / "fivestar", "--data-dir", tmp_path / "oldest", *arguments, cwd=tmp_path)


def test_the_sample_is_rated_paid_reported_and_exported(oldest, tmp_path):
    assert "2026-04" in oldest("run", "--source", "sample")
    oldest("qip", "--period", "2020-09", "--source", "sample")
    oldest("report")
    assert "FICTIONAL" in (tmp_path / "oldest/sample/reports/2026-04.html").read_text()
    oldest("export", "rating_snapshot", "--output", "stars.xlsx")
    assert pl.read_excel(tmp_path / "stars.xlsx")["overall_stars"].max() == 5
    oldest("export", "panel", "--from", "2026-04", "--output", "panel.dta")
    assert pd.read_stata(tmp_path / "panel.dta")["cms_overall_stars"].max() == 5


def test_pandera_names_a_fault(oldest, tmp_path):
    (tmp_path / "homes.csv").write_text("ccn,state,overall_stars,processing_date\n015009,AL,6,2026-04-01\n")
    with pytest.raises(AssertionError, match=r'1 row has a "overall_stars" outside 1 to 5 \(first: line 2'):
        oldest("run", "--source", "homes.csv")


def as_workbooks(folder):
    with zipfile.ZipFile(REFRESH) as archive:
        for name in archive.namelist():
            cells = pl.read_csv(decode_head(archive.read(name)).encode(), infer_schema=False)
            cells.write_excel((folder / name).with_suffix(".xlsx"))


def as_gzipped_zip(folder):
    (folder / f"{REFRESH.name}.gz").write_bytes(gzip.compress(REFRESH.read_bytes()))


@pytest.mark.parametrize("save", [as_workbooks, as_gzipped_zip])
def test_a_refresh_in_another_container_gets_the_same_stars(oldest, fivestar, save, tmp_path):
    (folder := tmp_path / "refresh").mkdir()
    save(folder)
    oldest("run", "--source", folder)
    assert fivestar("run", "--source", REFRESH).code == 0
    assert oldest("export", "rating_snapshot") == fivestar("export", "rating_snapshot").out
