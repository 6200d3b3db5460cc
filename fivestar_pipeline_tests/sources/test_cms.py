import csv
import json
import time
from datetime import date

import pytest

from fivestar_pipeline.engine.publish import update
from fivestar_pipeline.errors import InputError
from fivestar_pipeline.graphs.monthly import MONTH
from fivestar_pipeline.sources.cms import refreshes
from fivestar_pipeline.sources.cms.catalog import DATASETS, PROVIDER_DATASET, archive_listing, current_file
from fivestar_pipeline.sources.cms.downloads import Downloader, DownloadError
from fivestar_pipeline.sources.cms.refreshes import CmsSource
from fivestar_pipeline.sources.deadline import OutOfTime, within
from fivestar_pipeline_tests.building import build_month, workspace_at
from fivestar_pipeline_tests.releases import corrected, lagging, only, release, without_severity, write_folder
from fivestar_pipeline_tests.stand_in import ARCHIVE, StandIn, zipped

pytestmark = pytest.mark.usefixtures("shared_tables")


@pytest.fixture
def site():
    """February and March are archived, and April is current."""
    with StandIn() as site:
        site.archive(release("2026-02"), "2026-02-25")
        site.archive(release("2026-03"), "2026-04-02")
        site.publish(release("2026-04"), "2026-04-29", next_due="2026-05-27")
        yield site


@pytest.fixture
def workspace(site, data_dir):
    return workspace_at(data_dir, CMS_URL=site.url, DOWNLOAD_BACKOFF_SECONDS="0")


@pytest.fixture
def source(workspace):
    """A new source each time, as each run has."""
    return lambda: CmsSource(workspace.settings, workspace.store)


@pytest.fixture
def take(workspace, source):
    def take(month):
        workspace.store.raw.record_release(MONTH.cadence, month, fetched := source().fetch(month))
        return update(workspace, MONTH, month, fetched)

    return take


def days(fetched):
    return {file.table: file.released for file in fetched.files}


def test_the_current_release_needs_no_archive(site, source):
    site.fail(ARCHIVE, *[403] * 9)
    assert source().latest() == "2026-04"
    assert list(days(source().fetch("2026-04")).values()) == ["2026-04-29"] * 10


def test_a_zip_is_placed_by_its_data_and_only_it_is_fetched(site, source):
    site.page_size = 1
    assert set(days(source().fetch("2026-02")).values()) == {"2026-02-25"}
    assert set(days(source().fetch("2026-03")).values()) == {"2026-04-02"}
    assert site.fetched_whole() == ["nursing-homes_2026-02-25.zip", "nursing-homes_2026-04-02.zip"]


def test_what_was_learnt_and_fetched_is_not_asked_for_again(site, source):
    first = source().fetch("2026-02")
    site.archive(release("2026-02"), "2026-02-25", folder="unknown-type")
    site.requests.clear()
    assert source().fetch("2026-02") == first
    assert site.fetched_whole() == []


def test_a_server_without_ranges_still_gives_the_month(site, source):
    site.ranges = False
    assert set(days(source().fetch("2026-03")).values()) == {"2026-04-02"}


@pytest.mark.parametrize(
    ("month", "reason"),
    [("2026-03", "has no release of 2026-03"), ("2026-05", "not published 2026-05 yet"), ("2018-01", "--source PATH")],
)
def test_a_month_without_a_release_is_explained(site, source, month, reason):
    site.zips.pop()
    site.archive(release("2026-02"), "2026-03-21")
    assert source().fetch(month) is None
    assert reason in source().why_not(month)
    assert site.fetched_whole() == []


def test_a_repeated_zip_changes_nothing(site, take):
    take("2026-02")
    site.archive({f"again/{name}": content for name, content in release("2026-02").items()}, "2026-03-21")
    assert not take("2026-02").rebuilt


