"""The forms that the inputs take, where they are found, and what is refused."""

import copy
import json
import threading
from dataclasses import asdict
from datetime import date, timedelta
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from fivestar_pipeline.errors import FivestarError, InputError, StoreError
from fivestar_pipeline.reading import text
from fivestar_pipeline_tests.generator.qip import (
    SHARE_HEADERS,
    SUNDAYS,
    simulate,
    write_csv,
    write_nhsn,
    write_usafacts,
)

from ..reading.forms import r_header
from .building import build_period, cents, warned

AUTUMN = simulate(40, seed=3, counties_per_state=2)
CCNS = list(AUTUMN.county_of)
MDS_HEADER = ["A0100B", "resident_id", "A0310F", "A1600", "A2000", "A2300", "A0800", "A0900", "A2400A", "A2400C"]


@pytest.fixture
def folder(tmp_path):
    write_nhsn(tmp_path / "in" / "nhsn.csv", AUTUMN.reports)
    write_usafacts(tmp_path / "in", AUTUMN.counties)
    return tmp_path / "in"


@pytest.fixture
def october(data_dir):
    return partial(build_period, data_dir, "2020-10")


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """The payments from the plainest form of the files."""
    folder = tmp_path_factory.mktemp("plain")
    files = [write_nhsn(folder / "nhsn.csv", AUTUMN.reports), *write_usafacts(folder, AUTUMN.counties)]
    return build_period(folder / "store", "2020-10", *files).table("qip_payments")


def weekly_rows(cells):
    return [
        [c.fips, c.name, c.state, week, *cells(c, c.cumulative[week] - c.cumulative[week - timedelta(weeks=1)])]
        for c in AUTUMN.counties
        for week in SUNDAYS[1:]
    ]


def test_the_apis_headers_in_another_order_give_the_same_payments(october, folder, plain):
    write_nhsn(folder / "nhsn.csv", AUTUMN.reports[::-1], api=True)
    assert october(folder).table("qip_payments").equals(plain)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        (["cases", "population"], lambda county, cases: [cases, county.population]),
        (["Cases per 100k - last 7 days"], lambda county, cases: [1e5 * cases / county.population]),
        (["cases"], lambda county, cases: [cases]),
    ],
)
def test_a_weekly_county_table_gives_the_same_payments(october, folder, tmp_path, plain, header, cells):
    table = write_csv(tmp_path / "rates.csv", ["fips", "county", "state", "week_ending", *header], weekly_rows(cells))
    stored = october(folder / "nhsn.csv", table)
    assert stored.table("qip_payments")["payment"].to_list() == pytest.approx(plain["payment"].to_list(), abs=0.011)
    assert warned(stored, "covid_county_population") == (header == ["cases"])


def test_county_files_are_found_beside_the_nhsn_file_and_no_others_are(october, folder, plain):
    write_csv(folder / "status.csv", ["ccn", "certified"], [[ccn, False] for ccn in CCNS])
    write_csv(folder / "covid_deaths_usafacts.csv", ["countyFIPS", "County Name", "State", "stateFIPS"], [])
    stored = october(folder / "nhsn.csv")
    assert stored.table("qip_payments").equals(plain)
    assert warned(stored, "Found beside nhsn.csv, and used: covid_confirmed_FICTIONAL.csv, covid_county_population")


def test_inputs_split_by_week_and_by_county_give_the_same_payments(october, tmp_path, plain):
    for half in (0, 1):
        write_nhsn(tmp_path / f"in/nhsn{half}.csv", [row for row in AUTUMN.reports if row["week"].month % 2 == half])
        write_usafacts(tmp_path / f"in/{half}", AUTUMN.counties[half::2])
    for path in tmp_path.glob("in/0/covid_confirmed*"):
        header, rest = path.read_text(encoding="utf-8-sig").split("\n", 1)
        path.write_text(",".join(map(r_header, header.split(","))) + "\n" + rest, encoding="utf-8")
    assert october(tmp_path / "in").table("qip_payments").equals(plain)
    report = next(row for row in AUTUMN.reports if row["week"] == date(2020, 10, 18))
    write_nhsn(tmp_path / "in/late.csv", [{**report, "infections": 77}])
    with pytest.raises(InputError, match=rf'late.csv and nhsn0.csv overlap.*{report["ccn"]}.*2020-10-18 has "77"'):
        october(tmp_path / "in")


