"""Every input table reads the same in every form."""

import json
from datetime import date
from functools import cache

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.qip.input_tables import NHSN_WEEKLY, QIP_FILES, RESIDENT_ASSESSMENTS
from fivestar_pipeline.reading.containers import members
from fivestar_pipeline.reading.headers import locate
from fivestar_pipeline.reading.reader import read_table
from fivestar_pipeline.reading.recognition import recognise
from fivestar_pipeline.tables.payment_files import VBP_FILE
from fivestar_pipeline.tables.provider_file import PROVIDER_FILE
from fivestar_pipeline.tables.record_files import RECORD_FILES
from fivestar_pipeline.tables.refresh_files import CITATIONS, REFRESH_FILES, STATE_AVERAGES, STATE_CUT_POINTS
from fivestar_pipeline_tests.reading import forms
from fivestar_pipeline_tests.reading.forms import FORMS, INPUT_TABLES, rows_of, saved

KINDS = {
    "monthly": "providers citations mds_measures claims_measures qrp_measures own_measures state_averages "
    "state_cut_points intervals penalties vbp_facilities",
    "quarterly": "pbj_daily pbj_employees mds_assessments failed_audits facility_ids daily_census",
    "qip": "nhsn_weekly county_weekly county_cumulative county_population home_status resident_shares "
    "resident_assessments hhs_payments",
}
# Cut to 32 characters, its headers are all "Percentage of long stay residents", or "Baseline Period: FY 2022 Risk".
REFUSED = {(table, form) for table in (STATE_AVERAGES, VBP_FILE) for form in ("Stata", "SAS")}


def last_member(folder, content):
    (path := folder / "export").write_bytes(content)
    return members(path)[-1]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    return cache(lambda table: read_table(last_member(folder, saved(rows_of(table))), table).rows)


def test_every_kind_of_input_is_listed():
    assert [table.name for table in INPUT_TABLES] == " ".join(KINDS.values()).split()


def cases():
    """By default each form meets three tables, and each table some forms."""
    for row, form in enumerate(FORMS):
        for column, table in enumerate(INPUT_TABLES):
            marks = [pytest.mark.long] if (row + column) % 7 else []
            yield pytest.param(table, form, id=f"{table.name}-{form}", marks=marks)


@pytest.mark.parametrize(("table", "form"), list(cases()))
def test_a_table_is_known_by_its_header_and_reads_the_same(tmp_path, expected, table, form):
    member = last_member(tmp_path, FORMS[form](rows_of(table)))
    family = next(tables for tables in (REFRESH_FILES, RECORD_FILES, QIP_FILES) if table in tables)
    if (table, form) in REFUSED:
        with pytest.raises(
            InputError, match=r'(?i)"(percentage.?of.?long|baseline).*" was cut short, and fits both "\w'
        ):
            recognise(member, family)
        return
    assert recognise(member, family).table is table
    if table is RESIDENT_ASSESSMENTS and form in ("Excel's CSV UTF-8", "SAS's datetimes"):
        with pytest.raises(InputError, match='"A0900" that does not show its century'):
            read_table(member, table)
        return
    assert expected(table).height == 3
    assert_frame_equal(read_table(member, table).rows, expected(table))


@pytest.mark.parametrize(
    "respell",
    [forms.r_header, forms.stata_header, lambda h: forms.underscored(h)[:32], lambda h: h[:63], forms.api_header],
)
def test_no_header_of_cms_s_is_taken_for_another_once_it_is_cut(real_data, respell):
    """With all the columns that we do not read, which a cut header could be mistaken for."""
    paths = [*(real_data.parent / "cms/headers").glob("*.header.csv"), *real_data.glob("qip/nhsn_national*")]
    for path in paths:
        if (layout := recognise(members(path)[0], INPUT_TABLES)) is None:
            continue
        found = locate(layout.table, [respell(header) for header in layout.headers])
        assert found.items() <= layout.positions.items(), path.name
        assert found == layout.positions or layout.table is STATE_AVERAGES, path.name


