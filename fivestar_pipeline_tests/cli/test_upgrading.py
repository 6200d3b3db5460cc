"""A stored month is shown by the rules that it was rated under, and `status` says what has changed since."""

import json
import shutil

import pytest

from fivestar_pipeline import api
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline_tests.building import workspace_at
from fivestar_pipeline_tests.worked import generated

HOME = "010000"
NEW_RULES = """
[[overall]]
from = "2026-04"
status = "assumed"
source = "A test"
staffing_adds_from = 1
staffing_must_exceed_inspection = false
max_with_one_star_inspection = 5

[[qm_stars]]
from = "2026-04"
status = "assumed"
source = "A test"
overall = [10, 20, 30, 40]
long_stay = [1, 2, 3, 4]
short_stay = [1, 2, 3, 4]
"""


@pytest.fixture(autouse=True)
def stored(data_dir):
    shutil.copytree(generated("2026-03", "2026-04").data_dir, data_dir, symlinks=True)


def change_rules(data_dir):
    (data_dir / "rules").mkdir(exist_ok=True)
    (data_dir / "rules" / "new.toml").write_text(NEW_RULES)


def edit_manifest(data_dir, edit):
    path = data_dir / "monthly" / "month=2026-04" / "manifest.json"
    edit(manifest := json.loads(path.read_text()))
    path.write_text(json.dumps(manifest))


def test_a_month_is_shown_by_its_own_rules_with_a_note(data_dir, fivestar):
    def working():
        stars, notes = api.what_if(HOME, values={"ls_falls": 0}, data_dir=data_dir)
        return api.explain(HOME, data_dir=data_dir), stars, notes

    explained, stars, notes = working()
    assert explained["notes"] == []
    change_rules(data_dir)
    explained_now, stars_now, notes_now = working()
    (note,) = explained_now["notes"]
    assert "Newer rules are now in force for qm_stars, overall." in note
    assert {**explained_now, "notes": []} == explained and stars_now.equals(stars) and notes_now == [*notes, note]
    assert fivestar("report").code == 0
    assert "Newer rules are now in force" in (data_dir / "reports" / "2026-04.html").read_text()
    restated = fivestar("restate", "--edition", "2026-04").out
    assert note in restated and "\n0 of" not in restated


def test_rules_kept_in_a_form_that_cannot_be_read_count_as_not_kept(data_dir):
    change_rules(data_dir)
    edit_manifest(data_dir, lambda manifest: manifest["facts"]["rules"]["by_name"]["overall"]["figures"].update(new=1))
    assert "only a hash" in api.explain(HOME, data_dir=data_dir)["notes"][0]


def test_status_says_which_months_are_stale_and_why(data_dir, fivestar, monkeypatch):
    assert "stale" not in fivestar("status").out
    change_rules(data_dir)
    said = fivestar("status").out
    assert "  month 2026-04: rules (qm_stars, overall)\n" in said and "month 2026-03:" not in said
    assert f"`fivestar update --data-dir {data_dir}`" in said
    monkeypatch.setenv("FIVESTAR_OWN_TURNOVER", "1")
    assert "  month 2026-03: settings\n" in fivestar("status").out
    monkeypatch.delenv("FIVESTAR_OWN_TURNOVER")
    edit_manifest(data_dir, lambda manifest: manifest["made_with"].update(code="other", package="0.1.9"))
    assert "  month 2026-04: rules (qm_stars, overall); code (made by 0.1.9)\n" in fivestar("status").out
    edit_manifest(data_dir, lambda manifest: manifest["made_with"].update(polars="2.0.0"))
    found = json.loads(fivestar("status", "--json").out)
    assert [(month["month"], month["state"]) for month in found["months"]] == [
        ("2026-03", "current"),
        ("2026-04", "stale"),
    ]
    (stale,) = found["stale"]
    assert stale["causes"] == ["rules (qm_stars, overall)", "polars (made with 2.0.0)"]
    assert "qm_scores" in stale["tables"] and "citations" not in stale["tables"]


@pytest.mark.long
def test_update_rates_the_stale_months_alone(data_dir, fivestar):
    def versions():
        return [workspace_at(data_dir).store.require(MONTHLY, key).manifest.version for key in ("2026-03", "2026-04")]

    march, april = versions()
    change_rules(data_dir)
    assert fivestar("update").out.startswith("Brought up to date: 1.\n\nStars that match")
    assert versions()[0] == march and versions()[1] != april
    working = api.explain(HOME, data_dir=data_dir)
    assert working["notes"] == [] and working["thresholds"]["qm"] == [10, 20, 30, 40]
    assert fivestar("update").out == "Everything stored is current.\n"
