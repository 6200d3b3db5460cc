import json

from fivestar_pipeline.tables.record_files import DAILY_FILE
from fivestar_pipeline_tests.reading.forms import FORMS, rows_of, saved, workbook

HOMES = [
    ["ccn", "state", "Health Inspection Rating", "Rating Cycle 1 Standard Survey Health Date", "Processing Date"],
    ["15009", "AL", 3, "2026-04-14", "2026-09-01"],
    ["295011", "NV", 4, "2026-04-14", "2026-10-01"],
]


def test_each_file_and_sheet_is_described_and_nothing_is_stored(fivestar, tmp_path, data_dir):
    (folder := tmp_path / "in").mkdir()
    (folder / "book.xlsx").write_bytes(workbook({"Notes": [["Ours"]], "Homes": [["Title"], *HOMES]}))
    (folder / "hours.txt").write_bytes(FORMS["Excel's Unicode text"](rows_of(DAILY_FILE)))
    (folder / "NH_HealthCitations_Oct2026.csv").write_bytes(saved([["ccn", "remark"]]))
    found = json.loads(fivestar("inspect", folder, "--json").out)
    citations, homes, notes, hours = found["files"]
    assert "has no column" in citations["error"] and (notes["sheet"], notes["table"]) == ("Notes", None)
    assert [homes[key] for key in ("sheet", "table", "months", "homes", "states", "read_as")] == [
        *("Homes", "providers", ["2026-09", "2026-10"], 2, ["AL", "NV"]),
        ["workbook", "header on line 2"],
    ]
    assert "15009 is 015009" in homes["repairs"][0] and "Abuse Icon" in homes["missing_columns"]
    assert any('"Abuse Icon"' in sentence and "abuse cap" in sentence for sentence in homes["consequences"])
    assert (hours["table"], hours["quarters"], hours["read_as"]) == ("pbj_daily", ["2025Q2"], ["UTF-16", "tabs"])
    september, october = found["months"]
    assert september["ratings"]["inspection"]["published_star"] == 1 and october["error"] == citations["error"]
    assert found["quarters"] == [{"quarter": "2025Q2", "computable": ["staffing levels"]}]
    printed = fivestar("inspect", folder)
    assert printed.code == 0 and 'book.xlsx, sheet "Homes": providers' in printed.out
    assert "1 copied from CMS" in printed.out and october["error"] in printed.out and not data_dir.exists()
