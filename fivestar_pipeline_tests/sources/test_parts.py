"""One table in many files or sheets, many months in one file, and the files that are left alone."""

import gzip
import json
from datetime import date

import pytest

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.reading import text
from fivestar_pipeline.reading.containers import Member
from fivestar_pipeline.reading.refresh import read_refresh_table
from fivestar_pipeline.sources.files.description import describe_files
from fivestar_pipeline.sources.files.scan import origins, scan
from fivestar_pipeline.sources.monthly import PathSource
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline.tables.provider_file import PROVIDER_FILE
from fivestar_pipeline.tables.record_files import DAILY_FILE, QUARTER_FILES
from fivestar_pipeline.tables.refresh_files import CITATIONS, QRP_MEASURES, REFRESH_FILES
from fivestar_pipeline_tests.building import build_month
from fivestar_pipeline_tests.reading.forms import FORMS, rows_of, saved, workbook, zipped

HEADER = ["CMS Certification Number (CCN)", "State", "Overall Rating", "Processing Date"]


def home(number, stars=3, month="2026-10"):
    return [f"01{5000 + number}", "AL", stars, f"{month}-01"]


@pytest.fixture
def source(tmp_path, workspace):
    """Writes the files, given as bytes or as homes, and gives their source."""

    def write(files):
        for name, content in files.items():
            (path := tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content if isinstance(content, bytes) else saved([HEADER, *content]))
        return PathSource([str(tmp_path / "in")], workspace.store)

    return write


def read(source, table=PROVIDER_FILE, month="2026-10"):
    return read_refresh_table(source.store.raw.members(source.fetch(month).files_of(table.name)), table, month)


def stars(source, month="2026-10"):
    return dict(read(source, month=month).rows["ccn", "overall_stars"].rows())


@pytest.mark.parametrize("table", REFRESH_FILES, ids=lambda table: table.name)
def test_overlapping_parts_in_different_forms_read_as_the_whole(source, table):
    header, *rows = rows_of(table)
    files = {"a.csv": saved([header, *rows[:2]]), "b.parquet": FORMS["Parquet"]([header, *rows[1:]])}
    reading = read(source(files if table is PROVIDER_FILE else {**files, "homes.csv": [home(1)]}), table)
    whole = source({"a.csv": saved([header, *rows]), "b.parquet": saved([header, *rows])})
    assert sorted(map(repr, reading.rows.rows())) == sorted(map(repr, read(whole, table).rows.rows()))
    assert reading.rows.height == 3 and "a.csv, b.parquet: 1 row is in more than one" in " ".join(reading.repairs)


def test_a_month_in_parts_is_built_from_all_of_them(source, workspace):
    files = source({"AL/p.csv": [home(1)], "AK/p.csv": [home(2, 4)], "last page.csv": []})
    stored = build_month(workspace, files.paths[0])
    assert stored.table("published_ratings")["overall_stars"].to_list() == [3, 4]
    assert [file.name for file in workspace.store.raw.latest_release(MONTHLY, "2026-10").files] == [
        "p.csv (in AK)",
        "p.csv (in AL)",
    ]


def test_parts_that_disagree_are_refused_with_a_row(source):
    files = source({"a.csv": [home(1), home(2)], "b.csv": [home(2, 5), home(3)]})
    with pytest.raises(InputError, match=r'a.csv and b.csv overlap.*"Overall Rating" in 1 row.*015002 has "3" .* "5"'):
        read(files)


def test_a_citation_at_two_severities_is_refused(source):
    header, first, *_ = rows_of(CITATIONS)
    graver = ["J" if cell == "D" else cell for cell in first]
    files = source({"homes.csv": [home(1)], "a.csv": saved([header, first]), "b.csv": saved([header, graver])})
    with pytest.raises(InputError, match=r'disagree on "Scope Severity Code".*0880'):
        read(files, CITATIONS)


def test_a_column_that_one_part_lacks_is_unknown_unless_another_has_its_homes(source):
    flagged = saved([[*HEADER, "Abuse Icon"], [*home(1), True], [*home(2), False]])
    assert read(source({"a.csv": flagged, "b.csv": [home(2)]})).rows["abuse_icon"].to_list() == [True, False]
    reading = read(source({"b.csv": [home(3)]}))
    assert reading.rows["abuse_icon"].count() == 0 and 'b.csv has no "Abuse Icon"' in " ".join(reading.repairs)
    assert ("absent", "abuse_icon") in [(gap["how"], gap["column"]) for gap in reading.gaps]


