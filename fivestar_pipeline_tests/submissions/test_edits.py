"""Each of CMS's edits, on a file that just breaks it and on one that just does not."""

from datetime import date

import pytest

from fivestar_pipeline.errors import InputError

from ..generator.submissions import Entry, links_xml
from .checking import QUARTER, findings_of, good

HIRED = "<hireDate>2016-01-04</hireDate>"
MONTH = (
    "<month><monthEndDate>2026-04-30</monthEndDate><medicaid>5</medicaid><medicare>1</medicare><other>2</other></month>"
)
STRUCTURE = [None]


def tag(name, text):
    return f"<{name}>{text}</{name}>"


def header(name, text):
    return "</header>", tag(f"software{name}", text) + "</header>"


def hired(text):
    return HIRED, tag("hireDate", text)


def ids(text):
    return ">B2<", f">{text}<"


def hours(text):
    return ">8<", f">{text}<"


def census(months):
    return "</staffingHours>", f'</staffingHours><census processType="merge">{MONTH * months}</census>'


LATEST = [
    (("F1", "F1" + "X" * 11), []),
    (("F1", "F1" + "X" * 12), [-3793]),
    ((">MD<", "> VI <"), []),
    ((">MD<", ">GU<"), [-3676]),
    ((">MD<", ">md<"), [-3676]),
    ((' fileSpecVersion="4.10.0"', ""), [-4003]),
    (("4.10.0", "4.1.0"), [-3676]),
    (("4.10.0", "1.00.0"), [-3676]),
    *(
        case
        for name, longest in (("VendorName", 30), ("ProductName", 50), ("ProductVersion", 20))
        for case in (
            (header(name, " " + "a" * longest), []),
            (header(name, "a" * (longest + 1)), [-3793]),
            (header(name, " "), [-3702]),
            (header(name, "a 1-.+/@_,'"), []),
        )
    ),
    (header("VendorName", "A &amp; B"), []),
    (header("VendorName", "Pay (West)"), [-3802]),
    (header("ProductName", "Pay™"), [-3802]),
    (header("ProductVersion", "1 &amp; 2"), [-3690]),
    (header("VendorEmail", "a" * 38 + "@example.org"), []),
    (header("VendorEmail", "a" * 39 + "@example.org"), [-3793]),
    (header("VendorEmail", "a@b.example"), [-3692]),
    (header("VendorEmail", "a b@example.org"), [-3692]),
    (("</header>", tag("softwareProductName", "a") + tag("softwareVendorName", "a") + "</header>"), STRUCTURE),
    (ids("b 2-\\,._"), []),
    (ids("B/2"), [-4018]),
    (ids("Bß"), [-4018]),
    (ids("B" * 30), []),
    (ids("B" * 31), [-3793]),
    (ids(" "), [-3702]),
    (("<employee><employeeId>B2", "<employee><employeeId> b2 "), []),
    (("<employee><employeeId>B2", "<employee><employeeId>B3"), [-4016]),
    (("</employees>", "<employee/></employees>"), [-4004]),
    ((HIRED, ""), []),
    ((HIRED, '<hireDate xsi:nil="true"/><terminationDate xsi:nil="1"></terminationDate>'), []),
    ((HIRED, "<terminationDate/>"), [-3677]),
    ((HIRED, '<hireDate xsi:nil="true">2016-01-04</hireDate>'), STRUCTURE),
    ((HIRED, tag("terminationDate", "2049-12-31")), []),
    ((HIRED, tag("terminationDate", "2020-01-01") + HIRED), STRUCTURE),
    ((HIRED, HIRED * 2), STRUCTURE),
    ((HIRED, tag("name", "x")), STRUCTURE),
    (hired("1895-01-01"), []),
    (hired("1894-12-31"), [-1009]),
    (hired("2050-12-31"), []),
    (hired("2051-01-01"), [-4019]),
    (hired("\n2024-02-29 "), []),
    *((hired(text), [-3677]) for text in ("2023-02-29", "2024-2-9", "20240209", "02/09/2024", "2024-02-09Z")),
    (("2026-04-02", "2026-06-30"), []),
    (("2026-04-02", "2026-03-31"), [-1010]),
    (("2026-04-02", "2026-07-10"), [-1010]),
    (("2026-04-02", "2026-07-11"), [-4002, -1010]),
    (("2026-04-02", "1894-04-02"), [-1009, -1010]),
    (("2026-04-02", "2026-04-02T00:00:00"), [-3677]),
    *((hours(text), []) for text in ("0", "22.5", "+8.250", ".5", "8.")),
    *((hours(text), [-3679]) for text in ("-0.01", "8.251", "1e1", "8,5", "")),
    (hours("22.51"), [-3679, -4025]),
    ((">7.5<", ">21.5<"), []),
    ((">7.5<", ">21.51<"), [-4025]),
    *(((">9<", f">{code}<"), edits) for code, edits in (("0", [-3676]), ("01", []), ("40", []), ("41", [-3676]))),
    (("Code>3<", "Code>4<"), [-3676]),
    (("Code>3<", "Code>3.0<"), [-3676]),
    (("<hours>8</hours>", ""), [-4006]),
    (("<date>2026-04-02</date>", ""), [-4006]),
    (("<staffHours><employeeId>B2</employeeId>", "<staffHours>"), [-4006]),
    (("</staffingHours>", "<staffHours><employeeId>B2</employeeId><workDays/></staffHours></staffingHours>"), [-4006]),
    ((' processType="merge"', ""), [-4008]),
    (('"merge"', '"Merge"'), [-3676]),
    (('"merge"', '" replace "'), []),
    (("<hours>8", '<hours unit="h">8'), STRUCTURE),
    (("</employee>\n<employee>", "</employee>,<employee>"), STRUCTURE),
    (("</staffingHours>", "</staffingHours><employees/>"), STRUCTURE),
    (("<nursingHomeData ", '<nursingHomeData xsi:noNamespaceSchemaLocation="a.xsd" '), []),
    (census(1), STRUCTURE),
]
OLDER = [
    ("2.00.0", hours(24), []),
    ("2.00.0", hours(24.01), [-3679, -4025]),
    ("2.00.0", ids("B/2"), []),
    ("2.00.0", hired("0001-01-01Z"), []),
    ("2.00.0", (HIRED, ""), [-4004]),
    ("2.00.0", census(3), []),
    ("2.00.0", census(4), STRUCTURE),
    ("2.00.3", (HIRED, ""), []),
    ("4.00.0", hours(24), []),
    ("4.00.0", census(1), STRUCTURE),
]
CASES = [*(("4.10.0", *case) for case in LATEST), *OLDER]


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    assert all(old in good(version) for version, (old, _), _ in CASES)
    return findings_of(
        tmp_path_factory.mktemp("edits"), [[good(version).replace(*change)] for version, change, _ in CASES]
    )


