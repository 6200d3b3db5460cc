"""The tables of the Quality Incentive Program, in the order of its methodology."""

from typing import Any

import polars as pl
from polars import DataFrame

from fivestar_pipeline.engine.graph import Graph
from fivestar_pipeline.engine.results import External, Noted, Verdict, known
from fivestar_pipeline.qip import caveats, comparison, eligibility, mortality
from fivestar_pipeline.qip import result_tables as results
from fivestar_pipeline.qip.counties import match_counties
from fivestar_pipeline.qip.funding import is_national, pay_period
from fivestar_pipeline.qip.input_tables import NHSN_WEEKLY, QIP_INPUTS
from fivestar_pipeline.qip.inputs import PeriodReader
from fivestar_pipeline.qip.programme import Programme, load_programme
from fivestar_pipeline.qip.source import fetch_period, join_period
from fivestar_pipeline.reading.containers import Member
from fivestar_pipeline.store.records import QIP, Release
from fivestar_pipeline.words import counted
from fivestar_pipeline.workspace import Workspace

Files = list[Member]
QIP_PERIOD = Graph(
    QIP, "qip_release", lambda workspace, key: fetch_period(workspace.settings, workspace.store, key), join=join_period
)
QIP_PERIOD.files(**{f"{name}_files": name for name in QIP_INPUTS})


@QIP_PERIOD.rules
def qip_rules() -> External[Programme]:
    """The incentive program's figures and periods."""
    return External(load_programme().digest, load_programme)


@QIP_PERIOD.external()
def funding_options(release: Release) -> External[dict[str, float]]:
    return known(release.options)


@QIP_PERIOD.external()
def fictional(workspace: Workspace) -> External[bool]:
    return known(workspace.store.fictional)


@QIP_PERIOD.table(NHSN_WEEKLY, "qip", read_from="nhsn_weekly")
def nhsn_weekly(nhsn_weekly_files: Files, qip_rules: Programme, period: str) -> Noted[DataFrame]:
    reader = PeriodReader({"nhsn_weekly": nhsn_weekly_files}, qip_rules, period)
    return Noted(reader.nhsn_weekly(), reader.notes)


@QIP_PERIOD.table(results.COUNTY_RATES, "qip", read_from="county_cases")
def county_rates(
    county_cases_files: Files, county_population_files: Files, qip_rules: Programme, period: str
) -> Noted[DataFrame]:
    files = {"county_cases": county_cases_files, "county_population": county_population_files}
    reader = PeriodReader(files, qip_rules, period)
    return Noted(reader.county_rates(), reader.notes)


@QIP_PERIOD.value
def home_status(home_status_files: Files, qip_rules: Programme, period: str) -> Noted[DataFrame]:
    reader = PeriodReader({"home_status": home_status_files}, qip_rules, period)
    return Noted(reader.home_status(), reader.notes)


@QIP_PERIOD.value
def resident_shares(
    demographics_files: Files, nhsn_weekly: DataFrame, qip_rules: Programme, period: str
) -> Noted[DataFrame | None]:
    reader = PeriodReader({"demographics": demographics_files}, qip_rules, period)
    return Noted(reader.shares(nhsn_weekly), reader.notes)


@QIP_PERIOD.value
def reports(nhsn_weekly: DataFrame) -> eligibility.Reports:
    return eligibility.one_report_a_week(nhsn_weekly)


@QIP_PERIOD.value
def judged_homes(
    reports: eligibility.Reports, home_status: DataFrame, county_rates: DataFrame, qip_rules: Programme, period: str
) -> DataFrame:
    homes = eligibility.home_totals(reports.rows, qip_rules.period(period).weeks(), qip_rules.method)
    homes = match_counties(eligibility.with_status(homes, home_status), county_rates, qip_rules.counties)
    return eligibility.judge(homes, county_rates, qip_rules.method)


@QIP_PERIOD.table(results.QIP_UNMATCHED_HOMES, "qip")
def qip_unmatched_homes(judged_homes: DataFrame) -> DataFrame:
    return results.QIP_UNMATCHED_HOMES.conform(judged_homes.filter(pl.col("county_fips").is_null()))


@QIP_PERIOD.table(results.QIP_EXCLUSIONS, "qip")
def qip_exclusions(judged_homes: DataFrame) -> DataFrame:
    return eligibility.exclusions(judged_homes)


@QIP_PERIOD.value
def model_rows(
    judged_homes: DataFrame,
    reports: eligibility.Reports,
    resident_shares: DataFrame | None,
    qip_rules: Programme,
    period: str,
) -> DataFrame:
    return mortality.model_rows(judged_homes, reports.rows, qip_rules.window(period), resident_shares)


