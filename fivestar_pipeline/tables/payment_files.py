"""The files of a refresh that tell of money. No star rests on them."""

from dataclasses import replace

import polars as pl

from fivestar_pipeline.tables.declaration import Column, NoValue, Table
from fivestar_pipeline.tables.identity import HOME, HOME_NAME, HOME_STATE, PROCESSING_DATE
from fivestar_pipeline.tables.kinds import CODE, DATE, DOLLARS, FOOTNOTE, INTEGER, NUMBER, TEXT, Kind

FINE, DENIAL = "fine", "payment_denial"


def _penalty(cell: str) -> str:
    if (kind := cell.lower().replace(" ", "_")) not in (FINE, DENIAL):
        raise ValueError(cell)
    return kind


PENALTIES = Table(
    "penalties",
    "The fines and payment denials of the last three years, one row each. Equal fines on one day are all real.",
    (
        HOME,
        HOME_STATE,
        Column("date", DATE, "The day of the survey behind it.", ("Penalty Date", "pnlty_date"), True, nullable=False),
        Column(
            "kind",
            Kind("fine or payment denial", pl.String(), _penalty),
            "`fine` or `payment_denial`.",
            ("Penalty Type", "pnlty_type"),
            required=True,
            nullable=False,
        ),
        Column("amount_dollars", DOLLARS, "The fine.", ("Fine Amount", "fine_amt"), minimum=0),
        Column(
            "denial_start_date",
            DATE,
            "The first day on which new admissions were not paid for.",
            ("Payment Denial Start Date", "payden_strt_dt"),
        ),
        Column(
            "days",
            INTEGER,
            "The length of the denial. CMS has published lengths below zero.",
            ("Payment Denial Length in Days", "payden_days"),
        ),
        PROCESSING_DATE,
    ),
    order=("ccn", "date", "kind", "amount_dollars", "denial_start_date", "days"),
    marks=(("ccn",), ("date",), ("kind",), ("amount_dollars",)),
    named=r"penalties|^g6vvu9sr",
    optional=True,
)

FINE_ID = Column("fine_id", CODE, "Tells equal fines apart from repeats of one.", ("Fine ID",))
PENALTY_FILE = replace(PENALTIES, columns=(*PENALTIES.columns, FINE_ID), order=(*PENALTIES.order, FINE_ID.name))
"""The penalties as they are read. The id is not stored."""

PENALTY_SUMS = (
    Column("fines", INTEGER, "How many fines it had in the last three years."),
    Column("fines_dollars", NUMBER, "Their sum."),
    Column("fines_dollars_per_bed", NUMBER, "That sum for each certified bed."),
    Column("payment_denials", INTEGER, "How many payment denials it had in those years."),
)

PENALTY_CELLS = tuple(
    Column(f"cms_{name}", TEXT, description, headers, only_describes=True)
    for name, description, headers in (
        ("fines", "CMS's count of its fines.", ("Number of Fines", "FINE_CNT")),
        ("fines_dollars", "CMS's sum of its fines.", ("Total Amount of Fines in Dollars", "FINE_TOT")),
        ("payment_denials", "CMS's count of its payment denials.", ("Number of Payment Denials", "PAYDEN_CNT")),
    )
)
"""The provider file's sums of the penalties. They are read as text, which cannot fail, and typed afterwards."""

# Each measure as the headers of its rates name it, and as those of its scores do.
VBP_MEASURES = {
    "readmissions": ("Risk-Standardized Readmission Rate", "SNFRM"),
    "infections": ("Risk-Standardized Healthcare-Associated Infection Rate", "SNF HAI"),
    "turnover": ("Total Nursing Staff Turnover Rate", "Total Nursing Staff Turnover"),
    "hours": ("Adjusted Total Nursing Staff Hours per Resident Day", "Total Nurse Staffing"),
}
VBP_PERIODS = {"baseline": 2022, "performance": 2024}
"""Each with its year in the file of FY2026."""
VBP_SCORES_OF_A_MEASURE = ("achievement", "improvement")
# A rate's header names the year that it was measured in.
_YEARS = range(2015, 2036)


def _footnote(column: Column) -> Column:
    headers = tuple(f"Footnote -- {header}" for header in column.headers)
    return Column(f"{column.name}_footnote", FOOTNOTE, "Why it is missing.", headers, only_describes=True)


def _footnoted(column: Column) -> Column:
    return replace(column, no_value=NoValue(f"{column.name}_footnote", (9,)))


def _rate(measure: str, period: str) -> Column:
    words = VBP_MEASURES[measure][0]
    years = dict.fromkeys((VBP_PERIODS[period], *_YEARS))
    headers = tuple(f"{period.title()} Period: FY {year} {words}" for year in years)
    what = "Adjusted nurse hours per resident day" if measure == "hours" else f"The rate of {measure}, from 0 to 1,"
    highest = 100 if measure == "hours" else 1
    return Column(f"{measure}_{period}", NUMBER, f"{what} in the {period} period.", headers, minimum=0, maximum=highest)


def _score(measure: str, score: str) -> Column:
    header = f"{score.title()} Score"
    # Until FY2025 there was one measure, which its scores did not need to name.
    headers = (f"{VBP_MEASURES[measure][1]} {header}", *[header] * (measure == "readmissions"))
    return Column(f"cms_{measure}_{score}", NUMBER, f"CMS's {score} score for it.", headers, minimum=0, maximum=100)


VBP_RATES = tuple(_footnoted(_rate(measure, period)) for measure in VBP_MEASURES for period in VBP_PERIODS)
VBP_ANSWERS = (
    *(_footnoted(_score(measure, score)) for measure in VBP_MEASURES for score in VBP_SCORES_OF_A_MEASURE),
    Column("cms_performance_score", NUMBER, "CMS's performance score.", ("Performance Score",), minimum=0, maximum=100),
    Column("cms_multiplier", NUMBER, "CMS's multiplier.", ("Incentive Payment Multiplier",), minimum=0.9, maximum=1.1),
)

VBP_FILE = Table(
    "vbp_facilities",
    "CMS's facility file of the SNF Value-Based Purchasing program. It has hospitals that the provider file lacks.",
    (
        replace(HOME, headers=(*HOME.headers, "Provider Number (CCN)")),
        replace(HOME_NAME, name="facility_name", description="The home's or the hospital's name."),
        HOME_STATE,
        *VBP_RATES,
        *VBP_ANSWERS,
        *(_footnote(column) for column in (*VBP_RATES, *VBP_ANSWERS) if column.no_value),
    ),
    key=("ccn",),
    marks=(("ccn",), ("cms_multiplier", "readmissions_performance")),
    named=r"vbpfacility|284vj9fz",
    optional=True,
)