def test_each_change_breaks_its_edits_and_no_other(found):
    wrong = [
        (version, change, rows["edit", "cause"].rows())
        for (version, change, edits), rows in zip(CASES, found, strict=True)
        if {*rows["edit"]} != {*edits, *([] if version == "4.10.0" else [-1021])}
    ]
    assert wrong == []


def test_all_but_a_day_outside_the_quarter_reject_the_file_and_give_their_place(found):
    for rows in found:
        assert all((severity == "warning") == (edit == -1010) for severity, edit in rows["severity", "edit"].rows())
        assert not rows["file"].has_nulls() and not rows["line"].has_nulls()
        assert not rows["cause"].str.contains("A1|B.?2").any()


def test_a_version_whose_schema_we_lack_is_judged_at_second_hand(found):
    marks = {
        version: rows.filter(check="schema")["second_hand"].to_list()
        for (version, change, _), rows in zip(CASES, found, strict=True)
        if change == census(1)
    }
    assert marks == {"4.10.0": [False], "4.00.0": [True]}


@pytest.mark.parametrize(
    ("quarter", "today", "expected"),
    [
        ("2026Q1", date(2026, 3, 31), ("warning", -1020)),
        ("2026Q1", date(2026, 4, 1), ("rejects_file", -1021)),
        ("2025Q4", date(2026, 4, 1), ("warning", -1020)),
    ],
)
def test_old_versions_are_refused_from_april_2026_unless_they_were_due_before(tmp_path, quarter, today, expected):
    (rows,) = findings_of(tmp_path, [[good("4.00.0", quarter, [])]], quarter, today)
    assert rows["severity", "edit"].rows() == [expected]


def test_a_state_that_is_no_code_is_given_as_the_cause_of_no_ccn(tmp_path):
    with pytest.raises(InputError, match=r"no CCN for facility F0000 in ZZ \(CMS's edit -3676"):
        findings_of(tmp_path, [[good().replace(">MD<", ">ZZ<")]])


def test_the_edits_of_a_file_of_links(tmp_path):
    def links(*pairs):
        return links_xml(pairs, QUARTER, state="MD")

    cases = [
        (links(("old", "a1")), []),
        (links(("OLD", "A1")).replace("employeeLink", "link"), []),
        (links(("OTHER", "A1")), [("rejects_file", -4021)]),
        (links(("OLD", "OTHER")), [("rejects_file", -4021)]),
        (links(("OLD", "A1"), ("old", "B2")), [("rejects_file", -4024)]),
        (links(("OLD", "A1")).replace("<newEmployeeId>A1</newEmployeeId>", ""), [("rejects_file", -4020)]),
        (links(("OTHER", "A1")), [("warning", -4021)]),
    ]
    before = [[good(quarter="2026Q1", entries=[], employees=["OLD"])]] * (len(cases) - 1)
    found = findings_of(tmp_path, [[text, good()] for text, _ in cases], today=date(2026, 6, 30), before=before)
    assert [rows["severity", "edit"].rows() for rows in found] == [expected for _, expected in cases]
    (late,) = findings_of(tmp_path, [[good(), links(("B2", "A1"))]], today=date(2026, 7, 1))
    assert late["severity", "edit"].rows() == [("warning", -4022)]


def test_a_file_says_whose_hours_it_wipes_or_replaces(tmp_path):
    def one(hours, day="2026-04-01", **options):
        return good(entries=[Entry("A1", day, hours, 7)], **options)

    wiped, overwritten, faulty, *quiet = findings_of(
        tmp_path,
        [
            [good(), one(5, process="replace")],
            [one(4), one(5)],
            [one(4.125), one(5, process="replace")],
            [one(5), one(5)],
            [one(5, process="replace"), one(4, "2026-04-02")],
            [good(entries=[], employees=["A1"]), one(5, process="replace", employees=[])],
        ],
    )
    assert wiped["check", "cause"].rows() == [
        (
            "replaced_hours",
            "0_1.xml is a replace, and wipes all 16.5 hours of 0_0.xml. "
            "No later file has the employee-days of 8.0 of them.",
        )
    ]
    assert (
        overwritten["cause"].item() == "1_1.xml gives the same employees and days, and replaces 4.0 hours of 1_0.xml."
    )
    assert faulty["severity", "check"].rows() == [("warning", "bad_hours"), ("warning", "replaced_hours")]
    assert [rows.height for rows in quiet] == [0, 0, 0]
