import csv
import gzip
import io
import zipfile
from datetime import date

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.reading import text
from fivestar_pipeline.reading.containers import members
from fivestar_pipeline.reading.reader import read_batches, read_table
from fivestar_pipeline.tables.provider_file import PROVIDER_FILE
from fivestar_pipeline.tables.refresh_files import CITATIONS, MDS_MEASURES, STATE_AVERAGES

COLUMNS = {
    "ccn": "CMS Certification Number (CCN)",
    "provider_name": "Provider Name",
    "state": "State",
    "special_focus": "Special Focus Status",
    "cycle_1_survey_date": "Rating Cycle 1 Standard Survey Health Date",
    "cycle_2_survey_date": "Rating Cycle 2 Standard Health Survey Date",
    "inspection_score": "Total Weighted Health Survey Score",
    "processing_date": "Processing Date",
}
HEADER = ",".join(COLUMNS.values())


def read(folder, content, name="NH_ProviderInfo.csv", table=PROVIDER_FILE, month=None):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    (member,) = members(path)
    return read_table(member, table, month)


def row(ccn="015009", name="A HOME", state="AL", flag="N", day="2025-06-15", score="1.5", processed="2026-10-01"):
    return f"{ccn},{name},{state},{flag},{day},2024-02-02,{score},{processed}\n"


def providers(folder, *rows):
    return read(folder, f"{HEADER}\n{''.join(rows)}").rows


DAYS = st.dates(date(2005, 1, 1), date(2026, 9, 30))
HOMES = st.lists(
    st.tuples(
        st.from_regex(r"[0-6][1-9][0-9AF][0-9]{3}", fullmatch=True),
        st.from_regex(r"[A-ZÑé][A-Z ,;'\"&’]{0,12}[A-Z]", fullmatch=True).map(lambda name: " ".join(name.split())),
        st.sampled_from(["AL", "NV"]),
        st.booleans(),
        DAYS,
        st.none() | DAYS,
        st.none() | st.integers(0, 3_000_000).map(lambda thousandths: thousandths / 1000),
        st.just(date(2026, 10, 1)),
    ),
    max_size=6,
    unique_by=lambda home: home[0],
).map(lambda homes: [*homes, ("999999", "LAST", "AL", False, date(2025, 6, 15), None, 0.25, date(2026, 10, 1))])


@st.composite
def saved_files(draw, homes):
    """The homes, as somebody might save them."""
    separator = draw(st.sampled_from(",;\t"))
    day = draw(
        st.sampled_from(["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%Y%m%d", "%d %b %Y", "%Y-%m-%dT00:00:00.000"])
    )
    flags = draw(st.sampled_from([("N", "Y"), ("false", "true"), ("No", "Yes"), ("0", "1"), ("SFF Candidate", "SFF")]))
    number = draw(st.sampled_from(["{}", "{:,}", " {} "]))
    marks = str.maketrans(".,", ",.") if draw(st.booleans()) else {}
    spell = draw(
        st.sampled_from([str, str.upper, lambda h: f" {h} ", lambda h: h.lower().replace(" ", "_").replace("(", "")])
    )
    blank, drop_zero = draw(st.sampled_from(["", ".", "N/A"])), draw(st.booleans())

    def cells(ccn, name, state, flag, *rest):
        spelled = [
            blank if v is None else v.strftime(day) if isinstance(v, date) else number.format(v).translate(marks)
            for v in rest
        ]
        return [
            ccn.lstrip("0") if drop_zero and ccn.isdigit() else ccn,
            name,
            state,
            flags[flag],
            *spelled,
            "two\nlines",
        ]

    order = draw(st.permutations(range(len(COLUMNS) + 1)))
    rows = [
        [line[at] for at in order] for line in [[*map(spell, COLUMNS.values()), "Notes"], *(cells(*h) for h in homes)]
    ]
    rows.insert(draw(st.integers(1, len(rows))), draw(st.sampled_from([[], [""] * len(order)])))
    rows = draw(st.sampled_from([[], [["Nursing homes"], []]])) + rows
    container, content = draw(st.sampled_from(["csv", "csv", "gz", "zip", "xlsx"])), io.BytesIO()
    if container == "xlsx":
        with xlsxwriter.Workbook(content) as book:
            sheet = book.add_worksheet()
            for at, line in enumerate(rows):
                sheet.write_row(at, 0, line)
        return content.getvalue()
    written = io.StringIO()
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    csv.writer(written, delimiter=separator, quoting=quoting, lineterminator="\n").writerows(rows)
    ends, encoding = (
        draw(st.sampled_from(["\n", "\r\n", "\r"])),
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])),
    )
    data = written.getvalue().replace("\n", ends).encode(encoding)
    if container == "zip":
        with zipfile.ZipFile(content, "w") as archive:
            archive.writestr("folder/homes.csv", data)
    return {"csv": data, "gz": gzip.compress(data), "zip": content.getvalue()}[container]


