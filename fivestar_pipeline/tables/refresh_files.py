"""The other files of a monthly refresh."""

import re
from dataclasses import replace

import polars as pl

from fivestar_pipeline.tables import gaps
from fivestar_pipeline.tables.declaration import ONWARDS, Column, NoValue, Table
from fivestar_pipeline.tables.identity import HOME, HOME_STATE, PROCESSING_DATE
from fivestar_pipeline.tables.kinds import (
    CODE,
    DATE,
    FLAG,
    FOOTNOTE,
    INTEGER,
    NUMBER,
    STATE,
    TAG,
    TEXT,
    Kind,
)
from fivestar_pipeline.tables.payment_files import PENALTIES, VBP_FILE
from fivestar_pipeline.tables.provider_file import HOURS, PROVIDER_FILE, hours_column, since


def _flag(name: str, description: str, header: str, first_month: str | None = None) -> Column:
    if first_month is None:
        return Column(name, FLAG, description, (header,), required=True, nullable=False)
    return Column(name, FLAG, description, (header,), bears_on=gaps.CITED_POINTS, published=since(first_month))


CITATIONS = Table(
    "citations",
    "Health citations, one row each. Fire-safety citations are left out.",
    (
        HOME,
        HOME_STATE,
        Column(
            "survey_date", DATE, "The day of the survey.", ("Survey Date", "survey_date_output"), True, nullable=False
        ),
        Column("survey_type", TEXT, "Health, in every row kept.", ("Survey Type",)),
        Column("prefix", CODE, "F, in every row kept.", ("Deficiency Prefix", "DEFPREF")),
        Column("tag", TAG, "The requirement cited: 4 digits.", ("Deficiency Tag Number",), True, nullable=False),
        Column("description", TEXT, "The requirement in words.", ("Deficiency Description", "TAG_DESC")),
        Column(
            "scope_severity",
            CODE,
            "A (least) to L (most).",
            ("Scope Severity Code", "SCOPE"),
            required=True,
            nullable=False,
            allowed=tuple("ABCDEFGHIJKL"),
        ),
        Column(
            "status",
            TEXT,
            "Corrected, past non-compliance or waived.",
            ("Deficiency Corrected", "DEFSTAT"),
            bears_on=gaps.CITED_POINTS,
            published=since("2012-07"),
        ),
        Column(
            "listed_cycle",
            INTEGER,
            "The cycle that CMS lists it under.",
            ("Inspection Cycle", "cycle"),
            minimum=1,
            bears_on=gaps.LISTED_CYCLE,
        ),
        _flag("standard", "Cited on a standard survey.", "Standard Deficiency"),
        _flag("complaint", "Cited on a complaint.", "Complaint Deficiency"),
        _flag(
            "infection_control",
            "Cited on an infection-control survey.",
            "Infection Control Inspection Deficiency",
            "2021-01",
        ),
        _flag("under_idr", "Under informal dispute resolution.", "Citation under IDR", "2023-01"),
        _flag("under_iidr", "Under independent informal dispute resolution.", "Citation under IIDR", "2023-01"),
        PROCESSING_DATE,
    ),
    marks=(("scope_severity", "tag"), ("standard", "complaint", "survey_date")),
    named=r"health(citations|deficiencies)|^deficiencies",
    not_named=r"firesafety",
    keep=~(
        pl.col("prefix").str.contains(r"(?i)^\s*[KE]").fill_null(False)
        | pl.col("survey_type").str.contains("(?i)fire").fill_null(False)
    ),
)


def _measure_code(cell: str) -> str:
    """Three digits, or a QRP code without its version, which changes: S_042_03_OBS_RATE is S_042_OBS_RATE."""
    if match := re.fullmatch(r"(?:QM)?(\d{1,3})([.,]0)?", cell.upper()):
        return match[1].zfill(3)
    return re.sub(r"^(S_\d{3})_\d{2}_", r"\1_", cell.upper())


_CODE = Column(
    "code",
    Kind("measure code", pl.String(), _measure_code),
    "CMS's measure code; a QRP code loses its version.",
    ("Measure Code", "msr_cd"),
    required=True,
    nullable=False,
)
_VALUE = Column("value", NUMBER, "", required=True, minimum=0, maximum=100, bears_on=gaps.MEASURES)
# Footnotes 13 (a shorter period), 19 and 28 (no quarterly values) stand beside real values.
_NO_VALUE = NoValue("footnote", (1, 2, 6, 7, 9, 10, 14, 21))


def _footnote(*headers: str) -> Column:
    return Column("footnote", FOOTNOTE, "Why the value is missing.", headers)


