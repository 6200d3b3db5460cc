"""The command, and the job as the UI launches it."""

import dagster as dg
import pytest

from fivestar_pipeline.definitions import defs
from fivestar_pipeline.store.records import QIP
from fivestar_pipeline_tests.building import workspace_at
from fivestar_pipeline_tests.generator.qip import SUNDAYS, simulate, write_nhsn, write_usafacts

from .building import cents


def launch(data_dir, source, period, **settings):
    config = {"source": str(source), "data_dir": str(data_dir), "settings": settings}
    return defs.resolve_job_def("qip_period").execute_in_process(
        {"resources": {"fivestar": {"config": config}}},
        instance=dg.DagsterInstance.ephemeral(),
        partition_key=period,
        raise_on_error=False,
    )


@pytest.mark.usefixtures("shared_tables")
def test_the_command_pays_the_sample_and_says_how(fivestar, data_dir, monkeypatch):
    monkeypatch.setenv("FIVESTAR_QIP_BUDGET", "5")
    command = ("qip", "--source", "sample", "--period", "2020-10", "--benchmark-rate", "1000")
    first = fivestar(*command, "--details")
    assert first.code == 0, first.err
    for words in ("FICTIONAL", "the benchmark rate given", "$1,000.00 per infection", "weekly shares and demographics"):
        assert words in first.out
    payments = workspace_at(data_dir, SOURCE="sample").store.require(QIP, "2020-10").table("qip_payments")
    assert cents(payments) == round(100_000 * payments.filter("eligible")["infection_score"].sum())
    again = fivestar(*command).out
    assert "unchanged since the last run" in again and "Paid: $" in again and "deviance" not in again


def test_the_command_refuses_in_words(fivestar):
    unknown = fivestar("qip", "--period", "2021-01")
    assert unknown.code == 1
    assert "Choose 2020-09, 2020-10, 2020-11, 2020-12, aggregate" in unknown.err
    assert fivestar("qip", "--period", "2020-10", "--budget", "1", "--benchmark-rate", "1").code == 2


@pytest.mark.usefixtures("shared_tables")
def test_a_launched_run_takes_a_budget_and_shows_the_model(data_dir):
    result = launch(data_dir, "sample", "aggregate", QIP_BUDGET="250000")
    assert result.success
    shown = {
        event.asset_key.path[-1]: event.materialization.metadata for event in result.get_asset_materialization_events()
    }
    assert shown["qip_payments"]["paid_dollars"].value == 250_000
    assert "admissions_week_23" in [row.data["variable"] for row in shown["qip_model"]["coefficients"].records]
    assert shown["qip_model"]["deviance"].value < shown["qip_model"]["null_deviance"].value
    checks = {check.check_name: check.passed for check in result.get_asset_check_evaluations()}
    assert checks == {"schema": True, "fitted": True, "sums_to_budget": True, "counties_matched": False}


def test_missing_weeks_fail_the_schema_check_and_write_nothing(data_dir, tmp_path, workspace):
    autumn = simulate(3, seed=1, counties_per_state=1)
    write_usafacts(tmp_path / "in", autumn.counties)
    write_nhsn(tmp_path / "in" / "nhsn.csv", [row for row in autumn.reports if row["week"] < SUNDAYS[-1]])
    result = launch(data_dir, tmp_path / "in", "2020-12")
    (check,) = (check for check in result.get_asset_check_evaluations() if not check.passed)
    assert (result.success, check.asset_key.path[-1], check.passed) == (False, "nhsn_weekly", False)
    assert "week ending 2020-12-27" in check.description
    assert workspace.store.keys(QIP) == []