def test_a_payroll_file_s_county_codes_are_not_taken_for_a_status_file(october, folder, plain):
    write_csv(folder / "hours.csv", ["PROVNUM", "COUNTY_FIPS", "WorkDate", "MDScensus"], [[CCNS[0], 59, 20201001, 80]])
    stored = october(folder)
    assert stored.table("qip_payments").equals(plain) and warned(stored, "is a PBJ file: hours.csv")


def test_of_two_nhsn_files_the_one_that_is_named_is_used(october, folder):
    other = write_nhsn(folder / "other.csv", AUTUMN.reports[: 3 * len(SUNDAYS)])
    assert warned(october(folder), "the same in each, and counted once")
    assert october(folder, other).table("qip_payments").height == 3


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("nhsn.csv", "no NHSN weekly file among covid_confirmed"),
        ("covid_confirmed_FICTIONAL.csv", "no county_cases file"),
        ("covid_county_population_FICTIONAL.csv", "no county_population file"),
    ],
)
def test_a_missing_file_is_named(october, folder, name, words):
    (folder / name).unlink()
    with pytest.raises(InputError, match=words):
        october(folder)


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("nhsn.csv", "Total Number of Occupied Beds", "Beds", 'no column "Total Number of Occupied Beds"'),
        ("nhsn.csv", "Week Ending", "When", 'no column "Week Ending"'),
        ("nhsn.csv", ",Y,Y,0,0,", ",Y,Y,0,-2,", r'Confirmed COVID-19" outside 0 to 100000 \(first: line \d+, "-2"'),
        ("nhsn.csv", "10/18/2020", "10/17/2020", "2020-10-17, which is not a Sunday"),
        ("covid_confirmed_FICTIONAL.csv", ",9/27/20,", ",total,", "nothing for the week ending 2020-09-27"),
        ("covid_confirmed_FICTIONAL.csv", ",9/30/20,", ",9/31/20,", "a day that does not exist"),
        ("covid_county_population_FICTIONAL.csv", "\n1003,", "\n1001,", r"two rows of one county differ.*01001"),
    ],
)
@pytest.mark.usefixtures("shared_tables")
def test_a_faulty_file_is_refused_and_the_stored_period_stays(october, folder, workspace, name, old, new, words):
    before = october(folder)
    (folder / name).write_text((folder / name).read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=f"{name}.*{words}"):
        october(folder)
    assert workspace.store.require(before.cadence).manifest == before.manifest


def test_missing_weeks_are_named(october, folder):
    gone, silent = date(2020, 8, 23), date(2020, 11, 1)
    write_nhsn(folder / "nhsn.csv", [row for row in AUTUMN.reports if row["week"] not in (gone, silent)])
    with pytest.raises(InputError, match=r"weeks ending 2020-08-23, 2020-11-01\. Period 2020-10 needs"):
        october(folder)
    write_nhsn(folder / "nhsn.csv", [{**row, "submitted": row["week"] != silent} for row in AUTUMN.reports])
    with pytest.raises(InputError, match=r"week ending 2020-11-01\."):
        october(folder)


def test_what_was_mended_is_reported(october, folder):
    reports = [row for row in AUTUMN.reports if row["week"] != date(2020, 11, 1) or row["ccn"] in CCNS[:20]]
    first = next(row for row in reports if row["week"] == date(2020, 10, 4))
    write_nhsn(folder / "nhsn.csv", [*reports, first, {**first, "infections": 77}])
    counties = copy.deepcopy(AUTUMN.counties)
    for county in counties:
        county.cumulative[date(2020, 11, 1)] = 0
    write_usafacts(folder, counties)
    write_csv(folder / "notes.csv", ["ccn", "remark"], [])
    stored = october(folder)
    for words in (
        *("week ending 2020-11-01, against the usual", "counted once: 1.", f"differ: 1 home ({first['ccn']})"),
        *("running total of cases fell", "No home is eligible", "such a header: notes.csv", "not the nation's"),
    ):
        assert warned(stored, words), words
    assert cents(stored.table("qip_payments")) == 0


