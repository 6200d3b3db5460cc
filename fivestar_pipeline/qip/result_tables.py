"""The tables that are made for each period of the Quality Incentive Program."""

from dataclasses import replace

from fivestar_pipeline.qip.input_tables import COUNTY_FIPS, HHS_PAYMENTS, NHSN_WEEKLY
from fivestar_pipeline.tables.declaration import Column, Table
from fivestar_pipeline.tables.identity import HOME, HOME_NAME, HOME_STATE, count
from fivestar_pipeline.tables.kinds import CODE, FLAG, INTEGER, NUMBER, TEXT

_FIPS = replace(
    COUNTY_FIPS, kind=CODE, minimum=None, maximum=None, description="The county's FIPS code: 5 characters of text."
)
_RATE = Column("county_rate", NUMBER, "The county's cases per resident and week; null when it is not known.")
_IDENTITY = (HOME, HOME_NAME, HOME_STATE)
_VERDICT = (
    Column("eligible", FLAG, "It meets every rule and passes both gateways, and so is paid."),
    Column("reason", CODE, "The first rule that it fails; null when it is eligible. `qip_exclusions` explains each."),
    Column("passes_infection_gate", FLAG, "It meets every rule before the gateways, and its score is above 0."),
    Column("infection_score", NUMBER, "Expected less observed infections; null when it fails an earlier rule."),
    Column("mortality_score", NUMBER, "Expected less observed deaths; null when it is not in a fitted model."),
    Column("no_mds_data", FLAG, "Demographics were supplied, but none for this home."),
)

COUNTY_RATES = Table(
    "county_rates",
    "Each county's infection rate in the period.",
    (
        _FIPS,
        Column("county", TEXT, "The county's name."),
        replace(HOME_STATE, nullable=True),
        Column("population", INTEGER, "Its residents."),
        Column("cases", NUMBER, "Its new cases in the period; null when only rates were given."),
        _RATE,
        Column("corrected", FLAG, "Its count fell in some week of the period."),
    ),
    key=("county_fips",),
)

QIP_SCORES = Table(
    "qip_scores",
    "Each home's eligibility and its two scores, with the steps to them.",
    (
        *_IDENTITY,
        *_VERDICT,
        Column("all_reasons", TEXT, "Every rule that it fails, with commas between."),
        NHSN_WEEKLY["county"],
        _FIPS,
        Column("county_match", CODE, "How its county was found: `given`, `alias`, `name` or `city`."),
        _RATE,
        Column("resident_weeks", INTEGER, "Occupied beds less COVID-19 admissions, summed over the period."),
        Column("infections", INTEGER, "Infections acquired in the home in the period."),
        Column("expected_infections", NUMBER, "The county's rate times the resident weeks."),
        Column("exposure", INTEGER, "Admissions and infections in the period and its lead-in weeks."),
        Column("deaths", INTEGER, "Deaths with COVID-19 in the period."),
        Column("mortality_pct", NUMBER, "Deaths as a percent of exposure; null with no exposure."),
        Column("expected_deaths", NUMBER, "What the model predicts."),
    ),
    key=("ccn",),
)

QIP_EXCLUSIONS = Table(
    "qip_exclusions",
    "The rules in order, and how many homes each removes.",
    (
        Column("step", INTEGER, "Its place in the order."),
        Column("reason", CODE, "Its name in `qip_payments`."),
        Column("meaning", TEXT, "What the homes did."),
        count("failing", "Homes that fail it. A gateway judges only the homes that reach it."),
        count("removed", "Homes for which it is the first rule failed."),
        count("remaining", "Homes left after it."),
    ),
    key=("step",),
)

QIP_UNMATCHED_HOMES = Table(
    "qip_unmatched_homes",
    "The homes whose county is not in the county files.",
    (*_IDENTITY, NHSN_WEEKLY["city"], NHSN_WEEKLY["county"]),
    key=("ccn",),
)

QIP_MODEL = Table(
    "qip_model",
    "The coefficients of the Poisson model of deaths. Empty when it could not be fitted.",
    (
        Column("position", INTEGER, "Its place in the model."),
        Column("variable", CODE, "`intercept`, or a share from 0 to 1. Week 1 is the first lead-in week."),
        Column("coefficient", NUMBER, "Its effect on the logarithm of deaths per case."),
        Column("standard_error", NUMBER, "The coefficient's standard error."),
        Column("p_value", NUMBER, "Two-sided, against no effect."),
    ),
    key=("position",),
)

QIP_PAYMENTS = Table(
    "qip_payments",
    "Each home's incentive payment, or the reason that it has none.",
    (
        *_IDENTITY,
        *_VERDICT,
        Column("infection_payment", NUMBER, "The benchmark rate times the infection score, in dollars."),
        Column("mortality_payment", NUMBER, "The mortality adjustment within its bounds, in dollars."),
        Column("payment", NUMBER, "Dollars and cents after budget neutrality; 0 when it is not eligible.", minimum=0),
    ),
    key=("ccn",),
)

QIP_COMPARISON = Table(
    "qip_comparison",
    "Our counts beside those that HHS reported, and beside its payment file when that is supplied.",
    (
        Column("position", INTEGER, "Its place in the list."),
        Column("figure", TEXT, "What is counted."),
        Column("ours", INTEGER, "Our count."),
        Column("hhs", INTEGER, "HHS's count; null when none is known, or when the data is not the nation's."),
        Column("difference_pct", NUMBER, "How far ours is above HHS's."),
    ),
    key=("position",),
)

QIP_HOME_COMPARISON = Table(
    "qip_home_comparison",
    "Each home that we or HHS paid, side by side. Empty without HHS's payment file.",
    (
        HOME,
        Column("paid_by", CODE, "`both`, `ours_only` or `hhs_only`."),
        Column("reason", CODE, "Why we do not pay it; `not_in_nhsn_file` when we do not know the home."),
        QIP_SCORES["infection_score"],
        HHS_PAYMENTS["hhs_infection_score"],
        Column("mortality_adjustment_pct", NUMBER, "Our mortality payment as a percent of our infection payment."),
        HHS_PAYMENTS["hhs_mortality_adjustment"],
        QIP_PAYMENTS["payment"],
        HHS_PAYMENTS["hhs_payment"],
        Column("payment_difference", NUMBER, "Ours less HHS's, in dollars."),
    ),
    key=("ccn",),
)