MDS_MEASURES = Table(
    "mds_measures",
    "Quality measures from resident assessments.",
    (
        HOME,
        HOME_STATE,
        _CODE,
        replace(
            _VALUE,
            description="The four-quarter average, percent.",
            headers=("Four Quarter Average Score", "measure_score_4qtr_avg"),
            required=False,
            required_from="2017-01",
            percent_rows=pl.col("code").is_in(["401", "419", "451", "481"]),
            no_value=_NO_VALUE,
        ),
        replace(
            _footnote("Footnote for Four Quarter Average Score", "score4qtr_fn"),
            bears_on=gaps.AUDITED_MEASURE,
            published=since("2023-01"),
            blank_in_fewer_than=1000,
        ),
        PROCESSING_DATE,
        Column(
            "q1_footnote", FOOTNOTE, "On the first quarter's value.", ("Footnote for Q1 Measure Score", "q1_measure_fn")
        ),
    ),
    key=("ccn", "code"),
    marks=(("value", "q1_footnote"), ("code",)),
    named=r"qualitymsrmds|mdsqualitymeasures",
)

CLAIMS_MEASURES = Table(
    "claims_measures",
    "Quality measures from Medicare claims.",
    (
        HOME,
        HOME_STATE,
        _CODE,
        replace(
            _VALUE,
            description="The risk-adjusted score: percent, or per 1,000 resident days.",
            headers=("Adjusted Score", "Score_Adjusted"),
            maximum=1000,
            percent_rows=pl.col("code").is_in(["521", "522", "523"]),
            no_value=_NO_VALUE,
        ),
        _footnote("Footnote for Score", "Footnote for the Measure Score", "Score_FN"),
        PROCESSING_DATE,
    ),
    key=("ccn", "code"),
    marks=(("value",), ("code",)),
    named=r"qualitymsrclaims|claimsqualitymeasures",
)

QRP_MEASURES = Table(
    "qrp_measures",
    "The rates in the SNF Quality Reporting Program file. Its counts and comparisons are left out.",
    (
        HOME,
        HOME_STATE,
        _CODE,
        replace(
            _VALUE,
            description="The rate, percent.",
            headers=("Score",),
            percent_rows=pl.col("code").is_in(["S_005_DTC_RS_RATE", "S_042_OBS_RATE"]),
            no_value=_NO_VALUE,
        ),
        _footnote("Footnote"),
    ),
    key=("ccn", "code"),
    marks=(("value",), ("code",)),
    named=r"(qualityreportingprogram|qrp)providerdata",
    not_named=r"swing|nationaldata",
    keep=pl.col("code").str.contains(r"(?i)^\s*S_.*_(RS|ADJ|OBS)_RATE\s*$"),
)

OWN_MEASURES = Table(
    "own_measures",
    "Quality measures in the plain layout: for months with no public file, and for users with their own counts.",
    (
        HOME,
        Column("measure", Kind("measure", pl.String(), str.lower), "Its name in the rules.", (), True, nullable=False),
        Column("quarter", CODE, "Tells the rows of one measure apart, when it is given by quarter."),
        replace(
            _VALUE,
            description="Percent, or per 1,000 resident days.",
            maximum=1000,
            percent_rows=pl.col("measure").is_in(["ls_adl", "ls_mobility"]),
        ),
        Column(
            "denominator",
            INTEGER,
            "The assessments or stays behind the value.",
            required_with=("quarter",),
            minimum=0,
            bears_on=gaps.DENOMINATORS,
        ),
        PROCESSING_DATE,
    ),
    key=("ccn", "measure", "quarter"),
    marks=(("measure",), ("value",)),
)

_LONG, _SHORT = "Percentage of long stay residents", "Percentage of short stay residents"
_OLD = "Percent of Long Stay Residents"
# The averages file has a column per measure, under its wording or, in the short headers, its code.
AVERAGED_MEASURES = {
    "ls_adl": (
        f"{_LONG} whose need for help with daily activities has increased",
        f"{_OLD} Whose Need for Help with ADLs has Increased",
        "QM401",
    ),
    "ls_mobility": (
        f"{_LONG} whose ability to walk independently worsened",
        f"{_LONG} whose ability to move independently worsened",
        "QM451",
    ),
    "ls_pressure_ulcer": (
        f"{_LONG} with pressure ulcers",
        "Percentage of high risk long stay residents with pressure ulcers",
        "Percent of High Risk Long Stay Residents With Pressure Ulcers",
        *("QM479", "QM453", "QM403"),
    ),
    "ls_catheter": (*(f"{who} with a catheter inserted and left in their bladder" for who in (_LONG, _OLD)), "QM406"),
    "ls_uti": (*(f"{who} with a urinary tract infection" for who in (_LONG, _OLD)), "QM407"),
    "ls_restraints": (*(f"{who} who were physically restrained" for who in (_LONG, _OLD)), "QM409"),
    "ls_pain": (*(f"{who} who self-report moderate to severe pain" for who in (_LONG, _OLD)), "QM402"),
    "ls_falls": (f"{_LONG} experiencing one or more falls with major injury", "QM410"),
    "ls_antipsychotic": (f"{_LONG} who received an antipsychotic medication", "QM481", "QM419"),
    "ls_hospitalization": ("Number of hospitalizations per 1000 long-stay resident days", "QM551"),
    "ls_ed_visit": (
        *(
            f"Number of outpatient emergency department {v} per 1000 long-stay resident days"
            for v in ("visits", "visit")
        ),
        "QM552",
    ),
    "ss_delirium": (),
    "ss_pain": (f"{_SHORT} who self-report moderate to severe pain", "QM424"),
    "ss_pressure_ulcer": (
        f"{_SHORT} with pressure ulcers that are new or worsened",
        "Percentage of SNF residents with pressure ulcers that are new or worsened",
        *("QM425", "QM002", "QM476"),
    ),
    "ss_antipsychotic": (f"{_SHORT} who newly received an antipsychotic medication", "QM434"),
    "ss_function": (f"{_SHORT} who made improvements in function", "QM471"),
    "ss_rehospitalization": (f"{_SHORT} who were rehospitalized after a nursing home admission", "QM521"),
    "ss_ed_visit": (f"{_SHORT} who had an outpatient emergency department visit", "QM522"),
    "ss_return_to_community": (f"{_SHORT} who were successfully discharged to the community", "QM523"),
}