def test_a_workbook_s_sheets_may_be_tables_subsets_and_notes(source):
    sheets = {
        "Read me": [["Ours"]],
        "Best": [HEADER[:3], home(2, 5)[:3]],
        "Pivot": [HEADER[::2], home(1)[::2]],
        "All": [HEADER, home(1), home(2, 5)],
        "Cited": rows_of(CITATIONS),
    }
    files = source({"book.xlsx": workbook(sheets)})
    assert stars(files) == {"015001": 3, "015002": 5} and read(files, CITATIONS).rows.height == 3
    notes = " ".join(files.fetch("2026-10").notes)
    assert 'sheet "Read me" is none of' in notes and 'only some of the columns of the sheet "' in notes


STACK = [home(1, 1, "2026-09"), home(2, 2, "2026-09"), home(1, 3), home(2, 4)]


@pytest.mark.parametrize("form", ["Excel in Germany", "Excel's CSV", "SAS", "Parquet", "JSON lines", "a workbook"])
def test_each_month_of_a_stack_has_its_own_rows(source, form):
    files = source({"stack": FORMS[form]([HEADER, *([*row[:3], date.fromisoformat(row[3])] for row in STACK)])})
    assert files.months.listed() == ["2026-09", "2026-10"]
    assert [stars(files, month) for month in files.months.listed()] == [
        {"015001": 1, "015002": 2},
        {"015001": 3, "015002": 4},
    ]


@pytest.mark.parametrize("name", ["homes.csv", "NH_ProviderInfo_Sep2026.csv", "NH_ProviderInfo_Sep2026.csv.gz"])
def test_a_month_far_down_a_file_is_found(source, monkeypatch, name):
    monkeypatch.setattr(text, "BLOCK_BYTES", 50_000)
    content = saved([HEADER, *(home(n - 4000, 3, "2026-09") for n in range(8000)), home(1)])
    files = source({name: gzip.compress(content) if name.endswith(".gz") else content})
    assert (len(stars(files, "2026-09")), stars(files)) == (8000, {"015001": 3})


def test_a_stack_is_read_through_once_and_a_month_added_leaves_the_others_as_they_were(source, monkeypatch):
    months = [f"2026-{number:02d}" for number in range(1, 10)]
    rows = [home(1, 3, month) for month in months]
    files, opened, really_open = source({"stack.csv": rows}), [], Member.open
    monkeypatch.setattr(Member, "open", lambda member, *a: opened.append(member.root.name) or really_open(member, *a))
    before = [(files.fetch(month).digest, stars(files, month)) for month in months]
    # The first look stops at the second month.
    assert opened.count("stack.csv") == 2
    assert any(files.store.raw.origin(sha256).startswith(files.paths[0]) for sha256 in files.store.raw.hashes())
    files = source({"stack.csv": [*rows, home(1)]})
    assert [(files.fetch(month).digest, stars(files, month)) for month in months] == before


def test_a_fault_in_a_stack_has_the_line_of_the_whole_file_and_spoils_only_its_month(source):
    rows = [[*row, "TWO\nLINES"] for row in (*STACK[:3], home(2, 9))]
    files = source({"stack.csv": saved([[*HEADER, "Provider Name"], *rows])})
    assert len(stars(files, "2026-09")) == 2
    with pytest.raises(InputError, match=r'stack.csv: 1 row has a "Overall Rating" outside 1 to 5 \(first: line 8,'):
        read(files)


def test_stacks_may_repeat_the_header_or_have_a_column_under_its_old_and_new_names(source):
    assert len(stars(source({"a": saved([HEADER, *STACK[:2]]) + saved([HEADER, *STACK[2:]], "utf-8-sig")}))) == 2
    header, old = [*HEADER, "PROVNUM", "STATE"], [None, None, *STACK[0][2:], *STACK[0][:2]]
    files = source({"a": saved([header, old, [*STACK[2], None, None]], blank="NA")})
    assert (stars(files, "2026-09"), stars(files)) == ({"015001": 1}, {"015001": 3})
    with pytest.raises(InputError, match='two columns "State"'):
        source({"a": saved([header, old, [*STACK[2], None, "NV"]])}).latest()