@QIP_PERIOD.table(results.QIP_MODEL, "qip", facts=["model"])
def qip_model(model_rows: DataFrame, resident_shares: DataFrame | None, qip_rules: Programme) -> Noted[DataFrame]:
    fit = mortality.fit_deaths(model_rows, qip_rules.model)
    return Noted(fit.coefficients, facts={"model": {"demographics": resident_shares is not None, **fit.summary}})


@QIP_PERIOD.table(results.QIP_SCORES, "qip")
def qip_scores(
    judged_homes: DataFrame, model_rows: DataFrame, qip_model: DataFrame, resident_shares: DataFrame | None
) -> DataFrame:
    return mortality.with_mortality(judged_homes, mortality.expected_deaths(model_rows, qip_model), resident_shares)


@QIP_PERIOD.table(results.QIP_PAYMENTS, "qip", facts=["funding"])
def qip_payments(
    qip_scores: DataFrame, funding_options: dict[str, float], qip_rules: Programme, period: str
) -> Noted[DataFrame]:
    payments, funding = pay_period(qip_scores, qip_rules, period, funding_options)
    return Noted(payments, facts={"funding": funding})


@QIP_PERIOD.table(results.QIP_HOME_COMPARISON, "qip")
def qip_home_comparison(
    qip_payments: DataFrame, hhs_payments_files: Files, qip_rules: Programme, period: str
) -> Noted[DataFrame]:
    reader = PeriodReader({"hhs_payments": hhs_payments_files}, qip_rules, period)
    return Noted(comparison.compare_homes(qip_payments, reader.hhs_payments()), reader.notes)


@QIP_PERIOD.table(results.QIP_COMPARISON, "qip", facts=["national"])
def qip_comparison(
    qip_payments: DataFrame, qip_home_comparison: DataFrame, fictional: bool, qip_rules: Programme, period: str
) -> Noted[DataFrame]:
    national = not fictional and is_national(qip_payments)
    counts = comparison.compare_counts(qip_payments, qip_rules.period(period), national, qip_home_comparison)
    return Noted(counts, facts={"national": national})


@QIP_PERIOD.summary
def summary(
    nhsn_weekly: DataFrame,
    reports: eligibility.Reports,
    county_rates: DataFrame,
    qip_unmatched_homes: DataFrame,
    home_status: DataFrame,
    qip_scores: DataFrame,
    model: dict[str, Any],
    national: bool,
    funding_options: dict[str, float],
) -> Noted[None]:
    notes = [
        *caveats.of_reports(nhsn_weekly, reports.repeated, qip_scores),
        *caveats.of_counties(county_rates, qip_unmatched_homes, qip_scores),
        *caveats.of_status(home_status, qip_scores),
        *caveats.of_model(model, qip_scores),
    ]
    if not national and not funding_options:
        notes.append(
            "These homes are not the nation's, yet they share the nation's total. "
            "Give --benchmark-rate or --budget for payments of a true size."
        )
    return Noted(None, notes)


@QIP_PERIOD.check(results.QIP_MODEL)
def fitted(model: dict[str, Any]) -> Verdict:
    """The mortality model has enough homes and deaths, and its estimates converge."""
    cause = model.get("not_fitted")
    return not cause, f"Not fitted: {cause}." if cause else "The estimates converged.", {}


@QIP_PERIOD.check(results.QIP_UNMATCHED_HOMES)
def counties_matched(qip_unmatched_homes: DataFrame) -> Verdict:
    """Every home's county is in the county files."""
    homes = qip_unmatched_homes.height
    return not homes, f"{counted(homes, 'home matches', 'homes match')} no county.", {"homes": homes}


@QIP_PERIOD.check(results.QIP_PAYMENTS)
def sums_to_budget(qip_payments: DataFrame, funding: dict[str, Any]) -> Verdict:
    """The payments sum to the budget, to the cent."""
    paid_cents = int((qip_payments["payment"] * 100).round().cast(pl.Int64).sum())
    budget_cents = round(funding["budget_dollars"] * 100)
    return paid_cents == budget_cents, f"${paid_cents / 100:,.2f} is paid of ${budget_cents / 100:,.2f}.", {}


QIP_PERIOD.describe(results.QIP_MODEL)(lambda qip_model, model: model | {"coefficients": qip_model.drop("position")})
QIP_PERIOD.describe(results.QIP_EXCLUSIONS)(lambda qip_exclusions: {"rules": qip_exclusions.drop("step")})
QIP_PERIOD.describe(results.QIP_PAYMENTS)(lambda funding: funding)
QIP_PERIOD.describe(results.QIP_COMPARISON)(lambda qip_comparison: {"counts": qip_comparison.drop("position")})
