"""What `verify` and `doctor` find, and what other commands say of it."""

import json
import random
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from fivestar_pipeline.doctor.holdings import dagster_databases
from fivestar_pipeline.engine.verify import examine
from fivestar_pipeline.graphs import MONTH
from fivestar_pipeline.report.writing import write_report
from fivestar_pipeline.sources.memory import recall, revise
from fivestar_pipeline.sources.monthly import PathSource
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline_tests.building import build_month, sharing_tables, workspace_at
from fivestar_pipeline_tests.releases import corrected, release, with_bad_severity, write_folder

APRIL = "2026-04"


@pytest.fixture(scope="module")
@sharing_tables()
def rated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rated")
    build_month(workspace_at(folder / "store"), write_folder(folder / "source", release(APRIL)))
    return folder


@pytest.fixture
def view(rated, data_dir):
    return shutil.copytree(rated / "store", data_dir, symlinks=True) / f"monthly/month={APRIL}"


def found(fivestar):
    result = fivestar("verify", "--check-only")
    assert result.code == int("still damaged" in result.out)
    return result.out.splitlines()[:-1]


def as_before_0_3_0(data_dir):
    for path in data_dir.rglob(".manifest.sha256"):
        path.unlink()
    for path in data_dir.glob("releases/*/*/*.json"):
        record = json.loads(path.read_text())
        path.write_text(json.dumps({name: record[name] for name in ("files", "notes", "options")}))


def test_any_changed_bit_of_a_manifest_is_found(view, workspace):
    whole, chance = (view / "manifest.json").read_bytes(), random.Random(1)
    assert examine(workspace, MONTH, APRIL)[0] is None
    for _ in range(200):
        changed = bytearray(whole)
        changed[chance.randrange(len(whole))] ^= 1 << chance.randrange(8)
        (view / "manifest.json").write_bytes(changed)
        assert examine(workspace, MONTH, APRIL)[0] == "its manifest is damaged or missing"


def test_damage_shows_in_a_store_that_was_copied_without_its_links(rated, data_dir, fivestar):
    view = shutil.copytree(rated / "store", data_dir) / f"monthly/month={APRIL}"
    assert found(fivestar) == []
    (view / "qm_scores.parquet").write_bytes(b"?")
    assert found(fivestar) == ["2026-04: damaged or missing: qm_scores; not mended"]


@pytest.mark.parametrize("is_old", [False, True])
def test_a_month_that_is_gone_is_found_and_one_that_was_refused_is_not(view, workspace, data_dir, fivestar, is_old):
    bad = write_folder(data_dir.parent / "bad", with_bad_severity(release("2026-03")))
    workspace.store.record_release(MONTHLY, "2026-03", PathSource([str(bad)], workspace.store).fetch("2026-03"))
    if is_old:
        as_before_0_3_0(data_dir)
    assert found(fivestar) == []
    view.unlink()
    shutil.rmtree(data_dir / ".versions")
    assert found(fivestar) == ["2026-04: its manifest is damaged or missing; not mended"]


@pytest.mark.parametrize("damage", ["copy", "gone", "release"])
@pytest.mark.long
def test_verify_mends_it(rated, data_dir, workspace, fivestar, damage):
    view = shutil.copytree(rated / "store", data_dir) / f"monthly/month={APRIL}"
    before, manifest = workspace.store.require(MONTHLY).manifest, view / "manifest.json"
    if damage == "copy":
        (view / "qm_scores.parquet").unlink()
    elif damage == "gone":
        shutil.rmtree(view)
        shutil.rmtree(data_dir / ".versions")
    else:
        manifest.write_text(manifest.read_text().replace('"table": "citations"', '"table": "bitations"'))
    assert "rebuilt from the raw files" in fivestar("verify").out and found(fivestar) == []
    assert workspace.store.require(MONTHLY).manifest.tables == before.tables


@pytest.mark.parametrize("command", ["update", "verify"])
@pytest.mark.long
def test_an_old_report_is_found_whatever_its_time_and_written_again(view, workspace, fivestar, tmp_path, command):
    old = (path := write_report(workspace)).read_bytes()
    assert found(fivestar) == []
    with sharing_tables():
        build_month(workspace, write_folder(tmp_path / "again", corrected(release(APRIL))))
    path.write_bytes(old)
    assert found(fivestar) == ["2026-04: its report is out of date; not mended"]
    assert "written again" in fivestar(command).out and path.read_bytes() != old and found(fivestar) == []


@pytest.mark.parametrize("key", ["made_with", "sha256", "rows", "providers", "reconciliation"])
def test_a_wrong_key_gets_a_message_even_with_no_checksum(view, data_dir, fivestar, key):
    as_before_0_3_0(data_dir)
    manifest = view / "manifest.json"
    manifest.write_text(manifest.read_text().replace(f'"{key}":', '"wrong":'))
    assert "damaged: run `fivestar verify`" in fivestar("status").out and found(fivestar)


@pytest.mark.long
def test_a_wrong_key_among_the_facts_gets_a_message(rated, view, data_dir, fivestar):
    as_before_0_3_0(data_dir)
    manifest = view / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"quarter":', '"wrong":'))
    result = fivestar("run", "--source", rated / "source")
    assert result.code == 1 and "it has no 'quarter'. Run `fivestar verify`." in result.err and found(fivestar)


def run(data_dir, source, first=""):
    program = f"{first}\nfrom fivestar_pipeline.cli import process; process()"
    command = [sys.executable, "-c", program, "run", "--data-dir", data_dir, "--source", source]
    done = subprocess.run(command, capture_output=True, text=True)
    assert "Traceback" not in done.stderr
    return done


@pytest.mark.long
def test_a_damaged_dagster_database_is_named_with_a_way_out_that_works(rated, view, data_dir, workspace):
    assert run(data_dir, rated / "source").returncode == 0
    assert list(dagster_databases(workspace.settings)) == []
    for path in data_dir.glob("dagster/history/runs/index.db*"):
        path.write_bytes(b"?" * 5000)
    (finding,) = dagster_databases(workspace.settings)
    assert finding.level == "fault" and "index.db is damaged" in finding.text
    failed = run(data_dir, rated / "source")
    assert failed.returncode == 1 and finding.text in failed.stderr
    shutil.rmtree(data_dir / "dagster/history")
    assert run(data_dir, rated / "source").returncode == 0


@pytest.mark.long
def test_no_room_for_dagster_s_records_gets_a_message(rated, view, data_dir):
    failed = run(
        data_dir, rated / "source", "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (60_000,) * 2)"
    )
    assert failed.returncode == 1 and "What was stored is intact" in failed.stderr and "disk" in failed.stderr


def test_changes_to_what_a_source_remembers_are_not_lost_to_one_another(workspace):
    def add(number):
        revise(workspace.store, "record", lambda record: {**record, str(number): True})

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add, range(20)))
    assert len(recall(workspace.store, "record")) == 20
