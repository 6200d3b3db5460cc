import csv
import io
import sys
import zipfile
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from fivestar_pipeline import api
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.report.exports import as_xlsx, write_csv
from fivestar_pipeline.store.records import MONTHLY, QIP, QUARTERLY
from fivestar_pipeline.store.table_result import TableResult

from ..worked import HOSTILE_NAMES, edition, hostile


@pytest.fixture
def export(fivestar):
    return lambda *arguments, month=None: fivestar(
        "export", *arguments, "--data-dir", (month or edition("2026-04")).data_dir
    )


def rows(result):
    assert result.code == 0, result.err
    return list(csv.DictReader(io.StringIO(result.out)))


def test_each_format_holds_the_stored_table(export, tmp_path):
    stored = edition("2026-04").table("inspection_ratings")
    readers = {
        "csv": lambda path: pl.read_csv(path, schema=stored.schema),
        "parquet": pl.read_parquet,
        "xlsx": lambda path: pl.read_excel(path, sheet_name="FICTIONAL inspection_ratings").cast(stored.schema),
    }
    for kind, read in readers.items():
        assert "FICTIONAL" in export("inspection_ratings", "--output", tmp_path / f"table.{kind}").err
        assert_frame_equal(read(tmp_path / f"table.{kind}"), stored)
    assert len(list(tmp_path.iterdir())) == 3


def test_filters_narrow_any_table_with_homes(export):
    homes = edition("2026-04").table("providers")
    chain = homes["chain_name"].drop_nulls()[0]
    for arguments, wanted in (
        (["--state", "xa", "--state", "XB"], pl.col("state").is_in(["XA", "XB"])),
        (["--chain", chain.lower()], pl.col("chain_name") == chain),
        (["--ccn", "10000"], pl.col("ccn") == "010000"),
    ):
        assert [row["ccn"] for row in rows(export("qm_scores", *arguments))] == homes.filter(wanted)["ccn"].to_list()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["rating_snapshots"], "Nearest: rating_snapshot"),
        (["outlook", "--month", "2020-01"], "has no month 2020-01"),
        (["outlook", "--state", "QQ"], "no state 'QQ'"),
        (["outlook", "--ccn", "010009"], "010000"),
        (["outlook", "--chain", "FICTIONAL"], "chains match"),
        (["reconciliation", "--ccn", "010000"], "no row per home"),
        (["outlook", "--output", Path(__file__).parent], "Cannot write"),
    ],
)
def test_what_cannot_be_exported_is_refused(export, arguments, words):
    refused = export(*arguments)
    assert refused.code == 1 and words in refused.err and not refused.out


def test_a_quarter_or_a_period_is_found_by_its_table(workspace, fivestar):
    manifest = edition("2026-04").stored.manifest
    homes = pl.DataFrame({"ccn": ["015001", "315001"], "state": ["AL", "NJ"]})
    workspace.store.commit(MONTHLY, "2026-04", [TableResult.of("providers", "", homes, [], {})], manifest)
    for cadence, key, name in (
        (QUARTERLY, "2025Q1", "census"),
        (QUARTERLY, "2025Q2", "census"),
        (QUARTERLY, "2025Q3", "turnover"),
        (QIP, "2020-10", "qip_payments"),
    ):
        workspace.store.commit(
            cadence, key, [TableResult.of(name, "", homes.select("ccn", key=pl.lit(key)), [], {})], manifest
        )
    assert rows(fivestar("export", "census", "--state", "NJ")) == [{"ccn": "315001", "key": "2025Q2"}]
    assert rows(fivestar("export", "census", "--quarter", "2025Q1"))[0]["key"] == "2025Q1"
    assert rows(fivestar("export", "qip_payments")) == rows(fivestar("export", "qip_payments", "--period", "2020-10"))


def test_a_terminal_gets_no_binary_and_no_control_characters(export, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert "not written to a terminal" in export("outlook", "--format", "parquet").err
    text = export("providers", month=hostile()).out
    assert "RED" in text and "\x1b" not in text


def test_a_failed_write_leaves_the_old_file(export, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    edition("2026-04")
    (path := tmp_path / "old.csv").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    assert "No space left" in export("outlook", "--output", path).err
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@A1", "\tx", " =1"])
def test_csv_neutralises_a_formula_but_not_a_number_or_a_ccn(text):
    write_csv(
        pl.LazyFrame({"ccn": ["01E002"], "name": [text], "margin": [-1.5], "other": ["A-1"]}), file := io.BytesIO()
    )
    assert list(csv.reader(io.StringIO(file.getvalue().decode())))[1] == ["01E002", f"'{text}", "-1.5", "A-1"]


def test_xlsx_holds_names_and_ccns_as_text(export, tmp_path):
    export("providers", "--output", tmp_path / "homes.xlsx", month=hostile())
    sheet = zipfile.ZipFile(tmp_path / "homes.xlsx").read("xl/worksheets/sheet1.xml")
    assert b"<f>" not in sheet and b"<r>" not in sheet
    read = pl.read_excel(tmp_path / "homes.xlsx", sheet_name="providers")
    assert read["ccn"].to_list() == ["015001", "015003", "015004", "01E002"]
    assert {HOSTILE_NAMES[0], HOSTILE_NAMES[1], HOSTILE_NAMES[3]} <= set(read["provider_name"].str.strip_chars())


def test_a_table_too_long_for_a_sheet_is_refused():
    with pytest.raises(FivestarError, match="use csv or parquet"):
        as_xlsx(pl.select(n=pl.int_range(1_048_576)), "census", "2025Q2", fictional=False)


def test_the_python_api():
    month = edition("2026-04")
    where = {"data_dir": month.data_dir}
    assert api.months(**where) == ["2026-03", "2026-04"]
    assert_frame_equal(api.table("outlook", state="XA", **where), month.table("outlook").filter(state="XA"))
    assert api.table("rating_changes", "2026-03", **where).is_empty()
    assert api.explain("010000", "2026-03", **where)["month"] == "2026-03"
    stars, _ = api.what_if("010000", add_citations="F689:L", **where)
    assert stars.filter(rating="inspection").select(pl.col("score_after") > pl.col("score_before")).item()
    with pytest.raises(api.FivestarError, match="not a month"):
        api.table("outlook", "April", **where)


def test_a_list_of_homes_narrows_a_table_and_its_unknown_homes_are_named(export, tmp_path):
    month = edition("2026-04")
    ccns = month.table("rating_snapshot")["ccn"].gather([0, 70]).to_list()
    (path := tmp_path / "mine.txt").write_text("\n".join([ccns[0].lstrip("0"), "999999", ccns[1]]))
    done = export("outlook", "--homes", path)
    assert [row["ccn"] for row in rows(done)] == ccns and "2026-04 has no such home: 999999." in done.err
    assert [row["ccn"] for row in rows(export("outlook", "--homes", path, "--ccn", ccns[1]))] == ccns[1:]
    outside = edition("2026-04").table("outlook").remove(pl.col("ccn").is_in(ccns))["ccn"][0]
    assert f"Not in your list, {path.name}" in export("outlook", "--homes", path, "--ccn", outside).err
    assert "no row per home" in export("rules_used", "--homes", path).err
    with pytest.warns(UserWarning, match="999999|restored"):
        assert api.table("outlook", homes=path, data_dir=month.data_dir)["ccn"].to_list() == ccns
    assert api.table("outlook", homes=ccns, data_dir=month.data_dir)["ccn"].to_list() == ccns
    with pytest.raises(FivestarError, match="lists no homes"):
        api.table("outlook", homes=[], data_dir=month.data_dir)
