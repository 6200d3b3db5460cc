"""A run fits the rules that are not sure to CMS's stars, and uses the fit, with no command."""

import html
import json
import shutil

import dagster as dg
import polars as pl
import pytest

from fivestar_pipeline.agreement.held_back import held_back
from fivestar_pipeline.engine.build import AsStored, Build
from fivestar_pipeline.engine.staleness import stale_partitions
from fivestar_pipeline.fitting import fitting
from fivestar_pipeline.graphs import FORECAST, GRAPHS, MONTH, monthly_checks
from fivestar_pipeline.graphs.monthly import rate, stored_refresh
from fivestar_pipeline.orchestration.instance import home_of
from fivestar_pipeline.rules.quality import QualityStars
from fivestar_pipeline.rules.writing import rule_as_toml
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline.tables.refresh_files import OWN_MEASURES

from ..building import build_month, workspace_at
from ..building_quarters import build_quarter
from ..generator import generate, write_pbj_daily
from ..generator.unpublished import CLAIMS_OF_2024, HARDER_ADL, thresholds, unpublished
from ..stand_in import StandIn
from ..ticking import Sensors, run_job, runless
from .secrets import CLAIMS, raised

AUGUST, SEPTEMBER, OCTOBER = "2026-08", "2026-09", "2026-10"
SECRET, RAISED_AGAIN = (516, 621, 701, 796), (546, 651, 731, 826)
ADOPTED = "Adopted a fit to CMS's stars of 2026-08. It changes qm_stars.long_stay: "
QUALITY = pl.col("stage").is_in(["long_stay_stars", "short_stay_stars", "qm_stars"])


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """In August CMS's thresholds are about 30 points over the package's estimate. In October it raises them again."""
    folder = tmp_path_factory.mktemp("unpublished")
    with unpublished(stars={AUGUST: thresholds(SECRET), OCTOBER: thresholds(RAISED_AGAIN)}):
        made = generate(folder, months=[AUGUST, SEPTEMBER, OCTOBER], homes=560, seed=3, zipped=False)
    return {month: each.path for month, each in made.items()}


@pytest.fixture(scope="module")
def rated(sources, tmp_path_factory):
    """The three months, run in order. Nothing may write to it."""
    workspace = workspace_at(tmp_path_factory.mktemp("rated") / "store")
    for path in sources.values():
        build_month(workspace, path)
    return workspace


@pytest.fixture
def copied(rated, data_dir):
    shutil.copytree(rated.settings.data_dir, data_dir, symlinks=True)


def stored(workspace, month):
    return workspace.store.require(MONTHLY, month)


def contents(workspace):
    months = (stored(workspace, month) for month in workspace.store.keys(MONTHLY))
    return {(each.key, name): each.digest(name) for each in months for name in each.manifest.tables}


def used(month, rule="qm_stars"):
    return month.table("rules_used").filter(rule=rule)["status", "first_month"].row(0)


def agreeing(month, stages=QUALITY):
    """The lowest share of any of these stages."""
    return month.table("reconciliation").filter(stages)["agreement_pct"].min()


def stale(data_dir, **settings):
    return {each.stored.key: each.causes for each in stale_partitions(workspace_at(data_dir, **settings), GRAPHS)}


def write_thresholds(data_dir, status, long_stay, first=AUGUST):
    (data_dir / "rules").mkdir(parents=True, exist_ok=True)
    keys = zip(("long_stay", "short_stay", "overall"), thresholds(long_stay), strict=True)
    figures = "".join(f"{key} = {list(values)}\n" for key, values in keys)
    text = f'[[qm_stars]]\nfrom = "{first}"\nstatus = "{status}"\nsource = "A test"\n'
    (data_dir / "rules" / "mine.toml").write_text(text + figures * (status != "unknown"))


@pytest.mark.long
def test_a_run_adopts_the_fit_and_only_held_back_homes_count(rated):
    august = stored(rated, AUGUST)
    assert used(august) == ("fitted", AUGUST) and rated.settings.rules_dir is None
    figures = august.table("adopted_fit").filter(key="long_stay")
    assert figures.select(pl.lit(pl.Series(SECRET)).is_between("low", "high").all()).item()
    compared = august.table("comparisons").filter(QUALITY)
    assert compared["held_back"].equals(held_back(compared["ccn"]))
    assert compared["outcome"].eq("fitted").equals(~compared["held_back"])
    assert agreeing(august) >= 98
    snapshot = august.table("rating_snapshot")
    assert snapshot["qm_fitted"].equals(snapshot["qm_stars"].is_not_null())
    proposed = august.table("rule_fit")
    assert proposed["adopted"].all() and proposed["fitted"].equals(august.table("adopted_fit")["fitted"])