@pytest.mark.parametrize(("part", "table"), [("ProviderInfo", "providers"), ("QualityMsr_MDS", "mds_measures")])
def test_a_partial_re_release_replaces_only_its_tables(site, source, part, table):
    site.archive(only(corrected(release("2026-02")), part), "2026-03-06")
    released = days(source().fetch("2026-02"))
    assert released.pop(table) == "2026-03-06"
    assert list(released.values()) == ["2026-02-25"] * 9


def test_a_rewritten_zip_is_fetched_again(site, take):
    take("2026-02")
    site.archive(corrected(release("2026-02")), "2026-02-25")
    assert set(take("2026-02").stored.table("providers")["provider_name"]) == {"FICTIONAL HOME, CORRECTED"}


def test_a_table_of_another_month_in_a_zip_is_left_out(site, source):
    march = {name: content for name, content in release("2026-03").items() if "Cutpoints" not in name}
    site.archive(march | only(release("2026-02"), "Cutpoints"), "2026-04-02")
    fetched = source().fetch("2026-03")
    assert fetched.file("state_cut_points") is None
    assert fetched.notes == ("NH_HlthInspecCutpointsState_Feb2026.csv is not of 2026-03, and was not used.",)


def test_an_unreadable_table_fails_its_month_until_it_is_released_again(site, source):
    site.archive(without_severity(release("2026-02")), "2026-02-25")
    with pytest.raises(InputError, match=r"HealthCitations.*no column"):
        source().fetch("2026-02")
    site.archive(only(release("2026-02"), "HealthCitations"), "2026-03-06")
    assert days(source().fetch("2026-02"))["citations"] == "2026-03-06"


@pytest.mark.parametrize("first", ["ProviderInfo", "HealthCitations", "Quality_Reporting"])
def test_a_half_uploaded_release_waits(site, source, first):
    site.publish(release("2026-03"), "2026-03-25")
    site.publish(only(release("2026-04"), first), "2026-04-29")
    assert source().fetch("2026-04") is None
    assert "part-way through uploading 2026-04" in source().why_not("2026-04")
    assert source().latest() == "2026-03"
    assert "2026-04" not in source().offers().months
    assert source().offers().is_complete == (first != "ProviderInfo")
    assert site.fetched_whole() == []
    site.publish(release("2026-04"), "2026-04-29")
    assert len(source().fetch("2026-04").files) == 10


def test_a_release_that_stays_mixed_is_taken_from_the_archive(site, source):
    site.publish(only(release("2026-03"), "Cutpoints"), "2026-03-25")
    site.archive(release("2026-04"), "2026-05-02")
    assert source().latest() == "2026-04"
    assert list(source().offers().months) == ["2026-04"]
    assert set(days(source().fetch("2026-04")).values()) == {"2026-05-02"}


def test_a_withdrawn_dataset_is_noted(site, source):
    del site.items["hicp-9999"]
    assert source().fetch("2026-04").notes == ("CMS lists no file for Health Inspection Cut Points.",)


def test_a_month_is_not_rated_again_as_it_moves_to_the_archive(site, source, take):
    site.zips.pop()
    site.publish(release("2026-03"), "2026-03-25")
    take("2026-03")
    site.publish(release("2026-04"), "2026-04-29")
    assert not take("2026-03").rebuilt
    site.archive(release("2026-03"), "2026-04-30")
    assert list(source().offers().months) == ["2026-04"]
    assert not take("2026-03").rebuilt


@pytest.mark.long
def test_news_is_the_current_release_then_missed_months_and_re_releases(site, source, take):
    offers = source().offers()
    assert (list(offers.months), offers.latest, offers.next_due) == (["2026-04"], "2026-04", date(2026, 5, 27))
    assert site.fetched_whole() == []
    take("2026-02")
    take("2026-04")
    assert list(source().offers().months) == ["2026-03"]
    take("2026-03")
    assert source().offers().months == {}
    site.publish(only(corrected(release("2026-04")), "ProviderInfo"), "2026-05-06")
    site.archive(only(corrected(release("2026-02")), "ProviderInfo"), "2026-03-06")
    assert list(source().offers().months) == ["2026-02", "2026-04"]
    site.requests.clear()
    assert take("2026-04").rebuilt
    assert site.fetched_whole() == ["NH_ProviderInfo_Apr2026.csv"]


