"""Scores one period, in the methodology's order."""

from dataclasses import dataclass

import polars as pl

from fivestar_pipeline.qip.counties import match_counties
from fivestar_pipeline.qip.eligibility import exclusions, home_totals, judge, one_report_a_week, with_status
from fivestar_pipeline.qip.mortality import Fit, fit_deaths, model_rows
from fivestar_pipeline.qip.programme import Programme
from fivestar_pipeline.tables.qip_results import QIP_SCORES, QIP_UNMATCHED_HOMES


@dataclass(frozen=True)
class PeriodInputs:
    nhsn_weekly: pl.DataFrame
    """The weeks of the exposure window."""
    county_rates: pl.DataFrame
    home_status: pl.DataFrame
    """The rows that bear on the period."""
    shares: pl.DataFrame | None
    """None when no demographics were supplied, which is not the same as a home having none."""


@dataclass(frozen=True)
class Scores:
    homes: pl.DataFrame
    exclusions: pl.DataFrame
    unmatched: pl.DataFrame
    fit: Fit
    repeated_reports: int


def score(inputs: PeriodInputs, programme: Programme, period: str) -> Scores:
    method, shares = programme.method, inputs.shares
    reports = one_report_a_week(inputs.nhsn_weekly)
    homes = home_totals(reports.rows, programme.period(period).weeks(), method)
    homes = with_status(homes, inputs.home_status)
    homes = match_counties(homes, inputs.county_rates, programme.counties)
    judged = judge(homes, inputs.county_rates, method)
    fit = fit_deaths(model_rows(judged, reports.rows, programme.window(period), shares), programme.model)
    scored = judged.join(fit.expected, on="ccn", how="left").with_columns(
        mortality_score=pl.col("expected_deaths") - pl.col("deaths"),
        no_mds_data=pl.lit(False) if shares is None else ~pl.col("ccn").is_in(shares["ccn"].implode()),
    )
    unmatched = QIP_UNMATCHED_HOMES.conform(judged.filter(pl.col("county_fips").is_null()))
    return Scores(QIP_SCORES.conform(scored), exclusions(judged), unmatched, fit, reports.repeated)
