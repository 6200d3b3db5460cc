import re

import polars as pl
import pytest

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.fitting.quantiles import estimate_table
from fivestar_pipeline.graphs.monthly import stored_ratings, stored_refresh
from fivestar_pipeline.rules.book import load_rules
from fivestar_pipeline.sample import SAMPLE_DIR
from fivestar_pipeline.scenarios.restate import restate
from fivestar_pipeline_tests.building import agreement, build_month, workspace_at
from fivestar_pipeline_tests.generator import generate

BOOK = load_rules()


def test_rules_lists_sources_and_says_what_is_carried(fivestar):
    out = fivestar("rules", "--month", "2024-10").out
    assert re.search(r"qm_points.ls_ed_visit +unknown +2024-07 +2025-06", out)
    assert re.search(r"staffing_stars +published +2024-07 .*July 2025", out)
    assert "CMS's quality star is copied" in out and "CMS's staffing star" not in out


@pytest.mark.parametrize(("month", "message"), [("2008-11", "before the first"), ("October", "YYYY-MM")])
def test_a_bad_month_is_refused(fivestar, month, message):
    result = fivestar("rules", "--month", month)
    assert result.code != 0 and message in result.err


def test_an_estimate_splits_homes_into_equal_groups():
    rules, values = BOOK.in_force("2025-10"), pl.Series(range(1, 1001)) / 1000
    assert estimate_table("m", values, rules.measure_points("ls_falls")).limits == (0.2005, 0.4005, 0.6005, 0.8005)
    assert estimate_table("m", values, rules.measure_points("ss_function")).limits[:2] == (0.9006, 0.8006)
    many_zeros = pl.concat([values, pl.Series([0.0] * 600)])
    assert estimate_table("m", many_zeros, rules.measure_points("ss_antipsychotic")).limits == (
        0,
        0.2505,
        0.5005,
        0.7505,
    )
    with pytest.raises(FivestarError, match="too alike"):
        estimate_table("m", pl.Series([0.5] * 200), rules.measure_points("ls_falls"))
    with pytest.raises(FivestarError, match="Only 99 homes"):
        estimate_table("m", values[:99], rules.measure_points("ls_falls"))


@pytest.mark.long
def test_estimating_unknown_tables_lets_the_stars_be_computed(tmp_path, data_dir, fivestar):
    source = generate(tmp_path / "source", months=["2024-10"], homes=200, seed=3)["2024-10"].path
    assert agreement(build_month(workspace_at(data_dir), source))["qm_stars"][1] == 0

    result = fivestar("rules", "estimate", "--month", "2024-10")
    assert result.code == 0 and result.out.count('status = "estimated"') == 4
    reported = re.search(r"\nQuality star +0 of 0 +(\d+) of (\d+)", result.out)
    stored = build_month(workspace_at(data_dir), source)
    assert agreement(stored)["qm_stars"] == (int(reported[1]), int(reported[2]), 0)
    assert [workspace_at(data_dir).book.in_force(m).status("qm") for m in ("2024-12", "2025-01")] == [
        "estimated",
        "unknown",
    ]
    assert "Name the one that CMS reset" in fivestar("rules", "estimate").err


@pytest.mark.usefixtures("shared_tables")
@pytest.mark.long
def test_a_staffing_table_can_be_estimated_and_an_overlap_writes_nothing(data_dir, workspace, fivestar):
    build_month(workspace, SAMPLE_DIR, "2026-02")
    assert fivestar("rules", "estimate", "--measure", "adjusted_rn_hprd").code == 0
    assert workspace_at(data_dir).book.in_force("2026-03").status("staffing") == "estimated"
    again = fivestar("rules", "estimate", "--measure", "ls_falls", "--measure", "rn_turnover_pct")
    assert again.code == 1 and "overlaps" in again.err and len(list((data_dir / "rules").iterdir())) == 1
    assert "ls_falls" in fivestar("rules", "estimate", "--measure", "ls_fals").err


@pytest.mark.usefixtures("shared_tables")
def test_an_extract_cannot_be_estimated_from(real_data, workspace, fivestar):
    build_month(workspace, real_data / "2026-02-al")
    assert "need the whole nation's" in fivestar("rules", "estimate", "--measure", "ls_falls").err


@pytest.fixture(scope="module")
def june_2025(tmp_path_factory):
    folder = tmp_path_factory.mktemp("restate")
    workspace = workspace_at(folder / "store")
    for generated in generate(folder / "source", months=["2025-05", "2025-06"], homes=150, seed=4).values():
        stored = build_month(workspace, generated.path)

    def by(edition):
        return restate(
            stored_refresh(workspace, stored),
            stored_ratings(stored),
            BOOK.in_force("2025-06"),
            BOOK.in_force(edition),
        )

    return by


def moved(result, name):
    return result.homes.filter(pl.col(f"{name}_stars") != pl.col(f"restated_{name}_stars")).height


def test_a_month_restated_by_its_own_method_moves_nobody(june_2025):
    result = june_2025("2025-06")
    assert [moved(result, name) for name in ("overall", "inspection", "staffing", "qm")] == [0, 0, 0, 0]
    assert list(result.cannot) == ["qm"]


def test_two_cycles_move_inspection_stars_and_leave_staffing(june_2025):
    result = june_2025("2025-07")
    assert not result.cannot and moved(result, "inspection") > 10 and moved(result, "staffing") == 0


def test_what_cannot_be_restated_keeps_its_stars(june_2025):
    result = june_2025("2018-07")
    assert "frozen" in result.cannot["inspection"] and "PDPM" in result.cannot["staffing"] and "qm" in result.cannot
    assert moved(result, "staffing") == 0 and moved(result, "overall") > 0


@pytest.mark.usefixtures("shared_tables")
@pytest.mark.long
def test_restate_shows_who_moves_and_touches_nothing(real_data, workspace, data_dir, fivestar):
    build_month(workspace, real_data / "2021-08-national")
    before = {path: path.stat().st_mtime_ns for path in data_dir.rglob("*")}
    out = fivestar("restate", "--month", "2021-08", "--edition", "2022-07").out
    # From July 2022 four-star staffing adds nothing, so stars can only fall.
    assert re.search(r"\nOverall +0 +[1-9],\d{3} ", out) and "Staffing cannot be restated" in out and " > " in out
    assert {path: path.stat().st_mtime_ns for path in data_dir.rglob("*")} == before