@given(st.data(), HOMES, st.sampled_from([64, 257, text.BLOCK_BYTES]))
@settings(max_examples=80)
def test_any_ordinary_form_reads_back_the_same(tmp_path_factory, data, homes, block_bytes):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "BLOCK_BYTES", block_bytes)
        rows = read(tmp_path_factory.mktemp("form"), data.draw(saved_files(homes)), "renamed").rows
    assert rows.select(list(COLUMNS)).rows() == homes


def test_a_workbook_with_real_dates_and_numbers(tmp_path):
    home = [15009, "A HOME", "AL", False, date(2025, 6, 5), None, 12.333, date(2026, 10, 1)]
    pl.DataFrame([home], list(COLUMNS.values()), orient="row").write_excel(content := io.BytesIO())
    assert read(tmp_path, content.getvalue(), "a.xlsx").rows.select(list(COLUMNS)).row(0) == ("015009", *home[1:])


@pytest.mark.parametrize(
    ("cell", "state", "ccn"),
    [
        ("15009", "AL", "015009"),
        ("15009.0", "AL", "015009"),
        ('"315,001"', "NJ", "315001"),
        ('="015009"', "AL", "015009"),
        ("06a172", "CO", "06A172"),
        ("2.90E+22", "NV", "29E021"),
        ("5.00E+22", "CA", "05E022"),
        ("5.00E+22", "WA", "50E021"),
        ("3.150010e+05", "NJ", "315001"),
        ("1.5009E+04", "AL", "015009"),
        ("4.90E+05", "VA", "49E004"),
        ("1.4e+170", "IL", "14E169"),
        ("29000000000000000000000", "NV", "29E021"),
    ],
)
def test_a_damaged_ccn_is_restored(tmp_path, cell, state, ccn):
    assert providers(tmp_path, row(cell, state=state))["ccn"].item() == ccn


def test_repairs_are_reported(tmp_path):
    header = "ccn,survey_date,tag,scope_severity,status,standard,complaint\n"
    reading = read(tmp_path, header + "15009,2020-01-02,880,d,,Y,false\n", "c.csv", CITATIONS)
    assert reading.rows["ccn", "tag", "scope_severity", "complaint"].row(0) == ("015009", "0880", "D", False)
    assert "15009 is 015009" in reading.repairs[0] and "1 tag number" in reading.repairs[1]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            [row("2.90E+22", state="CA")],
            r'1 row has a "CMS Cert.*state does not settle.*\(first: line 2, "2.90E\+22"\)',
        ),
        ([row("3.15E+05", state="NJ")], "state does not settle"),
        ([row("Total")], "not a CCN"),
        (
            [row(), row("015010"), row(score="2")],
            r'2 rows have a duplicate CMS Certification Number \(CCN\) \(first: line 2, "015009"; line 4',
        ),
        (
            [row(name='"TWO\nLINES"'), "\n", row("015010", score="-1")],
            r'Survey Score" below 0 \(first: line 5, "-1.0"\)',
        ),
        ([row(score="#DIV/0!")], 'not a number.*"#DIV/0!"'),
        ([row(score="inf")], "not a number"),
        ([row(flag="maybe")], "not a Special Focus status"),
        ([row("995009", state="")], 'has no "State"'),
        ([row(day="2025-02-30")], "not a date"),
        ([row(day="03/04/2025")], "whether the day or the month comes first"),
        ([row(day="13/04/2025"), row("015010", day="04/13/2025"), row("015011", day="03/04/2025")], "day or the month"),
        ([row(score='"1,5"'), row("015010", score="2.5"), row("015011", score='"1,234"')], "decimals or thousands"),
        ([row(name="HOME, INC.")], "more fields than the header.*line 2"),
        ([row(), row("015010")[:20]], "cut off in the middle of its last row"),
        ([row(), '015010,"A HO'], "cut off"),
        ([row(), row("015010")[:-4]], '"Processing Date" that is not a date'),
        ([row("015010")[:20] + "\n", row()], "line 2"),
    ],
)
def test_a_fault_names_the_file_the_place_and_the_cause(tmp_path, rows, message):
    with pytest.raises(InputError, match=f"^NH_ProviderInfo.csv: .*{message}") as caught:
        providers(tmp_path, *rows)
    assert caught.value.table == "providers"


