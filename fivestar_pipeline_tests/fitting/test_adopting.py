"""From a month that misses, through the proposal and the command, to a month rated under fitted rules."""

import shutil

import dagster as dg
import polars as pl
import pytest

from fivestar_pipeline.agreement.held_back import held_back
from fivestar_pipeline.engine.draft import Draft
from fivestar_pipeline.errors import RuleError
from fivestar_pipeline.graphs import monthly_checks as checks
from fivestar_pipeline.orchestration.instance import home_of
from fivestar_pipeline.rules.base import Dating
from fivestar_pipeline.rules.book import load_rules

from ..building import build_month, workspace_at
from ..generator import generate
from ..stand_in import StandIn
from ..ticking import Sensors

FEBRUARY, MARCH = "2026-02", "2026-03"
HEADING = '[[qm_stars]]\nfrom = "{}"\nstatus = "{}"\nsource = "A test"\n'
TOO_LOW = "long_stay = [436, 536, 611, 706]\nshort_stay = [439, 526, 626, 720]\noverall = [875, 1062, 1237, 1426]\n"
COMMAND = ("rules", "estimate", "--month", FEBRUARY, "--from-stars")


@pytest.fixture(scope="module")
def missing(tmp_path_factory):
    """A store whose February is rated by the operator's thresholds, which are 30 points too low."""
    folder = tmp_path_factory.mktemp("missing")
    made = generate(folder, months=[FEBRUARY, MARCH], homes=520, seed=3, zipped=False)
    (folder / "store" / "rules").mkdir(parents=True)
    (folder / "store" / "rules" / "mine.toml").write_text(HEADING.format("2026-01", "second_hand") + TOO_LOW)
    build_month(workspace_at(folder / "store"), made[FEBRUARY].path)
    return folder / "store", made


@pytest.fixture
def made(missing, data_dir):
    shutil.copytree(missing[0], data_dir, symlinks=True)
    return missing[1]


def shown(workspace, function):
    release = workspace.store.require(checks.MONTH.cadence, FEBRUARY).manifest.release
    return Draft(workspace, checks.MONTH, FEBRUARY, release).call(function)


@pytest.mark.long
def test_the_red_check_and_the_asset_show_the_proposal(made, workspace):
    passed, text, _ = shown(workspace, checks.agrees_with_cms)
    assert passed is False
    assert "qm_stars.long_stay: 466, 566, 641, 736 (now 436, 536, 611, 706)" in text
    assert "to test it, matching long-stay quality stars go from" in text and f"`fivestar {' '.join(COMMAND)}`" in text
    assert shown(workspace, checks.proposed_change)["figures"]["fitted"].to_list()[:4] == [466, 566, 641, 736]
    assert [path.name for path in workspace.settings.rules_dir.iterdir()] == ["mine.toml"]


@pytest.mark.long
def test_the_webhook_is_told_the_proposal_and_its_command(missing, data_dir, workspace, fivestar):
    shutil.copytree(missing[0] / "rules", data_dir / "rules")
    fivestar("run", "--source", missing[1][FEBRUARY].path)
    with StandIn() as site, dg.DagsterInstance.from_config(str(home_of(workspace.settings))) as instance:
        Sensors(instance, {"DATA_DIR": str(data_dir), "WEBHOOK_URL": f"{site.url}/hook"}, run_watch="0")("run_watch")
    (message,) = site.messages
    assert (message["event"], message["partition"]) == ("check_failed", FEBRUARY)
    assert "qm_stars.long_stay: 466, 566, 641, 736" in message["text"]
    assert f"`fivestar {' '.join(COMMAND)}`" in message["text"]


def test_a_dry_run_only_prints(made, data_dir, fivestar):
    result = fivestar(*COMMAND, "--dry-run")
    assert result.code == 0 and 'status = "fitted"' in result.out and "466 to 470" in result.out
    assert [path.name for path in (data_dir / "rules").iterdir()] == ["mine.toml"]