@pytest.mark.parametrize(
    ("more", "words"),
    [(b"015003,AL,3,\n", 'line 6 has no "Processing Date"'), (b"State,ccn,x,Processing Date\n", "other columns")],
)
def test_a_stack_with_a_row_of_no_month_is_refused(source, more, words):
    with pytest.raises(InputError, match=words):
        source({"stack.csv": saved([HEADER, *STACK]) + more}).latest()


def test_another_table_s_stack_serves_the_months_that_have_homes(source):
    header = ["ccn", "Measure Code", "Score", "Processing Date"]
    rates = [["015001", "S_038_02_ADJ_RATE", rate, f"2026-{rate:02d}-01"] for rate in (10, 11)]
    files = source({"homes.csv": [home(1)], "rates.csv": saved([header, *rates])})
    assert read(files, QRP_MEASURES).rows["value"].to_list() == [10]
    assert "rates.csv also has rows of 2026-11" in files.fetch("2026-10").notes[0]


def test_other_kinds_of_provider_are_left_alone_and_every_unused_file_is_named(source):
    others = {
        "Hospice_QRP_Provider_Data.csv": (b"ccn,Measure Code,Score\n011500,H_001_01_OBS_RATE,9\n", "kind of provider"),
        "rates.csv": (b"ccn,Measure Code,Score\n012001,L_018_02_DTC_RS_RATE,22\n", "but not its kind of rows"),
        "Dialysis_State_Averages.csv": (b"State,Survival\nAL,3\n", "kind of provider"),
        "acute.csv": (saved([HEADER, ["010001", "AL", 4, "2026-10-01"]]), "CCNs of another kind of provider"),
        "old/homes.dta": (b"<stata_dta><header>", "Stata's own format"),
        "settings.json": (b'[{"a": 1}, 2]', "none of the rating tables"),
        "papers.zip": (zipped({"a.txt": b"a", "b.txt": b"b"}), "none of the rating tables"),
        "same.csv": ([home(1)], "is a copy"),
    }
    files = source({"hospital SNFs.csv": [home(1)], **{name: content for name, (content, _) in others.items()}})
    release = files.fetch("2026-10")
    assert [file.name for file in release.files] == ["hospital SNFs.csv"]
    for name, (_, why) in others.items():
        assert any(name.rpartition("/")[2] in note and why in note for note in release.notes), name


def without(rows, *labels):
    return [[cell for cell, label in zip(row, rows[0], strict=True) if label not in labels] for row in rows]


REAL = {"raw/homes.csv": saved(rows_of(PROVIDER_FILE)), "raw/cited.csv": saved(rows_of(CITATIONS))}


@pytest.mark.parametrize(
    ("name", "content", "why"),
    [
        (
            "work/summary.csv",
            b"PROVNUM,overall_rating,share\n015009,3.5,0.1\n015777,2,0.1\n",
            "only some of the columns",
        ),
        ("raw/summary.csv", saved([HEADER, ["015009", "AL", 5, "2026-10-01"]]), "only some of the columns"),
        ("work/clean.csv", saved(without(rows_of(PROVIDER_FILE), "Processing Date")), "only some of the columns"),
        ("raw/text.csv", b"facility_id,a,b,c,scope_severity,standard\n015009,,,,D,1\n", "resembles the citations"),
        ("raw/counts.csv", b"ccn,tag,survey_date,count\n015009,880,2026-01-05,2\n", "resembles the citations"),
        ("raw/deficiencies by tag.csv", b"tag,count\n880,2\n", "but not its header"),
    ],
)
def test_a_look_alike_does_not_stop_the_real_file(source, name, content, why):
    files, name_alone = source({**REAL, name: content}), name.partition("/")[2]
    release = files.fetch(files.latest())
    assert [file.name for file in release.files] == ["homes.csv", "cited.csv"]
    assert any(note.startswith(name_alone) and why in note for note in release.notes)
    described = describe_files(origins(files.paths), REFRESH_FILES, files.months, strict=False)
    assert [each.name for each in described if each.not_used] == [name_alone]


def test_a_thin_file_of_another_month_is_that_month_s(source):
    assert stars(source({**REAL, "raw/old.csv": [home(1, 2, "2026-09")]}), "2026-09") == {"015001": 2}


