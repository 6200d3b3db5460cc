"""A re-release that is refused, or that has far fewer homes, costs nothing that was stored."""

import json
import re
import shlex
import shutil

import dagster as dg
import pytest

from fivestar_pipeline.engine.draft import Draft
from fivestar_pipeline.engine.publish import publish
from fivestar_pipeline.errors import InputError
from fivestar_pipeline.graphs import MONTH
from fivestar_pipeline.orchestration.resources import Drafts
from fivestar_pipeline.sources.monthly import PathSource
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline_tests.building import build_month, sharing_tables
from fivestar_pipeline_tests.releases import (
    edited,
    only,
    release,
    with_bad_severity,
    write_folder,
    write_quality_rule,
)
from fivestar_pipeline_tests.stand_in import StandIn, zipped
from fivestar_pipeline_tests.ticking import run_job

APRIL = "2026-04"


@pytest.fixture(autouse=True)
def shared():
    with sharing_tables():
        yield


@pytest.fixture
def dated(tmp_path):
    def write(day, tables):
        name = f"nursing-homes_{APRIL}-{day}.zip"
        return write_folder(tmp_path / f"day {day}", {name: zipped(tables)}) / name

    return write


@pytest.fixture
def good(workspace, dated):
    build_month(workspace, path := dated(20, release(APRIL)))
    return path


def first_homes(count):
    return edited(only(release(APRIL), "ProviderInfo"), "ProviderInfo", lambda rows: rows[:count])


def homes(workspace):
    return workspace.store.require(MONTHLY, APRIL).manifest.tables["providers"]["rows"]


def fetched(workspace, path):
    found = PathSource([str(path)], workspace.store).fetch(APRIL)
    workspace.store.record_release(MONTHLY, APRIL, found)
    return Draft(workspace, MONTH, APRIL, found)


def days(stored):
    return {file.released[-2:] for file in stored.manifest.release.files}


def test_a_good_zip_is_rated_after_a_later_one_was_refused(workspace, good, dated):
    with pytest.raises(InputError, match="Scope Severity"):
        publish(fetched(workspace, dated(22, with_bad_severity(release(APRIL)))))
    assert days(publish(fetched(workspace, good)).stored) == {"20"}


def test_a_bad_release_that_is_fetched_meanwhile_fails_only_its_own_run(workspace, dated):
    ours = fetched(workspace, dated(20, release(APRIL)))
    fetched(workspace, dated(22, with_bad_severity(release(APRIL))))
    in_another_process = Drafts(workspace).of(MONTH, APRIL, lambda: ours.release.digest)
    assert days(publish(in_another_process).stored) == {"20"}


@pytest.mark.parametrize("order", [1, -1])
def test_two_archives_at_once_leave_the_newest_of_each_table(workspace, dated, order):
    paths = dated(20, release(APRIL)), dated(22, only(release(APRIL), "ProviderInfo"))
    for draft in [fetched(workspace, path) for path in paths][::order]:
        stored = publish(draft).stored
    assert [stored.manifest.release.file(name).released[-2:] for name in ("providers", "citations")] == ["22", "20"]


def test_a_run_of_what_was_stored_does_not_undo_a_release_that_came_meanwhile(workspace, good, tmp_path):
    slow = fetched(workspace, good)
    newer = publish(fetched(workspace, write_folder(tmp_path / "loose", release(APRIL)))).stored
    assert publish(slow).stored.manifest.release == newer.manifest.release != slow.release


@pytest.mark.long
def test_update_and_verify_use_the_good_files_after_a_refusal(workspace, good, dated, fivestar, data_dir):
    cut = {name: content[:-300] for name, content in first_homes(40).items()}
    assert fivestar("run", "--source", dated(22, cut)).code == 1
    # Without --strict, this one could be rated.
    odd = edited(release(APRIL), "Citations", lambda rows: [{**rows[0], "Scope Severity Code": "M"}, *rows[1:]])
    assert fivestar("run", "--source", dated(24, odd), "--strict").code == 1
    write_quality_rule(data_dir, APRIL)
    assert fivestar("update").out.startswith("Brought up to date: 1.\n\nStars that match")
    (data_dir / f"monthly/month={APRIL}/manifest.json").write_text("{")
    assert fivestar("verify").code == 0 and days(workspace.store.require(MONTHLY)) == {"20"}


@pytest.mark.parametrize(("count", "is_refused"), [(38, False), (37, True)])
@pytest.mark.long
def test_two_homes_of_forty_may_go_unasked_and_three_may_not(workspace, good, dated, count, is_refused):
    draft = fetched(workspace, dated(22, first_homes(count)))
    if is_refused:
        with pytest.raises(InputError, match="37 homes, far fewer than the 40 stored for 2026-04"):
            publish(draft)
    else:
        publish(draft)
    assert homes(workspace) == (40 if is_refused else 38)


@pytest.mark.long
def test_by_hand_far_fewer_homes_are_said_with_a_way_back_that_works(workspace, good, dated, fivestar, tmp_path):
    build_month(workspace, write_folder(tmp_path / "march", only(release("2026-03"), "ProviderInfo")))
    result = fivestar("run", "--source", dated(22, first_homes(5)))
    assert (result.code, homes(workspace)) == (0, 5)
    assert "The check home_count_steady failed for 2026-04" in result.err
    assert "2026-04 had 40 homes, and was replaced by a re-release with far fewer: 5." in result.err
    assert "far fewer homes than before" in fivestar("status").out
    assert json.loads(fivestar("status", "--json").out)["months"][-1]["homes_before"] == 40
    shutil.rmtree(good.parent)
    restored = fivestar(*shlex.split(re.search(r"back, run `fivestar (.*)`", result.err)[1]))
    assert (restored.code, homes(workspace)) == (0, 40) and "home_count_steady" not in restored.err
    assert "far fewer" not in fivestar("status").out
    assert "nothing to restore" in fivestar("run", "--month", APRIL, "--restore").err


@pytest.mark.long
def test_far_fewer_homes_from_cms_replace_the_month_only_when_asked(workspace, fivestar, monkeypatch):
    with StandIn() as site:
        monkeypatch.setenv("FIVESTAR_CMS_URL", site.url)
        site.publish(release(APRIL), "2026-04-29")
        assert fivestar("run").code == 0
        site.publish(release(APRIL) | first_homes(5), "2026-05-04")
        result = fivestar("run")
        assert (result.code, homes(workspace)) == (1, 40) and "--allow-fewer-homes" in result.err
        assert (fivestar("run", "--allow-fewer-homes").code, homes(workspace)) == (0, 5)


@pytest.mark.long
def test_far_fewer_homes_in_a_watched_folder_fail_the_run(workspace, good, dated, data_dir, tmp_path):
    settings = {"DATA_DIR": str(data_dir), "SOURCE": str(dated(22, first_homes(5)))}
    with dg.DagsterInstance.ephemeral(str(tmp_path)) as instance:
        result = run_job(instance, settings, "monthly_rating", APRIL)
    (failure,) = result.get_step_failure_events()
    assert "far fewer" in failure.step_failure_data.user_failure_data.description and homes(workspace) == 40
