import json
import re
import shlex
import shutil
import subprocess
import sys

import dagster as dg
import polars as pl
import pytest

from fivestar_pipeline.reading.absent import ABSENT
from fivestar_pipeline.reading.unknowns import with_columns_in_one
from fivestar_pipeline.sample import SAMPLE_DIR, SAMPLE_MONTHS
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline_tests.building import agreement, build_month, workspace_at
from fivestar_pipeline_tests.releases import only, release, write_folder
from fivestar_pipeline_tests.ticking import colour, latest_checks

FEBRUARY = min(SAMPLE_DIR.glob("nursing-homes_*.zip"))


@pytest.mark.long
def test_the_sample_runs_the_whole_graph_in_a_store_of_its_own(fivestar, data_dir):
    result = fivestar("run", "--source", "sample")
    assert result.code == 0 and "2026-04: 300 homes, rated. FICTIONAL" in result.out
    assert str(data_dir / "sample/reports/2026-04.html") in result.out and not (data_dir / "store.json").exists()
    stored = workspace_at(data_dir, SOURCE="sample").store.require(MONTHLY)
    stages = agreement(stored)
    assert all(agreeing == compared for agreeing, compared, _ in stages.values()) and stages["reported_hours"][1] > 800
    assert stages["turnover"][1] == 24
    assert "unchanged since the last run" in fivestar("run", "--source", "sample").out

    status = fivestar("status")
    assert all(re.search(rf"{month} .* current", status.out) for month in SAMPLE_MONTHS)
    assert all(text in status.out for text in ("fictional", "2025Q3, 2025Q4", "QIP periods: 2020-10"))
    assert sum(path.stat().st_size for path in SAMPLE_DIR.iterdir()) < 3_000_000


@pytest.mark.long
def test_an_impossible_value_fails_the_month_s_check_and_changes_nothing(fivestar, workspace, data_dir, tmp_path):
    version = build_month(workspace, FEBRUARY).manifest.version
    shutil.unpack_archive(FEBRUARY, source := tmp_path / "source")
    (path,) = source.glob("*HealthCitations*")
    letter = pl.col("Scope Severity Code")
    rows = pl.read_csv(path, infer_schema=False)
    rows.with_columns(pl.when(pl.row_index() != 10).then(letter).otherwise(pl.lit("M"))).write_csv(path)

    result = fivestar("run", "--source", source, "--strict")
    assert (result.code, result.out) == (1, "")
    assert re.search(
        rf'{path.name}: 1 row has a "Scope Severity Code".*line 12, "M".*Nothing was written for 2026-02', result.err
    )
    assert workspace.store.require(MONTHLY).manifest.version == version
    check = dg.AssetCheckKey(dg.AssetKey("citations"), "schema")
    with dg.DagsterInstance.from_config(str(data_dir / "dagster")) as instance:
        record, _ = instance.event_log_storage.get_asset_check_execution_history(check, limit=5)
        assert (record.evaluation.passed, record.evaluation.partition) == (False, "2026-02")
        assert [colour(instance, name, "2026-02") for name in ("providers", "citations", "publish_month")] == [
            *("MATERIALIZED", "FAILED", "FAILED")
        ]
    assert "a later release could not be used" in fivestar("status").out
    assert "unchanged" in fivestar("run", "--source", FEBRUARY).out and "current" in fivestar("status").out
    with dg.DagsterInstance.from_config(str(data_dir / "dagster")) as instance:
        assert colour(instance, "citations", "2026-02") == "MATERIALIZED"
        assert latest_checks(instance, "2026-02")["citations", "schema"].passed


def provider_files(folder, *months):
    for month in months:
        write_folder(folder / month, only(release(month), "ProviderInfo"))
    return folder


@pytest.mark.usefixtures("shared_tables")
def test_a_run_ends_with_what_a_person_wants_and_details_has_the_rest(fivestar, tmp_path):
    command = ("run", "--source", provider_files(tmp_path / "source", "2026-02"))
    brief, full = fivestar(*command), fivestar(*command, "--details")
    assert re.search(r"Staffing +(\d+) of \1 \(100%\)\n +Quality measures +\d+ copied from CMS\n", brief.out)
    assert "an overall star that uses one proves less" in brief.out
    assert brief.out.splitlines()[-1].startswith("Next: ") and len(brief.out.splitlines()) < 15
    line, unsure_rules = brief.err.splitlines()
    assert "fivestar rules --month 2026-02" in unsure_rules
    assert all(each.what in line and each.warning in full.err for each in ABSENT.values())
    assert "Revisit points" in full.out and "Revisit points" not in brief.out
    assert not re.search(r"carried|circular|stage|qm|_stars", brief.out + full.out.partition("Tables:")[0])


