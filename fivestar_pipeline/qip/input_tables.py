"""The files that the Quality Incentive Program is computed from."""

import calendar
import re
from dataclasses import replace

import polars as pl

from fivestar_pipeline.periods import month_of
from fivestar_pipeline.reading.spellings import parse_date
from fivestar_pipeline.tables import gaps
from fivestar_pipeline.tables.declaration import Column, Table
from fivestar_pipeline.tables.identity import HOME, HOME_NAME, HOME_STATE
from fivestar_pipeline.tables.kinds import DATE, FLAG, INTEGER, NUMBER, STATE, TEXT, Kind
from fivestar_pipeline.tables.record_files import ASSESSMENT_FILE, MDS_DATE, RECORD_KEY

_PERIODS = ("2020-09", "2020-10", "2020-11", "2020-12", "aggregate")


def _period(cell: str) -> str:
    text = cell.lower()
    if text.startswith("agg"):
        return "aggregate"
    if match := re.fullmatch(r"([a-z]{3})[a-z]*\.?([ ,-]+(20)?20)?", text):
        return f"2020-{[name.lower() for name in calendar.month_abbr].index(match[1]):02d}"
    return text if re.fullmatch(r"\d{4}-\d{2}", text) else month_of(parse_date(cell, day_first=False))


def _mds_code(cell: str) -> int | None:
    """MDS writes a dash for what is not known, and ^ for an item that was skipped."""
    return int(cell.removesuffix(".0")) if cell.strip("-^") else None


_PERIOD = Column(
    "period",
    Kind("program period", pl.String(), _period),
    "2020-09 to 2020-12, or `aggregate`. Blank for every period.",
    ("Performance Month", "Performance Period"),
    allowed=_PERIODS,
)
_EVERY_PERIOD = replace(_PERIOD, bears_on=gaps.EVERY_PERIOD)
_WEEK = Column("week_ending", DATE, "The Sunday that ends the week.", ("Week Ending",), required=True, nullable=False)
COUNTY_FIPS = Column(
    "county_fips", INTEGER, "The county's FIPS code.", ("countyFIPS", "FIPS", "FIPS code"), minimum=0, maximum=99_999
)
_LISTED_FIPS = replace(COUNTY_FIPS, required=True, nullable=False)
_COUNTY = Column("county", TEXT, "The county's name.", ("County", "County Name"))
_COUNTY_STATE = Column("state", STATE, "State or territory.", ("State Abbreviation", "State"))
_POPULATION = Column("population", INTEGER, "The county's residents.", minimum=0)


def _count(name: str, description: str, *headers: str) -> Column:
    return Column(name, INTEGER, description, headers, required=True, minimum=0, maximum=100_000)


NHSN_WEEKLY = Table(
    "nhsn_weekly",
    "What each home reported to CDC's National Healthcare Safety Network, in the period and its lead-in weeks.",
    (
        HOME,
        _WEEK,
        HOME_NAME,
        replace(HOME_STATE, required=True),
        Column("city", TEXT, "The home's city.", ("Provider City",), bears_on=gaps.TOWNS),
        replace(_COUNTY, required=True),
        Column("submitted", FLAG, "It reported this week.", ("Submitted Data",), required=True),
        Column(
            "passed_checks",
            FLAG,
            "The report passed the quality checks.",
            ("Passed Quality Assurance Check", "passed_quality_assurance"),
            required=True,
        ),
        _count(
            "admissions",
            "Residents admitted with COVID-19.",
            "Residents Weekly Admissions COVID-19",
            "residents_weekly_admissions",
        ),
        _count(
            "infections",
            "Confirmed infections acquired in the home.",
            "Residents Weekly Confirmed COVID-19",
            "residents_weekly_confirmed",
        ),
        _count("deaths", "Deaths with COVID-19.", "Residents Weekly COVID-19 Deaths", "residents_weekly_covid_19"),
        _count("occupied_beds", "Occupied beds.", "Total Number of Occupied Beds", "total_number_of_occupied"),
        Column(
            "access_to_testing",
            FLAG,
            "Residents can be tested, as it was asked until 2020-08-09.",
            ("Resident Access to Testing in Facility", "resident_access_to_testing"),
        ),
        Column(
            "able_to_test",
            FLAG,
            "All residents can be tested within 7 days, as it was asked from 2020-08-16.",
            ("Able to Test or Obtain Resources to Test All Current Residents Within Next 7 Days",),
            bears_on=gaps.TESTING,
        ),
    ),
    marks=(("ccn",), ("week_ending",)),
    named=r"^nhsn|covid19nursinghomedata",
)

COUNTY_CUMULATIVE = Table(
    "county_cumulative",
    "USAFacts' confirmed cases: a row per county, and a column per day with the cases so far.",
    (_LISTED_FIPS, _COUNTY, _COUNTY_STATE, Column("state_fips", INTEGER, "The state's FIPS code.")),
    marks=(("county_fips",), ("state_fips",)),
    named=r"^covidconfirmed",
    not_named=r"death",
)

