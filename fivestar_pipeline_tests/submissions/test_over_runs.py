"""What a quarter keeps of one run's files when another comes, at once or later."""

import re
import subprocess
import sys
import time
from dataclasses import replace

import pytest

from fivestar_pipeline.cli import main
from fivestar_pipeline.engine.draft import Draft
from fivestar_pipeline.engine.publish import publish, update
from fivestar_pipeline.errors import InputError
from fivestar_pipeline.graphs import QUARTER as GRAPH
from fivestar_pipeline.reading.containers import members
from fivestar_pipeline.records.submissions import gathering
from fivestar_pipeline.sources.namesakes import Namesakes
from fivestar_pipeline.store.records import QUARTERLY, SourceFile
from fivestar_pipeline.workspace import Workspace

from ..building import workspace_at
from ..building_quarters import build_quarter
from ..generator.record_files import daily_rows, days_of, six_quarters, write_daily
from ..generator.submissions import Entry, links_xml, usual_entries, write_facilities, write_home, xml

QUARTER = "2025Q2"
DAYS = days_of(QUARTER)


@pytest.fixture
def workspace(tmp_path):
    return workspace_at(tmp_path / "store")


def worked(days, employees="AB", hours=8, **options):
    return xml([Entry(name, day, hours, 7) for name in employees for day in days], QUARTER, **options)


def home(folder, number):
    write_facilities(folder / f"{number}" / "ids.csv", [(f"F{number}", "XA", f"00000{number}")])
    (folder / f"{number}" / f"{number}.xml").write_text(worked(DAYS[:2], facility=f"F{number}"))
    return folder / f"{number}"


def taking(workspace, source):
    return Workspace(workspace.settings.with_values(SOURCE=str(source)))


def fetched(workspace, source):
    workspace.store.record_release(QUARTERLY, QUARTER, release := GRAPH.fetch(taking(workspace, source), QUARTER))
    return Draft(workspace, GRAPH, QUARTER, release)


def homes(stored):
    return [int(ccn) for ccn in stored.table("staffing_levels").filter(submitted_by="own")["ccn"]]


@pytest.mark.parametrize(
    ("old", "new", "was_rejected", "said"),
    [
        (worked(DAYS[:4]), worked(DAYS[4:8]), False, "adds to"),
        (worked(DAYS[:4]), worked(DAYS[1:8]), False, "adds to"),
        (worked(DAYS[:4]), worked(DAYS[:4], "CD"), False, "adds to"),
        (
            worked([], employees="").replace(
                "<employees>", "<employees><employee><employeeId>C</employeeId></employee>"
            ),
            worked(DAYS[:4]),
            False,
            "adds to",
        ),
        (worked(DAYS[:4]), worked(DAYS[4:8]), True, "adds to"),
        (worked(DAYS[:4]), worked(DAYS[4:8], process="replace"), False, "replaces the hours .* lacks 8 of"),
        (worked(DAYS[:4]), worked(DAYS[:8], hours=7), False, "as its correction.$"),
        (worked(DAYS[:4], "ABC"), worked(DAYS[:4]), False, "as its correction. It lacks 4 of that file's 12"),
        (worked(DAYS[:4], "#@"), worked(DAYS[:4]), True, "as its correction"),
        (worked(["4/1/2025"]), worked(DAYS[:1]), True, "as its correction"),
        (worked(DAYS[:4]), worked(DAYS[:4], facility="F2"), False, None),
    ],
    ids=range(11),
)
def test_a_file_of_the_same_name_adds_to_the_stored_one_unless_it_corrects_it(
    workspace, tmp_path, old, new, was_rejected, said
):
    files, notes = [], []
    for text in (old, new):
        (path := tmp_path / "pbj.xml").write_text(text)
        files.append(SourceFile("pbj_submissions", path.name, workspace.store.raw.add(path, "a test")))
    standing = Namesakes(workspace.store, ["pbj.xml"] * was_rejected, notes).in_turn(files[:1], files[1:])
    both = [files[0], replace(files[1], name="pbj.xml (upload 2)")]
    assert standing == (files[1:] if said and "correction" in said else both)
    assert [bool(re.search(said, note)) for note in notes] == ([True] if said else [])


def test_a_run_keeps_what_another_stored_after_it_began(workspace, tmp_path):
    sources = home(tmp_path, 1), home(tmp_path, 2), write_daily(tmp_path / "daily.csv", daily_rows(QUARTER))
    first, second, daily = (fetched(workspace, source) for source in sources)
    of_what_was_stored = Draft(workspace, GRAPH, QUARTER, publish(first).stored.manifest.release)
    assert homes(publish(second).stored) == [1, 2]
    assert publish(daily).stored.table("staffing_levels").height == 3
    assert not publish(of_what_was_stored).rebuilt
    assert workspace.store.raw.latest_release(QUARTERLY, QUARTER) == workspace.store.require(QUARTERLY).manifest.release


