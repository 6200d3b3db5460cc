import base64
from xml.etree import ElementTree

import polars as pl
import pytest

from fivestar_pipeline.agreement.floors import agreement_verdict
from fivestar_pipeline.engine.draft import Draft
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.graphs import monthly_checks as checks
from fivestar_pipeline.store.records import MONTHLY, Manifest, Release
from fivestar_pipeline.store.table_result import TableResult
from fivestar_pipeline_tests.building import build_month, sharing_tables, workspace_at
from fivestar_pipeline_tests.releases import edited, only, release, with_cells, write_folder


@pytest.fixture(scope="module")
@sharing_tables()
def shrunk(tmp_path_factory):
    """February's 40 homes, then 36 in March, whose published staffing stars are all one."""
    folder = tmp_path_factory.mktemp("shrunk")
    workspace = workspace_at(folder / "store")
    march = edited(only(release("2026-03"), "ProviderInfo", "Averages"), "ProviderInfo", lambda rows: rows[:36])
    march = with_cells(march, "ProviderInfo", "Staffing Rating", "1")
    build_month(workspace, write_folder(folder / "february", release("2026-02")))
    build_month(workspace, write_folder(folder / "march", march))

    def at(function, month, **settings):
        opened = workspace_at(folder / "store", **settings)
        release = opened.store.require(MONTHLY, month).manifest.release
        return Draft(opened, checks.MONTH, month, release).call(function)

    return at


def test_a_change_of_method_shows_at_its_stage(shrunk):
    assert shrunk(checks.agrees_with_cms, "2026-02", AGREEMENT_FLOOR_PCT="100")[0]
    assert shrunk(checks.agrees_with_cms, "2026-03")[2]["first_too_low"] == "staffing_stars"
    assert shrunk(checks.agrees_with_cms, "2026-03", AGREEMENT_FLOOR_PCT="0")[0]
    with pytest.raises(FivestarError, match="FIVESTAR_AGREEMENT_FLOOR_PCT must be a percent"):
        shrunk(checks.agrees_with_cms, "2026-03", AGREEMENT_FLOOR_PCT="900")


def test_a_sudden_change_in_the_number_of_homes(shrunk):
    check = checks.home_count_steady
    assert shrunk(check, "2026-02")[0] is None
    assert shrunk(check, "2026-03")[:2] == (False, "36 homes, against 40 in 2026-02 (-10.0%; the limit is 5%).")
    assert shrunk(check, "2026-03", HOME_CHANGE_PCT="10")[0]


@pytest.mark.parametrize(
    ("before", "homes", "settings", "passes"),
    [
        (20, 22, {}, True),
        (20, 23, {}, False),
        (20, 18, {}, True),
        (20, 17, {}, False),
        (4, 3, {}, True),
        (4, 2, {}, False),
        (100, 97, {}, True),
        (100, 96, {}, False),
        (20, 21, {"HOME_CHANGE_PCT": "3"}, False),
    ],
)
def test_a_small_state_may_gain_or_lose_two_homes(tmp_path, before, homes, settings, passes):
    def rows(count):
        return pl.DataFrame({"ccn": range(count)})

    workspace = workspace_at(tmp_path, **settings)
    workspace.store.admit(True)
    table = TableResult.of("providers", "", rows(before), [], {})
    workspace.store.commit(MONTHLY, "2026-02", [table], Manifest(Release(()), {}, {}, [], {}))
    assert checks.home_count_steady("2026-03", rows(homes), workspace)[0] is passes


@pytest.mark.parametrize(("status", "passes"), [("second_hand", True), ("assumed", False), ("unknown", False)])
def test_rules_without_a_source_warn(status, passes):
    rules = pl.DataFrame({"rule": ["overall", "qm_stars"], "status": ["published", status]})
    passed, text, _ = checks.rules_confirmed("2026-02", rules)
    assert (passed, "qm_stars" in text) == (passes, not passes)


def test_the_metadata_holds_the_stars_the_agreement_and_the_rules(shrunk):
    shown = shrunk(checks.stars_and_rules, "2026-03") | shrunk(checks.agreement_by_domain, "2026-03")
    chart = ElementTree.fromstring(base64.b64decode(shown["star_distribution"].split("base64,")[1][:-1]))
    labels = [text.text for text in chart.findall("{*}text")]
    stars = shrunk(lambda rating_snapshot: rating_snapshot, "2026-03")["overall_stars"].to_list()
    assert labels[1:11:2] == [str(stars.count(star)) for star in range(1, 6)]
    assert shown["staffing_agreement_pct"] < 90
    assert shown["qm_agreement_pct"] is None
    assert "inspection_cycles" in shown["rules"]["rule"]


def test_a_miss_under_the_operator_s_own_rule_is_not_laid_at_cms_s_door(shrunk):
    def verdict(domain):
        tables = [shrunk(lambda reconciliation: reconciliation, "2026-03"), None, None]
        used = shrunk(lambda rules_used: rules_used, "2026-03")
        return agreement_verdict(*tables, used.with_columns(from_operator=pl.col("domain") == domain))[1]

    assert "Your own rules in" in verdict("staffing") and "CMS may have" not in verdict("staffing")
    assert "CMS may have changed its method" in verdict("qm")


def test_the_preview_of_the_differences_starts_with_the_unexplained_stars():
    rows = [("cycle_points", "unexplained"), ("qm_stars", "imputed_measure"), ("staffing_stars", "unexplained")]
    shown = checks.unexplained_first(pl.DataFrame(rows, ["stage", "reason"], orient="row"))
    assert shown["preview"].rows() == [rows[2], rows[0], rows[1]]
    assert shown["by_reason"].rows() == [("unexplained", 2), ("imputed_measure", 1)]
