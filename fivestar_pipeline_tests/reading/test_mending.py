"""Files that an analyst's program has filled in, joined or trimmed read as CMS's own."""

import io
import zipfile

import pytest
import xlsxwriter

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.qip.input_tables import NHSN_WEEKLY
from fivestar_pipeline.reading.containers import members
from fivestar_pipeline.reading.headers import locate
from fivestar_pipeline.reading.reader import read_table
from fivestar_pipeline.reading.refresh import read_refresh_file
from fivestar_pipeline.records.inputs import read_daily
from fivestar_pipeline.tables.payment_files import VBP_FILE
from fivestar_pipeline.tables.provider_file import PROVIDER_FILE
from fivestar_pipeline.tables.record_files import DAILY_FILE
from fivestar_pipeline.tables.refresh_files import CITATIONS, MDS_MEASURES

from .forms import INPUT_TABLES, rows_of, saved, zipped


@pytest.fixture
def file(tmp_path):
    def write(content):
        (path := tmp_path / "file").write_bytes(content if isinstance(content, bytes) else saved(content))
        return members(path)[0]

    return write


@pytest.mark.parametrize(
    ("column", "footnote", "code", "filled", "month", "value"),
    [
        ("rn_turnover_pct", "rn_turnover_pct_footnote", 26, 43.7, "2026-04", None),
        ("rn_turnover_pct", "rn_turnover_pct_footnote", 27, -999, "2026-04", None),
        ("rn_turnover_pct", "rn_turnover_pct_footnote", 6, 43.7, "2022-06", 43.7),
        ("admin_departures", "admin_departures_footnote", 26, 0.63, "2026-04", None),
        ("reported_total_hprd", "reported_staffing_footnote", 6, "unknown", "2026-04", None),
        ("case_mix_total_hprd", "reported_staffing_footnote", 2, 3.8, "2018-03", 3.8),
        ("case_mix_total_hprd", "reported_staffing_footnote", 2, 3.8, "2018-04", None),
        ("staffing_stars", "staffing_footnote", 2, 2.87, "2026-04", None),
        ("staffing_stars", "staffing_footnote", 24, 1, "2026-04", 1),
    ],
)
def test_a_footnote_of_no_value_wins_over_what_was_filled_in(file, column, footnote, code, filled, month, value):
    rows = [["ccn", "overall_stars", column, footnote], ["315001", 3, filled, code], ["315002", 3, 2, None]]
    reading = read_table(file(rows), PROVIDER_FILE, month)
    assert reading.rows[column].to_list() == [value, 2]
    assert any(f'no value were read as blank (1, in "{column}")' in each for each in reading.repairs) == (value is None)


def test_a_measure_s_footnote_wins_unless_it_was_itself_filled_in(file):
    def read(*footnotes):
        rows = ([f"31500{at}", "410", 2.5 + at, note] for at, note in enumerate(footnotes))
        return read_table(file([["ccn", "code", "value", "footnote"], *rows]), MDS_MEASURES)

    assert read(9, 13, None).rows["value"].to_list() == [None, 3.5, 4.5]
    filled = read(9, 9, 9)
    assert filled.rows["value"].to_list() == [2.5, 3.5, 4.5] and "filled in for every row" in filled.repairs[0]


def test_a_rate_of_value_based_purchasing_is_blank_beside_too_few_cases(file):
    rate = "Performance Period: FY 2024 Risk-Standardized Readmission Rate"
    notes = ["---", "Under the case minimum.", "It did not have sufficient data.", "Corrected on review."]
    rows = [["ccn", rate, f"Footnote -- {rate}"], *([f"31500{at}", 0.2, note] for at, note in enumerate(notes))]
    assert read_table(file(rows), VBP_FILE).rows["readmissions_performance"].to_list() == [0.2, None, None, 0.2]


@pytest.mark.parametrize("table", [table for table in INPUT_TABLES if table.key], ids=lambda table: table.name)
def test_rows_that_a_join_repeated_are_one_row(file, table):
    header, *rows = rows_of(table)
    plain = read_table(file([header, *rows]), table).rows
    reading = read_table(file([[*header, "Owner"], *([*row, owner] for row in rows for owner in "ABC")]), table)
    assert reading.rows.equals(plain) and "6 rows are duplicates" in reading.repairs[-1]


def test_a_repeated_row_s_odd_cell_counts_once(file):
    homes = [[f"31500{at}", "NJ", "high" if at == 0 else 3] for at in range(4)]
    reading = read_table(file([["ccn", "state", "overall_stars"], *homes * 5]), PROVIDER_FILE, strict=False)
    assert reading.rows["overall_stars"].to_list() == [None, 3, 3, 3]
    assert [gap["line"] for gap in reading.gaps if gap["how"] == "set_aside"] == [2]


