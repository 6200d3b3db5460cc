"""Generated backfills across every change of method, against the plain reference scorer."""

import polars as pl
import pytest

from fivestar_pipeline.periods import add_months
from fivestar_pipeline.rules.book import load_rules
from fivestar_pipeline_tests.building import build_month
from fivestar_pipeline_tests.generator import generate

STARS = ("overall", "inspection", "staffing", "rn_staffing", "qm", "long_stay", "short_stay")
DOMAIN_OF = {"rn_staffing": "staffing", "long_stay": "qm", "short_stay": "qm"}

CHANGES = [month for month in load_rules().months_of_change() if month <= "2026-11"]
MONTHS = sorted({*CHANGES, *(add_months(month, -1) for month in CHANGES[1:])})
ERAS = [MONTHS[start : start + 11] for start in range(0, len(MONTHS) - 1, 10)]


def disagreements(stored, generated):
    wrong = []
    for home in stored.table("rating_snapshot").rows(named=True):
        expected = generated.expected[home["ccn"]]
        unknown = expected["unknown"]
        wanted = {f"{name}_stars" for name in STARS if DOMAIN_OF.get(name, name) not in unknown}
        wanted |= {f"{name}_score" for name in ("inspection", "staffing", "qm") if name not in unknown}
        for column in wanted - ({"overall_stars"} if unknown else set()):
            value = None if expected[column] is None else pytest.approx(float(expected[column]))
            if home[column] != value:
                wrong.append((stored.key, home["ccn"], column, home[column], expected[column]))
        for domain in ("inspection", "staffing", "qm"):
            if (home[f"{domain}_basis"] == "published_star") != (
                domain in unknown and home[f"{domain}_stars"] is not None
            ):
                wrong.append((stored.key, home["ccn"], f"{domain}_basis", home[f"{domain}_basis"], unknown))
    return wrong


@pytest.mark.parametrize(
    "months",
    [*(pytest.param(era, marks=pytest.mark.long) for era in ERAS[:-1]), ERAS[-1]],
    ids=lambda months: f"{months[0]}..{months[-1]}",
)
def test_every_home_agrees_with_the_reference_across_each_change_of_method(tmp_path, workspace, months):
    for month, generated in generate(tmp_path / "source", months=months, homes=120, seed=5).items():
        stored = build_month(workspace, generated.path)
        assert stored.key == month
        assert stored.manifest.tables["rating_snapshot"]["rows"] == len(generated.expected)
        assert disagreements(stored, generated)[:5] == []
        assert stored.table("comparisons").filter(pl.col("outcome") == "differs").head(5).rows() == []


@pytest.mark.long
def test_held_stars_come_from_history_and_not_from_the_order_of_runs(tmp_path, workspace):
    months = ["2025-06", "2025-07", "2025-09", "2025-10", "2025-11"]
    generated = generate(tmp_path / "source", months=months, homes=300, seed=11)

    alone = build_month(workspace, generated["2025-11"].path)
    assert {column for _, _, column, _, _ in disagreements(alone, generated["2025-11"])} >= {"inspection_stars"}

    for month in ("2025-07", "2025-10", "2025-06", "2025-09"):
        build_month(workspace, generated[month].path)
    for month in months:
        assert disagreements(workspace.store.require(alone.cadence, month), generated[month]) == []
