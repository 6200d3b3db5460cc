"""Quarters from files to stored tables, and the months that lean on them."""

import shutil
import stat
import zipfile

import polars as pl
import pytest

from fivestar_pipeline.engine.publish import update
from fivestar_pipeline.errors import InputError
from fivestar_pipeline.graphs.quarterly import QUARTER
from fivestar_pipeline.records import employee_detail
from fivestar_pipeline.records.month_link import link_quarter
from fivestar_pipeline.sample import SAMPLE_DIR
from fivestar_pipeline.sources.files import quarters as quarter_files
from fivestar_pipeline.sources.quarterly import Paths
from fivestar_pipeline.store.records import MONTHLY, QUARTERLY
from fivestar_pipeline.tables.refresh_files import INTERVALS

from ..building import agreement, build_month, workspace_at
from ..building_quarters import build_quarter
from ..generator import generate
from ..generator.dates import span
from ..generator.record_files import (
    HOME,
    daily_rows,
    employee_rows,
    six_quarters,
    write_assessments,
    write_daily,
    write_employees,
    write_rows,
    write_six_quarters,
)

Q = "2025Q2"
PUBLISHED = {
    "total_hprd": "reported_total_nurse",
    "rn_hprd": "reported_rn",
    "lpn_hprd": "reported_lpn",
    "aide_hprd": "reported_na",
    "weekend_total_hprd": "weekend_total_nurse",
    "weekend_rn_hprd": "weekend_rn",
}


def only_row(stored, table):
    return stored.table(table).row(named=True)


def warnings(stored):
    return " ".join(stored.manifest.warnings)


@pytest.mark.long
def test_one_real_home_gives_cmss_hours_in_every_quarter_but_2020q2(real_data, workspace):
    folder = real_data / "pbj-one-home"
    published = pl.read_csv(folder / "published_335513.csv", infer_schema_length=None)
    published = published.drop_nulls(["quarter", "reported_total_nurse_hrs_per_resident_per_day"]).unique("quarter")
    missed = {}
    for cms in published.to_dicts():
        quarter = cms["quarter"][3:] + cms["quarter"][:2]
        ours = only_row(build_quarter(workspace, quarter, folder / "pbj_daily_335513.csv"), "staffing_levels")
        theirs = {name: value for name, stem in PUBLISHED.items() if (value := cms[f"{stem}_hrs_per_resident_per_day"])}
        if any(ours[name] != value for name, value in theirs.items()):
            missed[quarter] = ours, theirs
    assert (published.height, list(missed)) == (28, ["2020Q2"])
    # The same hours over six fewer resident days give all four of CMS's figures.
    ours, theirs = missed["2020Q2"]
    assert {
        name: round(ours[name.replace("hprd", "hours")] / (ours["resident_days"] - 6), 5) for name in theirs
    } == theirs


def renamed(rows, **names):
    return [{names.get(header, header.lower()): cell for header, cell in row.items()} for row in rows]


@pytest.mark.parametrize(
    "names",
    [
        {"Hrs_RNDON": "hrs_rn_donadmin", "Hrs_LPNadmin": "hrs_lpn_admin", "Hrs_NAtrn": "hrs_na_trn"},
        {"Hrs_MedAide_ctr": "hrs_rn_donadmin"},
        {"COUNTY_FIPS": "incomplete"},
    ],
)
def test_the_headers_of_2017_and_2021(workspace, tmp_path, names):
    rows = daily_rows(Q, Hrs_RNDON=2, Hrs_LPNadmin=1, Hrs_NAtrn=1, Hrs_MedAide=6, Hrs_MedAide_ctr=6)
    home = only_row(
        build_quarter(workspace, Q, write_daily(tmp_path / "a.csv", renamed(rows, **names))), "staffing_levels"
    )
    assert (home["rn_hprd"], home["total_hprd"], home["agency_pct"]) == (1, 5, 20)


def test_a_quarter_out_of_several_in_any_order_and_over_several_files(workspace, tmp_path):
    first = write_daily(tmp_path / "a.csv", (daily_rows("2025Q1", MDScensus=20) + daily_rows(Q))[::-1])
    second = write_daily(tmp_path / "b.csv", daily_rows(Q, "000002", MDScensus=8))
    assert build_quarter(workspace, Q, second, first).table("staffing_levels")["total_hprd"].to_list() == [4, 5]
    assert only_row(build_quarter(workspace, "2025Q1", first), "staffing_levels")["total_hprd"] == 2


