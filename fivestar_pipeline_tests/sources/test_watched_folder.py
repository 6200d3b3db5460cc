import os
import shutil
import time
import zipfile
from functools import cache
from pathlib import Path

import pytest

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.sample import SAMPLE_DIR
from fivestar_pipeline.sources import monthly
from fivestar_pipeline.sources.files import refreshes
from fivestar_pipeline.sources.files.scan import month_hinted, origins
from fivestar_pipeline.sources.monthly import PathSource
from fivestar_pipeline_tests.building import build_month

FEBRUARY, MARCH, APRIL = sorted(SAMPLE_DIR.glob("nursing-homes_*.zip"))
CUT_OFF, WEB_PAGE = FEBRUARY.read_bytes()[:5000], b"<html>Not found</html>"
UNDATED = b"ccn,provider_name,state,special_focus,overall_stars\n015009,FICTIONAL HOME,AL,,3\n"


@cache
def tables(archive):
    with zipfile.ZipFile(archive) as opened:
        return {name: opened.read(name) for name in opened.namelist()}


def only(archive, word):
    return {name: content for name, content in tables(archive).items() if word in name}


def replaced(archive, word, name):
    """The archive's tables, with a web page under this name for one of them."""
    return {each: content for each, content in tables(archive).items() if word not in each} | {name: WEB_PAGE}


@pytest.fixture
def inbox(tmp_path):
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"


@pytest.fixture
def put(inbox, workspace):
    """Writes files, where a dict is a zip, and gives a new source, as each look has."""

    def put(files=(), age_seconds=60):
        for name, content in dict(files).items():
            (path := inbox / name).parent.mkdir(exist_ok=True)
            if isinstance(content, dict):
                with zipfile.ZipFile(path, "w") as archive:
                    for member in content.items():
                        archive.writestr(*member)
            else:
                path.write_bytes(content)
            os.utime(path, (time.time() - age_seconds,) * 2)
        return PathSource([str(inbox)], workspace.store)

    return put


def outcomes(source):
    """The good months and the failed ones."""
    return [month for month in source.months.listed() if month not in source.months.errors], list(source.months.errors)


@pytest.mark.parametrize(
    ("name", "month"),
    [
        ("nursing-homes_2026-01-28.zip", "2026-01"),
        ("ProviderInfo_2026-01.csv", "2026-01"),
        ("nh_2026_01.zip", "2026-01"),
        ("nh20260128.zip", "2026-01"),
        ("nh_archive_11_2019.zip", "2019-11"),
        ("4pq5-n9py_2026-10-08_NH_ProviderInfo_Sep2026_3.csv", "2026-09"),
        ("September 2026.zip", "2026-09"),
        ("home_201901.zip", None),
        ("2019-10ab.zip", None),
        ("nh_2026-13.zip", None),
        ("01_02_2026.zip", None),
        ("summary_2025.zip", None),
        ("providers_2018-01_to_2026-08.csv", None),
    ],
)
def test_the_month_in_a_broken_file_s_name(name, month):
    assert month_hinted(name) == month


@pytest.mark.parametrize("name", ["ProviderInfo_2026-01.csv", "ProviderInfo_20260128.csv", "summary_2025.csv"])
def test_digits_do_not_date_a_good_file(put, name):
    source = put({name: UNDATED})
    assert outcomes(source) == ([], []) and "has no Processing Date" in source.faults()[0]


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize(
    "broken",
    [
        {"nursing-homes_2026-02-25.zip": CUT_OFF},
        {"ProviderInfo_2026-02.csv": b""},
        {"NH_HealthCitations_Feb2026.csv": WEB_PAGE},
        {"nursing-homes_2026-02-25.zip": {"ProviderInfo_Download.csv": WEB_PAGE}},
        {"nursing-homes_2026-03-02.zip": replaced(FEBRUARY, "ProviderInfo", "ProviderInfo_Download.csv")},
        {"a.zip": replaced(FEBRUARY, "HealthCitations", "NH_HealthCitations_Mar2026.csv")},
    ],
)
def test_a_broken_file_fails_its_own_month_and_no_other(put, broken, zipped):
    loose = only(MARCH, "ProviderInfo") | only(APRIL, "ProviderInfo")
    source = put(broken | ({MARCH.name: tables(MARCH), APRIL.name: tables(APRIL)} if zipped else loose))
    assert outcomes(source) == (["2026-03", "2026-04"], ["2026-02"])
    assert (source.latest(), source.faults()) == ("2026-04", [])
    with pytest.raises(InputError, match="Download it again"):
        source.fetch("2026-02")