def test_status_files_add_up_and_can_give_a_county(october, folder, plain):
    a, b, c, d = plain.filter("eligible")["ccn"][:4]
    write_nhsn(folder / "nhsn.csv", [{**r, "county": "Nowhere"} if r["ccn"] in (c, d) else r for r in AUTUMN.reports])
    write_csv(folder / "pos.csv", ["ccn", "period", "certified"], [[a, "October 2020", False], [c, "Sep-20", False]])
    write_csv(folder / "outreach.csv", ["ccn", "outreach_unanswered"], [[b, True]])
    write_csv(folder / "places.csv", ["ccn", "county_fips"], [[c, AUTUMN.county_of[c].fips]])
    stored = october(folder)
    reasons = dict(stored.table("qip_payments")["ccn", "reason"].rows())
    assert [reasons[ccn] for ccn in (a, b, c, d)] == ["not_certified", "outreach_unanswered", None, "no_county_rate"]
    assert (d, "Nowhere") in stored.table("qip_unmatched_homes")["ccn", "county"].rows()
    assert warned(stored, "covers it: enrolment.")
    assert warned(stored, "Taken to be certified")


@pytest.mark.parametrize("shares", [[10, 20, 30, 40, 35, 15], [0.1, 0.2, 0.3, 0.4, 0.35, 0.15]])
def test_a_home_missing_from_the_shares_gets_the_floor(october, folder, shares):
    lacking = october(folder).table("qip_scores").filter("eligible").drop_nulls("mortality_pct")["ccn"][0]
    write_csv(folder / "people.csv", ["ccn", *SHARE_HEADERS], [[ccn, *shares] for ccn in CCNS if ccn != lacking])
    floored = october(folder).table("qip_payments").filter("no_mds_data").to_dicts()
    assert [home["ccn"] for home in floored] == [lacking]
    assert floored[0]["mortality_payment"] == pytest.approx(-0.2 * floored[0]["infection_payment"])


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ([CCNS[0], 10, 20, 30, 4, 35, 15], "do not sum to 100"),
        (["999999", 10, 20, 30, 40, 35, 15], "none of the homes"),
    ],
)
def test_shares_that_cannot_be_right_are_refused(october, folder, row, words):
    write_csv(folder / "people.csv", ["ccn", *SHARE_HEADERS], [row])
    with pytest.raises(InputError, match=words):
        october(folder)


def test_assessments_are_read_in_batches_and_leave_no_trace(october, folder, monkeypatch):
    rows = [[ccn, "SECRET7", "99", "20190105", "^", "20200701", 2, "19310203", 1, "--------"] for ccn in CCNS] * 8
    rows.insert(0, [CCNS[0], "SECRET7", "10", "20190105", "20200801", "20200801", 2, "19310203", 0, "^"])
    write_csv(folder / "mds.csv", MDS_HEADER, rows)
    monkeypatch.setattr(text, "BLOCK_BYTES", 2048)
    stored = october(folder)
    assert stored.table("qip_payments").filter("no_mds_data")["ccn"].to_list() == [CCNS[0]]
    everything = json.dumps(asdict(stored.manifest)) + "".join(
        stored.table(n).write_csv() for n in stored.manifest.tables
    )
    assert not any(trace in everything for trace in ("SECRET7", "1931-02-03", "19310203"))


def test_a_faulty_assessment_is_placed_but_not_quoted(october, folder):
    write_csv(
        folder / "mds.csv", MDS_HEADER, [[CCNS[0], "SECRET7", "99", "20190105", "^", "20200901", 2, "19311345", 0, ""]]
    )
    with pytest.raises(
        InputError,
        match=r'mds\.csv: 1 row has a "A0900" that is not a date \(first: line 2\)\. Nothing was written',
    ):
        october(folder)