def test_a_large_file_is_taken_at_its_name_and_says_what_else_it_held(workspace, tmp_path, monkeypatch):
    monkeypatch.setattr(quarter_files, "TRUST_NAME_FROM_BYTES", 1000)
    rows = [row for ccn in (HOME, "000002", "000003") for row in daily_rows(Q, ccn)] + daily_rows("2025Q3")
    path = write_daily(tmp_path / f"PBJ_dailynursestaffing_CY{Q}.csv", rows)
    assert Paths([str(path)], workspace.store).quarters() == [Q]
    assert "92 rows have a date outside 2025Q2" in warnings(build_quarter(workspace, Q, path))


def changed(**cells):
    rows = daily_rows(Q)
    rows[4] |= cells
    return rows


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (changed(WorkDate="20250401", Hrs_CNA=1), "duplicate PROVNUM and WorkDate .first: line 2.*line 6"),
        (changed(Hrs_CNA=-1), '"Hrs_CNA" below 0 .first: line 6'),
        (changed(WorkDate="20250701"), "outside the quarter.*row 5 .*000001.*2025-07-01"),
        (changed(CY_Qtr="2025Q1"), "outside the quarter.*row 5 "),
        (changed(WorkDate="20250431"), "not a date .first: line 6"),
        (renamed(daily_rows(Q), MDScensus="other"), 'no column "MDScensus"'),
    ],
)
@pytest.mark.usefixtures("shared_tables")
def test_a_bad_daily_file_is_named_and_loses_nothing(workspace, tmp_path, rows, words):
    good = build_quarter(workspace, Q, write_daily(tmp_path / "good.csv", daily_rows(Q)))
    with pytest.raises(InputError, match=f"bad.csv: .*{words}"):
        build_quarter(workspace, Q, write_daily(tmp_path / "bad.csv", rows))
    assert workspace.store.require(QUARTERLY, Q).manifest == good.manifest


def test_a_home_day_in_two_files_counts_once_and_must_agree(workspace, tmp_path):
    files = write_daily(tmp_path / "a.csv", daily_rows(Q)[:50]), write_daily(tmp_path / "b.csv", daily_rows(Q)[49:])
    stored = build_quarter(workspace, Q, *files)
    assert stored.table("pbj_daily").height == 91 and "a.csv, b.csv: 1 row is in more than one" in warnings(stored)
    write_daily(files[1], daily_rows(Q, MDScensus=11)[49:])
    with pytest.raises(InputError, match=r'a.csv and b.csv overlap.*"MDScensus".*000001.*2025-05-20 has "10" .* "11"'):
        build_quarter(workspace, Q, *files)


def test_employee_detail_in_overlapping_files_counts_once_and_must_agree(workspace, tmp_path):
    rows = employee_rows(Q, Q)
    files = write_employees(tmp_path / "a.csv", rows[:100]), write_employees(tmp_path / "b.csv", rows[90:])
    assert only_row(build_quarter(workspace, Q, *files), "pbj_employees")["rows"] == len(rows)
    rows[95][7] = 3
    write_employees(files[1], rows[90:])
    with pytest.raises(InputError, match=r'a.csv and b.csv overlap, and disagree on "WORK_HRS_NUM" in 1 row'):
        build_quarter(workspace, Q, *files)


def test_blank_hours_are_not_zero(workspace, tmp_path):
    stored = build_quarter(workspace, Q, write_daily(tmp_path / "a.csv", changed(Hrs_RN="")))
    home = only_row(stored, "staffing_levels")
    assert (home["complete"], home["days_without_rn"], home["total_hprd"]) == (False, 0, 4)
    assert "missing, blank or flagged" in warnings(stored)


def test_a_submission_flagged_incomplete_is_not_whole(workspace, tmp_path):
    rows = [row | {"incomplete": 1} for row in daily_rows(Q)]
    stored = build_quarter(workspace, Q, write_daily(tmp_path / "a.csv", rows))
    assert not only_row(stored, "staffing_levels")["complete"]
    assert "flagged incomplete" in warnings(stored)


def turnover_of(workspace, quarter=Q):
    rows = workspace.store.require(QUARTERLY, quarter).table("turnover")
    return rows["total_turnover_pct", "rn_turnover_pct", "admin_departures"].rows()