@pytest.mark.parametrize(("repeated", "kept"), [(slice(0, 2), 100), (slice(0, 1), 101), (slice(0, 100, 2), 100)])
def test_citations_count_once_when_whole_surveys_or_many_are_repeated(file, repeated, kept):
    header = ["ccn", "survey_date", "tag", "scope_severity", "standard", "complaint"]
    rows = [[315001 + home, "2025-11-04", tag, "D", "Y", "N"] for home in range(50) for tag in ("0684", "0880")]
    assert read_refresh_file(file([header, *rows, *rows[repeated]]), CITATIONS, "2026-04").rows.height == kept


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("_x", "_y"), ("", "_right"), ("", ".1"), ("", ":1"), ("...2", "...9"), ("_cms", "_own"), (" (a)", " (b)")],
)
def test_the_other_table_s_columns_are_named_and_not_read(file, ours, theirs):
    header = ["ccn", f"State{ours}", f"Overall Rating{ours}", "QM Rating", f"State{theirs}", f"Overall Rating{theirs}"]
    reading = read_table(file([header, ["315001", "NJ", None, 4, "New Jersey", 5]]), PROVIDER_FILE)
    assert reading.rows["state", "overall_stars"].row() == ("NJ", None)
    assert f'not read: "State{theirs}", "Overall Rating{theirs}"' in reading.repairs[0]


def test_a_summary_s_suffixes_are_not_a_join_s():
    headers = ["ccn", "overall_rating_min", "overall_rating_max", "qm_rating_min", "qm_rating_max"]
    assert locate(PROVIDER_FILE, headers) == {"ccn": 0}


@pytest.mark.parametrize("table", [PROVIDER_FILE, NHSN_WEEKLY], ids=lambda table: table.name)
def test_a_ccn_gives_its_state(file, table):
    rows = rows_of(table)
    at = rows[0].index("State")
    reading = read_table(file([row[:at] + row[at + 1 :] for row in rows]), table)
    assert reading.rows["state"].to_list() == ["AL", "NV", "NJ"] and "state" not in reading.absent_columns


def test_a_state_that_is_given_stands_and_an_unknown_code_gives_none(file):
    homes = [["555001", None], ["745001", None], ["315001", "PA"], ["995001", None]]
    rows = [["ccn", "state", "overall_stars"], *([*home, 3] for home in homes)]
    reading = read_table(file(rows), PROVIDER_FILE, strict=False)
    assert reading.rows["state"].to_list() == ["CA", "TX", "PA"] and "in 2 of its rows" in reading.repairs[0]
    assert [gap["ccn"] for gap in reading.gaps if gap["how"] == "set_aside"] == ["995001"]


def test_the_ratings_of_2012(file):
    header = ["Provider Number", "Nursing Home Name", "State", "Overall Star Rating", "Health Inspections Star Rating"]
    header += ["Nurse Staffing Star Rating", "Quality Measures Star Rating", "RN Only Star Rating"]
    cells = ["015009", "OAK", "AL", "4 out of 5 stars", "1 Star", "Too New to Rate", 2, "Not Available"]
    rows = read_table(file([header, cells]), PROVIDER_FILE, "2012-07").rows
    stars = (f"{name}_stars" for name in ("overall", "inspection", "staffing", "qm", "rn_staffing"))
    assert rows.select("ccn", "provider_name", *stars).row() == ("015009", "OAK", 4, 1, None, 2, None)


@pytest.mark.parametrize("far", ["XFD1048576", "Z400000"])
def test_a_far_cell_costs_nothing_whatever_span_the_sheet_states(file, far):
    with xlsxwriter.Workbook(content := io.BytesIO(), {"constant_memory": True}) as book:
        (sheet := book.add_worksheet()).write_row("A1", ["ccn", "state", "overall_stars"])
        sheet.write_row("A2", ["315001", "NJ", 4])
        sheet.write(far, "x")
    with zipfile.ZipFile(content) as archive:
        stale = {name: archive.read(name).replace(f"A1:{far}".encode(), b"A1:C2") for name in archive.namelist()}
    assert read_table(member := file(zipped(stale)), PROVIDER_FILE).rows["ccn", "overall_stars"].row() == ("315001", 4)
    assert len(member.head) < 200


def test_a_zip_in_deflate64_is_not_called_damaged(file):
    content = bytearray(zipped({"homes.csv": b"ccn"}))
    content[8] = content[content.index(b"PK\x01\x02") + 10] = 9
    with pytest.raises(InputError, match=r"homes.csv is packed with Deflate64.*Unpack it first"):
        file(bytes(content))


def test_a_quarter_s_days_that_a_join_repeated_count_once(file):
    header, first, *_ = rows_of(DAILY_FILE)
    notes = []
    days = read_daily([file([[*header, "Owner"], [*first, "A"], [*first, "B"]])], "2025Q2", notes)
    assert days["ccn", "rn_hours"].row() == ("015009", 37.5) and "1 row is a duplicate" in notes[0]
