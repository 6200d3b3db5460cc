import base64
from types import SimpleNamespace
from xml.etree import ElementTree

import polars as pl
import pytest

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.orchestration.checks import MONTHLY_CHECKS, agreement_verdict
from fivestar_pipeline.orchestration.month_metadata import describe_month
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline_tests.building import build_month, workspace_at
from fivestar_pipeline_tests.releases import edited, only, release, with_cells, write_folder

CHECKS = {check.name: check.run for check in MONTHLY_CHECKS}


def stages(*rows):
    table = pl.DataFrame(
        [(*row, None)[:4] for row in rows],
        {"stage": pl.String, "agreeing": pl.Int64, "compared": pl.Int64, "note": pl.String},
        orient="row",
    )
    return table.with_columns(agreement_pct=(100 * pl.col("agreeing") / pl.col("compared")).round(2))


@pytest.mark.parametrize(
    ("agreeing", "compared", "floor", "passes"),
    [(900, 1000, 90, True), (899, 1000, 90, False), (7, 11, 90, True), (6, 11, 90, False), (999, 1000, 100, False)],
)
def test_the_floor(agreeing, compared, floor, passes):
    assert agreement_verdict(stages(("qm_stars", agreeing, compared)), floor)[0] is passes


def test_the_first_stage_under_the_floor_is_named_and_not_the_worst():
    table = stages(("cycle_points", 99, 100), ("inspection_score", 80, 100), ("inspection_stars", 10, 100))
    passed, text, figures = agreement_verdict(table, 90)
    assert (passed, figures["first_stage"]) == (False, "inspection_score")
    assert "is inspection_score: 80 of 100 (80%). Also under it: inspection_stars." in text


def test_what_cannot_be_compared_is_not_red():
    part = ("inspection_stars", 40, 95, "not comparable: only part of AL")
    table = stages(("cut_points", 0, 40), part, ("qm_stars", 95, 95), ("overall_stars", 50, 95))
    assert agreement_verdict(table, 90)[0]
    assert not agreement_verdict(stages(part, ("staffing_stars", 50, 95)), 90)[0]
    assert "no published figure" in agreement_verdict(stages(("qm_stars", 0, 0)), 90)[1]


@pytest.mark.parametrize("name", ["2021-08-national", "2026-02-al", "2026-10-nj"])
def test_real_months_pass_the_default_floor(real_data, workspace, name):
    passed, text, _ = CHECKS["agrees_with_cms"](workspace, build_month(workspace, real_data / name))
    assert passed, text
    assert text.startswith("The lowest agreement")


@pytest.fixture(scope="module")
def shrunk(tmp_path_factory):
    """February's 40 homes, then 36 in March, whose published staffing stars are all one."""
    folder = tmp_path_factory.mktemp("shrunk")
    workspace = workspace_at(folder / "store")
    march = edited(only(release("2026-03"), "ProviderInfo", "Averages"), "ProviderInfo", lambda rows: rows[:36])
    march = with_cells(march, "ProviderInfo", "Staffing Rating", "1")
    build_month(workspace, write_folder(folder / "february", release("2026-02")))
    build_month(workspace, write_folder(folder / "march", march))

    def at(month, **settings):
        opened = workspace_at(folder / "store", **settings)
        return opened, opened.store.require(MONTHLY, month)

    return at


def test_a_change_of_method_shows_at_its_stage(shrunk):
    assert CHECKS["agrees_with_cms"](*shrunk("2026-02", AGREEMENT_FLOOR_PCT="100"))[0]
    assert CHECKS["agrees_with_cms"](*shrunk("2026-03"))[2]["first_stage"] == "staffing_stars"
    assert CHECKS["agrees_with_cms"](*shrunk("2026-03", AGREEMENT_FLOOR_PCT="0"))[0]
    with pytest.raises(FivestarError, match="FIVESTAR_AGREEMENT_FLOOR_PCT must be a percent"):
        CHECKS["agrees_with_cms"](*shrunk("2026-03", AGREEMENT_FLOOR_PCT="900"))


def test_a_sudden_change_in_the_number_of_homes(shrunk):
    check = CHECKS["home_count_steady"]
    assert check(*shrunk("2026-02"))[0]
    assert check(*shrunk("2026-03"))[:2] == (False, "36 homes, against 40 in 2026-02 (-10.0%; the limit is 3%).")
    assert check(*shrunk("2026-03", HOME_CHANGE_PCT="10"))[0]


@pytest.mark.parametrize(("status", "passes"), [("second_hand", True), ("assumed", False), ("unknown", False)])
def test_rules_without_a_source_warn(status, passes):
    rules = pl.DataFrame({"rule": ["overall", "qm_stars"], "status": ["published", status]})
    passed, text, _ = CHECKS["rules_confirmed"](None, SimpleNamespace(key="2026-02", table=lambda name: rules))
    assert (passed, "qm_stars" in text) == (passes, not passes)


def test_the_metadata_holds_the_stars_the_agreement_and_the_rules(shrunk):
    _, stored = shrunk("2026-03")
    shown = describe_month(stored)
    chart = ElementTree.fromstring(base64.b64decode(shown["star_distribution"].value.split("base64,")[1][:-1]))
    labels = [text.text for text in chart.findall("{*}text")]
    stars = stored.table("rating_snapshot")["overall_stars"].to_list()
    assert labels[1:11:2] == [str(stars.count(star)) for star in range(1, 6)]
    assert shown["staffing_agreement_pct"] < 90
    assert "qm_agreement_pct" not in shown
    assert [r.data["status"] for r in shown["rules"].records] == stored.table("rules_used")["status"].to_list()