@pytest.mark.long
def test_turnover_names_a_missing_quarter_and_comes_when_it_does(workspace, tmp_path, monkeypatch):
    monkeypatch.setattr(employee_detail, "ROWS_IN_MEMORY", 500)
    source = write_six_quarters(tmp_path / "source", Q, homes=["000003", HOME, "000002"])
    for quarter in sorted(set(six_quarters(Q)) - {"2024Q3"}):
        stored = build_quarter(workspace, quarter, source)
    assert "that of 2024Q3 is missing" in warnings(stored)
    assert (turnover_of(workspace), stored.table("staffing_levels").height) == ([], 3)
    build_quarter(workspace, "2024Q3", source)
    assert turnover_of(workspace) == [(20, 50, 0)] * 3

    parsed = workspace.settings.store_dir / "parsed" / "pbj_employees"
    next(parsed.glob("2024Q4/*/*.parquet")).write_bytes(b"damaged")
    shutil.rmtree(parsed / "2025Q1")
    update(workspace, QUARTER, Q, afresh=True)
    assert turnover_of(workspace) == [(20, 50, 0)] * 3

    # Each of these runs gives one table of one earlier quarter. Its other tables stand.
    idle = [
        row
        for ccn in (HOME, "000002", "000003")
        for row in daily_rows("2024Q2", ccn, MDScensus=3 if ccn == HOME else 10)
    ]
    build_quarter(workspace, "2024Q2", write_daily(tmp_path / "restated.csv", idle))
    audits = write_rows(tmp_path / "audits.csv", ["ccn", "failed_audit_quarter"], [["000002", "2024Q4"]])
    build_quarter(workspace, "2024Q4", audits)
    assert workspace.store.require(QUARTERLY, Q).table("turnover")["rn_exclusion"].to_list() == [
        "invalid staffing data in 2024Q2: total hours over 12 per resident day",
        "failed an audit of 2024Q4",
        None,
    ]


def test_an_employee_is_the_same_however_a_spreadsheet_spelled_the_number(workspace, tmp_path):
    source = write_six_quarters(tmp_path / "source", Q)
    for quarter, spelling in zip(six_quarters(Q), ("{}", "{}.0", "{:,}", "00{}", "{:,}.00", "{}"), strict=True):
        rows = [[*row[:4], spelling.format(row[4] * 10_000), *row[5:]] for row in employee_rows(quarter, Q)]
        write_employees(source / f"PBJ_employeedetail_CY{quarter}.csv", rows)
        build_quarter(workspace, quarter, source)
    assert turnover_of(workspace) == [(20, 50, 0)]


def test_failed_audits_without_their_quarters_are_refused(workspace, tmp_path):
    audits = write_rows(tmp_path / "audits.csv", ["ccn", "failed_audit_quarter"], [[HOME, ""]])
    with pytest.raises(InputError, match=r'audits.csv: 1 row has no "failed_audit_quarter" .first: line 2'):
        build_quarter(workspace, Q, write_daily(tmp_path / "daily.csv", daily_rows(Q)), audits)


@pytest.mark.parametrize("content", ["", "some,other\ntable,1\n"])
def test_a_given_file_that_holds_no_records_is_named(workspace, tmp_path, content):
    (other := tmp_path / "mds.csv").write_text(content)
    stored = build_quarter(workspace, Q, write_daily(tmp_path / "daily.csv", daily_rows(Q)), other)
    assert warnings(stored).startswith("mds.csv holds no PBJ or MDS records, and was not used")


@pytest.mark.parametrize(
    ("position", "cell", "words"),
    [(7, -8, "below 0"), (3, "20250701", "outside"), (4, 100, "duplicates"), (4, "1.23E+11", "spreadsheet rounded")],
)
def test_bad_employee_detail_is_named(workspace, tmp_path, position, cell, words):
    rows = employee_rows(Q, "2026Q2")
    rows[2][position] = cell
    with pytest.raises(InputError, match=f"staff.csv: .*{words}"):
        build_quarter(workspace, Q, write_employees(tmp_path / "staff.csv", rows))
    assert workspace.store.keys(QUARTERLY) == []


SECRET = "PSEUDONYM-77"
RESIDENTS = [
    [HOME, f"{SECRET}-{number}", "99", "20200101", "^", day, "ES3"]
    for number in range(8)
    for day in ("20241001", "20250101", "20250401")
]


def test_assessments_replace_the_census_and_stay_private(workspace, tmp_path):
    daily = write_daily(tmp_path / "daily.csv", daily_rows(Q) + daily_rows(Q, "000002"))
    with zipfile.ZipFile(tmp_path / "mds.zip", "w") as archive:
        archive.write(write_assessments(tmp_path / "mds.csv", RESIDENTS), "mds.csv")
    stored = build_quarter(workspace, Q, daily, tmp_path / "mds.zip")
    assert stored.table("staffing_levels")["census_source", "total_hprd"].rows() == [("assessments", 5), ("pbj", 4)]
    assert (only_row(stored, "case_mix")["nursing_case_mix_index"], warnings(stored)) == (3.84, "")
    assert not any(SECRET in stored.table(name).write_csv() for name in stored.manifest.tables)
    holders = [p for p in workspace.settings.store_dir.rglob("*") if p.is_file() and SECRET.encode() in p.read_bytes()]
    assert [(path.parts[-3], stat.S_IMODE(path.stat().st_mode)) for path in holders] == [("raw", 0o600)]

    without = workspace_at(workspace.settings.data_dir, SKIP_RECORDS="mds_assessments")
    assert build_quarter(without, Q, daily).table("staffing_levels")["total_hprd"].to_list() == [4, 4]


