from types import SimpleNamespace
from xml.etree import ElementTree

import polars as pl
import pytest

from fivestar_pipeline import api

from ..cli.test_years import years
from ..worked import edition
from .test_in_chromium import visit

pytestmark = [pytest.mark.e2e, pytest.mark.filterwarnings("ignore::UserWarning")]


def saved(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    return download.value.path()


@pytest.mark.parametrize(
    ("store", "first", "last"),
    [
        (years, "2019-06", "2025-05"),
        (years, "2025-04", "2025-05"),
        (lambda: edition("2026-04").workspace, "2026-03", "2026-04"),
    ],
)
def test_the_page_s_workbook_has_the_command_s_figures(opened, store, first, last):
    page = opened(SimpleNamespace(workspace=store()), width=375)
    for by in ("chain", "state", "ownership"):
        visit(page, f"compare/{first}/{last}/{by}/inspection")
        ours = api.compare(first, last, by=by, data_dir=store().settings.data_dir).filter(rating="inspection")
        sheet = pl.read_excel(saved(page, "Download spreadsheet")).head(ours.height)
        figures = sheet.select(pl.nth(0), pl.exclude(sheet.columns[0]).cast(pl.Float64).round(6))
        assert set(figures.rows()) == set(ours.drop("rating").select(pl.nth(range(sheet.width))).rows())
        assert ("The method changed" in page.inner_text("main")) == (first != "2025-04")
        assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_the_chart_is_saved_as_a_picture_that_names_its_source(opened):
    page = opened(SimpleNamespace(workspace=years()))
    visit(page, "compare/2019-06/2025-05/ownership/overall/Non%20profit")
    picture = ElementTree.parse(saved(page, "Download chart")).getroot()
    words = " ".join(picture.itertext())
    assert (
        picture.tag == "{http://www.w3.org/2000/svg}svg" and "Source: CMS" in words and "Non profit: overall" in words
    )
    assert pl.read_excel(saved(page, "Download its numbers")).head(3)["Homes"].to_list() == [1, 0, 1]


def test_a_home_stands_beside_the_ten_nearest(opened):
    month = edition("2026-04")
    homes = month.table("home_traits").with_columns(pl.col("latitude", "longitude").radians())
    home, north, east = homes.row(0, named=True), pl.col("latitude"), pl.col("longitude")
    cosine = north.sin() * pl.lit(home["latitude"]).sin()
    cosine += north.cos() * pl.lit(home["latitude"]).cos() * (east - home["longitude"]).cos()
    page = opened(month)
    visit(page, f"home/{home['ccn']}")
    links = page.locator("section", has_text="The nearest homes").locator("a").all()
    assert [link.get_attribute("href")[-6:] for link in links] == homes.sort(-cosine)["ccn"][1:11].to_list()