@pytest.mark.parametrize("name", ["HealthDeficiencies_Download.csv", "HealthCitations_20260305.csv"])
@pytest.mark.parametrize("content", [WEB_PAGE, b"\x1f\x8b\x08"])
def test_a_broken_table_fails_the_one_month_of_its_folder(put, name, content):
    assert outcomes(put(only(FEBRUARY, "ProviderInfo") | {name: content})) == ([], ["2026-02"])


def test_the_next_month_s_broken_table_leaves_a_whole_month_alone(put):
    assert outcomes(put(tables(FEBRUARY) | {"NH_HealthCitations_Mar2026.csv": b""})) == (["2026-02"], ["2026-03"])


@pytest.mark.parametrize(
    ("day", "word", "fails"), [("02", "", False), ("25", "", False), ("30", "", True), ("02", "ProviderInfo", True)]
)
def test_a_broken_zip_gives_way_only_to_a_whole_release_that_is_no_older(put, day, word, fails):
    source = put({MARCH.name: only(MARCH, word), f"nursing-homes_2026-03-{day} (1).zip": CUT_OFF})
    assert (bool(source.months.errors), bool(source.faults()), source.latest()) == (fails, not fails, "2026-03")


def test_a_broken_table_gives_way_to_a_newer_one(put):
    older = replaced(MARCH, "HealthCitations", "NH_HealthCitations_Mar2026.csv")
    source = put({"nursing-homes_2026-03-20.zip": older, MARCH.name: tables(MARCH)})
    assert source.faults() == [] and any("web page" in note for note in source.fetch("2026-03").notes)


@pytest.mark.parametrize(
    "broken",
    [
        {"download.zip": CUT_OFF},
        {"ProviderInfo.csv": b""},
        {"a.zip": {"ProviderInfo.csv": b"", "qrp.csv": next(iter(only(FEBRUARY, "Provider_Data").values()))}},
    ],
)
def test_a_broken_file_of_no_known_month_fails_none(put, broken):
    source = put(broken | only(MARCH, "ProviderInfo") | only(APRIL, "ProviderInfo"))
    (fault,) = source.faults()
    assert outcomes(source) == (["2026-03", "2026-04"], []) and source.offers().faults == [fault]
    assert source.fetch("2026-02") is None and source.why_not("2026-02") == f"{fault} No other file holds 2026-02."
    with pytest.raises(InputError, match="Download it again"):
        source.latest()


@pytest.mark.parametrize(
    ("files", "is_fault"),
    [
        ({}, False),
        ({path.name: path.read_bytes() for path in SAMPLE_DIR.iterdir() if path.suffix != ".zip"}, False),
        (only(MARCH, "HealthCitations"), True),
    ],
)
def test_a_folder_with_no_provider_table(put, files, is_fault):
    source = put(files)
    assert source.fetch("2026-03") is None and "has no provider table" in source.why_not("2026-03")
    assert bool(source.faults()) == bool(source.offers().faults) == is_fault and source.offers().is_complete
    with pytest.raises(InputError, match="has no provider table"):
        source.latest()


