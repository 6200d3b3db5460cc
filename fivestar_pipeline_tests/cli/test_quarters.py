"""`fivestar run --quarter`, quarters in a backfill, and the schedule."""

import dagster as dg
import pytest

from fivestar_pipeline.cli.quarters import backfill_quarters
from fivestar_pipeline.cli.running import Runner
from fivestar_pipeline.definitions import defs
from fivestar_pipeline.orchestration.resources import Fivestar
from fivestar_pipeline.store.records import QUARTERLY
from fivestar_pipeline.workspace import Workspace

from ..building_quarters import build_quarter
from ..generator.record_files import HOME, daily_rows, six_quarters, write_assessments, write_daily, write_six_quarters

Q = "2025Q2"


@pytest.mark.long
def test_one_run_takes_six_quarters_and_assessments_from_two_sources(fivestar, workspace, data_dir, tmp_path):
    source = write_six_quarters(tmp_path / "source", Q)
    for quarter in six_quarters(Q)[:4]:
        build_quarter(workspace, quarter, source)
    rows = [[HOME, f"PSEUDONYM{n}", 99, "", "", day, "PA1"] for n in range(8) for day in ("20241001", "20250401")]
    arguments = ("run", "--quarter", Q, "--source", source, "--source", write_assessments(tmp_path / "mds.csv", rows))
    result = fivestar(*arguments, "--details")
    lines = [" ".join(line.split()) for line in result.out.splitlines()]
    assert result.code == 0, result.err
    assert {"Nurse hours per resident day 1 5.00000", "Nurse turnover, % 1 20.00000"} <= set(lines)
    assert "2025Q1, for turnover: built" in result.err
    assert workspace.store.require(QUARTERLY, "2025Q1").table("staffing_levels")["census_source"].item() == "pbj"
    outside_raw = [path for path in data_dir.rglob("*") if path.is_file() and path.parts[-3] != "raw"]
    assert not any(b"PSEUDONYM" in path.read_bytes() for path in outside_raw)
    assert "unchanged" in fivestar(*arguments).out


def test_a_quarter_that_the_source_lacks(fivestar, tmp_path):
    result = fivestar("run", "--quarter", "2024Q1", "--source", write_daily(tmp_path / "a.csv", daily_rows(Q)))
    assert result.code and "no records of 2024Q1. It has 2025Q2" in result.err


def test_a_bad_quarter_fails_alone_in_a_backfill(workspace, tmp_path):
    write_daily(tmp_path / "source" / "a.csv", daily_rows("2025Q1", Hrs_RN=-1))
    write_daily(tmp_path / "source" / "b.csv", daily_rows("2023Q1") + daily_rows(Q))
    settings = workspace.settings.with_values(SOURCE=str(tmp_path / "source"))
    rows = list(backfill_quarters(Runner(Workspace(settings)), "2025-09", "2025-10"))
    assert [row[:2] for row in rows] == [("2025Q1", "failed"), (Q, "built")]
    assert "below 0" in rows[0][2] and "Nothing was written for 2025Q1" in rows[0][2]
    assert workspace.store.keys(QUARTERLY) == [Q]


def test_the_schedule_asks_for_the_newest_quarter_and_those_that_turnover_lacks(workspace, data_dir, tmp_path):
    source = write_six_quarters(tmp_path / "source", Q)
    build_quarter(workspace, "2024Q2", source)

    def tick(path):
        resources = {"fivestar": Fivestar(source=str(path), data_dir=str(data_dir))}
        with dg.build_schedule_context(resources=resources, repository_def=defs.get_repository_def()) as context:
            return defs.resolve_schedule_def("quarterly_schedule").evaluate_tick(context)

    requests = tick(source).run_requests
    assert [request.partition_key for request in requests] == [q for q in six_quarters(Q) if q != "2024Q2"]
    assert dg.validate_run_config(defs.resolve_job_def("quarterly_records"), requests[0].run_config)
    assert "no such file or folder" in tick(tmp_path / "none").skip_message
