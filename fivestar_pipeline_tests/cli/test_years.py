"""Many months at once: ranges, the dataset, Stata, comparing and restating."""

import hashlib
import io
import json
from functools import cache

import duckdb
import pandas as pd
import polars as pl
import pytest

from fivestar_pipeline import api
from fivestar_pipeline.store.records import MONTHLY

from ..building import build_month, workspace_at
from ..generator import generate
from ..store.test_released import unpacked
from ..worked import _FOLDER, edition, generated

HEADER = "ccn,provider_name,state,chain_name,Chain ID,Ownership Type,overall_stars,inspection_stars,processing_date"
HOMES = {
    "2019-06": ["015001,A,AL,,,For profit,3", "015002,B,AL,,,Non profit,2", "025001,K,AK,,,Government,5"],
    "2025-04": ["015001,A,AL,OLD,7,For profit,4", "015002,B,AL,OLD,7,For profit,2", "015003,C,AL,OLD,7,For profit,5"],
    "2025-05": ["015001,A,AL,NEW,7,For profit,2", "015002,B,AL,NEW,7,Non profit,3", "015004,=D,AL,NEW,7,For profit,1"],
}


@cache
def years():
    workspace = workspace_at(f"{_FOLDER.name}/years/store")
    for month, homes in HOMES.items():
        (path := workspace.settings.data_dir.parent / f"{month}.csv").parent.mkdir(exist_ok=True)
        path.write_text("\n".join([HEADER, *(f"{home},{home[-1]},{month}-01" for home in homes)]))
        build_month(workspace, path)
    return workspace


@pytest.fixture
def data_dir():
    return years().settings.data_dir


def table(result):
    assert result.code == 0, result.err
    return pl.read_csv(io.StringIO(result.out), schema_overrides={"ccn": pl.String})


def test_a_range_has_every_stored_month_with_its_month_first(fivestar, data_dir):
    rows = table(fivestar("export", "rating_snapshot", "--from", "2019-01", "--to", "2025-04"))
    assert rows.columns[:2] == ["month", "ccn"] and rows["month"].to_list() == ["2019-06"] * 3 + ["2025-04"] * 3
    assert table(fivestar("export", "panel", "--from", "2025-05"))["provider_name"].to_list() == ["A", "B", "'=D"]
    whole = api.table("panel", start="2008-12", data_dir=data_dir)
    assert whole.height == 9 and whole.equals(api.scan("panel", data_dir=data_dir).collect())