def test_one_cut_header_over_two_columns_is_refused(tmp_path):
    header, *rows = rows_of(NHSN_WEEKLY)
    header.append("Able to Test or Obtain Resources to Test All Staff and/or Personnel Within Next 7 Days")
    member = last_member(tmp_path, FORMS["Stata"]([header, *([*row, False] for row in rows)]))
    with pytest.raises(InputError, match='"abletotestorobtainresourcestotes" was cut short, and stands over two'):
        read_table(member, NHSN_WEEKLY)


def test_a_count_of_days_from_an_unknown_start_is_refused_but_a_birth_may_be_long_ago(tmp_path):
    days = saved(rows_of(CITATIONS), day=lambda day: str((day - date(1960, 1, 1)).days))
    with pytest.raises(InputError, match="count of days, which SAS and Stata start in 1960 and R in 1970"):
        read_table(last_member(tmp_path, days), CITATIONS)
    rows = rows_of(RESIDENT_ASSESSMENTS)
    rows[1][rows[0].index("A0900")] = 14611
    read = read_table(last_member(tmp_path, saved(rows)), RESIDENT_ASSESSMENTS)
    assert read.rows["birth_date"][0] == date(1940, 1, 1)


@pytest.mark.parametrize("day", ["%m/%d/%Y", "%d/%m/%Y"])
def test_one_week_s_file_shows_its_order_of_day_and_month_by_its_sunday(tmp_path, day):
    header, row, *_ = rows_of(NHSN_WEEKLY)
    row[header.index("Week Ending")] = date(2020, 10, 4)
    read = read_table(last_member(tmp_path, saved([header, row], day=day)), NHSN_WEEKLY)
    assert read.rows["week_ending"].to_list() == [date(2020, 10, 4)]


def test_a_stray_nul_is_no_part_of_a_code_and_a_cut_point_may_have_an_exponent(tmp_path):
    content = saved(rows_of(STATE_CUT_POINTS), text="{}\0".format, number="{:.2E}".format)
    assert read_table(last_member(tmp_path, content), STATE_CUT_POINTS).rows.row(0)[:2] == ("AL", 12.5)


def test_a_message_names_the_sheet_and_its_row(tmp_path):
    rows = [["ccn", "state", "overall_stars"], ["015009", "AL", 3], ["015010", "AL", 9]]
    member = last_member(tmp_path, forms.workbook({"Notes": [["x"]], "All homes": [[], [], *rows]}))
    with pytest.raises(InputError, match=r'export, sheet "All homes": 1 row has .* \(first: line 5, "9"'):
        read_table(member, PROVIDER_FILE)


def test_parquet_and_json_larger_than_a_batch(tmp_path, monkeypatch):
    monkeypatch.setattr("fivestar_pipeline.reading.parquet._BATCH_CELLS", 9000)
    homes = pl.select(ccn=pl.int_range(100_000, 130_000).cast(pl.String), state=pl.lit("AL"), overall_stars=3)
    homes = homes.with_columns(provider_name="É" * 40 + pl.col("ccn"), place=pl.concat_list("overall_stars"))
    homes.write_parquet(tmp_path / "homes", row_group_size=7000)
    pages = "".join(json.dumps({"count": 1, "results": page.to_dicts()}) for page in homes.iter_slices(20_000))
    for member in (members(tmp_path / "homes")[0], last_member(tmp_path, pages.encode())):
        read = read_table(member, PROVIDER_FILE).rows
        assert_frame_equal(read["ccn", "provider_name"], homes["ccn", "provider_name"])


@pytest.mark.parametrize(("form", "words"), [("Parquet", "Parquet file is"), ("CMS's query API", "JSON is")])
def test_a_cut_off_container_is_refused(tmp_path, form, words):
    content = FORMS[form](rows_of(CITATIONS))
    with pytest.raises(InputError, match=f"export: .*{words} damaged"):
        read_table(last_member(tmp_path, content[:-200]), CITATIONS)
