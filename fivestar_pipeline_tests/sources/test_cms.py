import csv
import json
from datetime import date

import pytest

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.pipeline.month import MONTH
from fivestar_pipeline.pipeline.product import update
from fivestar_pipeline.sources.cms import CmsSource
from fivestar_pipeline.sources.cms_catalog import DATASETS, PROVIDER_DATASET, archive_zips, current_file
from fivestar_pipeline.sources.download import Downloader, DownloadError
from fivestar_pipeline_tests.building import workspace_at
from fivestar_pipeline_tests.releases import corrected, only, release, without_severity
from fivestar_pipeline_tests.stand_in import ARCHIVE, StandIn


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
    assert list(days(source().fetch("2026-04")).values()) == ["2026-04-29"] * 8
    assert not any(ARCHIVE in request.path for request in site.requests)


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
    assert [request.path for request in site.requests if request.path in site.files] == []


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
    assert list(released.values()) == ["2026-02-25"] * 7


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
    assert "2026-04" not in source().news().months
    assert site.fetched_whole() == []
    site.publish(release("2026-04"), "2026-04-29")
    assert len(source().fetch("2026-04").files) == 8


def test_a_release_that_stays_mixed_is_taken_from_the_archive(site, source):
    site.publish(only(release("2026-03"), "Cutpoints"), "2026-03-25")
    site.archive(release("2026-04"), "2026-05-02")
    assert source().latest() == "2026-04"
    assert list(source().news().months) == ["2026-04"]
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
    assert list(source().news().months) == ["2026-04"]
    assert not take("2026-03").rebuilt


def test_news_is_the_current_release_then_missed_months_and_re_releases(site, source, take):
    news = source().news()
    assert (list(news.months), news.latest, news.next_due) == (["2026-04"], "2026-04", date(2026, 5, 27))
    assert site.fetched_whole() == []
    take("2026-02")
    take("2026-04")
    assert list(source().news().months) == ["2026-03"]
    take("2026-03")
    assert source().news().months == {}
    site.publish(only(corrected(release("2026-04")), "ProviderInfo"), "2026-05-06")
    site.archive(only(corrected(release("2026-02")), "ProviderInfo"), "2026-03-06")
    assert list(source().news().months) == ["2026-02", "2026-04"]
    site.requests.clear()
    assert take("2026-04").rebuilt
    assert site.fetched_whole() == ["NH_ProviderInfo_Apr2026.csv"]


def test_a_poor_line_changes_nothing(site, source):
    site.fail("metastore", 500, "page", (429, {"Retry-After": "0"}))
    site.fail(ARCHIVE, "drop", "truncate")
    site.fail("2026-02-25.zip", "page", "truncate", 500)
    assert len(source().fetch("2026-02").files) == 8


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
    assert (source().news().latest, source().news().next_due) == ("2026-04", None)


def test_responses_recorded_from_cms_are_read(site, workspace, real_data):
    if not (recorded := real_data.parent / "cms").is_dir():
        pytest.skip("no recorded responses beside the real data")
    downloader = Downloader(workspace.settings, workspace.store)
    site.serve(ARCHIVE, (recorded / "api/archive_listing_2026-06.json").read_bytes())
    site.items = {i["identifier"]: i for i in json.loads((recorded / "api/metastore_items_2025-10.json").read_text())}
    known = csv.DictReader((recorded / "archive_zips.csv").read_text().splitlines())
    expected = [(row["zip_date"], row["url"]) for row in known if row["zip_date"] < "2026-07"]
    assert [(listed.released, listed.url) for listed in archive_zips(downloader, site.url)] == expected
    for dataset in DATASETS:
        listed = current_file(downloader, site.url, dataset)
        assert (listed.url[-11:], listed.released, listed.next_due) == ("Sep2025.csv", "2025-09-24", date(2025, 10, 29))