@pytest.mark.long
def test_the_next_month_starts_from_the_fit_and_tests_it(rated):
    august, september = stored(rated, AUGUST), stored(rated, SEPTEMBER)
    assert used(september) == ("fitted", AUGUST) and september.table("adopted_fit").equals(august.table("adopted_fit"))
    assert september.table("reconciliation").select(pl.sum("fitted", "held_back")).row(0) == (0, 0)
    assert agreeing(september) >= 98 and september.table("rule_fit").is_empty()
    assert any("Kept the fit to CMS's stars of 2026-08" in warning for warning in september.manifest.warnings)


@pytest.mark.long
def test_a_fit_that_fails_its_test_is_fitted_again(rated):
    august, october = (stored(rated, month).table("adopted_fit").filter(key="long_stay") for month in (AUGUST, OCTOBER))
    assert october["in_force"].equals(august["fitted"]) and (october["fitted"] > august["fitted"]).all()
    assert used(stored(rated, OCTOBER)) == ("fitted", OCTOBER) and agreeing(stored(rated, OCTOBER)) >= 98


@pytest.mark.long
def test_a_fitted_month_is_stale_only_once_the_fit_is_turned_off(rated):
    data_dir = rated.settings.data_dir
    assert stale(data_dir) == stale(data_dir, AUTO_FIT="1") == {}
    assert stale(data_dir, AUTO_FIT="0") == {month: ["settings"] for month in (AUGUST, SEPTEMBER, OCTOBER)}


@pytest.mark.long
def test_the_caller_s_rules_are_never_fitted(rated):
    august = stored(rated, AUGUST)
    refresh, published = stored_refresh(rated, august), august.table("published_ratings")
    assert rate(refresh, rated.rules_of(august), published).qm_scores.equals(august.table("qm_scores"))
    by_the_book = rate(refresh, rated.book.in_force(AUGUST), published).rating_snapshot
    assert not by_the_book["qm_fitted"].any()
    assert (by_the_book["long_stay_stars"] == published["long_stay_stars"]).mean() < 0.9


@pytest.mark.long
def test_the_commands_use_the_adopted_rules(copied, rated, fivestar):
    september = stored(rated, SEPTEMBER)
    estimate, fitted = (
        each[QualityStars].long_stay for each in (rated.book.in_force(AUGUST), rated.rules_of(september))
    )
    # By the estimate it would have three stars.
    between = pl.col("long_stay_score").is_between(estimate[1], fitted[1], closed="left")
    home = september.table("qm_scores").filter(between, long_stay_stars=2).row(0, named=True)

    explained = json.loads(fivestar("explain", home["ccn"], "--month", SEPTEMBER, "--json").out)
    (rating,) = (row for row in explained["ratings"] if row["rating"] == "long_stay")
    assert rating["fitted"] and rating["points_to_next"] == fitted[1] - home["long_stay_score"]
    assert explained["notes"] == []
    tried = json.loads(fivestar("what-if", home["ccn"], "--month", SEPTEMBER, "--add-rn-hprd", 0.01, "--json").out)
    assert [row["stars_after"] for row in tried["ratings"] if row["rating"] == "long_stay"] == [2]
    assert "\n0 of " in fivestar("restate", "--month", SEPTEMBER, "--edition", AUGUST).out
    assert "\n0 of " not in fivestar("restate", "--month", SEPTEMBER, "--edition", OCTOBER).out
    assert "Fitted to the stars of" in fivestar("rules", "--month", "2026-12").out
    assert "Fitted to the stars of" not in fivestar("rules", "--month", "2026-07").out


