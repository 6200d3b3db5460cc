"""Eight years of one whole state. Each figure is a floor."""

import csv
from itertools import pairwise

import polars as pl
import pytest

from fivestar_pipeline.agreement.floors import agreement_verdict
from fivestar_pipeline.report.writing import write_report
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline_tests.building import build_month, workspace_at
from fivestar_pipeline_tests.real import first_day
from fivestar_pipeline_tests.real.agreement_page import CHART, PAGE, by_year, chart, with_table, years_table
from fivestar_pipeline_tests.real.sets import alaska, every_month
from fivestar_pipeline_tests.releases import write_folder
from fivestar_pipeline_tests.report.test_report import parts
from fivestar_pipeline_tests.stand_in import StandIn

pytestmark = pytest.mark.long


def totals(workspace):
    stages = every_month(workspace, "reconciliation").group_by("stage").agg(pl.sum("agreeing", "compared"))
    return {stage: (agreeing, compared) for stage, agreeing, compared in stages.rows()}


def as_cms_wrote(path):
    """Read with no code of ours."""
    with path.open(newline="", encoding="utf-8-sig") as file:
        for cells in csv.DictReader(file):
            row = {header.lower().replace("_", " "): cell for header, cell in cells.items()}
            beds = row.get("bedcert") or row.get("number of certified beds")
            figures = (int(cell) if cell else None for cell in (row["overall rating"], beds))
            yield (path.stem[-7:], next(iter(row.values())).zfill(6), *figures)


def assert_the_moves_are_cms_s(workspace):
    stars = every_month(workspace, "published_ratings").select("month", "ccn", "^.*_stars$")
    stars = stars.unpivot(index=["month", "ccn"], variable_name="rating").with_columns(
        pl.col("rating").str.strip_suffix("_stars")
    )
    months = workspace.store.keys(MONTHLY)
    before = stars.with_columns(pl.col("month").replace_strict(dict(pairwise(months)), default=None))
    theirs = before.join(stars, on=["month", "ccn", "rating"]).filter(pl.col("value").ne_missing(pl.col("value_right")))
    ours = every_month(workspace, "rating_changes").filter(~pl.col("cause").is_in(["opened", "closed"]))
    assert set(ours["month", "ccn", "rating", "stars_before", "stars_after"].rows()) == set(theirs.rows()) != set()


def test_a_backfill_that_starts_with_no_history_tells_only_of_cms_s_moves(real_data, workspace, tmp_path):
    for path in sorted((real_data / "ak-history").glob("*2025-0[2-7]*.csv")):
        build_month(workspace, path)
    assert_the_moves_are_cms_s(workspace)
    assert every_month(workspace, "differences")["month"].to_list() == ["2025-02"] * 2
    history = pl.DataFrame(parts(write_report(workspace, None, tmp_path / "report.html"))["AK"]["tables"]["history"])
    cms = every_month(workspace, "published_ratings").group_by("ccn", maintain_order=True).agg("overall_stars")
    assert dict(history["ccn", "overall"].rows()) == dict(cms.rows())


def first_day_gives_the_folders_tables(paths, fivestar, workspace, monkeypatch, tmp_path):
    releases = first_day.releases_of(paths)
    first, *_, latest = releases
    with StandIn() as site:
        monkeypatch.setenv("FIVESTAR_CMS_URL", site.url)
        monkeypatch.setenv("FIVESTAR_DOWNLOAD_BACKOFF_SECONDS", "0")
        damaged = first_day.serve(site, releases)
        result = fivestar("backfill", "--from", first, "--to", latest, "--records", "none")
        assert result.code == 1 and f"{len(paths) - 2} rated" in result.out and damaged in result.err, result.out
        first_day.move_on(site, releases, damaged)
        run, ticks_cut_short = first_day.follow_the_sensor(workspace.settings)
        assert sorted(run) == [damaged, latest] and ticks_cut_short
        assert not any("data.json" in request.path for request in site.requests)

    from_folder = workspace_at(tmp_path / "from the folder")
    for month, files in releases.items():
        expected = build_month(from_folder, write_folder(tmp_path / "folder" / month, files))
        stored = workspace.store.require(MONTHLY, month)
        assert stored.manifest.tables == expected.manifest.tables, month
    assert stored.table("set_aside_rows").height == 1 and stored.table("qrp_measures").height
    assert any("does not change monthly" in warning for warning in stored.manifest.warnings)


def test_one_backfill_and_the_sensor_rate_all_93_months(real_data, fivestar, workspace, monkeypatch, tmp_path):
    paths = sorted((real_data / "ak-history").glob("*.csv"))
    first_day_gives_the_folders_tables(paths, fivestar, workspace, monkeypatch, tmp_path)
    months = workspace.store.keys(MONTHLY)
    assert len(months) == 93 and "2018-02" in months
    assert fivestar("export", "panel", "--from", "2018-01", "--output", tmp_path / "panel.parquet").code == 0
    panel = pl.read_parquet(tmp_path / "panel.parquet").select("month", "ccn", "cms_overall_stars", "beds")
    assert sorted(panel.rows()) == sorted(row for path in paths for row in as_cms_wrote(path))
    stages = totals(workspace)
    for stage, most_misses in (("inspection_score", 0), ("inspection_stars", 5), ("staffing_stars", 7)):
        agreeing, compared = stages[stage]
        assert compared > 1476 and compared - agreeing <= most_misses, (stage, agreeing, compared)


# One test, since each worker that ran a part would build the 92 months again.
def test_without_february_2018_the_floors_hold_and_the_docs_are_current(real_data):
    workspace = alaska(real_data)
    stages = totals(workspace)
    assert stages["inspection_score"] == (1750, 1750)
    assert stages["overall_rule"] == (1748, 1748)
    for stage, floor, out_of in (("inspection_stars", 1745, 1750), ("staffing_stars", 1469, 1476)):
        assert floor <= stages[stage][0] <= stages[stage][1] <= out_of, (stage, stages[stage])

    assert_the_moves_are_cms_s(workspace)
    found = every_month(workspace, "differences")
    assert found["rule_in_question"].count() == 0
    months = every_month(workspace, "reconciliation").partition_by("month")
    assert [agreement_verdict(month)[0] for month in months] == [True] * 92

    page, years = PAGE.read_text(encoding="utf-8"), by_year(workspace)
    assert [ccn for ccn in found["ccn"].unique() if ccn not in page] == [], "list each miss in docs/method/agreement.md"
    assert page == with_table(page, "years", years_table(years)), "run `make agreement`"
    assert CHART.read_text(encoding="utf-8") == chart(years), "run `make agreement`"
