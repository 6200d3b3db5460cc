import csv
import gzip
import re
import shutil
import zipfile
from pathlib import PurePosixPath

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from fivestar_pipeline.errors import InputError, StoreError
from fivestar_pipeline.reading.absent import ABSENT
from fivestar_pipeline.reading.containers import members
from fivestar_pipeline.reading.recognition import is_named, recognise
from fivestar_pipeline.sample import SAMPLE_DIR
from fivestar_pipeline.sources.monthly import PathSource
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline.tables.refresh_files import REFRESH_FILES
from fivestar_pipeline_tests.building import build_month, sharing_tables, workspace_at

pytestmark = pytest.mark.usefixtures("shared_tables")
FEBRUARY, MARCH = sorted(SAMPLE_DIR.glob("nursing-homes_*.zip"))[:2]


def unzipped(folder, *archives):
    for archive in archives:
        shutil.unpack_archive(archive, folder)
    return folder


def zip_of(path, *files):
    with zipfile.ZipFile(path, "w") as archive:
        for file in files:
            archive.write(file, file.name)
    return path


def one(folder, pattern):
    (path,) = folder.glob(pattern)
    return path


def edit(path, change):
    change(pl.read_csv(path, infer_schema=False)).write_csv(path)


@pytest.fixture
def february(tmp_path):
    return unzipped(tmp_path / "source", FEBRUARY)


@pytest.fixture(scope="module")
@sharing_tables()
def snapshot(tmp_path_factory):
    return build_month(workspace_at(tmp_path_factory.mktemp("store")), FEBRUARY).table("rating_snapshot")


def test_renamed_files_are_known_by_their_headers(february, workspace, snapshot):
    for number, path in enumerate(sorted(february.iterdir())):
        path.rename(february / f"table {number}.txt")
    fire = pl.read_csv(february_citations(), infer_schema=False).with_columns(pl.lit("K").alias("Deficiency Prefix"))
    fire.write_csv(february / "fire.csv")
    stored = build_month(workspace, february)
    assert len(stored.manifest.release.files) == 10
    assert_frame_equal(stored.table("rating_snapshot"), snapshot)
    assert any("fire.csv is none of the rating tables" in warning for warning in stored.manifest.warnings)


def february_citations():
    with zipfile.ZipFile(FEBRUARY) as archive:
        return archive.read(next(name for name in archive.namelist() if "HealthCitations" in name))


def test_nested_and_gzip_wrapped_zips(tmp_path, workspace, snapshot):
    year = zip_of(tmp_path / "year.zip", FEBRUARY, MARCH)
    (wrapped := tmp_path / "mirror.zip").write_bytes(gzip.compress(year.read_bytes()))
    assert PathSource([str(wrapped)], workspace.store).latest() == "2026-03"
    assert_frame_equal(build_month(workspace, wrapped, "2026-02").table("rating_snapshot"), snapshot)


def test_one_folder_may_hold_several_months_and_repeated_zips(tmp_path, workspace, snapshot):
    source = unzipped(tmp_path / "source", FEBRUARY, MARCH)
    shutil.copy(FEBRUARY, source / "copy.zip")
    assert_frame_equal(build_month(workspace, source, "2026-02").table("rating_snapshot"), snapshot)


@pytest.mark.long
def test_a_partial_re_release_replaces_only_its_tables(tmp_path, february, workspace):
    providers = one(february, "*ProviderInfo*")
    edit(providers, lambda rows: rows.with_columns(pl.col("Provider Name") + " ANEW"))
    (both := tmp_path / "both").mkdir()
    shutil.copy(FEBRUARY, both)
    later = zip_of(both / "nursing-homes_2026-03-06.zip", providers)
    together = build_month(workspace_at(tmp_path / "together"), both)
    build_month(workspace, FEBRUARY)
    in_turn = build_month(workspace, later)
    assert in_turn.manifest.release.digest == together.manifest.release.digest
    assert (
        together.table("providers")["provider_name"].str.ends_with("ANEW").all() and together.table("citations").height
    )
    assert len(workspace.store.raw.releases(MONTHLY, "2026-02")) == 2
    assert build_month(workspace, FEBRUARY).manifest.release.digest == together.manifest.release.digest
    own = build_month(workspace, zip_of(tmp_path / "my_extract_2026-12-01.zip", providers))
    assert own.table("citations").is_empty() and any("stored before had" in w for w in own.manifest.warnings)


def test_a_few_missing_homes_and_repeated_citations_are_reported(february, workspace):
    edit(one(february, "*Claims*"), lambda rows: rows.slice(8))
    edit(
        one(february, "*HealthCitations*"),
        lambda rows: pl.concat([rows, rows.head(2).with_columns(pl.lit("PNC").alias("Deficiency Corrected"))]),
    )
    stored = build_month(workspace, february)
    assert stored.table("qm_scores")["basis"].null_count() == 2
    warnings = " ".join(stored.manifest.warnings)
    assert re.search("2 homes .* missing from a quality file", warnings) and "2 citations repeat" in warnings
    assert 'status "PNC" is not known' in warnings