@pytest.mark.long
def test_a_month_of_sure_rules_is_not_searched_and_does_not_mind_the_setting(data_dir, monkeypatch):
    source = generate(data_dir.parent / "in", months=["2026-05"], homes=330, seed=3, zipped=False)["2026-05"].path
    monkeypatch.delattr(fitting, "fit_rules")
    assert build_month(workspace_at(data_dir), source).table("adopted_fit").is_empty()
    assert stale(data_dir, AUTO_FIT="0") == {}


@pytest.mark.long
def test_the_run_the_ui_the_report_and_the_webhook_say_what_was_adopted(sources, workspace, data_dir, fivestar):
    result = fivestar("run", "--source", sources[AUGUST])
    assert result.code == 0 and result.out.count(ADOPTED) == 1 and ADOPTED not in result.err
    assert "to test it, matching long-stay quality stars go from" in result.out and "--from-stars" not in result.out
    assert "unchanged since" in fivestar("run", "--source", sources[AUGUST]).out
    assert fivestar("report").code == 0
    page = html.unescape(workspace.report_path(AUGUST).read_text(encoding="utf-8"))
    assert "quality thresholds used here are not CMS's own figures. We fitted them to its stars of 2026-08" in page
    passed, text, _ = AsStored(workspace, MONTH, stored(workspace, AUGUST)).call(monthly_checks.agrees_with_cms)
    assert passed and ADOPTED in text

    with StandIn() as site, dg.DagsterInstance.from_config(str(home_of(workspace.settings))) as instance:
        settings = {"DATA_DIR": str(data_dir), "WEBHOOK_URL": f"{site.url}/hook"}
        tick = Sensors(instance, settings, run_watch="0")
        tick("rule_changes")
        shown = runless(instance, AUGUST)
        assert ADOPTED in shown["adopted_fit"].metadata["adopted"].value
        assert "Everything stored is current" in tick("rule_changes").skip_message
        assert runless(instance, AUGUST) == shown
        # September keeps the fit, and August is made again to the same one. Neither is news.
        assert fivestar("run", "--source", sources[SEPTEMBER]).code == fivestar("verify", "--rebuild").code == 0
        assert run_job(instance, settings | {"SOURCE": str(sources[OCTOBER])}, "monthly_rating", OCTOBER).success
        tick("run_watch")
    assert [(each["event"], each["partition"]) for each in site.messages] == [
        ("fit_adopted", AUGUST),
        ("fit_adopted", OCTOBER),
    ]
    assert ADOPTED in site.messages[0]["text"]


@pytest.mark.long
def test_the_order_of_runs_does_not_matter_and_verify_makes_the_same(sources, rated, workspace, data_dir, fivestar):
    assert used(build_month(workspace, sources[SEPTEMBER])) == ("fitted", SEPTEMBER)
    for month in (OCTOBER, AUGUST):
        build_month(workspace, sources[month])
    assert contents(workspace) == contents(rated)
    (data_dir / stored(workspace, AUGUST).file_key("adopted_fit")).write_bytes(b"damaged")
    assert fivestar("verify").code == 0 and contents(workspace) == contents(rated)


@pytest.mark.long
def test_cms_s_own_table_takes_over(copied, workspace, data_dir, fivestar):
    write_thresholds(data_dir, "published", RAISED_AGAIN, OCTOBER)
    assert stale(data_dir) == {OCTOBER: ["rules (qm_stars)"]}
    assert fivestar("update").code == 0
    october = stored(workspace, OCTOBER)
    assert used(october) == ("published", OCTOBER) and october.table("adopted_fit").is_empty()
    assert agreeing(october) == 100 and not october.table("rating_snapshot")["qm_fitted"].any()
    assert used(stored(workspace, SEPTEMBER)) == ("fitted", AUGUST)


@pytest.mark.long
@pytest.mark.parametrize("status", ["published", "second_hand", "estimated", "assumed", "unknown"])
def test_a_sure_rule_is_never_overridden_and_any_other_is(status, sources, data_dir):
    write_thresholds(data_dir, status, (466, 566, 641, 736))
    august = build_month(workspace_at(data_dir), sources[AUGUST])
    is_sure = status in ("published", "second_hand")
    assert used(august)[0] == (status if is_sure else "fitted")
    # The tables are only assumed, and none bends to make up for the thresholds.
    assert set(august.table("adopted_fit")["rule"]) == (set() if is_sure else {"qm_stars"})
    assert set(august.table("rule_fit")["adopted"]) == {not is_sure}
    assert august.table("rule_fit")["command"].is_not_null().all() == is_sure == (agreeing(august) < 90)


