"""Our check of version 2.00.0 beside CMS's own schema of 2016, on files that are changed at random."""

import random
from copy import deepcopy

import pytest
from lxml import etree

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.reading.containers import members
from fivestar_pipeline.reading.submissions import read_submission
from fivestar_pipeline.records.submissions.edits import of_entries, of_files
from fivestar_pipeline.records.submissions.hours import applied

from .checking import QUARTER, TODAY, good
from .test_edits import HIRED, MONTH, tag

XSI = "{http://www.w3.org/2001/XMLSchema-instance}"
SOFTWARE = {"VendorName": "A &amp; B", "VendorEmail": "a@example.org", "ProductName": "P", "ProductVersion": "1.0"}
WHOLE = (
    good("2.00.0")
    .replace("</header>", "".join(tag(f"software{name}", text) for name, text in SOFTWARE.items()) + "</header>")
    .replace(HIRED, HIRED + tag("terminationDate", "2026-05-01"), 1)
    .replace("</staffingHours>", f'</staffingHours><census processType="merge">{MONTH * 3}</census>')
)
NUMBERS = ["0", "1", "+2", "03", "4", "5", "-1", "8.", ".25", "8.250", "8.251", "24", "24.01", "1e1", "NaN", "2015"]
NUMBERS += ["2016", "9999", "10000", " 3 ", "1 2", "\u0663"]
DATES = ["2024-02-29", "2023-02-29", "0001-01-01", "0000-01-01", "2024-1-5", "20240105", "2024-01-05T00:00:00"]
DATES += [f"2024-01-05{zone}" for zone in ("Z", "z", "-05:00", "+14:00", "+14:01", "+5:00")]
TEXTS = ["", " ", "VI", "GU", "md", " a  b ", "a&b", "(a)", "é", "a/b#", "a@b.cd", "a@b.c", "a@b_c.de", "a@b+c.d1"]
TEXTS += ["a@b.cdef", "a b@c.de", *("x" * (longest + over) for longest in (16, 20, 30, 50) for over in (0, 1))]
ATTRIBUTES = [("processType", text) for text in ("replace", " merge ", "MERGE", "")] + [("id", "1")]
ATTRIBUTES += [(f"{XSI}nil", text) for text in ("true", "false", "yes")] + [(f"{XSI}noNamespaceSchemaLocation", "a")]
# The schema takes any integer for these, and CMS's edits only those of a list.
LISTED = {"jobTitleCode": range(1, 41), "payTypeCode": range(1, 4)}


def change(root, draw):
    element = draw.choice(list(root.iterdescendants()))
    parent, kind = element.getparent(), draw.randrange(12)
    if kind == 0:
        parent.remove(element)
    elif kind == 1:
        element.addnext(deepcopy(element))
    elif kind == 2:
        parent.insert(draw.randrange(len(parent)), element)
    elif kind == 3:
        element.tag = draw.choice(["note", element.tag.lower(), draw.choice(list(root.iter())).tag])
    elif kind == 4:
        element.set(*draw.choice(ATTRIBUTES))
    elif kind == 5:
        element.tail = draw.choice(["x", "\n  "])
    elif kind == 6:
        element.clear()
        if draw.random() < 0.5:
            element.set(f"{XSI}nil", "true")
    else:
        leaf = draw.choice([each for each in root.iter() if not len(each)])
        fitting = DATES if "date" in leaf.tag.lower() else NUMBERS if (leaf.text or "x")[0].isdigit() else TEXTS
        leaf.text = draw.choice(fitting if draw.random() < 0.9 else TEXTS)


def we_reject(path):
    """By the rules that a schema can state."""
    try:
        hours = applied([("000001", read_submission(*members(path)))], QUARTER)
    except InputError:
        return True
    found = [*of_files(hours, QUARTER, TODAY), *of_entries(hours, QUARTER, TODAY)]
    return bool(
        {check for rows in found for check in rows["check"]} - {"old_version", "outside_quarter", "daily_hours"}
    )


@pytest.mark.parametrize("files", [100, pytest.param(1500, marks=pytest.mark.long)])
def test_we_reject_what_cms_schema_rejects_and_nothing_else(tmp_path, real_data, files):
    if not (published := real_data.parent / "cms" / "nhpbj_2_00_0.xsd").exists():
        pytest.skip("CMS's schema is not beside the real data")
    schema, draw, path, verdicts = etree.XMLSchema(file=str(published)), random.Random(files), tmp_path / "a.xml", []
    for _ in range(files):
        root = etree.fromstring(WHOLE.encode())
        for _ in range(draw.choice([1, 1, 2])):
            change(root, draw)
        path.write_bytes(text := etree.tostring(root))
        is_valid = schema.validate(etree.fromstring(text)) and all(
            int(each.text) in codes for name, codes in LISTED.items() for each in root.iter(name)
        )
        assert we_reject(path) != is_valid, (text.decode(), str(schema.error_log))
        verdicts.append(is_valid)
    assert 0.1 < sum(verdicts) / files < 0.9
