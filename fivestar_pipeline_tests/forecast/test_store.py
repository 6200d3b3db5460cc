"""A forecast among the months and quarters that come and go around it."""

import polars as pl
import pytest

from fivestar_pipeline import api
from fivestar_pipeline.engine.publish import settle, update
from fivestar_pipeline.engine.verify import verify
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.graphs import GRAPHS
from fivestar_pipeline.graphs.forecast import FORECAST
from fivestar_pipeline.report.writing import write_report
from fivestar_pipeline.store.records import FORECASTS, MONTHLY, QUARTERLY

from ..building import build_month
from ..building_quarters import build_quarter
from ..generator import generate, write_pbj_daily

pytestmark = pytest.mark.long
QUARTER, HOMES, SEED = "2025Q4", 30, 3


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forecast")
    months = generate(folder, months=["2026-02", "2026-03", "2026-04"], homes=HOMES, seed=SEED, pbj_quarter=QUARTER)
    daily = write_pbj_daily(folder / "daily.csv", quarter=QUARTER, homes=HOMES, seed=SEED)
    rows = pl.read_csv(daily, infer_schema=False, encoding="cp1252")
    rows.filter(pl.col("WorkDate") < "20251115").write_csv(folder / "so_far.csv")
    return {key: month.path for key, month in months.items()} | {"daily": daily, "so_far": folder / "so_far.csv"}


def versions(workspace):
    return [workspace.store.require(MONTHLY, key).manifest.version for key in workspace.store.keys(MONTHLY)]


def test_it_follows_its_quarter_until_the_real_refresh_and_is_then_final(workspace, files, fivestar):
    def table(name):
        return api.table(name, quarter=QUARTER, data_dir=workspace.settings.data_dir)

    build_month(workspace, files["2026-02"])
    build_quarter(workspace, QUARTER, files["daily"])
    with pytest.raises(FivestarError, match="Make one with `fivestar forecast --quarter 2025Q4`"):
        table("forecast")
    worked_out = api.forecast(QUARTER, data_dir=workspace.settings.data_dir)
    write_report(workspace)
    update(workspace, FORECAST, QUARTER, FORECAST.fetch(workspace, QUARTER))
    assert table("forecast").equals(worked_out) and table("forecast_scores").is_empty()
    assert workspace.outdated_reports() == ["2026-02"]

    build_quarter(workspace, QUARTER, files["so_far"])
    early = table("forecast")
    assert set(early["days_remaining"]) == {47}
    build_month(workspace, files["2026-03"])
    build_month(workspace, files["2026-04"])
    build_quarter(workspace, QUARTER, files["daily"])
    assert all(finding.mended for finding in verify(workspace, [FORECAST], mend=True, rebuild_all=True))
    scores = table("forecast_scores")
    assert table("forecast").equals(early) and not any(list(settle(workspace, graph)) for graph in GRAPHS)
    assert scores.select("from_month", "scored_month", "in_advance").unique().rows() == [("2026-02", "2026-04", True)]
    assert "stands as it was" in fivestar("forecast", "--quarter", QUARTER, "--month", "2026-03").err
    assert set(api.forecast(QUARTER, "2026-03", data_dir=workspace.settings.data_dir)["days_remaining"]) == {0}

    stored = workspace.store.require(FORECASTS, QUARTER)
    stored.files.write(stored.file_key("forecast"), b"damaged")
    findings = verify(workspace, GRAPHS, mend=True, rebuild_all=False)
    assert [(finding.mended, "report" in str(finding)) for finding in findings] == [(True, False), (True, True)]
    assert table("forecast").equals(worked_out) and not table("forecast_scores")["in_advance"].any()


def test_the_command_changes_no_month_and_never_starts_from_the_answer(workspace, files, fivestar, tmp_path):
    command = ("forecast", "--quarter", QUARTER, "--source", files["daily"])
    build_month(workspace, files["2026-04"])
    assert "starts from a month before 2026-04" in fivestar(*command).err
    month = build_month(workspace, files["2026-03"])
    assert "2026-04 is not before the month that first uses 2025Q4" in fivestar(*command, "--month", "2026-04").err
    before, result = versions(workspace), fivestar(*command)
    assert result.code == 0 and "FORECAST for 2026-04, from 2026-03" in result.out, result.err
    assert "made after that month was stored" in result.out and "2025Q4 is not stored" in result.err
    assert versions(workspace) == before and workspace.store.keys(QUARTERLY) == []

    ccn = month.table("rating_snapshot").filter(qm_basis="records")["ccn"][0]
    (counts := tmp_path / "counts.csv").write_text(f"ccn,measure,value\n{ccn},ls_falls,0\n")
    assert fivestar("forecast", "--quarter", QUARTER, "--source", counts).code == 0
    exported = pl.read_csv(fivestar("export", "forecast", "--quarter", QUARTER).out.encode(), infer_schema=False)
    assert exported.filter(qm_part="new")["ccn"].to_list() == [ccn] and exported.height > HOMES / 2
