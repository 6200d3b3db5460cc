import gzip

import polars as pl
import pytest

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.reading.home_list import read_home_list

from .forms import workbook

CCNS = ["015009", "29E021", "315001"]
GROUPED = [("015009", "Côte"), ("29E021", "West"), ("315001", None)]


@pytest.fixture
def read(tmp_path):
    def from_content(content, name="mine.csv", group_column=None):
        (path := tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_home_list(path, group_column)

    return from_content


@pytest.mark.parametrize(
    "content",
    [
        "015009\n29E021\n315001",
        "\ufeff015009\r\n\r\n 29e021 \r\n315001\r\n015009\r\n",
        "015009\r29E021\r315001\r",
        "15009.0\n29E021\n315001.0\n",
        '="015009",,\n"29E021",,\n\'315001,,\n,,\n',
        ",\n,015009\n,29E021\n,315001\n",
        "015009\n29E021\n315001\n".encode("utf-16"),
        gzip.compress(b"015009\n29E021\n315001\n", mtime=0),
        "Facility,Medicare Provider Number\nOak,015009\nElm,29E021\nAsh,315001\n",
        "Oak,015009\nElm,29E021\nAsh,315001\n",
        "CCN\n15009\n29E021\n315001\n",
        "Name\tState\tCMS Certification Number (CCN)\nA\tAL\t15009\nB\tNV\t2.90E+22\nC\tNew Jersey\t315001\n",
    ],
)
def test_ccns_alone(read, content):
    assert read(content).rows.rows() == [(ccn, None) for ccn in CCNS]


@pytest.mark.parametrize(
    "content",
    [
        "ccn,group\n015009,Côte\n29E021,West\n315001",
        "Our homes\n\nGroup;CCN\nCôte;15009\n West ;29E021\nwest;29E021\n;315001\n".encode("cp1252"),
        '[{"ccn": 15009, "group": "Côte"}, {"ccn": "29E021", "group": "West"}, {"ccn": "315001"}]',
    ],
)
def test_groups(read, content):
    assert read(content).rows.rows() == GROUPED


def test_a_workbook_with_or_without_a_header(read):
    assert read(workbook({"A": [[15009], ["29E021"], [315001]]}), "mine.xlsx").ccns == CCNS
    sheets = {"Notes": [["Ours"]], "Sold": [[15010]], "Homes": [["CCN", "Group"], [15009, "Côte"], *GROUPED[1:]]}
    found = read(workbook(sheets), "mine.xlsx")
    assert found.rows.rows() == GROUPED and 'sheet "Sold" was not read' in found.notes[-1]


def test_from_python():
    assert read_home_list([15009, "29e021", "315001"]).ccns == CCNS
    frame = pl.DataFrame(GROUPED, ["ccn", "group"], orient="row").with_columns(owners=["A", "B"])
    assert read_home_list(frame).rows.rows() == GROUPED


def test_the_groups_are_in_group_or_region_or_the_column_that_is_named(read):
    content = "Region,CCN,Group,State,Sales Area\nEast,015009,Watched,AL,7\n"
    for column, group in ((None, "Watched"), ("region", "East"), ("State", "AL"), ("sales_area", "7")):
        assert read(content, group_column=column).rows.rows() == [("015009", group)]
    assert read("ccn,Region\n015009,East\n").rows.rows() == [("015009", "East")]
    with pytest.raises(InputError, match=r'no column "Zone" .* Choose "Region", "Group", "State" or "Sales Area"'):
        read(content, group_column="Zone")
    with pytest.raises(InputError, match="Add it beside the CCNs"):
        read("015009\n", group_column="Zone")


def test_a_home_may_be_in_two_groups(read):
    found = read("ccn,group\n015009,East\n015009,Watched\n")
    assert found.rows.height == 2 and found.ccns == ["015009"]


def test_whatever_is_passed_over_is_named(read):
    found = read("O15008\n015009,Oak Court\n29E021,Elm\nTotal\n315001\n")
    assert found.ccns == CCNS
    title, columns, odd = found.notes
    assert 'line 1, "O15008"' in title and "only its CCNs" in columns and "line 4" in odd and '"Total"' in odd
    assert found.warnings(["015009"], "2026-04")[-1].endswith("2026-04 has no such home: 29E021, 315001.")
    with pytest.raises(InputError, match="none of its homes: 015009, 29E021, 315001"):
        found.warnings(["015010"], "2026-04")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "it is empty"),
        ("ccn,group\n", "lists no homes"),
        ("name\nOak Court\n", "shows no CCNs"),
        ("Name,Medicaid ID\nOak,335001\n", "shows no CCNs"),
        ('["015009", "315001", "315002"]', "JSON"),
        ("015009, 015010\n", "several CCNs on a line"),
        ("015009\nOak\nElm\nAsh\n", 'line 2, "Oak"'),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "save it as xlsx"),
    ],
)
def test_what_is_no_list_is_refused(read, content, words):
    with pytest.raises(InputError, match=f"mine.csv: .*{words}"):
        read(content)


@pytest.mark.parametrize(
    ("header", "other", "note"),
    [
        (
            "Provider ID,Medicare Provider Number",
            "335001",
            'from "Medicare Provider Number", and not from "Provider ID"',
        ),
        ("Provider Number,Medicare #", "335001", 'from "Medicare #", and not from "Provider Number"'),
        ("Medicare ID,Provider ID", "pending", None),
        ("facility_id,facility_medicare_number", "120044", None),
        ("Medicaid Provider Number,FED_PROV_NO", "335001", None),
        ("ZIP,CMS Certification Number (CCN) 2026", "35801", None),
        ("CROSS_REF_PROVIDER_NUMBER,PRVDR_NUM", "335001", 'from "PRVDR_NUM"'),
        ("Previous CCN,Current CCN", "335001", 'from "Current CCN", and not from "Previous CCN"'),
        ("State Provider Number,Certification #", "335001", 'from "Certification #"'),
        ("Vendor No,PTAN", "335001", 'from "PTAN"'),
        ("Licence,Cert", "335001", 'its CCNs were taken from "Cert"'),
    ],
)
def test_the_column_of_ccns_is_told_by_its_cells_and_then_by_its_header(read, header, other, note):
    found = read(
        f"Homes of 2026,,\n{header},Group\n" + "".join(f"{other},{ccn},{group or ''}\n" for ccn, group in GROUPED)
    )
    assert found.rows.rows() == GROUPED
    assert [note in each for each in found.notes] == ([True] if note else [])


@pytest.mark.parametrize("header", ["CCN\n", ""])
@pytest.mark.parametrize("spelling", ["{}A", "{}001", "{}-01", "{} B"])
def test_an_enrolment_s_suffix_is_dropped(read, header, spelling):
    found = read(header + "".join(spelling.format(ccn) + "\n" for ccn in ["15009", *CCNS]) + "31-5001\n")
    assert found.ccns == CCNS and "without their suffix" in found.notes[0]


def test_a_roster_s_homes_with_no_ccn_are_counted(read):
    found = read("Name,State,Medicare No.\n" + "A,AL,\nB,AL,N/A\nC,AL,Medicaid only\n" * 100 + "D,AL,015009\n")
    assert found.ccns == ["015009"] and "300 of its rows had no CCN" in found.notes[0]


def test_only_a_few_of_many_unknown_homes_are_named():
    found = read_home_list([str(315001 + at) for at in range(900)])
    assert found.warnings(["315001"], "2026-04")[-1].endswith(": 315002, 315003, 315004, 315005, 315006 and 894 more.")
    with pytest.raises(InputError, match=r"315005 and 895 more\.$"):
        found.warnings([], "2026-04")
