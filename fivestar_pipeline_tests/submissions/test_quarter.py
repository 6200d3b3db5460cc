import csv
import gzip
import zipfile
from collections import defaultdict
from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.records.month_link import link_quarter
from fivestar_pipeline.sources.quarterly import quarterly_source
from fivestar_pipeline.workspace import Workspace

from ..building import build_month, workspace_at
from ..building_quarters import build_quarter
from ..generator.pbj import JOBS
from ..generator.record_files import (
    HOME,
    daily_rows,
    days_of,
    employee_rows,
    six_quarters,
    write_assessments,
    write_daily,
)
from ..generator.submissions import JOB_CODES, Entry, shifts, write_census, write_facilities, write_home, xml

QUARTER = "2025Q2"
DAYS = days_of(QUARTER)


@pytest.fixture
def workspace(tmp_path):
    return workspace_at(tmp_path / "store")


@pytest.fixture
def home(tmp_path):
    return write_home(tmp_path / "home", QUARTER)


def send(path, *entries, **options):
    path.parent.mkdir(exist_ok=True)
    path.write_text(xml([Entry(*entry) for entry in entries], QUARTER, **options))
    return path


def rn_hours(stored):
    return stored.table("pbj_daily")["rn_hours"].head(3).to_list()


def test_files_apply_in_the_order_of_their_names_and_then_of_their_runs(workspace, home, tmp_path):
    send(home / "update2.xml", ("A", DAYS[0], 1, 7), ("A", DAYS[1], 2, 7), ("B", DAYS[1], 4, 7), process="replace")
    send(home / "update10.xml", ("A", DAYS[1], 3, 6))
    stored = build_quarter(workspace, QUARTER, home)
    assert rn_hours(stored) == [1, 7]
    assert f"hours of pbj_{QUARTER}.xml" in " ".join(stored.table("submission_findings")["cause"])
    assert stored.manifest.warnings[0].endswith("replaces 2.0 hours of update2.xml. The findings have 1 more like it.")
    assert stored.table("submission_findings").filter(check="merged_jobs")["employee_id"].to_list() == ["A"]
    assert build_quarter(workspace, QUARTER, home).manifest.version == stored.manifest.version
    later = tmp_path / "later" / "a.xml"
    assert rn_hours(build_quarter(workspace, QUARTER, send(later, ("B", DAYS[2], 5, 7)))) == [1, 7, 5]
    # A file of the same name and days is a correction of it.
    assert rn_hours(build_quarter(workspace, QUARTER, send(later, ("B", DAYS[2], 6, 7)))) == [1, 7, 6]


def test_what_is_missing_is_named_with_its_home(workspace, home):
    with pytest.raises(InputError, match=r"No table of facility ids.*facility F1 in XA.*facility_id,state,ccn"):
        build_quarter(workspace, QUARTER, home / f"pbj_{QUARTER}.xml")
    other = send(home / "other.xml", facility="F2")
    stored = build_quarter(workspace, QUARTER, home / f"pbj_{QUARTER}.xml", home / "facilities.csv", other)
    warnings = " ".join(stored.manifest.warnings)
    assert "no CCN for facility F2 in XA" in warnings and f"no census for {HOME}" in warnings
    assert stored.table("submission_findings")["check"].to_list() == ["no_ccn", "no_census"]
    assert stored.table("staffing_levels")["total_hprd", "complete"].row(0) == (None, False)
    stored = build_quarter(workspace, QUARTER, home / f"census_{QUARTER}.csv")
    assert stored.table("staffing_levels")["total_hprd", "census_source"].row(0) == (4, "own")


def test_skipping_submissions_withdraws_them(workspace, home):
    assert build_quarter(workspace, QUARTER, home).table("staffing_levels").height == 1
    skipping = Workspace(workspace.settings.with_values(SKIP_RECORDS="pbj_submissions"))
    assert build_quarter(skipping, QUARTER, home).manifest.release.files == ()


def test_a_source_with_nothing_of_the_quarter_says_why(workspace, home):
    def why_not(quarter, path):
        return quarterly_source(workspace.settings.with_values(SOURCE=str(path)), workspace.store).why_not(quarter)

    assert f"It has {QUARTER}. These are calendar quarters." in why_not("2025Q3", home)
    (empty := home / "empty.xml").touch()
    assert why_not(QUARTER, empty).endswith("empty.xml holds no PBJ or MDS records, and was not used: it is empty.")


def test_the_census_may_come_from_assessments(workspace, home):
    (home / f"census_{QUARTER}.csv").unlink()
    days = ("20250305", "20250402")
    write_assessments(
        home / "mds.csv", [(HOME, at, 99, "20250301", "", day, "KDGE1") for at in range(8) for day in days]
    )
    stored = build_quarter(workspace, QUARTER, home)
    assert stored.table("staffing_levels")["total_hprd", "census_source"].rows() == [(5, "assessments")]
    assert stored.table("census")["submitted_by"].to_list() == ["own"] * len(DAYS)
    assert stored.table("case_mix").height == 1
    source = quarterly_source(workspace.settings.with_values(SOURCE=str(home)), workspace.store)
    assert "2025Q1" in source.quarters() and source.for_turnover(QUARTER) == []