@pytest.mark.long
def test_only_held_back_homes_count_in_the_month_of_the_fit(made, data_dir, fivestar):
    assert fivestar(*COMMAND).code == 0
    workspace = workspace_at(data_dir)
    files = [workspace.book.in_force(month).by_name["qm_stars"].file for month in ("2026-01", MARCH, "2026-04")]
    assert files == ["mine.toml", "fitted_2026-02.toml", "mine.toml"]
    february, march = (build_month(workspace, made[month].path) for month in (FEBRUARY, MARCH))
    assert february.table("rule_fit").is_empty()

    compared = february.table("comparisons").drop_nulls("ccn")
    under = pl.col("stage").is_in(["long_stay_stars", "short_stay_stars", "qm_stars"])
    seen = ~held_back(compared["ccn"])
    assert set(compared.filter(under & seen)["outcome"]) == {"fitted"}
    assert compared.filter(under & ~seen)["held_back"].all()
    assert set(compared.filter(outcome="fitted", stage="overall_stars")["ccn"]) == set(
        compared.filter(seen, pl.col("ours").is_not_null(), stage="qm_stars")["ccn"]
    )
    for row in february.table("reconciliation").rows(named=True):
        assert (row["fitted"] > 0) == (row["domain"] == "qm" or row["stage"] == "overall_stars")
        if row["domain"] == "qm":
            assert (row["compared"], row["agreeing"]) == (row["held_back"], row["held_back_agreeing"])
            assert row["compared"] < row["fitted"] and row["carried"] == 0 and "left out of the fit" in row["note"]
    assert march.table("reconciliation")["fitted"].sum() == 0
    for month in (february, march):
        snapshot = month.table("rating_snapshot")
        assert snapshot["qm_fitted"].equals(snapshot["qm_stars"].is_not_null())
        assert snapshot["overall_fitted"].any() and not snapshot["staffing_fitted"].any()

    ccn = compared.filter(outcome="fitted", stage="qm_stars")["ccn"][0]
    words = " ".join(fivestar("explain", ccn, "--month", FEBRUARY).out.split())
    assert "under a fitted rule" in words and "stars were among them" in words
    assert "stars were among them" not in " ".join(fivestar("explain", ccn, "--month", MARCH).out.split())
    assert "Nothing was written" in fivestar(*COMMAND).out


@pytest.mark.long
def test_with_no_auto_fit_an_unknown_rule_gets_a_proposal_though_no_star_differs(made, data_dir, fivestar):
    (data_dir / "rules" / "mine.toml").write_text(HEADING.format(FEBRUARY, "unknown"))
    stored = build_month(workspace_at(data_dir, AUTO_FIT="0"), made[FEBRUARY].path)
    assert stored.table("differences").is_empty()
    assert set(stored.table("rule_fit")["key"]) == {"long_stay", "short_stay", "overall"}
    assert fivestar(*COMMAND, "--to", "2026-08").code == 0
    assert workspace_at(data_dir).book.in_force("2026-08").by_name["qm_stars"].dating.status == "fitted"


def test_a_fit_ends_before_the_operator_s_next_rule(made, data_dir, fivestar):
    first = HEADING.format("2026-01", "assumed") + f'to = "{FEBRUARY}"\n' + TOO_LOW
    (data_dir / "rules" / "mine.toml").write_text(first + HEADING.format(MARCH, "published") + TOO_LOW)
    assert fivestar(*COMMAND).code == 0
    book = load_rules(data_dir / "rules")
    assert [book.in_force(m).by_name["qm_stars"].dating.status for m in (FEBRUARY, MARCH)] == ["fitted", "published"]


def test_a_rule_overlaps_only_the_files_that_it_names(tmp_path):
    (tmp_path / "fit.toml").write_text(HEADING.format(FEBRUARY, "fitted") + 'replaces = ["old.toml"]\n' + TOO_LOW)
    (tmp_path / "old.toml").write_text(HEADING.format("2026-01", "assumed") + TOO_LOW)
    assert load_rules(tmp_path).in_force(MARCH).by_name["qm_stars"].file == "fit.toml"
    (tmp_path / "old.toml").rename(tmp_path / "guide.toml")
    with pytest.raises(RuleError, match="overlaps"):
        load_rules(tmp_path)


def test_only_a_fitted_rule_has_a_month_of_fit():
    with pytest.raises(ValueError, match="fitted_in"):
        Dating.model_validate({"from": MARCH, "status": "published", "source": "A test", "fitted_in": MARCH})