def test_a_poor_line_changes_nothing(site, source):
    site.fail("metastore", 500, "page", (429, {"Retry-After": "0"}))
    site.fail(ARCHIVE, "drop", "truncate")
    site.fail("2026-02-25.zip", "page", "truncate", 500)
    assert len(source().fetch("2026-02").files) == 10


def test_a_site_that_is_down_is_not_a_month_without_a_release(site, source):
    site.fail("metastore", *[500] * 20)
    one = source()
    for month in ("2026-01", "2026-02"):
        with pytest.raises(DownloadError, match="HTTP 500"):
            one.fetch(month)
    assert len(site.requests) == 4


def test_a_lost_zip_fails_only_the_months_that_it_may_hold(site, source):
    site.fail("2026-04-02.zip", *[404] * 9)
    assert source().fetch("2026-02")
    with pytest.raises(DownloadError, match="HTTP 404"):
        source().fetch("2026-03")


def test_a_changed_metastore_is_named_and_leaves_the_archive_open(site, source):
    site.items[PROVIDER_DATASET] = {"files": []}
    with pytest.raises(DownloadError, match=r"not laid out as expected \(it has no 'distribution'"):
        source().latest()
    assert source().fetch("2026-02")


def test_reference_ids_and_relative_addresses_are_read(site, source):
    item = site.items[PROVIDER_DATASET]
    address = item["distribution"][0]["downloadURL"].removeprefix(site.url)
    item |= {"distribution": [{"identifier": "x", "data": {"downloadURL": address}}], "nextUpdateDate": ""}
    assert (source().offers().latest, source().offers().next_due) == ("2026-04", None)


def test_responses_recorded_from_cms_are_read(site, workspace, real_data):
    if not (recorded := real_data.parent / "cms").is_dir():
        pytest.skip("no recorded responses beside the real data")
    downloader = Downloader(workspace.settings, workspace.store)
    site.serve(ARCHIVE, (recorded / "api/archive_listing_2026-06.json").read_bytes())
    site.items = {i["identifier"]: i for i in json.loads((recorded / "api/metastore_items_2025-10.json").read_text())}
    known = csv.DictReader((recorded / "archive_zips.csv").read_text().splitlines())
    expected = [(row["zip_date"], row["url"]) for row in known if row["zip_date"] < "2026-07"]
    assert [(listed.released, listed.url) for listed in archive_listing(downloader, site.url).zips] == expected
    for dataset in DATASETS.keys() - {"284v-j9fz"}:
        listed = current_file(downloader, site.url, dataset)
        assert (listed.url[-11:], listed.released, listed.next_due) == ("Sep2025.csv", "2025-09-24", "2025-10-29")


QRP = "Quality_Reporting"
CURRENT_ZIP = "theme_nursing-homes_current.zip"


def names(stored):
    return set(stored.table("providers")["provider_name"])


@pytest.mark.parametrize("archived", [False, True])
def test_a_lagging_quarterly_table_is_used_and_named(site, source, archived):
    tables = lagging("2026-04", QRP, "2026-03")
    site.publish(tables, "2026-04-29")
    if archived:
        site.archive(tables, "2026-04-29")
        site.items.clear()
    else:
        assert list(source().offers().months) == ["2026-04"]
    assert source().latest() == "2026-04"
    fetched = source().fetch("2026-04")
    assert "Mar2026" in fetched.file("qrp_measures").name
    assert ["is of 2026-03" in note for note in fetched.notes] == [True]


