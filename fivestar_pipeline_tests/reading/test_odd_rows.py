"""A file's few odd rows are set aside, and cost only their own homes."""

import polars as pl
import pytest

from fivestar_pipeline.engine.publish import is_current
from fivestar_pipeline.errors import InputError
from fivestar_pipeline.graphs.monthly import MONTH
from fivestar_pipeline.graphs.monthly_checks import no_rows_set_aside
from fivestar_pipeline.reading.containers import members
from fivestar_pipeline.reading.reader import read_table
from fivestar_pipeline.tables.provider_file import PROVIDER_FILE
from fivestar_pipeline.tables.refresh_files import CLAIMS_MEASURES
from fivestar_pipeline_tests.building import build_month, workspace_at
from fivestar_pipeline_tests.releases import edited, release, write_folder

CCN = "CMS Certification Number (CCN)"
PROVIDERS = "ccn,state,overall_stars,special_focus,cycle_1_survey_date,processing_date"


def read(folder, table, header, lines):
    (path := folder / "file.csv").write_text("\n".join([header, *lines, ""]))
    reading = read_table(members(path)[0], table, "2026-04", strict=False)
    return reading.rows, [gap for gap in reading.gaps if gap["how"] == "set_aside"]


def claims(folder, sound, *odd):
    lines = [f"{100000 + home},521,20" for home in range(sound)]
    return read(folder, CLAIMS_MEASURES, "ccn,code,Adjusted Score", [*lines, *odd])


def providers(folder, *odd):
    lines = [f"0150{home:02},AL,3,,2026-01-20,2026-04-01" for home in range(12)]
    return read(folder, PROVIDER_FILE, PROVIDERS, [*lines, *odd])


@pytest.mark.parametrize(
    ("line", "ccn", "column", "cause"),
    [
        ("015009,521,n.a.x", "015009", "value", 'It has a "Adjusted Score" that is not a number: "n.a.x".'),
        ("015009,521,-1", "015009", "value", "outside 0 to 1000"),
        ("015009,521,inf", "015009", "value", "that is not a number"),
        ("015009,,20", "015009", "code", 'It has no "code".'),
        ("15,521,20", None, "ccn", "that is not a CCN"),
        ("015009,521,20,5", "015009", None, "more fields than the header"),
    ],
)
def test_an_odd_row_is_set_aside_with_its_line_home_and_cause(tmp_path, line, ccn, column, cause):
    rows, (gap,) = claims(tmp_path, 12, line)
    assert rows["ccn"].to_list() == [str(100000 + home) for home in range(12)]
    assert (gap["file"], gap["line"], gap["ccn"], gap["column"]) == ("file.csv", 14, ccn, column)
    assert cause in gap["cause"]


def test_rows_that_contradict_each_other_both_go(tmp_path):
    rows, gaps = claims(tmp_path, 12, "100003,521,21")
    assert "100003" not in rows["ccn"]
    assert [gap["line"] for gap in gaps] == [5, 14]


@pytest.mark.parametrize(("sound", "most"), [(12, 2), (495, 5), (1, 1), (0, 0)])
def test_past_the_limit_the_file_is_refused(tmp_path, sound, most):
    odd = [f"{200000 + home},521,x" for home in range(most + 1)]
    assert len(claims(tmp_path, sound, *odd[:most])[1]) == most
    with pytest.raises(InputError, match=r"that is not a number \(first: line"):
        claims(tmp_path, sound, *odd)


def test_a_new_spelling_in_a_sparse_column_refuses_the_file(tmp_path):
    lines = [f"{100000 + home},AL,3,{'Focus' * (home < 3)},2026-01-20,2026-04-01" for home in range(400)]
    with pytest.raises(InputError, match='3 rows have a "special_focus"'):
        read(tmp_path, PROVIDER_FILE, PROVIDERS, lines)


def test_a_home_loses_only_its_odd_cell(tmp_path):
    rows, gaps = providers(tmp_path, "015050,AL,4,,2026-02-31,2026-04-01", "015003,AL,5,,2026-01-20,2026-04-01")
    homes = {ccn: rest for ccn, *rest in rows["ccn", "overall_stars", "cycle_1_survey_date"].rows()}
    assert (len(homes), rows.height, homes["015050"], homes["015003"][0]) == (13, 13, [4, None], None)
    assert [(gap["line"], gap["column"]) for gap in gaps] == [
        *((5, "overall_stars"), (14, "cycle_1_survey_date"), (15, "overall_stars"))
    ]


def test_a_row_that_stops_short_is_unknown_as_a_whole(tmp_path):
    _, (gap,) = providers(tmp_path, "015050,AL,4", "015051,AL,4,,2026-01-20,2026-04-01")
    assert (gap["ccn"], gap["column"]) == ("015050", None)


@pytest.mark.usefixtures("shared_tables")
def test_only_the_homes_of_odd_rows_get_a_lower_basis(tmp_path):
    tables = release("2026-02")
    whole = build_month(workspace_at(tmp_path / "whole"), write_folder(tmp_path / "a", tables)).table("rating_snapshot")
    cited, measured, unrated, staffed = whole.filter(inspection_basis="records", qm_basis="records")["ccn"][:4]

    def spoil(part, ccn, column, cell, code=None):
        def change(rows):
            next(row for row in rows if row[CCN] == ccn and row.get("Measure Code") == code)[column] = cell
            return rows

        tables.update(edited(tables, part, change))

    spoil("HealthCitations", cited, "Scope Severity Code", "")
    spoil("MDS", measured, "Four Quarter Average Score", "x", "410")
    tables = edited(tables, "MDS", lambda rows: [*rows, rows[0] | {CCN: unrated, "Measure Code": "499"}])
    spoil("MDS", unrated, "Four Quarter Average Score", "x", "499")
    spoil("ProviderInfo", staffed, "Registered Nurse turnover", "high")
    folder, workspace = write_folder(tmp_path / "b", tables), workspace_at(tmp_path / "odd")
    stored = build_month(workspace, folder)

    snapshot, bases = stored.table("rating_snapshot"), ["inspection_basis", "staffing_basis", "qm_basis"]
    assert snapshot.select("ccn", *bases).join(whole, on=["ccn", *bases], how="anti").rows() == [
        (cited, "published_measures", "published_measures", "records"),
        (measured, "records", "published_measures", "published_star"),
        (staffed, "records", "published_star", "records"),
    ]
    assert snapshot.select("^.*_stars$").equals(whole.select("^.*_stars$"))
    listed = stored.table("set_aside_rows")
    assert listed["ccn"].to_list() == [cited, measured, unrated, staffed]
    passed, text, figures = no_rows_set_aside(listed)
    assert (passed, figures) == (False, {"rows": 4}) and f"home {cited}" in text
    assert no_rows_set_aside(listed.filter(pl.lit(False)))[0]
    assert sum("left out, and listed" in warning for warning in stored.manifest.warnings) == 3

    strict = workspace_at(tmp_path / "odd", STRICT="1")
    assert not is_current(strict, MONTH, stored, stored.manifest.release)
    with pytest.raises(InputError, match="1 row has"):
        build_month(strict, folder)
