from datetime import date

import polars as pl
import pytest

from fivestar_pipeline.payments.files import read_optional
from fivestar_pipeline.payments.penalties import group_totals, penalty_totals, sums_verdict
from fivestar_pipeline.reading.containers import members
from fivestar_pipeline.reading.reader import read_table
from fivestar_pipeline.reading.traits import home_traits
from fivestar_pipeline.tables.payment_files import PENALTIES
from fivestar_pipeline.tables.provider_file import PROVIDER_FILE
from fivestar_pipeline_tests.reading.forms import saved

SHORT = "provnum,state,pnlty_date,pnlty_type,fine_amt,payden_strt_dt,payden_days,filedate"
LONG = "Penalty Date,Penalty Type,Fine Amount,Payment Denial Start Date,Payment Denial Length in Days,Processing Date"
FINE = ["015001", "AL", "2018-03-05", "Fine", 650, None, None, "2019-01-01"]
DENIAL = ["015001", "AL", "2018-03-05", "Payment Denial", None, "2018-04-01", 12, "2019-01-01"]


def file(folder, header, rows, name="a.csv"):
    (folder / name).write_bytes(saved([header.split(","), *rows]))
    return members(folder / name)[0]


def totals(penalties, provider_file):
    rows = read_table(provider_file, PROVIDER_FILE).rows
    return penalty_totals(penalties, rows, home_traits(rows)[0])


@pytest.mark.parametrize(
    "header",
    [
        SHORT,
        SHORT.upper(),
        f"Federal Provider Number,Provider State,{LONG}",
        f"CMS Certification Number (CCN),State,{LONG}",
    ],
)
def test_each_layout_reads_and_equal_fines_stay(tmp_path, header):
    reading = read_optional([file(tmp_path, header, [DENIAL, FINE, FINE])], PENALTIES, "2019-01", strict=True)
    day = date(2018, 3, 5)
    assert reading.rows["date", "kind", "amount_dollars", "days"].rows() == [
        *[(day, "fine", 650, None)] * 2,
        (day, "payment_denial", None, 12),
    ]
    assert reading.repairs == []


def test_ids_tell_equal_fines_from_those_that_a_join_repeated(tmp_path):
    rows, header = [[*FINE, 71], [*FINE, 72], [*DENIAL, None]], f"{SHORT},Fine ID"
    joined = file(tmp_path, f"{header},Owner", [[*row, owner] for row in rows for owner in "AB"])
    pages = [file(tmp_path, header, rows[:1], "1.csv"), file(tmp_path, header, rows[1:], "2.csv")]
    for files in ([joined], pages):
        assert read_optional(files, PENALTIES, "2019-01", True).rows["amount_dollars"].to_list() == [650, 650, None]


@pytest.mark.parametrize(
    ("cells", "dollars"),
    [
        (["12.345", "650"], [12345, 650]),
        (["12,345", "13,000"], [12345, 13000]),
        (["1.234,50"], [1234.5]),
        (["650.000", "975.000"], [650, 975]),
        (["650.250", "13627.000"], [650.25, 13627]),
    ],
)
def test_three_digits_after_the_point_are_thousands_unless_the_column_shows_otherwise(tmp_path, cells, dollars):
    lines = ["ccn;date;kind;amount_dollars", *(f"015001;2018-03-05;Fine;{cell}" for cell in cells)]
    (path := tmp_path / "a.csv").write_text("\n".join(lines) + "\n")
    assert sorted(read_table(members(path)[0], PENALTIES).rows["amount_dollars"]) == sorted(dollars)


def test_a_copy_with_fewer_columns_adds_no_denial(tmp_path):
    copy = file(tmp_path, SHORT.partition(",payden")[0], [FINE[:5], DENIAL[:5]], "copy.csv")
    rows = read_optional([file(tmp_path, SHORT, [FINE, DENIAL]), copy], PENALTIES, "2019-01", True).rows
    assert rows["kind", "days"].rows() == [("fine", None), ("payment_denial", 12)]


def test_parts_that_overlap_count_a_fine_as_often_as_one_of_them_does(tmp_path):
    parts = [file(tmp_path, SHORT, [FINE, FINE]), file(tmp_path, SHORT, [FINE, FINE, DENIAL], "b.csv")]
    assert read_optional(parts, PENALTIES, "2019-01", strict=True).rows.height == 3


def test_an_odd_row_is_left_out_and_under_strict_the_file(tmp_path):
    odd = file(tmp_path, SHORT, [FINE, FINE, DENIAL, [*FINE[:3], "Scolding", *FINE[4:]]])
    for strict, rows in ((False, 3), (True, 0)):
        reading = read_optional([odd], PENALTIES, "2019-01", strict)
        assert reading.rows.height == rows and reading.repairs[0].startswith("a.csv") and "line 5" in reading.repairs[0]


def test_totals_per_bed_and_the_check_against_the_provider_file(tmp_path):
    header = "ccn,state,overall_stars,BEDCERT,FINE_CNT,FINE_TOT,PAYDEN_CNT"
    homes = [["015001", "AL", 3, 100, 2, "$1,300.00", 1], ["015002", "AL", 3, 30, 0, 0, "many"]]
    homes += [["025001", "AK", 3, None, 1, 500, 0]]
    providers = file(tmp_path, header, homes, "homes.csv")
    penalties = read_optional([file(tmp_path, SHORT, [FINE, FINE, DENIAL])], PENALTIES, "2019-01", True).rows
    found = totals(penalties, providers)
    assert found["fines", "fines_dollars", "fines_dollars_per_bed", "payment_denials", "basis"].rows() == [
        (2, 1300, 13, 1, "computed"),
        (0, 0, 0, 0, "computed"),
        (1, 500, None, 0, "copied_from_cms"),
    ]
    assert found.select(group_totals()).rows() == [(3, 1800, 1, 10)]
    assert sums_verdict(found)[::2] == (True, {"compared": 2, "agreeing": 2})
    passed, text, _ = sums_verdict(totals(penalties.unique(), providers))
    assert passed is False and "015001, with fines 1 against 2" in text
    short = totals(penalties.unique(), providers)["fines", "fines_dollars", "listed_fines", "basis"]
    assert short.rows()[:2] == [(2, 1300, 1, "copied_from_cms"), (0, 0, 0, "computed")]
    assert sums_verdict(totals(PENALTIES.empty(), providers))[0] is None
    bare = totals(PENALTIES.empty(), file(tmp_path, "ccn,state,overall_stars", [homes[0][:3]], "bare.csv"))
    assert bare.select(group_totals()).rows() == [(None,) * 4]


@pytest.mark.parametrize(("month", "rows"), [("2021-06", 11_396), ("2026-06", 16_180)])
def test_cms_s_national_files_read_whole(real_data, month, rows):
    files = members(real_data / "penalties" / f"NH_Penalties_Jun{month[:4]}.csv.zip")[:1]
    reading = read_optional(files, PENALTIES, month, strict=True)
    assert (reading.rows.height, reading.repairs) == (rows, [])
    if month == "2026-06":
        found = totals(reading.rows, members(real_data / "2026-06-wa" / "NH_ProviderInfo_Jun2026.csv")[0])
        assert sums_verdict(found)[::2] == (True, {"compared": 193, "agreeing": 193})
        assert found.filter(pl.col("fines") > 0).height > 50