@pytest.mark.long
def test_two_commands_at_once_keep_both_homes(workspace, tmp_path):
    command = [sys.executable, "-c", "import sys; from fivestar_pipeline.cli import main; sys.exit(main())", "run"]
    command += ["--quarter", QUARTER, "--data-dir", tmp_path / "store", "--source"]
    # Neither can publish until both have read the store.
    with workspace.store.turn(QUARTERLY, QUARTER):
        runs = [subprocess.Popen([*command, home(tmp_path, number)]) for number in (1, 2)]
        while len(workspace.store.raw.releases(QUARTERLY, QUARTER)) < 2 and all(run.poll() is None for run in runs):
            time.sleep(0.1)
    assert [run.wait() for run in runs] == [0, 0]
    assert homes(workspace.store.require(QUARTERLY)) == [1, 2]


@pytest.fixture
def cut(tmp_path):
    (path := tmp_path / "cut.xml").write_text(worked(DAYS, facility="F2")[:-500])
    return path


def test_a_cut_file_is_refused_even_without_a_ccn_and_no_later_run_takes_it(workspace, tmp_path, cut):
    build_quarter(workspace, QUARTER, home(tmp_path, 1))
    good = fetched(workspace, home(tmp_path, 2))
    with pytest.raises(InputError, match=r"cut\.xml, line \d+: it is not well-formed"):
        publish(fetched(workspace, cut))
    (tmp_path / "store" / "quarterly" / f"quarter={QUARTER}" / "manifest.json").write_text("{")
    assert homes(publish(good).stored) == [1, 2]


@pytest.mark.long
def test_update_passes_over_a_refused_file(workspace, tmp_path, cut):
    stored = build_quarter(workspace, QUARTER, home(tmp_path, 1))
    tables = [stored.table_result(name) for name in stored.manifest.tables]
    workspace.store.commit(
        QUARTERLY, QUARTER, tables, replace(stored.manifest, made_with=stored.manifest.made_with | {"code": "older"})
    )
    assert main(["run", "--quarter", QUARTER, "--source", str(cut), "--data-dir", str(tmp_path / "store")]) == 1
    assert main(["update", "--data-dir", str(tmp_path / "store")]) == 0
    assert workspace.store.require(QUARTERLY).manifest.made_with == stored.manifest.made_with


@pytest.mark.long
@pytest.mark.parametrize("by_update", [True, False])
def test_a_cut_file_that_an_earlier_release_stored_is_left_out(workspace, tmp_path, cut, monkeypatch, by_update):
    with monkeypatch.context() as earlier:
        unread = replace(gathering.read_submission(*members(home(tmp_path, 2) / "2.xml")), name=cut.name)
        read = gathering.read_submission
        earlier.setattr(gathering, "read_submission", lambda file: unread if file.name == cut.name else read(file))
        build_quarter(workspace, QUARTER, home(tmp_path, 1), cut)
    stored = (
        update(workspace, GRAPH, QUARTER).stored if by_update else build_quarter(workspace, QUARTER, home(tmp_path, 2))
    )
    assert homes(stored) == ([1] if by_update else [1, 2])
    assert "cut.xml" in stored.manifest.warnings[0] and "now left out" in stored.manifest.warnings[0]


def test_a_file_of_links_alone_is_no_quarter_without_hours(workspace, tmp_path):
    (home(tmp_path, 1) / "1.xml").write_text(links_xml([("A", "B")], QUARTER))
    found = build_quarter(workspace, QUARTER, tmp_path / "1").table("submission_findings")
    assert set(found["severity", "check"].rows()) == {("warning", "link_quarter"), ("warning", "unknown_link")}


@pytest.mark.long
def test_linked_ids_are_one_person_for_turnover(workspace, tmp_path):
    quarters, folder = six_quarters(QUARTER), tmp_path / "in"
    for quarter, prefix in zip(quarters, ("", "", "", "X", "Y", "Y"), strict=True):
        entries = [entry._replace(employee=prefix + entry.employee) for entry in usual_entries(quarter)]
        build_quarter(workspace, quarter, write_home(folder, quarter, entries))

    def link(quarter, old, new, built=None):
        pairs = [(f"{old}emp-{at}", f"{new}emp-{at}") for at in range(6)]
        (folder / f"links_{quarter}.xml").write_text(links_xml(pairs, quarter))
        return build_quarter(workspace, built or quarter, folder)

    def turnover():
        columns = ("total_turnover_pct", "admin_departures", "total_treatment")
        return workspace.store.require(QUARTERLY, QUARTER).table("turnover")[columns].row(0)

    assert turnover() == (None, 1, "minimum_points")
    assert "changed_ids" in workspace.store.require(QUARTERLY, quarters[3]).table("submission_findings")["check"]
    assert link(quarters[3], "", "X").table("submission_findings")["check"].to_list() == ["link_quarter"]
    assert turnover() == (None, 1, "minimum_points")
    # One that is sent beside the last quarter's hours names the quarter after it.
    link("2025Q3", "X", "Y", built=QUARTER)
    assert turnover() == (0, 0, None)
