"""Installs the working tree as a user would, in a clean environment outside the checkout."""

import os
import shutil
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import requests

from fivestar_pipeline_tests.e2e.deployment import LOCATION, deployed

pytestmark = pytest.mark.wheel

CHECKOUT = Path(__file__).parents[1]
CONSTRAINTS = ["--constraint", path] if (path := CHECKOUT / "constraints.txt").exists() else []


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, timeout=1800)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """One commit of the working tree, without what git ignores."""
    folder = tmp_path_factory.mktemp("repository")
    for name in run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=CHECKOUT).split("\0"):
        if (CHECKOUT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, folder / name)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "The working tree"]):
        run(*git, *arguments, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", repository, cwd=folder)
    (built,) = folder.glob("*.whl")
    return built


def test_the_wheel_holds_the_whole_package_and_nothing_else(wheel, repository):
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    package = (repository / "fivestar_pipeline").rglob("*")
    assert held == {path.relative_to(repository).as_posix() for path in package if path.is_file()}
    for pattern in ("rules/data/*.toml", "sample/data/*.zip", "report/*/*.js", "report/*/*.css", "report/*/*.html*"):
        assert any(Path(name).match(pattern) for name in held), pattern
    assert {f"fivestar_pipeline/orchestration/{name}.yaml" for name in ("dagster", "cluster")} <= held


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_commands_work_once_installed(origin, wheel, repository, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    (home := tmp_path / "home").mkdir()
    programs = tmp_path / "venv" / "bin"
    run(sys.executable, "-m", "venv", programs.parent, cwd=home)
    requirement = wheel if origin == "wheel" else f"git+{repository.as_uri()}"
    run(programs / "pip", "install", "--no-compile", *CONSTRAINTS, requirement, cwd=home)
    monkeypatch.setenv("PATH", os.defpath)
    where = run(programs / "python", "-c", "import fivestar_pipeline as package; print(package.__file__)", cwd=home)
    assert Path(where).resolve().is_relative_to(programs.parent.resolve())

    fivestar = programs / "fivestar"
    assert "2026-04" in run(fivestar, "run", "--source", "sample", cwd=home)
    run(fivestar, "report", cwd=home)
    assert "FICTIONAL" in (home / "data/sample/reports/2026-04.html").read_text()
    assert "staffing" in run(fivestar, "rules", cwd=home)

    with deployed([fivestar, "ui"], tmp_path / "ui.log", {}, cwd=home) as ui:
        assert ui.locations() == {LOCATION: "RepositoryLocation"}
        assets = {node["assetKey"]["path"][-1] for node in ui.ask("{ assetNodes { assetKey { path } } }")}
        assert {"release", "rating_snapshot", "report"} <= assets
        assert ui.statuses("rating_snapshot", ["2026-04"]) == {"2026-04": "FRESH"}
        assert "<html" in requests.get(ui.url, timeout=60).text
        ui.process.send_signal(signal.SIGINT)
        assert ui.process.wait(120) == 0
        with pytest.raises(requests.ConnectionError):
            requests.get(ui.url, timeout=60)
    # Each is most of a gigabyte, and pytest keeps the folders of its last three runs.
    shutil.rmtree(programs.parent)
