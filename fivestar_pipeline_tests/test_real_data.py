"""Agreement with CMS on its real files. Each figure is a floor."""

import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.rules.book import load_rules
from fivestar_pipeline.scoring.overall import overall_stars
from fivestar_pipeline.tables.containers import members
from fivestar_pipeline.tables.reader import read_table
from fivestar_pipeline.tables.recognition import recognise
from fivestar_pipeline.tables.refresh_files import REFRESH_FILES
from fivestar_pipeline_tests.building import agreement, build_month, workspace_at

FLOORS = {
    "2026-10-nj": {
        "cycle_points": (22, 22),
        "abuse_icon": (11, 11),
        "inspection_stars": (11, 11),
        "staffing_stars": (10, 10),
        "short_stay_stars": (10, 10),
        "overall_stars": (9, 11),
    },
    "2026-02-al": {
        "cycle_points": (189, 190),
        "abuse_icon": (95, 95),
        "adjusted_hours": (279, 279),
        "staffing_stars": (95, 95),
    },
    "2025-09-az-co-nv-ut": {
        "inspection_score": (516, 516),
        "inspection_stars": (511, 512),
        "staffing_stars": (511, 511),
    },
    "2021-08-national": {
        "inspection_score": (15135, 15136),
        "inspection_stars": (14435, 15048),
        "rn_staffing_stars": (14946, 14946),
        "staffing_stars": (14946, 14946),
        "overall_rule": (15048, 15048),
    },
    "stars-only/2017-02": {"overall_rule": (15519, 15521), "inspection_stars": (0, 0), "qm_stars": (0, 0)},
    "stars-only/2020-07": {"overall_rule": (15205, 15205), "overall_stars": (0, 0), "staffing_stars": (0, 0)},
}


@pytest.mark.parametrize("name", FLOORS)
def test_each_set_reaches_its_floors(real_data, workspace, name):
    stages = agreement(build_month(workspace, real_data / name))
    for stage, (agreeing, compared) in FLOORS[name].items():
        assert stages[stage][1] == compared and stages[stage][0] >= agreeing, (stage, stages[stage])


def test_alabama_homes_with_every_measure_all_agree(real_data, workspace):
    stored = build_month(workspace, real_data / "2026-02-al")
    for side, homes in (("long_stay", 51), ("short_stay", 14)):
        whole = stored.table("qm_scores").filter(pl.col(f"{side}_imputed") == 0)
        outcomes = (
            stored.table("comparisons").filter(pl.col("stage") == f"{side}_stars").join(whole, on="ccn")["outcome"]
        )
        assert outcomes.to_list() == ["agrees"] * homes
    assert any("mds_measures table covers only 58 of 95" in warning for warning in stored.manifest.warnings)


def test_the_command_runs_on_a_real_refresh(real_data, fivestar):
    result = fivestar("run", "--source", real_data / "2026-10-nj")
    assert result.code == 0 and "2026-10: 11 homes" in result.out and "FICTIONAL" not in result.out
    assert fivestar("export", "rating_snapshot", "--month", "2026-10").out.count("\n") == 12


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


def test_the_overall_rule_holds_in_mid_2012(real_data):
    homes = pl.read_csv(
        real_data / "stars-only/2012-mid/stars.csv", schema_overrides={"ccn": pl.String}, null_values="NA"
    )
    homes = homes.select(
        pl.col("inspection", "staffing", "qm").name.suffix("_stars"), "overall", pl.col("special_focus") == 1
    )
    rated = homes.filter(pl.col("overall").is_between(1, 5))
    assert rated.height == 15549
    assert rated.select((overall_stars(load_rules().in_force("2012-06")) == pl.col("overall")).sum()).item() >= 15547


def test_the_revisit_arithmetic_holds_in_the_2018_freeze(real_data, workspace):
    with pytest.raises(InputError, match="no Processing Date"):
        build_month(workspace, real_data / "2018-freeze")
    stored = build_month(workspace, real_data / "2018-freeze", "2018-10")
    assert agreement(stored)["revisit_points"] == (13892, 13892, 0)
    ours = stored.table("inspection_cycles").filter(pl.col("cycle") == 1)["total_points"]
    assert ours.to_list() == stored.table("published_measures")["cycle_1_total_points"].to_list()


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
