import gzip
import zipfile

import pytest

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.reading.containers import members
from fivestar_pipeline.reading.submissions import ABSENT, is_submission, read_submission
from fivestar_pipeline.records.inputs import read_assessments
from fivestar_pipeline.tables import limits

from ..generator.record_files import write_rows
from ..generator.submissions import Entry, xml

ENTRIES = [
    Entry("SECRET1", "2025-10-01", 7.5, 7),
    Entry("SECRET1", "2025-10-01", 1, 6, 3),
    Entry("B", "2025-10-02", 8, 9),
]
GOOD = xml(ENTRIES, "2025Q4")
ROOT = "<nursingHomeData "


def read(tmp_path, content, name="home.xml"):
    (path := tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    (member,) = members(path)
    assert is_submission(member)
    return read_submission(member)


@pytest.mark.parametrize(
    "content",
    [
        GOOD,
        GOOD.replace("\n", ""),
        GOOD.replace("><", ">\r\n  <"),
        GOOD.replace("ASCII", "UTF-16").encode("utf-16"),
        GOOD.replace("ASCII", "UTF-8").encode("utf-8-sig"),
        gzip.compress(GOOD.encode(), mtime=0),
        GOOD.replace("7.5", "<![CDATA[7]]><!-- half -->&#46;5").replace(ROOT, f"<!-- no <!DOCTYPE x> -->{ROOT}"),
        GOOD.replace("</hourEntry><hourEntry>", "</hourEntry></hourEntries><hourEntries><hourEntry>"),
        GOOD.replace("SECRET1", " secret1\n"),
    ],
    ids=range(9),
)
def test_every_spelling_of_a_file_reads_the_same(tmp_path, content):
    sent = read(tmp_path, content)
    assert (sent.header.quarter, sent.process_type, sent.faults) == ("2025Q4", "merge", [])
    assert sent.entries["employee_id", "date", "hours", "job", "pay_type"].rows() == [
        tuple(map(str, e)) for e in ENTRIES
    ]


@pytest.mark.parametrize(("federal", "calendar"), [(1, "2025Q4"), (2, "2026Q1"), (4, "2026Q3")])
def test_quarters_are_federal(tmp_path, federal, calendar):
    assert "<reportQuarter>1<" in GOOD and "Year>2026<" in GOOD
    assert read(tmp_path, GOOD.replace("Quarter>1<", f"Quarter>{federal}<")).header.quarter == calendar


def test_a_misplaced_element_is_noted_and_shifts_no_value(tmp_path):
    content = GOOD.replace("<hours>7.5</hours>", "").replace("</staffingHours>", "<staffhours/></staffingHours>")
    sent = read(tmp_path, content)
    assert sent.entries["hours", "job"].rows() == [(ABSENT, "7"), ("1", "6"), ("8", "9")]
    assert [(fault.line, fault.edit) for fault in sent.faults] == [(11, -4006), (16, None)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</hours>", "</hour>", "line 11: it is not well-formed.*mismatch: hours"),
        ("</staffingHours></nursingHomeData>", "", "line 1[67]: it is not well-formed"),
        ("SECRET1", "A&SECRET1;", "line 7: .*entity"),
        ("SECRET1", "A<SECRET1>", "line 7: it is not well-formed"),
        ("SECRET1", "A<SECRET1", "line 7: it is not well-formed"),
        ("SECRET1", "A<B SECRET1", "line 7: it is not well-formed"),
        (ROOT, f'<!DOCTYPE nursingHomeData [<!ENTITY a "b">]>{ROOT}', "line 2: it has a DOCTYPE"),
        (ROOT, f'<!DOCTYPE nursingHomeData SYSTEM "local.dtd">{ROOT}', "line 2: it has a DOCTYPE"),
        (ROOT, f'{ROOT}xmlns="urn:other" ', "line 2: .*no namespace"),
        (ROOT, ROOT.lower(), "line 2: the root must be <nursingHomeData>"),
        ("<employees>", "<employees>" + "<a>" * 300, "line 6: .*deeper than the limit of 256"),
        ("<employees>", "<employees>" + "<a/>" * 600_000, "larger than the limit of 2 MB"),
        ("Quarter>1<", "Quarter>5<", "line 4: <reportQuarter>.*edit -3676"),
        ("<facilityId>F1</facilityId>", "", "line 3: .*<facilityId>.*edit -4003"),
        ("Year>2026<", "Year>2015<", "line 5: <federalFiscalYear>.*edit -3679"),
        ("<employees>", "<staffHours/><employees>", "line 6: <staffHours> belongs in"),
    ],
    ids=range(16),
)
def test_bad_xml_is_refused_by_file_line_and_cause_and_names_nobody(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"^home.xml, .*{message}") as refusal:
        read(tmp_path, GOOD.replace(old, new, 1))
    assert "SECRET" not in str(refusal.value)


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "home.xml").open("wb") as file:
        file.write(GOOD.encode())
        file.truncate(limits.SUBMISSION_BYTES + 1)
    with pytest.raises(InputError, match=r"home\.xml.*limit of 100 MB"):
        read_submission(*members(path))


def test_other_xml_is_no_submission(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "upload.zip", "w") as archive:
        archive.writestr("a.xml", "<notes/>")
        archive.writestr("b.txt", GOOD)
    assert list(map(is_submission, members(path))) == [False, True]


def test_a_hipps_code_gives_the_nursing_group(tmp_path):
    cells = [("", "KAAA1"), ("", "kdge1"), ("", "ABYF0"), ("KDOE1", ""), ("CA1", "KDGE1"), ("", "RUB10"), ("", "^")]
    header = ["ccn", "resident_id", "A0310F", "A1600", "A2000", "A2300", "pdpm_nursing_group", "Z0100A"]
    rows = [("000001", at, 99, "20250101", "", "20250201", *each) for at, each in enumerate(cells)]
    read = read_assessments(members(write_rows(tmp_path / "mds.csv", header, rows)), []).sort("resident_id")
    assert read["pdpm_nursing_group"].to_list() == ["ES3", "HBC1", "PA1", "CA2", "CA1", "RUB10", None]