# Their averages left this file when their values moved to the QRP file.
_FROM_THE_QRP_FILE = ("ss_pressure_ulcer", "ss_return_to_community")
_LAST_AVERAGED = {"ss_delirium": "2010-11", "ss_function": "2024-12"}

STATE_AVERAGES = Table(
    "state_averages",
    "State and national averages: the national hours for case-mix adjustment, and the values that fill in blanks.",
    (
        Column("state", STATE, "A state, or NATION.", ("State or Nation",), required=True, nullable=False),
        *(
            replace(hours_column(stage, staff), bears_on=gaps.NATIONAL_HOURS, zero_is_blank=pl.lit(True))
            for stage in ("reported", "case_mix")
            for staff in HOURS
        ),
        Column("nursing_case_mix_index", NUMBER, "The average PDPM nursing index.", minimum=0),
        *(
            Column(
                measure,
                NUMBER,
                f"The average of `{measure}`.",
                headers,
                minimum=0,
                maximum=100,
                percent_rows=pl.lit(True) if measure in ("ls_adl", "ss_rehospitalization") else None,
                bears_on=None if measure in _FROM_THE_QRP_FILE else gaps.STATE_AVERAGE,
                published=(("", _LAST_AVERAGED.get(measure, ONWARDS)),),
            )
            for measure, headers in AVERAGED_MEASURES.items()
        ),
        PROCESSING_DATE,
    ),
    key=("state",),
    marks=(("state",), ("reported_total_hprd", "case_mix_total_hprd", "ls_adl")),
    named=r"state(us)?averages",
    not_named=r"^provider",
    keeps_odd_rows=True,
)


def _upper_end(cell: str) -> float:
    if not (match := re.fullmatch(r"(?:\d+(?:[.,]\d+)? ?[-–] ?|<= ?|≤ ?)?(\d+(?:[.,]\d+)?(?:[eE][+-]?\d\d?)?)", cell)):
        raise ValueError(cell)
    return float(match[1].replace(",", "."))


CUT_POINT_COLUMNS = tuple(f"max_{stars}_stars" for stars in (5, 4, 3, 2))

STATE_CUT_POINTS = Table(
    "state_cut_points",
    "CMS's health inspection cut points for each state.",
    (
        replace(HOME_STATE, required=True),
        *(
            Column(
                name,
                Kind("range of scores", pl.Float64(), _upper_end),
                f"The highest score that gets {name[4]} stars.",
                (f"{name[4]} Stars", f"{name[4]} Star"),
                required=True,
            )
            for name in CUT_POINT_COLUMNS
        ),
    ),
    key=("state",),
    marks=(CUT_POINT_COLUMNS,),
    named=r"cutpoints",
)

INTERVALS = Table(
    "intervals",
    "The period that each measure covers: the complaint windows and the staffing quarter.",
    (
        _CODE,
        Column("first_day", DATE, "The period's first day.", ("Data Collection Period From Date",), required=True),
        Column("last_day", DATE, "The period's last day.", ("Data Collection Period Through Date",), required=True),
        PROCESSING_DATE,
    ),
    marks=(("first_day", "last_day"),),
    named=r"datacollectionintervals",
)

REFRESH_FILES = (
    PROVIDER_FILE,
    CITATIONS,
    MDS_MEASURES,
    CLAIMS_MEASURES,
    QRP_MEASURES,
    OWN_MEASURES,
    STATE_AVERAGES,
    STATE_CUT_POINTS,
    INTERVALS,
    PENALTIES,
    VBP_FILE,
)
RATING_FILES = tuple(table for table in REFRESH_FILES if not table.optional)
OPTIONAL_FILES = tuple(table for table in REFRESH_FILES if table.optional)
