"""The doctor against the stand-in for CMS's site."""

import json
from collections import Counter

import pytest

from fivestar_pipeline.doctor.site import site as examine_site
from fivestar_pipeline.reading.containers import HEAD_BYTES
from fivestar_pipeline.settings import Settings
from fivestar_pipeline.sources.cms.pbj_catalog import SERIES
from fivestar_pipeline.tables.record_files import DAILY_FILE
from fivestar_pipeline_tests.generator.record_files import daily_rows, write_daily
from fivestar_pipeline_tests.releases import edited, lagging, only, release
from fivestar_pipeline_tests.stand_in import ARCHIVE, StandIn


@pytest.fixture
def site():
    with StandIn() as site:
        site.publish(release("2026-04"), "2026-04-29")
        yield site


def said(site, level=None):
    findings = examine_site(Settings({"CMS_URL": site.url}))
    return [f"{each.level} {each.subject}: {each.text}" for each in findings if level in (None, each.level)]


def has(lines, start, *words):
    return any(line.startswith(start) and all(word in line for word in words) for line in lines)


def test_a_sound_site_has_no_fault_and_is_asked_once_for_first_rows(site, tmp_path):
    site.page_size = 2
    site.archive(only(release("2026-03"), "ProviderInfo"), "2026-03-25")
    site.archive(release("2026-04"), "2026-04-29")
    site.zip_current(release("2026-04"), "2026-04-29")
    daily = write_daily(tmp_path / "daily.csv", daily_rows("2025Q2")).read_bytes()
    file = {"temporal": "2025-04-01/2025-06-30", "downloadURL": site.serve("/daily.csv", daily)}
    site.serve(
        "/data.json", json.dumps({"dataset": [{"title": SERIES[DAILY_FILE][1], "distribution": [file]}]}).encode()
    )
    lines = said(site)
    assert {line.split(":")[0] for line in lines if not line.startswith("ok")} == {
        "warning pbj_employees",
    }, lines
    assert has(lines, "ok archive", "3 entries on 2 pages", "total_items is 3", "2 monthly zips")
    assert has(lines, "ok newest zip", "of 2026-04: 10 tables") and has(lines, "ok pbj_daily", "daily.csv")
    assert has(lines, "ok current zip", "of 2026-04: 10 tables")
    assert has(lines, "ok release", "all 15 rated measures")
    asked = Counter(request.path for request in site.requests if not request.path.endswith(".zip"))
    assert max(asked.values()) == 1 and site.fetched_whole() == ["data.json"]
    assert all(request.sent_bytes <= HEAD_BYTES for request in site.requests)


def test_it_names_what_is_new_and_what_is_lost(site):
    def providers(rows):
        return [
            {
                "Mood": "good",
                **{key: cell for key, cell in row.items() if key != "City/Town"},
                "QM Rating Footnote": "77",
            }
            for row in rows
        ]

    def renumbered(rows):
        return [{**row, "Measure Code": row["Measure Code"].replace("410", "499")} for row in rows]

    tables = edited(lagging("2026-04", "Claims", "2026-03"), "ProviderInfo", providers)
    tables = edited(tables, "HealthCitations", lambda rows: [{**rows[0], "Scope Severity Code": "Z"}, *rows[1:]])
    site.archive(release("2026-03"), "2026-03-25")
    site.publish(edited(tables, "MDS", renumbered), "2026-04-30")
    lines = said(site)
    assert has(lines, "warning providers", "New columns", "'Mood'")
    assert has(lines, "warning providers", "Lost columns", "'City/Town'")
    assert has(lines, "warning providers", "Unknown footnotes", "77")
    assert has(lines, "warning mds_measures", "Unknown measure codes: 499")
    assert has(lines, "warning release", "ls_falls (410)")
    assert has(lines, "warning release", "claims_measures is of 2026-03")
    assert has(lines, "warning citations", "leave out bad rows", "line 2")
    assert [line for line in lines if line.startswith("fault")] == []


def test_each_fault_is_told_and_stops_no_other_check(site):
    def without_severity(rows):
        return [{key: cell for key, cell in row.items() if key != "Scope Severity Code"} for row in rows]

    site.publish(edited(release("2026-04"), "HealthCitations", without_severity), "2026-04-30")
    site.fail("djen-97ju", 503)
    site.fail("Claims", "page")
    site.fail("xcdc-v8bm", 403)
    del site.items["qmdc-9999"]
    entry = {"type": "theme", "url": site.serve("/old.zip", b"PK\x03\x04" + bytes(200)), "date": "2026-01-01"}
    site.serve(ARCHIVE, json.dumps({"data": [entry], "meta": {"total_items": 9, "total_pages": 1}}).encode())
    lines = said(site)
    assert has(lines, "fault citations", "Scope Severity Code")
    assert has(lines, "fault mds_measures", "503") and has(lines, "fault claims_measures", "web page")
    assert has(lines, "fault state_averages", "403", "--source PATH") and has(lines, "fault intervals", "not listed")
    assert has(lines, "fault archive", "1 of the 9 entries") and has(lines, "fault archive", "old.zip is damaged")
    assert has(lines, "ok providers") and has(lines, "ok qrp_measures")


def test_a_site_that_does_not_answer_is_not_asked_a_dozen_times(site):
    site.fail("metastore", "drop", "drop")
    assert has(said(site, "fault"), "fault archive", "Not asked") and len(site.requests) == 2