def test_assessments_that_end_before_the_quarter_leave_pbjs_census(workspace, tmp_path):
    stale = write_assessments(tmp_path / "mds.csv", [row for row in RESIDENTS if row[5] < "20250401"])
    stored = build_quarter(workspace, Q, stale, write_daily(tmp_path / "daily.csv", daily_rows(Q)))
    assert only_row(stored, "staffing_levels")["census_source"] == "pbj"
    assert "end before 2025Q2" in warnings(stored)


@pytest.mark.parametrize(
    "cells",
    [
        ("99", "", "", SECRET),
        (SECRET, "", "", "20250417"),
        ("10", "", "", "20250417"),
        ("99", "20250418", "", "20250417"),
    ],
)
def test_an_error_in_assessments_gives_the_place_and_no_cell(workspace, tmp_path, cells):
    with pytest.raises(InputError, match=r"mds.csv: 1 row has .*(line 26|row 25)") as refusal:
        build_quarter(workspace, Q, write_assessments(tmp_path / "mds.csv", [*RESIDENTS, [HOME, SECRET, *cells, ""]]))
    assert not any(text in str(refusal.value).removesuffix(f"{Q}.") for text in (SECRET, "2025", HOME))


@pytest.mark.parametrize(
    ("month", "named", "facts"),
    [
        ("2025-11", {"STAFFING_LEVELS": "2025Q2", "STAFFING_TURNOVER": "2025Q1"}, ("2025Q2", "2025Q2")),
        ("2025-11", {"STAFFING_LEVELS": "2024Q4", "STAFFING_TURNOVER": "2025Q1"}, ("2024Q4", "2025Q2")),
        ("2021-08", {"STAFFING": "2020Q4"}, ("2020Q4", "2020Q4")),
        ("2020-09", {}, ("2019Q4", "2019Q4")),
        ("2020-10", {}, ("2020Q2", "2020Q2")),
        ("2024-06", {}, ("2023Q3", "2023Q4")),
        ("2018-03", {}, ()),
    ],
)
def test_the_quarters_that_a_month_uses(workspace, month, named, facts):
    intervals = pl.DataFrame([{"code": code, "last_day": span(q)[1]} for code, q in named.items()], INTERVALS.schema)
    assert tuple(link_quarter(workspace, month, intervals).facts.values()) == facts


@pytest.mark.usefixtures("shared_tables")
@pytest.mark.long
def test_a_month_is_refreshed_when_its_quarter_lands_and_survives_its_damage(workspace):
    before = build_month(workspace, SAMPLE_DIR, "2026-04")
    assert agreement(before)["reported_hours"] == (0, 0, 0)
    quarter = build_quarter(workspace, "2025Q4", SAMPLE_DIR)
    after = workspace.store.require(MONTHLY, "2026-04")
    homes = after.table("staffing_points")
    assert homes.filter(basis="records").equals(
        homes.join(quarter.table("staffing_levels"), on="ccn", how="semi").sort("ccn")
    )
    for stage in ("reported_hours", "adjusted_hours", "staffing_stars"):
        agreeing, compared, carried = agreement(after)[stage]
        assert agreeing == compared > 250 and not carried
    (workspace.settings.store_dir / quarter.file_key("staffing_levels")).write_bytes(b"damaged")
    link = link_quarter(workspace, "2026-04", after.table("intervals"))
    assert "staffing_levels" not in link.tables and "damaged" in link.warnings[0]


@pytest.mark.long
def test_our_turnover_is_reconciled_and_rated_only_when_turned_on(workspace, tmp_path):
    refresh = generate(tmp_path / "months", months=["2025-10"], homes=30, seed=1)["2025-10"].path
    providers = build_month(workspace, refresh).table("providers").drop_nulls("total_turnover_pct")
    ccn, cms_pct = providers["ccn", "total_turnover_pct"].row(0)
    source = write_six_quarters(tmp_path / "source", Q, homes=[ccn], name="FICTIONAL HOME")
    for quarter in six_quarters(Q):
        build_quarter(workspace, quarter, source)
    month = workspace.store.require(MONTHLY, "2025-10")
    compared = month.table("comparisons").filter(stage="turnover", item="total_turnover_pct")
    assert compared.filter(ccn=ccn)["ours", "cms", "outcome"].row() == (20, cms_pct, "differs")
    assert (compared["outcome"] == "carried").sum() == providers.height - 1
    assert month.table("staffing_points").filter(ccn=ccn)["total_turnover_pct"].item() == cms_pct
    month = build_month(workspace_at(workspace.settings.data_dir, OWN_TURNOVER="1"), refresh)
    assert month.table("staffing_points").filter(ccn=ccn)["total_turnover_pct"].item() == 20