def test_a_folder_that_does_not_exist(put, inbox):
    inbox.rmdir()
    offers = put().offers()
    assert (offers.months, offers.is_complete) == ({}, False) and "no such file or folder" in offers.remark
    assert offers.faults == put().faults() == [offers.remark]
    for ask in (put().latest, lambda: put().fetch("2026-03")):
        with pytest.raises(InputError, match="no such file or folder"):
            ask()


@pytest.mark.parametrize(
    "files",
    [
        *(
            {f"a.zip.{end}": CUT_OFF}
            for end in ["crdownload", "part", "partial", "download", "TMP", "filepart", "opdownload", "!qB"]
        ),
        {"a.zip.download/a.zip": CUT_OFF},
        {"ProviderInfo.csv": b"", "ProviderInfo.csv.part": b"CMS"},
        {"ProviderInfo.csv": b"", "ProviderInfo.x7Qa.csv.part": b"CMS"},
        {"a.zip": CUT_OFF, "a.zip.aria2": b"1"},
    ],
)
def test_a_growing_download_holds_up_nothing(put, files):
    put(only(MARCH, "ProviderInfo"))
    offers = put(files, age_seconds=0).offers()
    assert (list(offers.months), offers.faults, offers.is_complete) == (["2026-03"], [], True)


def test_a_whole_file_is_read_beside_a_download_or_when_it_is_named(put, inbox, workspace):
    assert put({"a.zip": tables(MARCH), "a.zip.part": tables(APRIL)}).latest() == "2026-03"
    assert PathSource([str(inbox / "a.zip.part")], workspace.store).latest() == "2026-04"


def test_a_file_that_is_still_being_copied_leaves_the_look_incomplete(put):
    offers = put({MARCH.name: CUT_OFF}, age_seconds=0).offers()
    assert (offers.months, offers.is_complete) == ({}, False) and "still arriving" in offers.remark


@pytest.mark.parametrize("step", ["scan", "by_month"])
def test_a_file_may_vanish_during_a_look(put, inbox, monkeypatch, step):
    def after_removal(*arguments, real=getattr(refreshes, step)):  # noqa: B008
        (inbox / "citations.csv").unlink(missing_ok=True)
        return real(*arguments)

    (citations,) = only(MARCH, "HealthCitations").values()
    files = only(MARCH, "ProviderInfo") | {"citations.csv": citations}
    monkeypatch.setattr(refreshes, step, after_removal)
    assert not put(files).offers().is_complete and put().offers().is_complete
    assert [file.table for file in put(files).fetch("2026-03").files] == ["providers"]


def test_a_folder_may_vanish_during_a_look(put, inbox, monkeypatch):
    def after_removal(folder, real=Path.iterdir):
        if folder.name == "old":
            shutil.rmtree(folder)
        return real(folder)

    put({"old/a.csv": b"1", "z.csv": b"1"})
    monkeypatch.setattr(Path, "iterdir", after_removal)
    assert [origin.name for origin in origins([str(inbox)])] == ["z.csv"]


@pytest.mark.usefixtures("shared_tables")
def test_a_month_is_offered_anew_as_its_file_changes_until_the_rated_one_is_back(put, inbox, workspace):
    def stamp(files):
        offers = put(files).offers()
        assert offers.is_complete
        return offers.months.get("2026-03")

    put({MARCH.name: only(MARCH, "ProviderInfo")})
    rated = (inbox / MARCH.name).read_bytes()
    build_month(workspace, inbox)
    stamps = [stamp({MARCH.name: content}) for content in (tables(MARCH), CUT_OFF, CUT_OFF[:-1])]
    assert all(stamps) and len(set(stamps)) == 3 and stamp({APRIL.name: tables(APRIL)}) == stamps[-1]
    assert stamp({MARCH.name: rated}) is None


def test_a_folder_that_has_not_changed_is_not_read_again(put, monkeypatch):
    monkeypatch.setattr(monthly, "_READ_AGAIN_SECONDS", float("inf"))
    first = put(only(MARCH, "ProviderInfo")).offers()
    monkeypatch.delattr(refreshes, "scan")
    assert put().offers() == first