@pytest.mark.parametrize(
    ("filters", "found"),
    [({"ccn": "15004"}, 1), ({"state": "AK"}, 1), ({"chain": "old"}, 3), ({"homes": ["015001", "015003"]}, 4)],
)
def test_a_filter_need_fit_only_some_months_of_a_range(data_dir, filters, found):
    assert api.table("home_traits", end="2025-05", data_dir=data_dir, **filters).height == found


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["panel", "--from", "2020-01", "--to", "2020-12"], "no month in that range. It holds 2019-06 to 2025-05"),
        (["panel", "--from", "2025-05", "--to", "2025-04"], "ends (2025-04) before it starts"),
        (["panel", "--from", "2019-01", "--month", "2025-04"], "either a range"),
        (["panel", "--from", "2019-01", "--state", "WY"], "2019-06 to 2025-05 has no state 'WY'"),
        (["panle", "--from", "2019-01"], "Nearest: panel"),
        (["panel", "--output", "x.sav"], ".sav is not a format that we write"),
        (["panel", "--month", "2025-04", "--month", "2025-05"], "--month is given twice"),
        (["panel", "--chain", "OLD", "--chain", "NEW"], "--chain is given twice"),
        (["--all"], "Give their folder"),
        (["--all", "--output", "x", "--state", "AL"], "whole tables"),
    ],
)
def test_what_cannot_be_exported_is_refused(fivestar, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    result = fivestar("export", *arguments)
    assert result.code and words in result.err and not result.out and not list(tmp_path.iterdir())


@pytest.mark.long
def test_months_of_an_earlier_release_line_up_with_today_s(fivestar, tmp_path):
    workspace = workspace_at(store := tmp_path / "released")
    unpacked("format_1", store)
    build_month(workspace, generate(tmp_path / "new", months=["2026-05"], homes=20, seed=1)["2026-05"].path)
    rows = api.table("rating_snapshot", start="2008-12", data_dir=store)
    assert rows.group_by("month").agg(pl.count("qm_fitted") > 0).sort("month")["qm_fitted"].to_list() == [
        False,
        False,
        True,
    ]
    assert rows["month"].unique().sort().to_list() == workspace.store.keys(MONTHLY)
    with pytest.warns(UserWarning, match="panel is not stored for .*`fivestar update` adds it"):
        assert "2026-04" not in api.table("panel", start="2008-12", data_dir=store)["month"]
    assert fivestar("update", "--data-dir", store).code == 0
    assert api.table("panel", start="2026-04", data_dir=store)["beds"].null_count() == 0


@pytest.mark.parametrize("name", ["panel", "providers", "staffing_points", "citations"])
def test_stata_s_file_has_the_same_cells(fivestar, tmp_path, name):
    month = edition("2026-04")
    assert not fivestar("export", name, "--output", tmp_path / "x.dta", "--data-dir", month.data_dir).code
    with pd.read_stata(tmp_path / "x.dta", iterator=True) as file:
        theirs, labels = file.read(), file.variable_labels()
    assert labels["ccn"].startswith("The home's CMS") and len(set(theirs.columns)) == month.table(name).width
    for ours, short in zip(month.table(name), theirs.columns, strict=True):
        assert short == ours.name or labels[short] == ours.name
        cells = [None if pd.isna(cell) or cell == "" else cell for cell in theirs[short]]
        assert ours.to_list() == ([cell and cell.date() for cell in cells] if ours.dtype == pl.Date else cells), short


@pytest.mark.long
def test_the_dataset_is_a_valid_data_package_that_duckdb_can_query(fivestar, tmp_path):
    import frictionless

    month = generated("2026-03", "2026-04", homes=12)
    assert not fivestar("export", "--all", "--output", tmp_path, "--data-dir", month.data_dir).code
    report = frictionless.validate(tmp_path / "datapackage.json")
    assert report.valid, report.flatten(["type", "message"])[:5]
    package = json.loads((tmp_path / "datapackage.json").read_text())
    assert {each["name"] for each in package["resources"]} == set(month.stored.manifest.tables)
    assert all(field["description"] for each in package["resources"] for field in each["schema"]["fields"])
    zips = {hashlib.sha256(path.read_bytes()).hexdigest() for path in month.data_dir.parent.glob("*.zip")}
    assert {each["sha256"] for each in package["sources"]} == zips and "FICTIONAL" in package["title"]
    assert any("July 2025" in rule["source"] for rule in package["rules"]) and "licenses" not in package
    query = f"select month, count(*) from '{tmp_path}/panel.parquet' group by 1 order by 1"
    assert duckdb.sql(query).fetchall()[-1] == ("2026-04", month.table("providers").height)
    (tmp_path / "panel.parquet").write_bytes((tmp_path / "providers.parquet").read_bytes())
    assert not frictionless.validate(tmp_path / "datapackage.json", resource_name="panel").valid


FIGURES = (
    "mean_from",
    "mean_to",
    "stayed",
    "stayed_change",
    "rose",
    "fell",
    "joined",
    "joined_mean",
    "left",
    "left_mean",
)


def compared(fivestar, first, last, by, *more):
    result = fivestar("compare", "--from", first, "--to", last, "--by", by, "--format", "csv", *more)
    return table(result).filter(rating="overall").select(by, *FIGURES).rows(), result.err


def test_homes_that_changed_are_told_from_those_that_joined_or_left(fivestar):
    rows, notes = compared(fivestar, "2025-04", "2025-05", "chain")
    assert rows == [("NEW", 3.666667, 2, 2, -0.5, 1, 1, 1, 1, 1, 5)] and "method" not in notes
    assert compared(fivestar, "2025-04", "2025-05", "ownership")[0] == [
        ("For profit", 3.666667, 1.5, 1, -2, 0, 1, 1, 1, 2, 3.5),
        ("Non profit", None, 3, 0, None, 0, 0, 1, 3, 0, None),
    ]


def test_a_comparison_says_first_what_would_mislead(fivestar):
    out = fivestar("compare", "--by", "chain").out
    said = ("The method changed between 2019-06 and 2025-05", "has AK, so", "2019-06 has no chains", "NEW ")
    assert [out.index(words) for words in said] == sorted(out.index(words) for words in said)
    assert compared(fivestar, "2019-06", "2025-05", "chain")[0] == [("NEW", 2.5, 2.5, 2, 0, 1, 1, 0, None, 0, None)]
    assert "is not before" in fivestar("compare", "--from", "2025-05", "--to", "2025-04").err


def test_a_home_that_gains_or_loses_its_rating_is_counted(fivestar, tmp_path):
    workspace = workspace_at(tmp_path / "own")
    for month, stars in {"2025-04": ("3", "5", ""), "2025-05": ("", "5", "4")}.items():
        homes = (f"01500{at},A,AL,,,For profit,{star},{star},{month}-01" for at, star in enumerate(stars, 1))
        (path := tmp_path / f"{month}.csv").write_text("\n".join([HEADER, *homes]))
        build_month(workspace, path)
    rows = api.compare(data_dir=tmp_path / "own").filter(rating="overall")
    assert rows["change", "stayed", "stayed_change", "newly_rated", "no_longer_rated"].rows() == [(0.5, 3, 0, 1, 1)]
    assert "now unrated" in fivestar("compare", "--data-dir", tmp_path / "own").out


def test_a_listed_home_of_a_state_that_one_month_lacks_is_not_called_unknown(fivestar, tmp_path):
    (path := tmp_path / "homes.csv").write_text("ccn\n015001\n025001\n015999\n")
    assert "has no such home: 015999." in fivestar("compare", "--homes", path).out
    path.write_text("ccn\n025001\n")
    assert "no homes to compare. Only one of the two months has AK" in fivestar("compare", "--homes", path).err


def test_by_the_user_s_groups(fivestar, tmp_path, data_dir):
    (tmp_path / "homes.csv").write_text("ccn,group\n015001,North\n015003,North\n015002,South\n")
    rows, _ = compared(fivestar, "2025-04", "2025-05", "group", "--homes", tmp_path / "homes.csv")
    assert [(row[0], row[4], row[9]) for row in rows] == [("North", -2, 1), ("South", 1, 0)]
    with pytest.raises(api.FivestarError, match="`group` column"):
        api.compare(by="group", data_dir=data_dir)


def test_any_column_of_the_list_can_be_its_groups(fivestar, tmp_path, data_dir):
    (path := tmp_path / "homes.csv").write_text("Division,ccn\nNorth,015001\nNorth,015003\nSouth,015002\n")
    assert 'from "Division", give --group-column' in fivestar("compare", "--by", "group", "--homes", path).err
    assert "Give the list with --homes" in fivestar("compare", "--group-column", "Division").err
    out = fivestar("compare", "--from", "2025-04", "--homes", path, "--group-column", "division").out
    assert out.index("by group") < out.index("\nNorth") < out.index("\nSouth")
    rows = api.compare("2025-04", by="group", homes=path, group_column="Division", data_dir=data_dir)
    assert set(rows["group"]) == {"North", "South"}


def test_what_could_not_be_restated_comes_first_and_is_blank(fivestar, data_dir):
    out = fivestar("restate", "--edition", "2025-07", "--from", "2025-01").out
    said = ("Health inspections cannot be restated for 2025-04, 2025-05", "homes would move in what could be")
    assert out.index(said[0]) < out.index(said[1])
    with pytest.warns(UserWarning, match="cannot be restated"):
        rows = api.restate("2025-07", start="2025-01", data_dir=data_dir)
    assert (rows.height, rows["restated_inspection_stars"].count(), rows["cms_overall_stars"].count()) == (6, 0, 6)
    assert table(fivestar("restate", "--edition", "2025-07", "--from", "2025-01", "--output", "-")).shape == rows.shape


@pytest.mark.parametrize("rows_at_once", [1, 6])
def test_a_range_is_the_same_however_many_months_are_read_at_once(data_dir, monkeypatch, rows_at_once):
    whole = api.table("panel", start="2008-12", data_dir=data_dir)
    monkeypatch.setattr("fivestar_pipeline.insights.selection._ROWS_AT_ONCE", rows_at_once)
    assert whole["month"].n_unique() == 3 and api.table("panel", start="2008-12", data_dir=data_dir).equals(whole)