def test_a_part_that_has_lost_a_column_is_no_look_alike(source):
    files = source({**REAL, "raw/more.csv": saved(without(rows_of(CITATIONS), "Scope Severity Code"))})
    with pytest.raises(InputError, match=r'more.csv: .*no column "Scope Severity Code"'):
        read(files, CITATIONS)


@pytest.mark.parametrize(("name", "is_used"), [("hprd.csv", False), ("hprd 2025.csv", False), ("2025Q1.csv", True)])
def test_a_look_alike_of_a_quarter_s_file(source, name, is_used):
    thin = b"PROVNUM,WorkDate,Hrs_RN,hprd\n015009,20250401,8,0.5\n"
    files = source({"days 2025Q2.csv": saved(rows_of(DAILY_FILE)), name: thin})
    assert [file.member.name for file in scan(origins(files.paths), QUARTER_FILES).others] == [name] * (not is_used)


@pytest.mark.parametrize("form", ["Parquet", "Excel in Germany", "JSON lines"])
def test_key_value_folders_are_columns(source, form):
    part = FORMS[form]([HEADER[::2], ["315001", 4], ["315002", 5]])
    september, october = (f"run=7/Processing%20Date=2026-{month}-01%2000%3A00%3A00" for month in ("09", "10"))
    files = source({f"{september}/state=PA/part-0": part, "a.zip": zipped({f"{october}/state=NY/part-0": part})})
    assert [read(files, month=month).rows["state", "overall_stars"].rows() for month in files.months.listed()] == [
        [("PA", 4), ("PA", 5)],
        [("NY", 4), ("NY", 5)],
    ]


def test_files_that_differ_only_by_their_folder_are_two_parts_and_a_file_s_own_column_stands(source):
    part = saved([HEADER[1:], home(1)[1:]])
    files = source({"state=PA/ccn=015001/p.csv": part, "state=__HIVE_DEFAULT_PARTITION__/ccn=015002/p.csv": part})
    assert read(files).rows["ccn", "state"].rows() == [("015001", "AL"), ("015002", "AL")]


CITED = [
    {"ccn": f"01500{number}", "survey_date": "2025-11-04", "tag": tag, "scope_severity": "D", "status": "Deficient"}
    | {"standard": "Y", **dict.fromkeys(("complaint", "infection_control", "under_idr", "under_iidr"), "N"), "cycle": 1}
    for number in (1, 2, 3)
    for tag in ("0684", "0880")
]


def page(offset, size):
    return json.dumps({"count": 6, "results": CITED[offset : offset + size], "query": {"offset": offset}}).encode()


@pytest.mark.parametrize(
    ("pages", "records", "homes"),
    [
        ([page(0, 3), page(3, 3)], None, []),
        ([page(0, 3) + page(3, 3)], None, []),
        ([page(0, 3), json.dumps(CITED[3:]).encode()], None, []),
        ([page(0, 3)], 3, [None, "015002"]),
        ([page(0, 3), page(1, 3)], 4, [None, "015002"]),
        ([page(0, 1), page(5, 1)], 2, [None, "015001", "015003"]),
    ],
)
def test_pages_are_held_to_their_count(source, pages, records, homes):
    reading = read(source({"homes.csv": [home(1)], **{f"{at}.json": each for at, each in enumerate(pages)}}), CITATIONS)
    short = [repair for repair in reading.repairs if 'short of its "count"' in repair]
    assert [f"with {records} of 6 records" in each for each in short] == [True] * bool(records)
    assert [gap["ccn"] for gap in reading.gaps if gap.get("lost")] == homes


@pytest.mark.usefixtures("shared_tables")
def test_a_home_at_the_end_of_the_only_page_rests_on_cms_s_scores(source, workspace):
    header = [*HEADER, *(f"cycle_{n}_{name}" for n in (1, 2) for name in ("survey_date", "revisits", "total_points"))]
    header += ["cycle_1_deficiency_points", "cycle_2_deficiency_points"]
    homes = [[*home(number), "2025-11-04", 1, 8, "2024-09-17", 0, 0, 8, 0] for number in (1, 2)]
    stored = build_month(workspace, source({"homes.csv": saved([header, *homes]), "0.json": page(0, 3)}).paths[0])
    cycles = stored.table("inspection_cycles").filter(cycle=1)
    assert cycles["total_points", "basis"].rows() == [(8, "records"), (8, "published_measures")]
    assert stored.table("set_aside_rows").is_empty()
