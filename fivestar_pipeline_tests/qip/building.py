"""Builds periods without Dagster, from files or from a few homes described by how they differ from a spotless one."""

from datetime import date
from types import SimpleNamespace

import polars as pl

from fivestar_pipeline.engine.build import Build
from fivestar_pipeline.engine.publish import update
from fivestar_pipeline.graphs.qip import QIP_PERIOD
from fivestar_pipeline.qip.input_tables import HOME_STATUS, NHSN_WEEKLY
from fivestar_pipeline.qip.programme import load_programme
from fivestar_pipeline.qip.result_tables import COUNTY_RATES
from fivestar_pipeline.qip.source import fetch_period
from fivestar_pipeline_tests.building import workspace_at

PROGRAMME = load_programme()
PERIODS = list(PROGRAMME.periods)
BEFORE_OCTOBER, FIRST_LEAD_IN, LAST_LEAD_IN = date(2020, 8, 16), date(2020, 8, 23), date(2020, 9, 27)
FIRST_WEEK, LAST_WEEK = date(2020, 10, 4), date(2020, 11, 1)


def build_period(folder, period, *sources, **settings):
    if sources:
        settings["SOURCE"] = "\n".join(map(str, sources))
    workspace = workspace_at(folder, **settings)
    return update(workspace, QIP_PERIOD, period, fetch_period(workspace.settings, workspace.store, period)).stored


def weeks_of(ccn="010001", changes=None, period="2020-10"):
    """A home of 100 residents with no cases. `changes` has other answers for some weeks, or None for no row."""
    spotless = {"ccn": ccn, "state": "AL", "county": "Elm", "submitted": True, "passed_checks": True}
    spotless |= {"admissions": 0, "infections": 0, "deaths": 0, "occupied_beds": 100, "able_to_test": True}
    differences = {week: (changes or {}).get(week, {}) for week in PROGRAMME.window(period)}
    return [{**spotless, "week_ending": week, **other} for week, other in differences.items() if other is not None]


def scored(reports, rate=0.01, status=(), shares=None, period="2020-10"):
    return score(
        NHSN_WEEKLY.completed(pl.DataFrame(reports, infer_schema_length=None)),
        COUNTY_RATES.completed(
            pl.DataFrame([{"county_fips": "01001", "county": "Elm County", "state": "AL", "county_rate": rate}])
        ),
        HOME_STATUS.completed(pl.DataFrame(list(status))) if status else HOME_STATUS.empty(),
        shares,
        period,
    )


def score(nhsn_weekly, county_rates, home_status, resident_shares, period):
    """The steps of a period, from these tables on."""
    tables = {"nhsn_weekly": nhsn_weekly, "county_rates": county_rates, "home_status": home_status}
    known = Build(QIP_PERIOD, period, {**tables, "resident_shares": resident_shares, "qip_rules": PROGRAMME})
    return SimpleNamespace(
        homes=known["qip_scores"],
        exclusions=known["qip_exclusions"],
        fit=SimpleNamespace(coefficients=known["qip_model"], summary=known["model"]),
        repeated_reports=known["reports"].repeated,
    )


def cents(payments):
    return sum(round(payment * 100) for payment in payments["payment"])


def warned(stored, words):
    return any(words in warning for warning in stored.manifest.warnings)