@pytest.mark.long
def test_the_table_that_lagged_is_taken_when_it_comes(site, source, take):
    site.publish(lagging("2026-04", QRP, "2026-03"), "2026-04-29")
    take("2026-04")
    site.publish(only(release("2026-04"), QRP), "2026-05-04")
    assert list(source().offers().months) == ["2026-04"]
    fetched = source().fetch("2026-04")
    assert ("Apr2026" in fetched.file("qrp_measures").name, fetched.notes) == (True, ())


@pytest.mark.parametrize(
    ("listing", "name"), [("zip_current", CURRENT_ZIP), ("archive", "nursing-homes_2026-04-29.zip")]
)
def test_the_current_release_is_taken_as_its_zip(site, source, listing, name):
    getattr(site, listing)(release("2026-04"), "2026-04-29")
    assert [need.name for need in source().needs("2026-04")] == [name]
    assert len(source().fetch("2026-04").files) == 10
    assert site.fetched_whole() == [name]
    assert source().needs("2026-04") == []


def test_a_current_zip_of_the_month_before_or_a_damaged_one_gives_way_to_the_csvs(site, source):
    site.zip_current(release("2026-03"), "2026-04-29")
    assert len(source().needs("2026-04")) == 10
    site.zip_current(without_severity(release("2026-04")), "2026-04-29")
    assert len(source().fetch("2026-04").files) == 10
    assert "NH_HealthCitations_Apr2026.csv" in site.fetched_whole()


@pytest.mark.long
def test_a_table_that_the_zip_lacks_or_that_came_after_it_is_fetched_alone(site, source, take):
    site.zip_current(
        {name: table for name, table in release("2026-04").items() if "Cutpoints" not in name}, "2026-04-29"
    )
    take("2026-04")
    assert site.fetched_whole() == [CURRENT_ZIP, "NH_HlthInspecCutpointsState_Apr2026.csv"]
    assert source().offers().months == {}
    site.requests.clear()
    site.publish(only(corrected(release("2026-04")), "ProviderInfo"), "2026-04-29")
    assert list(source().offers().months) == ["2026-04"]
    assert names(take("2026-04").stored) == {"FICTIONAL HOME, CORRECTED"}
    assert site.fetched_whole() == ["NH_ProviderInfo_Apr2026.csv"]


def test_a_zip_that_is_rewritten_with_no_change_in_the_listing_is_noticed(site, source, take):
    take("2026-02")
    assert "2026-02" not in source().offers().months
    site.rewrite("2026-02-25", zipped(corrected(release("2026-02"))))
    assert "2026-02" in source().offers().months
    assert names(take("2026-02").stored) == {"FICTIONAL HOME, CORRECTED"}


def test_a_rewrite_shows_even_with_the_same_length_and_no_last_modified(site, source):
    def served(content):
        url = site.serve("/a.zip", zipped({"a.csv": content}))
        site.modified.clear()
        return source().downloader.served(url)

    one, other = served(b"1"), served(b"2")
    assert one != other and one.split()[0] == other.split()[0] and one == served(b"1")


@pytest.mark.parametrize("damage", ["cut off", "a column lost"])
def test_an_old_month_that_failed_is_offered_once_its_zip_is_mended(site, source, monkeypatch, damage):
    monkeypatch.setattr(refreshes, "_WATCHED_MONTHS", 0)
    whole = zipped(release("2026-02"))
    site.rewrite("2026-02-25", whole[:-500] if damage == "cut off" else zipped(without_severity(release("2026-02"))))
    assert list(source().offers().months) == ["2026-04"]
    with pytest.raises((DownloadError, InputError)):
        source().fetch("2026-02")
    site.requests.clear()
    before = within(20, source().offers).months.get("2026-02")
    assert site.fetched_whole() == []
    site.rewrite("2026-02-25", whole)
    assert within(20, source().offers).months["2026-02"] != before
    assert len(source().fetch("2026-02").files) == 10