def test_a_month_takes_the_same_of_cms_whatever_the_home_sent_and_when(tmp_path, home):
    cms = write_daily(tmp_path / "daily.csv", daily_rows(QUARTER, MDScensus=20))
    no_intervals = pl.DataFrame(schema={"code": pl.String, "last_day": pl.Date})

    def links(name, *sources):
        workspace = workspace_at(tmp_path / name)
        for source in sources:
            stored = build_quarter(workspace, QUARTER, source)
            yield link_quarter(workspace, "2025-10", no_intervals)
        assert stored.table("staffing_levels")["submitted_by", "total_hprd"].rows() == [("cms", 2), ("own", 4)]

    (alone, then_own), (own_alone, then_cms) = links("a", cms, home), links("b", home, cms)
    assert (own_alone.tables, own_alone.depends_on) == ({}, {})
    for link in (then_own, then_cms):
        assert link.tables["staffing_levels"].equals(alone.tables["staffing_levels"])
        assert link.depends_on == alone.depends_on


@pytest.mark.long
def test_six_quarters_of_submissions_give_turnover_and_know_earlier_ids(workspace, tmp_path):
    for at, quarter in enumerate(six_quarters(QUARTER)):
        rows = employee_rows(quarter, QUARTER)
        entries = [Entry(f"E{row[4]}", date.fromisoformat(row[3]), 12, row[5]) for row in rows]
        entries.append(Entry("E110", days_of(quarter)[-1], 1, 1))
        write_home(tmp_path / "in", quarter, entries, employees=[] if at else None)
        stored = build_quarter(workspace, quarter, tmp_path / "in")
    columns = ("submitted_by", "total_turnover_pct", "rn_turnover_pct", "admin_departures")
    assert stored.table("turnover")[columns].rows() == [("own", 20, 50, 0)]
    assert stored.table("submission_findings").drop_nulls("edit").is_empty()


@pytest.mark.long
def test_ids_that_change_between_quarters_are_found(workspace, tmp_path):
    for quarter in ("2025Q1", QUARTER):
        entries = [entry for day in days_of(quarter) for entry in shifts(day, 7, 3600, team=quarter)]
        stored = build_quarter(workspace, quarter, write_home(tmp_path / quarter, quarter, entries))
    assert stored.table("submission_findings").filter(check="changed_ids")["date"].to_list() == [DAYS[0]]


@pytest.mark.long
def test_rhode_islands_real_days_as_xml_give_the_hours_that_cms_published(workspace, tmp_path, real_data):
    folder, entries, census, states = real_data / "2023-ri", defaultdict(list), [], {}
    with gzip.open(next(folder.glob("Payroll*.gz")), "rt", encoding="cp1252") as file:
        for row in csv.DictReader(file):
            ccn, day = row["PROVNUM"], date.fromisoformat(row["WorkDate"])
            census.append((ccn, day, row["MDScensus"]))
            states[ccn] = row["STATE"]
            for code, job in zip(JOB_CODES, JOBS, strict=True):
                hours, contract = (round(100 * float(row[f"Hrs_{job}{part}"])) for part in ("", "_ctr"))
                entries[ccn] += [*shifts(day, code, hours - contract), *shifts(day, code, contract, 3)]
    with zipfile.ZipFile(upload := tmp_path / "upload.zip", "w") as archive:
        for ccn, worked in entries.items():
            archive.writestr(f"{ccn}.xml", xml(worked, "2023Q2", f"F{ccn}", states[ccn], version="4.00.0"))
    ids = write_facilities(tmp_path / "ids.csv", [(f"F{ccn}", states[ccn], ccn) for ccn in entries])
    stored = build_quarter(workspace, "2023Q2", upload, ids, write_census(tmp_path / "census.csv", census), folder)

    cms, own = (stored.table("staffing_levels").filter(submitted_by=by) for by in ("cms", "own"))
    assert_frame_equal(*(rows.drop("submitted_by", "census_source") for rows in (own, cms)), check_exact=True)
    month = build_month(workspace, folder / "NH_ProviderInfo_Nov2023.csv")
    both = month.table("providers").join(own, on="ccn")
    pairs = [
        pair
        for staff in ("rn", "total", "weekend_total")
        for pair in both[f"reported_{staff}_hprd", f"{staff}_hprd"].drop_nulls(f"reported_{staff}_hprd").rows()
    ]
    assert len(pairs) == 216
    assert all(published == ours for published, ours in pairs)
