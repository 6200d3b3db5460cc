"""Agreement with CMS on single real months. Each figure is a floor."""

import shutil

import polars as pl
import pytest

from fivestar_pipeline.agreement.floors import agreement_verdict
from fivestar_pipeline.errors import InputError
from fivestar_pipeline.report.portfolio import stored_alerts
from fivestar_pipeline.rules.book import load_rules
from fivestar_pipeline.scoring.overall import overall_stars
from fivestar_pipeline_tests.building import agreement, build_month
from fivestar_pipeline_tests.qip.building import build_period
from fivestar_pipeline_tests.real.agreement_page import PAGE, months_table, with_table
from fivestar_pipeline_tests.real.sets import with_payroll
from fivestar_pipeline_tests.worked import real

FLOORS = {
    "2026-10-nj": {
        "cycle_points": (22, 22),
        "abuse_icon": (11, 11),
        "inspection_stars": (11, 11),
        "staffing_stars": (10, 10),
        # The quality thresholds were estimated from these homes.
        "qm_stars": (0, 0),
        "overall_stars": (0, 0),
    },
    "2026-06-wa": {"adjusted_hours": (558, 558), "staffing_stars": (188, 188), "inspection_stars": (183, 191)},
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
    "2024-10-mo-oh-staffing": {"staffing_stars": (49, 49)},
    "2024-05-oh-staffing": {"staffing_stars": (23, 23)},
    "2023-ri/ProviderInfo_2023-09.csv": {"staffing_stars": (73, 73)},
    "2023-ri/NH_ProviderInfo_Nov2023.csv": {"staffing_stars": (73, 73), "inspection_stars": (72, 73)},
    "2022-03-al": {"long_stay_stars": (54, 54)},
    "2018-01-al": {"inspection_score": (26, 26), "staffing_stars": (26, 26)},
}
NATIONAL_FLOORS = {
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


def stage_of(month, stage):
    return month.table("reconciliation").filter(stage=stage).row(0, named=True)


@pytest.mark.parametrize("name", [*FLOORS, *(pytest.param(name, marks=pytest.mark.long) for name in NATIONAL_FLOORS)])
def test_each_set_reaches_its_floors_and_puts_no_rule_in_question(real_data, name):
    month = real(real_data / name)
    stages = agreement(month.stored)
    for stage, (agreeing, compared) in (FLOORS | NATIONAL_FLOORS)[name].items():
        assert stages[stage][1] == compared and stages[stage][0] >= agreeing, (stage, stages[stage])
    passed, text, figures = agreement_verdict(month.table("reconciliation"), None, month.table("differences"))
    assert passed and "rules_in_question" not in figures, text


def test_alabama_homes_with_every_measure_all_agree(real_data):
    month = real(real_data / "2026-02-al")
    for side, homes in (("long_stay", 51), ("short_stay", 14)):
        stage = stage_of(month, f"{side}_stars")
        assert stage["judged"] == stage["judged_agreeing"] == homes
    assert any("mds_measures table covers only 58 of 95" in warning for warning in month.stored.manifest.warnings)


@pytest.mark.usefixtures("shared_tables")
def test_alabamas_inspection_and_overall_stars_are_shown_as_not_comparable(real_data, fivestar, workspace):
    build_month(workspace, real_data / "2026-02-al")
    shown = fivestar("status").out
    assert shown.count("not comparable") == 2 and "95 of 95 (100%)" in shown
    assert "92 staffing matches prove less" in shown
    assert "2026-02 Staffing star 95 95 100% 0 3 92 " in " ".join(fivestar("status", "--details").out.split())


def test_washingtons_hours_rest_on_cmss_own_average(real_data):
    assert stage_of(real(real_data / "2026-06-wa"), "adjusted_hours")["agreeing_circular"] == 0


def test_rhode_islands_payroll_days_give_every_reported_hour_that_cms_published(real_data):
    month = with_payroll(real_data / "2023-ri", "2023Q2", "2023-11")
    hours = month.table("comparisons").filter(pl.col("cms").is_not_null(), stage="reported_hours")
    assert hours["outcome"].to_list() == ["agrees"] * 216
    assert agreement(month.stored)["staffing_stars"] == (73, 73, 0)


@pytest.mark.long
def test_the_nations_stars_that_tested_nothing_are_counted(real_data):
    month = real(real_data / "2021-08-national")
    staffing, inspection = stage_of(month, "staffing_stars"), stage_of(month, "inspection_stars")
    assert (staffing["agreeing_by_footnote"], staffing["judged"], staffing["neither_rated"]) == (1178, 13768, 337)
    assert (inspection["agreeing_by_footnote"], inspection["neither_rated"]) == (110, 235)


@pytest.mark.long
@pytest.mark.parametrize(("period", "floor", "hhs"), [("2020-09", 9778, 10631), ("2020-10", 9199, 9248)])
def test_the_homes_through_the_infection_gate_are_near_hhss_count(real_data, data_dir, period, floor, hhs):
    stored = build_period(data_dir, period, real_data / "qip" / "nhsn_national_to_2020-11-29.csv.gz")
    assert abs(stored.table("qip_payments")["passes_infection_gate"].sum() - hhs) <= hhs - floor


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


@pytest.mark.long
def test_the_revisit_arithmetic_holds_in_the_2018_freeze(real_data, workspace):
    with pytest.raises(InputError, match="no Processing Date"):
        build_month(workspace, real_data / "2018-freeze")
    stored = build_month(workspace, real_data / "2018-freeze", "2018-10")
    assert agreement(stored)["revisit_points"] == (13892, 13892, 0)
    ours = stored.table("inspection_cycles").filter(pl.col("cycle") == 1)["total_points"]
    assert ours.to_list() == stored.table("published_measures")["cycle_1_total_points"].to_list()


def test_a_whole_state_is_scored_from_its_citations(real_data):
    month = real(real_data / "2026-06-ri")
    stages = agreement(month.stored)
    assert set(month.table("inspection_ratings")["basis"].drop_nulls()) == {"records"}
    assert stages["inspection_score"] == stages["abuse_icon"] == (72, 72, 0)
    assert stage_of(month, "long_stay_stars")["judged_agreeing"] >= 38


def test_rhode_islands_homes_with_withheld_values_get_a_range_that_holds_cms_s_star(real_data):
    rows = real(real_data / "2026-06-ri").table("qm_ranges")
    assert rows.height == rows["implied_points_low"].count() == 29
    # 460 points, and three measures of 15 to 150 each. Two stars run from 466 to 565.
    assert rows.filter(ccn="415023").drop("ccn").rows() == [("long_stay", 3, 460, 505, 910, 2, 5, 2, 45, 105)]


@pytest.mark.long
def test_july_keeps_june_s_stars_of_cms_s_and_not_our_two_wrong_ones(real_data, workspace):
    june, july = (build_month(workspace, real_data / f"{month}-ri") for month in ("2026-06", "2026-07"))
    assert (agreement(june)["inspection_stars"], agreement(july)["inspection_stars"]) == ((69, 71, 0), (71, 71, 0))
    assert july.table("reconciliation").filter(stage="inspection_stars")["kept", "kept_agreeing"].row(0) == (42, 42)


@pytest.mark.long
def test_rebuilt_citations_favour_july_s_periods_and_counting_an_abuse_row_once(real_data, workspace, tmp_path):
    rebuilt, folder = real_data / "citations-rebuilt", tmp_path / "september"
    for source in (real_data / "2025-09-az-co-nv-ut", rebuilt / "2025-09"):
        shutil.copytree(source, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
        folder.chmod(0o755)
    september = build_month(workspace, folder)
    assert agreement(september)["cycle_points"][:2] == (673, 762)
    alone = real(real_data / "2025-09-az-co-nv-ut").stored
    assert ["repeat that of July" in " ".join(each.manifest.warnings) for each in (september, alone)] == [True, False]
    assert agreement(real(rebuilt / "2026-01-abuse").stored)["abuse_icon"][:2] == (2175, 2237)


@pytest.mark.long
def test_no_home_is_warned_of_losing_a_star_that_it_has_lost(real_data):
    month = real(real_data / "2021-08-national")
    signs = stored_alerts(month.stored, month.rules).join(month.published, on="ccn")
    for concern, step in (("lose_overall", -1), ("gain_overall", 1)):
        moves = signs.filter(concern=concern).select((pl.col("overall_after") - pl.col("overall_stars")).sign())
        assert moves.height > 500 and set(moves.to_series()) == {step}


@pytest.mark.long
def test_the_docs_give_each_set_s_figures(real_data):
    page = PAGE.read_text(encoding="utf-8")
    assert page == with_table(page, "months", months_table(real_data)), "run `make agreement`"
