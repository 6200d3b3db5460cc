import gc
import os
import shutil
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

import polars as pl
import pytest
from hypothesis import settings as hypothesis_settings

from fivestar_pipeline.cli import main
from fivestar_pipeline.sample import SAMPLE_DIR
from fivestar_pipeline.settings import Settings
from fivestar_pipeline.workspace import Workspace
from fivestar_pipeline_tests.building import sharing_tables

hypothesis_settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
hypothesis_settings.load_profile("seeded")

REAL_DATA = Path(os.environ.get("FIVESTAR_REFERENCE_DATA") or Path(__file__).parents[2] / "shared" / "real")


def pytest_configure():
    """No test, nor a process that one starts, may take the operator's settings or reach CMS."""
    for name in [name for name in os.environ if name.startswith("FIVESTAR_") and name != "FIVESTAR_REFERENCE_DATA"]:
        del os.environ[name]
    os.environ.pop("DAGSTER_HOME", None)
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    os.environ["FIVESTAR_CMS_URL"] = "http://127.0.0.1:9"
    # With Dagster loaded, the collector's usual pace spends much of a test walking modules.
    gc.set_threshold(200_000)


@pytest.fixture(scope="session")
def real_data():
    if not REAL_DATA.is_dir():
        pytest.skip("no real CMS data: set FIVESTAR_REFERENCE_DATA to its folder")
    return REAL_DATA.resolve()


@pytest.fixture
def data_dir(tmp_path):
    return tmp_path / "store"


@pytest.fixture
def workspace(data_dir):
    return Workspace(Settings({"DATA_DIR": str(data_dir)}))


@pytest.fixture
def shared_tables(request):
    """The long tests have the time to make every table."""
    with nullcontext() if request.node.get_closest_marker("long") else sharing_tables():
        yield


@dataclass
class Result:
    code: int
    out: str
    err: str


@pytest.fixture
def fivestar(data_dir, capsys):
    """Runs the command in this process, on the store of `workspace`."""

    def run(*arguments):
        try:
            code = main(["--data-dir", str(data_dir), *map(str, arguments)])
        except SystemExit as stop:
            code = stop.code
        return Result(code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def re_release(tmp_path_factory):
    """The sample's February again, with a change that reaches the inputs and the results."""
    folder = tmp_path_factory.mktemp("re_release")
    shutil.unpack_archive(min(SAMPLE_DIR.glob("nursing-homes_*.zip")), folder)
    (path,) = folder.glob("*HealthCitations*")
    pl.read_csv(path, infer_schema=False).with_columns(pl.col("Scope Severity Code").replace("D", "E")).write_csv(path)
    return shutil.make_archive(folder.with_suffix(".packed"), "zip", folder)