@pytest.mark.long
def test_a_rated_old_month_is_looked_at_once_a_day(site, source, take, monkeypatch):
    monkeypatch.setattr(refreshes, "_WATCHED_MONTHS", 0)
    take("2026-02")
    source().offers()
    site.rewrite("2026-02-25", zipped(corrected(release("2026-02"))))
    assert list(source().offers().months) == ["2026-04"]
    tomorrow = time.time() + 24 * 3600
    monkeypatch.setattr(time, "time", lambda: tomorrow)
    assert list(source().offers().months) == ["2026-02", "2026-04"]


def test_an_old_month_that_the_operator_brought_is_left_alone(site, source, workspace, monkeypatch, tmp_path):
    monkeypatch.setattr(refreshes, "_WATCHED_MONTHS", 0)
    source().fetch("2026-02")
    build_month(workspace, write_folder(tmp_path / "mine", only(corrected(release("2026-02")), "ProviderInfo")))
    assert list(source().offers().months) == ["2026-04"]


def test_bad_entries_do_not_close_the_archive(site, source):
    site.zips[0]["date"] = ""
    site.zips[1] |= {"date": "", "url": site.serve("/undated.zip", zipped(release("2026-03")))}
    site.zips.append({"type": "theme", "url": None, "date": "2026-01-28"})
    assert set(days(source().fetch("2026-02")).values()) == {"2026-02-25"}
    assert len(source().fetch("2026-03").files) == 10
    assert "no type or address" in source().why_not("2026-02")


def test_one_passing_404_loses_no_table(site, source):
    site.fail("r5ix-sfxw", 404)
    site.fail("HealthCitations_Apr", 404)
    assert source().fetch("2026-04").file("citations")


def test_a_listing_shorter_than_its_count_is_no_proof_of_a_gap(site, source):
    site.serve(ARCHIVE, json.dumps({"data": site.zips[:1], "meta": {"total_items": 2, "total_pages": 1}}).encode())
    assert source().fetch("2026-02")
    with pytest.raises(DownloadError, match="gives 1 of the 2 entries") as caught:
        source().fetch("2026-03")
    assert caught.value.may_pass
    assert source().fetch("2026-05") is None


@pytest.mark.parametrize("rewritten", [False, True])
def test_a_zip_that_was_taken_without_the_servers_word_is_judged_by_its_length(site, source, rewritten):
    site.fail("2026-02-25.zip", 403)
    first = source().fetch("2026-02")
    if rewritten:
        site.rewrite("2026-02-25", zipped(corrected(release("2026-02"))))
    site.requests.clear()
    assert (source().fetch("2026-02") != first, len(site.fetched_whole())) == (rewritten, rewritten)


@pytest.mark.parametrize("failing", [None, ARCHIVE, "2026-02-25.zip"])
def test_a_look_is_complete_only_when_nothing_failed(site, source, failing):
    source().fetch("2026-02")
    if failing:
        site.fail(failing, *[403] * 9)
    offers = source().offers()
    assert (offers.is_complete, offers.faults, source().faults()) == (not failing, (), [])


def test_a_look_that_runs_out_of_time_is_not_complete(source, monkeypatch):
    def too_slow(*_, **__):
        raise OutOfTime

    monkeypatch.setattr(CmsSource, "_old_months_due", too_slow)
    offers = source().offers()
    assert list(offers.months) == ["2026-04"] and not offers.is_complete


def test_an_archive_with_no_zips_is_a_failure(data_dir):
    with StandIn() as site:
        site.publish(release("2026-04"), "2026-04-29")
        workspace = workspace_at(data_dir, CMS_URL=site.url, DOWNLOAD_BACKOFF_SECONDS="0")
        source = CmsSource(workspace.settings, workspace.store)
        with pytest.raises(DownloadError, match="lists no monthly zips"):
            source.fetch("2026-02")
        assert source.fetch("2026-04").files