@pytest.mark.parametrize("table", ["HealthCitations", "Cutpoints", "Provider_Data"])
def test_tables_of_different_months_are_refused(tmp_path, february, workspace, table):
    one(february, f"*{table}*").unlink()
    shutil.copy(one(unzipped(tmp_path / "march", MARCH), f"*{table}*"), february)
    with pytest.raises(InputError, match="is of 2026-03, but the provider file is of 2026-02"):
        build_month(workspace, february)


def test_two_versions_pasted_together_are_refused(february, workspace):
    graver = pl.lit("L").alias("Scope Severity Code")
    edit(one(february, "*HealthCitations*"), lambda rows: pl.concat([rows, rows.with_columns(graver)]))
    with pytest.raises(InputError, match="duplicates of another citation"):
        build_month(workspace, february)


def test_a_damaged_zip_spoils_no_other_month_and_is_never_taken_for_no_release(tmp_path, workspace):
    (source := tmp_path / "source").mkdir()
    shutil.copy(FEBRUARY, source)
    (source / MARCH.name).write_bytes(MARCH.read_bytes()[:5000])
    assert build_month(workspace, source, "2026-02").key == "2026-02"
    for month in (None, "2026-03"):
        with pytest.raises(InputError, match="damaged or cut off"):
            build_month(workspace, source, month)


def test_absent_tables_lower_the_basis_and_are_reported(february, workspace, snapshot):
    stored = build_month(workspace, one(february, "*ProviderInfo*"))
    rated = stored.table("rating_snapshot")
    assert set(rated["inspection_basis"]) == {"published_measures", "none"} and set(rated["qm_basis"]) == {
        "published_star",
        "none",
    }
    assert_frame_equal(rated.select("^.*_stars$"), snapshot.select("^.*_stars$"))
    assert sum(each.of_stars and each.warning in stored.manifest.warnings for each in ABSENT.values()) == 7


@pytest.mark.parametrize(
    ("table", "basis", "lowered"),
    [("HealthCitations", "inspection_basis", "published_measures"), ("MDS", "qm_basis", "published_star")],
)
def test_a_table_cut_at_a_line_end_does_not_become_clean_surveys_or_imputed_values(
    february, workspace, snapshot, table, basis, lowered
):
    edit(one(february, f"*{table}*"), lambda rows: rows.filter(pl.first().rank("dense") <= 100))
    stored = build_month(workspace, february)
    rated = stored.table("rating_snapshot")
    assert (rated[basis] == lowered).sum() > 150 and any("covers only 100 of" in w for w in stored.manifest.warnings)
    assert_frame_equal(rated.select("^.*_stars$"), snapshot.select("^.*_stars$"))


def test_real_and_fictional_data_never_share_a_store(february, workspace):
    build_month(workspace, february)
    for path in february.iterdir():
        path.write_text(path.read_text(encoding="utf-8").replace("FICTIONAL ", ""), encoding="utf-8")
    with pytest.raises(StoreError, match="holds fictional data, and this is real"):
        build_month(workspace, february)


def test_every_member_name_in_cms_s_archives_hints_at_the_right_table(real_data):
    with (real_data.parent / "cms" / "archive_members_2017-2025.csv").open(encoding="utf-8") as listing:
        by_zip = {}
        for archive, member in list(csv.reader(listing))[1:]:
            name = PurePosixPath(member).name
            tables = [table.name for table in REFRESH_FILES if name.endswith(".csv") and is_named(name, table)]
            assert len(tables) <= 1 and not (
                tables and re.search("(?i)fire|swing|national|aggregate|owner|summary", name)
            ), name
            by_zip.setdefault(archive, set()).update(tables)
    always = {"providers", "citations", "mds_measures", "claims_measures", "state_averages", "state_cut_points"}
    assert len(by_zip) > 95 and [archive for archive, tables in by_zip.items() if not always <= tables] == []
    assert all("penalties" in tables for tables in by_zip.values())
    assert sum("vbp_facilities" in tables for tables in by_zip.values()) >= 74
    assert sum("qrp_measures" in tables for tables in by_zip.values()) >= 74


def test_every_recorded_header_is_known_without_its_name(real_data, tmp_path):
    def table_of(header):
        (tmp_path / "x").write_text(header, encoding="utf-8")
        layout = recognise(members(tmp_path / "x")[0], REFRESH_FILES)
        return layout and (layout.table.name, frozenset(layout.positions))

    folder = real_data.parent / "cms"
    for path in folder.glob("headers/*.header.csv"):
        named = [table.name for table in REFRESH_FILES if is_named(path.name, table)]
        assert (table_of(path.read_text(encoding="utf-8")) or [None])[0] == (named or [None])[0], path.name
    for _, headers in pl.read_csv(folder / "legacy_column_map.csv").group_by("table"):
        short, long = (
            table_of(",".join(f'"{h}"' for h in headers[kind])) for kind in ("download_header", "display_header")
        )
        assert short and short == long