@pytest.mark.long
def test_a_file_that_lacks_many_columns_gets_one_line_and_details_names_them(fivestar, real_data):
    command = ("run", "--source", real_data / "2026-06-ri")
    brief, full = fivestar(*command), fivestar(*command, "--details")
    assert brief.err.count("NH_ProviderInfo_Jun2026.csv") == 1 and "lacks many columns" in brief.err
    assert '"Registered Nurse turnover"' in full.err and "lacks many columns" not in full.err


@pytest.mark.usefixtures("shared_tables")
@pytest.mark.long
def test_a_run_names_the_source_s_other_months_until_they_are_stored(fivestar, tmp_path):
    source = provider_files(tmp_path / "my files", "2026-02", "2026-03")
    (backfill,) = re.findall("also has 2026-02. To rate it: `fivestar (.*)`", fivestar("run", "--source", source).out)
    assert fivestar(*shlex.split(backfill)).code == 0
    assert "also has" not in fivestar("run", "--source", source).out


def test_a_few_absent_columns_and_any_that_may_be_misspelt_are_always_named():
    few = ['a.csv: Without "A", one thing.', 'a.csv: Without "B", another.', 'b.csv: Without "C", a third.']
    misspelt = 'a.csv: Without "Beds" (nearest in the file: "Bed"), a fourth.'
    assert with_columns_in_one([*few, misspelt]) == [*few, misspelt]
    line, *rest = with_columns_in_one([*few, misspelt, 'a.csv: Without "D", a fifth.'])
    assert line.startswith("a.csv lacks many columns") and rest == [few[2], misspelt]


@pytest.mark.usefixtures("shared_tables")
@pytest.mark.long
def test_a_backfill_says_once_what_is_absent(fivestar, tmp_path):
    source = provider_files(tmp_path / "source", "2026-02", "2026-03")
    result = fivestar("backfill", "--from", "2026-01", "--to", "2026-03", "--source", source)
    assert (result.code, result.err.count("warning:"), result.err.count("no citations")) == (0, 2, 1)
    assert "fivestar rules --month 2026-02`. Likewise for 2026-03." in result.err
    assert "No release was found for: 2026-01." in result.out and "over 2 months" in result.out
    assert "outcome" not in result.out


def test_a_source_that_cannot_be_used_gets_a_message(fivestar, tmp_path):
    assert "no such file or folder" in fivestar("run", "--source", tmp_path / "none").err
    assert "no release of 2026-01. It has 2026-02" in fivestar("run", "--source", FEBRUARY, "--month", "2026-01").err
    assert "Nothing is stored yet" in fivestar("status").out


def test_help_loads_no_heavy_library():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "fivestar_pipeline", "--help"], capture_output=True, text=True
    )
    assert "backfill" in run.stdout and not re.search(r"\| +(polars|dagster|pydantic|requests)$", run.stderr, re.M)


@pytest.mark.usefixtures("shared_tables")
@pytest.mark.long
def test_status_names_a_new_month_that_failed_and_then_its_red_check(fivestar, tmp_path):
    source = provider_files(tmp_path / "source", "2026-02", "2026-03")
    (march,) = (source / "2026-03").iterdir()
    lines = march.read_bytes().splitlines(keepends=True)
    assert fivestar("run", "--source", source, "--month", "2026-02").code == 0

    def status_after(content):
        march.write_bytes(content)
        fivestar("run", "--source", source)
        return json.loads(fivestar("status", "--json").out), fivestar("status").out

    found, text = status_after(b"".join(lines[:20]) + lines[20][:150])
    assert (found["not_stored"], found["red_checks"]) == (["2026-03"], []) and "being rated: 2026-03" in text
    found, text = status_after(b"".join(lines[:20]))
    assert found["not_stored"] == [] and "home_count_steady failed for 2026-03" in found["red_checks"][0]
    assert found["red_checks"][0] in text
