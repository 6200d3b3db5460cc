"""CMS's real files are read, and CMS's answers in them do not reach the stars."""

import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.reading.containers import members
from fivestar_pipeline.reading.reader import read_table
from fivestar_pipeline.reading.recognition import recognise
from fivestar_pipeline.tables.refresh_files import REFRESH_FILES
from fivestar_pipeline_tests.building import build_month, workspace_at


@pytest.mark.long
def test_the_command_runs_on_a_real_refresh(real_data, fivestar):
    result = fivestar("run", "--source", real_data / "2026-10-nj")
    assert result.code == 0 and "2026-10: 11 homes" in result.out and "FICTIONAL" not in result.out
    assert fivestar("export", "rating_snapshot", "--month", "2026-10").out.count("\n") == 12


@pytest.mark.long
def test_without_the_published_stars_the_same_stars_are_computed(real_data, tmp_path):
    source = tmp_path / "source"
    shutil.copytree(real_data / "2026-10-nj", source, copy_function=shutil.copyfile)
    path = source / "NH_ProviderInfo_Oct2026.csv"
    answers = pl.col("^.*Rating$", "^.*(Deficiency|Revisit|Health|Survey) Score$", "Abuse Icon")
    pl.read_csv(path, infer_schema=False).with_columns(pl.when(False).then(answers).name.keep()).write_csv(path)

    blind = build_month(workspace_at(tmp_path / "blind"), source)
    seeing = build_month(workspace_at(tmp_path / "seeing"), real_data / "2026-10-nj")
    assert blind.table("published_ratings").drop("ccn").count().sum_horizontal().item() == 0
    assert blind.table("rating_snapshot")["overall_stars"].count() == 11
    assert_frame_equal(blind.table("rating_snapshot"), seeing.table("rating_snapshot"))


def test_a_spreadsheet_s_ccns_are_restored(real_data, workspace):
    stored = build_month(workspace, real_data / "2025-09-az-co-nv-ut")
    assert {"035003", "29E021", "29E037"} <= set(stored.table("providers")["ccn"])
    assert any("2.90E+22 is 29E021" in warning for warning in stored.manifest.warnings)


def test_each_single_table_reads_or_is_refused_for_the_right_reason(real_data):
    outcomes = {}
    for path in (real_data / "single-tables").iterdir():
        (member,) = members(path)
        try:
            layout = recognise(member, REFRESH_FILES)
            outcomes[path.stem] = layout and (layout.table.name, read_table(member, layout.table).rows.height)
        except InputError as error:
            outcomes[path.stem] = "cut off" if "cut off" in str(error) else str(error)
    assert outcomes == {
        "Health_Deficiencies_2020-04_cut_off": "cut off",
        "NH_CitationDescriptions_Nov2024": None,
        "NH_DataCollectionIntervals_Nov2024": ("intervals", 45),
        "NH_DataCollectionIntervals_Nov2025": ("intervals", 47),
        "NH_HlthInspecCutpointsState_Nov2024": ("state_cut_points", 53),
        "NH_StateUSAverages_Jul2026": ("state_averages", 54),
        "NH_StateUSAverages_Nov2024": ("state_averages", 54),
        "State_Averages_2017-10": ("state_averages", 54),
        "State_US_Averages_2020-04": ("state_averages", 54),
        "citations_RI_2026-06_api_headers": ("citations", 2052),
    }