def test_hhs_payments_are_compared_home_by_home_and_change_nothing(october, folder, plain):
    same, other, *rest = plain.filter("eligible").to_dicts()
    refused = plain.filter(~plain["eligible"]).row(0, named=True)
    header = ["CCN", "Infection Performance Score", "Mortality Adjustment", "Performance Month", "Final Payment"]
    rows = [
        [same["ccn"], round(same["infection_score"], 2), 0, "October", f"${same['payment']:,.2f}"],
        [other["ccn"], 99, 0, "October", "$1.00"],
        [refused["ccn"], 1, 0, "October", "$5.00"],
        ["999999", 1, 0, "October", "$5.00"],
        [rest[0]["ccn"], 1, 0, "September", "$5.00"],
    ]
    write_csv(folder / "hhs.csv", header, rows)
    stored = october(folder)
    homes = {
        row[0]: row[1:]
        for row in stored.table("qip_home_comparison")["ccn", "paid_by", "reason", "payment_difference"].rows()
    }
    assert homes[same["ccn"]] == ("both", None, 0)
    assert homes[refused["ccn"]] == ("hhs_only", refused["reason"], -5)
    assert homes["999999"] == ("hhs_only", "not_in_nhsn_file", -5)
    assert homes[rest[0]["ccn"]] == ("ours_only", None, rest[0]["payment"])
    assert stored.table("qip_comparison")["ours", "hhs"].rows()[-3:] == [(2, 4), (1, 2), (1, 2)]
    assert stored.table("qip_payments").equals(plain)


def test_a_stored_period_is_paid_again_without_its_source(october, folder):
    with pytest.raises(InputError, match="no NHSN weekly file"):
        october()
    assert "HHS reported" in october(folder).manifest.facts["funding"]["from"]
    stored = october(QIP_BUDGET="$1,234.56")
    assert (cents(stored.table("qip_payments")), stored.manifest.facts["funding"]["from"]) == (
        123456,
        "the budget given",
    )


@pytest.mark.parametrize("dollars", ["0", "-5", "nan", "inf", "lots", "1e13"])
def test_an_impossible_budget_is_refused(october, dollars):
    with pytest.raises(FivestarError, match=r"budget .* must be dollars"):
        october(QIP_BUDGET=dollars)


def test_a_budget_and_a_rate_together_are_refused(october):
    with pytest.raises(FivestarError, match="not both"):
        october(QIP_BUDGET="1", QIP_BENCHMARK_RATE="1")


def test_fictional_homes_stay_out_of_a_real_store(october, folder, workspace):
    workspace.store.admit(fictional=False)
    with pytest.raises(StoreError, match="holds real data"):
        october(folder)


@pytest.fixture
def site(folder):
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield f"http://127.0.0.1:{server.server_port}"
    server.shutdown()
    server.server_close()


def test_inputs_come_from_their_urls_unless_a_path_has_them(october, site, tmp_path, plain):
    urls = {
        "NHSN_WEEKLY_URL": f"{site}/nhsn.csv",
        "COUNTY_CASES_URL": f"{site}/covid_confirmed_FICTIONAL.csv",
        "COUNTY_POPULATION_URL": f"{site}/covid_county_population_FICTIONAL.csv",
    }
    assert october(**urls).table("qip_payments").equals(plain)
    own = write_nhsn(tmp_path / "own.csv", AUTUMN.reports[: len(SUNDAYS)])
    assert october(own, **urls).table("qip_payments").height == 1
    for url, words in [
        (f"{site}/gone.csv", "404"),
        (urls["COUNTY_POPULATION_URL"], "not a nhsn_weekly file"),
        ("nhsn.csv", "must be a web address"),
    ]:
        with pytest.raises(FivestarError, match=words):
            october(**{**urls, "NHSN_WEEKLY_URL": url}, DOWNLOAD_BACKOFF_SECONDS="0")


def test_a_later_year_s_file_with_other_columns_is_named_as_unused(october, folder, plain):
    (folder / "nhsn_2025.csv").write_text("Week Ending,Federal Provider Number,Submitted Data\n2025-01-05,015009,Yes\n")
    (folder / "nhsn_2025b.csv").write_text(
        (folder / "nhsn.csv").read_text().replace("/20,", "/25,").replace("2020-", "2025-")
    )
    stored = october(folder)
    assert stored.table("qip_payments").equals(plain)
    assert all(
        any(name in each and "ot used" in each for each in stored.manifest.warnings) for name in ("2025.", "2025b.")
    )