@pytest.mark.parametrize(("processed", "day"), [("10/01/2026", date(2025, 3, 4)), ("01/10/2026", date(2025, 4, 3))])
def test_the_processing_date_shows_which_of_day_and_month_comes_first(tmp_path, processed, day):
    assert providers(tmp_path, row(day="03/04/2025", processed=processed))["cycle_1_survey_date"].item() == day


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("<!DOCTYPE html><p>Access denied", "a web page, not data"),
        (
            HEADER.replace("CMS Certification Number (CCN)", "Number") + "\n",
            r'no column "CMS Certification Number \(CCN\)"',
        ),
        (HEADER + ",state\n", 'two columns "State"'),
        (gzip.compress((HEADER + "\n" + row()).encode())[:-9], "damaged or cut off"),
        (b"PK\x03\x04" + b"\0" * 100, "damaged or cut off"),
    ],
)
def test_a_file_that_is_not_whole_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_a_column_is_missed_from_the_month_that_cms_added_it(tmp_path):
    content = "ccn,survey_date,tag,scope_severity,status,standard,complaint,infection_control,cycle\n"
    content += "015009,2020-01-02,0880,D,Deficient,Y,N,N,1\n"
    assert read(tmp_path, content, "c.csv", CITATIONS, "2022-12").gaps == []
    missed = read(tmp_path, content, "c.csv", CITATIONS, "2023-01").gaps
    assert [gap["column"] for gap in missed] == ["under_idr", "under_iidr"]


def test_proportions_are_refused_where_percent_is_due(tmp_path):
    def content(scale):
        return "ccn,code,Four Quarter Average Score\n" + "".join(f"01500{n},401,{n * scale}\n" for n in range(1, 5))

    assert read(tmp_path, content(1), "m.csv", MDS_MEASURES).rows["value"].to_list() == [1, 2, 3, 4]
    with pytest.raises(InputError, match="looks like a proportion"):
        read(tmp_path, content(0.01), "m.csv", MDS_MEASURES)


def test_percent_signs_and_the_api_s_shortened_headers(tmp_path):
    header = "state_or_nation,percentage_of_long_stay_residents_whose_need_for_help_with__9e10\n"
    assert read(tmp_path, header + "NATION,15.04%\n", "a.csv", STATE_AVERAGES).rows["ls_adl"].item() == 15.04


def test_spaces_after_separators_stray_quotes_and_mixed_encodings(tmp_path):
    spaced = HEADER.replace(",", ", ") + "\n" + row(name='"A; B"').replace(",", ", ").replace(";", ",")
    assert read(tmp_path, spaced).rows["provider_name"].item() == "A, B"
    assert providers(tmp_path, row(name='THE 9" HOME'), row("015010"))["provider_name"].to_list() == [
        'THE 9" HOME',
        "A HOME",
    ]
    mixed = f"{HEADER}\n{row(name='PIÑON')}".encode() + row("015010", "CAFÉ").encode("cp1252")
    assert read(tmp_path, mixed).rows["provider_name"].to_list() == ["PIÑON", "CAFÉ"]


@pytest.mark.parametrize(
    ("name", "encoding", "warned"), [("CAFÉ D’OR", "cp1252", False), ("Сего", "cp1251", True), ("Сего", "utf-8", False)]
)
def test_another_code_page_is_reported(tmp_path, name, encoding, warned):
    reading = read(tmp_path, f"{HEADER}\n{row(name=name)}".encode(encoding))
    assert any("garble" in repair for repair in reading.repairs) == warned


@pytest.mark.parametrize("cell", ['"20,250,615"', "20 250 615", "2.0250615E+07", "20250615.0", "45823"])
def test_a_date_that_a_spreadsheet_took_for_a_number(tmp_path, cell):
    assert providers(tmp_path, row(day=cell))["cycle_1_survey_date"].item() == date(2025, 6, 15)


def test_each_batch_holds_its_own_cells_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 64)
    monkeypatch.setattr("fivestar_pipeline.reading.reader.BATCH_ROWS", 1)
    homes = [(f"01500{n}", name) for n, name in enumerate(["A", "B", None, "C", "A", None, "D", "B"])]
    (path := tmp_path / "p.csv").write_text(f"{HEADER}\n" + "".join(row(ccn, name or "") for ccn, name in homes))
    batches = [batch.rows["ccn", "provider_name"] for batch in read_batches(members(path)[0], PROVIDER_FILE)]
    assert len(batches) > 4 and pl.concat(batches).rows() == homes