@pytest.mark.long
def test_staffing_rules_are_fitted_beside_the_quality_ones(sources, workspace, data_dir):
    wrong = raised(workspace.book.in_force(AUGUST), "staffing_stars", minimum_scores=-20).by_name["staffing_stars"]
    (data_dir / "rules").mkdir(parents=True)
    (data_dir / "rules" / "mine.toml").write_text(rule_as_toml(wrong.name, wrong.dating, wrong.body))
    august = build_month(workspace_at(data_dir), sources[AUGUST])
    assert set(august.table("adopted_fit")["rule"]) == {"staffing_stars", "qm_stars"}
    assert agreeing(august, pl.col("stage") == "staffing_stars") >= 98


@pytest.mark.long
def test_it_can_be_turned_off(copied, workspace, data_dir, fivestar, monkeypatch):
    monkeypatch.setenv("FIVESTAR_AUTO_FIT", "0")
    assert "Newer rules are now in force for qm_stars" in " ".join(fivestar("restate", "--edition", AUGUST).out.split())
    fivestar("update")
    for month in (AUGUST, SEPTEMBER):
        assert used(stored(workspace, month)) == ("estimated", "2026-07") and agreeing(stored(workspace, month)) < 90
        assert stored(workspace, month).table("rule_fit")["command"].is_not_null().all()
    assert stale(data_dir, AUTO_FIT="0") == {} and len(stale(data_dir)) == 3


@pytest.mark.long
def test_a_national_month_under_secret_rules_agrees_after_one_run(tmp_path, workspace, fivestar):
    with unpublished({AUGUST: HARDER_ADL}, {AUGUST: thresholds((471, 576, 656, 751), (452, 541, 644, 741))}):
        source = generate(tmp_path / "in", months=[AUGUST], homes=14_700, seed=4, zipped=False)[AUGUST].path
    assert fivestar("run", "--source", source).code == 0
    august = stored(workspace, AUGUST)
    assert set(august.table("adopted_fit")["rule"]) == {"qm_stars", "qm_points.ls_adl"}
    stages = august.table("reconciliation").filter(pl.col("held_back") > 0)
    print(stages["stage", "held_back", "held_back_agreeing"])
    assert stages.height == 4 and (stages["held_back"] > 4000).all()
    assert (stages["held_back_agreeing"] >= 0.995 * stages["held_back"]).all()


@pytest.mark.long
def test_a_backfill_has_quality_stars_while_the_claims_tables_are_unknown(tmp_path, workspace, fivestar):
    months = ["2024-07", "2025-06"]
    with unpublished(CLAIMS_OF_2024):
        generate(tmp_path / "in", months=months, homes=2_400, seed=4, zipped=False)
    assert fivestar("backfill", "--from", months[0], "--to", months[-1], "--source", tmp_path / "in").code == 0
    for month in (stored(workspace, key) for key in months):
        assert "published_star" not in month.table("rating_snapshot")["qm_basis"]
        assert agreeing(month) >= 98
        assert {used(month, name)[0] for name in CLAIMS} == {"fitted"}
    assert {workspace.rules_now("2025-07").by_name[name].dating.status for name in CLAIMS} == {"published"}


@pytest.mark.long
def test_a_forecast_takes_the_fit_of_the_month_that_it_starts_from(sources, workspace, tmp_path):
    august = build_month(workspace, sources[AUGUST])
    build_quarter(workspace, "2026Q2", write_pbj_daily(tmp_path / "daily.csv", quarter="2026Q2", homes=560, seed=3))
    # Each home's own count of falls is the month's value, so its quality star is computed anew and must not move.
    counts = august.table("qm_points").filter(measure="ls_falls", source="reported").select("ccn", "measure", "value")
    given = {"release": FORECAST.fetch(workspace, "2026Q2"), "own_counts": OWN_MEASURES.completed(counts)}
    homes = Build(FORECAST, "2026Q2", {"workspace": workspace, **given})["forecast"].filter(qm_part="new")
    homes = homes.join(august.table("rating_snapshot").select("ccn", ours="qm_stars"), on="ccn")
    assert homes.height > 400 and homes["qm_stars"].equals(homes["ours"])
