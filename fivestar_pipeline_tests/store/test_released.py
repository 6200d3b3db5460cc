"""A store of each released format, as that release wrote it. Never write one again: add the next beside it."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import dagster as dg
import pytest

from fivestar_pipeline import api
from fivestar_pipeline.orchestration.instance import instance_home
from fivestar_pipeline.orchestration.names import Names
from fivestar_pipeline.orchestration.sync import sync
from fivestar_pipeline.rules.book import RuleBook, load_rules
from fivestar_pipeline.rules.kept import from_kept
from fivestar_pipeline.rules.overall import Overall
from fivestar_pipeline.store.records import FORECASTS, MONTHLY, QIP, QUARTERLY
from fivestar_pipeline.store.store import FORMAT
from fivestar_pipeline_tests.building import build_month, workspace_at
from fivestar_pipeline_tests.generator import generate
from fivestar_pipeline_tests.ticking import colour

RELEASED = Path(__file__).parent / "released"
PARTITIONS = {MONTHLY: ["2026-03", "2026-04"], QUARTERLY: ["2025Q4"], QIP: ["2020-10"]}


def unpacked(name, data_dir):
    shutil.unpack_archive(RELEASED / f"{name}.tar.xz", data_dir)
    return workspace_at(data_dir).store


@pytest.fixture(params=["format_1", "format_1_by_0.2.0"])
def store(request, data_dir):
    return unpacked(request.param, data_dir)


@pytest.fixture
def first_store(data_dir):
    """Release 0.1.0 kept only a hash of its rules."""
    return unpacked("format_1", data_dir)


def test_each_format_has_a_store():
    assert all((RELEASED / f"format_{number}.tar.xz").exists() for number in range(1, FORMAT + 1))


def test_every_table_opens_whole(store, data_dir, fivestar):
    assert {cadence: store.keys(cadence) for cadence in PARTITIONS} == PARTITIONS
    for path in data_dir.glob("*/*=*/manifest.json"):
        flag, key = path.parent.name.split("=")
        for name, facts in json.loads(path.read_text())["tables"].items():
            assert fivestar("export", name, f"--{flag}", key).out.count("\n") == facts["rows"] + 1, (key, name)
    assert fivestar("verify", "--check-only").code == 0 and "damaged" not in fivestar("status").out


@pytest.mark.long
def test_it_takes_a_new_month_and_rebuilds_from_its_raw_files(store, data_dir, tmp_path, fivestar):
    stars = store.require(MONTHLY, "2026-04").table("rating_snapshot").select("ccn", "^.*_stars$")
    may = generate(tmp_path / "source", months=["2026-05"], homes=20, seed=1)["2026-05"].path
    assert "2026-04" in build_month(workspace_at(data_dir), may).table("inspection_ratings")["rated_month"]
    assert fivestar("verify", "--rebuild").code == 0
    assert store.require(MONTHLY, "2026-04").table("rating_snapshot").select(stars.columns).equals(stars)


def rated_home(store):
    homes = store.require(MONTHLY).table("rating_snapshot")
    return homes.drop_nulls(["overall_stars", "staffing_score", "qm_score"]).row(0, named=True)


def test_its_months_are_explained_reported_and_tried_before_they_are_rated_again(first_store, data_dir, fivestar):
    home = rated_home(first_store)
    working = api.explain(home["ccn"], data_dir=data_dir)
    assert working["overall"]["stars"] == home["overall_stars"] and working["overall"]["staffing_step"] is not None
    assert set(working["thresholds"]) == {"staffing", "qm", "long_stay", "short_stay"}
    assert "from its stored tables" in working["notes"][0]
    _, notes = api.what_if(home["ccn"], values={"ls_falls": 0}, data_dir=data_dir)
    assert any("uses the rules now in force" in note for note in notes)
    assert "uses the rules now in force" in fivestar("restate", "--edition", "2025-07").out
    assert fivestar("report").code == 0
    assert "from its stored tables" in (data_dir / "reports" / "2026-04.html").read_text()
    assert "months 2026-03, 2026-04: code, and perhaps rules (made by 0.1.0" in fivestar("status").out


def test_no_figure_is_shown_from_a_rule_that_its_tables_contradict(first_store, data_dir, fivestar, monkeypatch):
    """As if a later release had corrected the packaged rules."""
    rules = workspace_at(data_dir).book.in_force("2026-04")
    corrections = {
        "overall": {"staffing_adds_from": 1},
        "qm_stars": {"overall": (10, 20, 30, 40)},
        "staffing_stars": {"minimum_scores": (10, 20, 30, 40)},
    }
    by_name = {
        name: replace(rule, body=rule.body.model_copy(update=corrections[name])) if name in corrections else rule
        for name, rule in rules.by_name.items()
    }
    monkeypatch.setattr(RuleBook, "in_force", lambda book, month: replace(rules, by_name=by_name))
    home = rated_home(first_store)
    working = api.explain(home["ccn"], data_dir=data_dir)
    assert working["thresholds"] == {} and working["overall"]["staffing_step"] is None
    assert sum(row["points"] or 0 for row in working["staffing_measures"]) == working["staffing"]["raw_score"]
    assert "The rule between them was not kept" in " ".join(fivestar("explain", home["ccn"]).out.split())
    assert "Even with nothing changed" in api.what_if(home["ccn"], data_dir=data_dir)[1][-1]


@pytest.mark.long
def test_dagster_is_shown_its_months_before_they_are_rated_again(store, workspace):
    """The store of 0.2.0 comes with the instance that its runs made."""
    with dg.DagsterInstance.from_config(str(instance_home(workspace.settings))) as instance:
        runs = instance.get_runs()
        assert len(runs) == (5 if store.keys(FORECASTS) else 0) and all(instance.all_logs(run.run_id) for run in runs)
        assert sync(instance, workspace, Names()) == [] and instance.get_runs() == runs
        for name in store.require(MONTHLY).manifest.tables:
            assert colour(instance, name, "2026-04") == "MATERIALIZED"


def test_a_month_of_0_2_0_is_explained_and_tried_by_the_rules_that_it_kept(data_dir, fivestar):
    home = rated_home(unpacked("format_1_by_0.2.0", data_dir))
    assert api.explain(home["ccn"], data_dir=data_dir)["overall"]["stars"] == home["overall_stars"]
    stars, _ = api.what_if(home["ccn"], data_dir=data_dir)
    assert stars["stars_after"].equals(stars["stars_before"]) and stars["stars_after"][0] == home["overall_stars"]
    assert "\n0 of 20 homes would move" in fivestar("restate", "--edition", "2026-04").out


@pytest.mark.long
def test_the_command_that_status_gives_brings_it_up_to_date(store, fivestar):
    assert fivestar("update").code == 0
    assert "stale" not in fivestar("status").out


@pytest.mark.parametrize("path", sorted(RELEASED.glob("kept_rules_*.json")), ids=lambda path: path.stem)
def test_the_rules_that_a_release_kept_load_with_their_figures(path):
    for month, kept in json.loads(path.read_text()).items():
        loaded = from_kept(kept, load_rules().in_force(month))
        for name, entry in kept["by_name"].items():
            body = loaded.by_name[name].body
            assert (body is None) == (entry["figures"] is None), (month, name)
            assert not body or body.model_fields_set == set(entry["figures"]), (month, name)
        assert loaded[Overall].staffing_adds_from == kept["by_name"]["overall"]["figures"]["staffing_adds_from"]
