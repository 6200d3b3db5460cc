from types import SimpleNamespace

import polars as pl
import pytest

from fivestar_pipeline.reading.home_list import read_home_list

from ..watch.months import LIST, march_and_april

pytestmark = pytest.mark.e2e


@pytest.fixture
def page(opened, tmp_path):
    (path := tmp_path / "mine.csv").write_text(LIST)
    return opened(SimpleNamespace(workspace=march_and_april()), homes=read_home_list(path))


def rows(page, section):
    return [
        " ".join(text.split()) for text in page.locator(".by-date tbody").nth(section).locator("tr").all_inner_texts()
    ]


def test_the_list_s_report_has_the_watch_and_a_group_s_page_its_own_rows(page):
    changed, coming = rows(page, 0), rows(page, 1)
    assert (len(changed), len(coming)) == (7, 6)
    assert changed[1] == "Apr 2026 CLOSING 015005 · AL No longer listed"
    assert "=ÉLM <!channel> @everyone" in changed[0] and "▼ Overall: from 4 to 3" in changed[0]
    assert coming[0].startswith("Mar 31, 2026 STEADY & SONS 015002 · AL Standard survey overdue")
    page.get_by_role("link", name="Coast").first.click()
    page.get_by_role("heading", name="Coast").wait_for()
    assert len(rows(page, 0)) == len(rows(page, 1)) == 1 and "Sep 10, 2026" in rows(page, 1)[0]


def test_it_downloads_as_a_spreadsheet(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Download these dates").click()
    sheet = pl.read_excel(download.value.path().read_bytes())
    assert sheet.height == 13 and sheet["CCN"][1] == "015001" and sheet["Home"][1].startswith("=ÉLM")