COUNTY_WEEKLY = Table(
    "county_weekly",
    "Each county's new cases in each week, as a count or as a rate.",
    (
        _LISTED_FIPS,
        _WEEK,
        _COUNTY,
        _COUNTY_STATE,
        Column("cases", NUMBER, "New cases. A correction may be negative.", ("New Cases", "Cases - last 7 days")),
        _POPULATION,
        Column("cases_per_100k", NUMBER, "New cases per 100,000 residents.", ("Cases per 100k - last 7 days",)),
    ),
    marks=(("county_fips",), ("week_ending",), ("cases", "cases_per_100k")),
)

COUNTY_POPULATION = Table(
    "county_population",
    "Each county's population, as USAFacts gives it.",
    (_LISTED_FIPS, _COUNTY, _COUNTY_STATE, replace(_POPULATION, nullable=False)),
    marks=(("county_fips",), ("population",)),
    named=r"^covidcountypopulation",
)

HOME_STATUS = Table(
    "home_status",
    "What the operator knows of a home and the public files do not. A blank cell says nothing against it.",
    (
        HOME,
        _EVERY_PERIOD,
        Column(
            "certified",
            FLAG,
            "Its certification is active at the period's end.",
            ("Active Certification",),
            bears_on=gaps.HOME_STATUSES,
        ),
        Column(
            "enrolment_revoked",
            FLAG,
            "Its Medicare enrolment is revoked.",
            ("Enrollment Revoked",),
            bears_on=gaps.HOME_STATUSES,
        ),
        Column(
            "outreach_unanswered",
            FLAG,
            "It has not answered outreach about its deaths.",
            ("Unanswered Outreach",),
            bears_on=gaps.HOME_STATUSES,
        ),
        replace(
            COUNTY_FIPS, description="Its county, in place of the one that NHSN names.", bears_on=gaps.GIVEN_COUNTY
        ),
    ),
    marks=(("ccn",), ("certified", "enrolment_revoked", "outreach_unanswered", "county_fips")),
)


def _share(name: str, description: str, header: str) -> Column:
    return Column(name, NUMBER, f"Percent of residents {description}.", (header,), True, minimum=0, maximum=100)


AGE_SHARES = ("under_65_pct", "age_65_74_pct", "age_75_84_pct", "age_85_up_pct")
RESIDENT_SHARES = Table(
    "resident_shares",
    "Each home's residents in the exposure window, by age, sex and kind of stay.",
    (
        HOME,
        _PERIOD,
        _share("under_65_pct", "under 65", "% Residents <65"),
        _share("age_65_74_pct", "aged 65 to 74", "% Residents 65-74"),
        _share("age_75_84_pct", "aged 75 to 84", "% Residents 75-84"),
        _share("age_85_up_pct", "aged 85 or more", "% Residents >= 85"),
        _share("male_pct", "who are men", "% Male"),
        _share("medicare_pct", "in a Medicare stay", "% Medicare"),
    ),
    key=("ccn", "period"),
    marks=(("ccn",), (*AGE_SHARES, "male_pct", "medicare_pct")),
)

_MDS_CODE = Kind("MDS code", pl.Int64(), _mds_code)
_BIRTH_DATE = replace(MDS_DATE, long_ago=True)
RESIDENT_ASSESSMENTS = Table(
    "resident_assessments",
    "MDS 3.0 records, with the items that tell age, sex and Medicare stay. No table is stored from them.",
    (
        # As the census reads them, so that one extract can serve both.
        *(ASSESSMENT_FILE[name] for name in RECORD_KEY),
        Column("sex", _MDS_CODE, "1 is male and 2 female.", ("A0800",), True, minimum=1, maximum=2),
        Column("birth_date", _BIRTH_DATE, "The resident's date of birth.", ("A0900",), True),
        Column("had_medicare_stay", _MDS_CODE, "1 after a Medicare stay since entry.", ("A2400A",), True, maximum=1),
        Column(
            "medicare_end_date",
            MDS_DATE,
            "That stay's end; dashes while it goes on.",
            ("A2400C",),
            True,
            bears_on=gaps.MEDICARE_STAYS,
        ),
    ),
    marks=(("ccn",), ("resident_id",), ("sex", "birth_date")),
    private=True,
)

HHS_PAYMENTS = Table(
    "hhs_payments",
    "The payments that HHS made. They are compared with, and never computed from.",
    (
        HOME,
        replace(_PERIOD, description="The period paid for.", required=True, nullable=False),
        Column("hhs_infection_score", NUMBER, "HHS's infection score.", ("Infection Performance Score",)),
        Column("hhs_mortality_adjustment", NUMBER, "HHS's adjustment, as it gives it.", ("Mortality Adjustment",)),
        Column("hhs_payment", NUMBER, "What HHS paid, in dollars.", ("Final Payment",), required=True),
    ),
    key=("ccn", "period"),
    marks=(("ccn",), ("hhs_payment", "hhs_infection_score")),
)

QIP_INPUTS: dict[str, tuple[Table, ...]] = {
    "nhsn_weekly": (NHSN_WEEKLY,),
    "county_cases": (COUNTY_WEEKLY, COUNTY_CUMULATIVE),
    "county_population": (COUNTY_POPULATION,),
    "home_status": (HOME_STATUS,),
    "demographics": (RESIDENT_SHARES, RESIDENT_ASSESSMENTS),
    "hhs_payments": (HHS_PAYMENTS,),
}
"""Each input, with the forms that it can take."""

QIP_FILES = tuple(table for forms in QIP_INPUTS.values() for table in forms)
