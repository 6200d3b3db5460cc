"""CMS's provider file. It is read as one table and stored as four, so that its answers cannot leak into scoring."""

import re
from dataclasses import replace
from typing import Any

import polars as pl

from fivestar_pipeline.tables import gaps
from fivestar_pipeline.tables.declaration import ONWARDS, Column, LateDateHeader, Months, NoValue, Table
from fivestar_pipeline.tables.identity import HOME, HOME_NAME, HOME_STATE, PROCESSING_DATE
from fivestar_pipeline.tables.kinds import DATE, FLAG, FOOTNOTE, INTEGER, NUMBER, TEXT, Kind, has_footnote
from fivestar_pipeline.tables.payment_files import PENALTY_CELLS
from fivestar_pipeline.tables.traits import TRAIT_CELLS

CYCLES = (1, 2, 3)

# Each star column: what it rates, its long header and its short one.
STARS = {
    "overall": ("overall", "Overall Rating", "overall_rating"),
    "inspection": ("health inspection", "Health Inspection Rating", "survey_rating"),
    "staffing": ("staffing", "Staffing Rating", "staffing_rating"),
    "rn_staffing": ("RN staffing", "RN Staffing Rating", "rn_staffing_rating"),
    "qm": ("quality measure", "QM Rating", "quality_rating"),
    "long_stay": ("long-stay quality", "Long-Stay QM Rating", "ls_quality_rating"),
    "short_stay": ("short-stay quality", "Short-Stay QM Rating", "ss_quality_rating"),
}
_STARS_OF_2012 = {
    "overall": "Overall Star Rating",
    "inspection": "Health Inspections Star Rating",
    "staffing": "Nurse Staffing Star Rating",
    "rn_staffing": "RN Only Star Rating",
    "qm": "Quality Measures Star Rating",
}
HOURS = {"rn": "RN", "total": "Total Nurse", "weekend_total": "Weekend Total Nurse"}
_PER_DAY = "Staffing Hours per Resident per Day"
# In the plain layout of the first years, footnote 6 stands beside the hours that CMS excluded.
_NO_HOURS = NoValue("reported_staffing_footnote", (1, 2, 6, 23, 25), but_not_in=("", "2012-06"))

# CMS marks at least one home in a hundred with a footnote, or as in the Special Focus program or a candidate for it.
_RARELY_FILLED = 1000
# Of ten homes, some have two surveys and a star.
_MOSTLY_FILLED = 10


def since(month: str) -> tuple[Months, ...]:
    return ((month, ONWARDS),)


def _months_of(cycle: int) -> tuple[Months, ...]:
    return (("", "2018-01"), ("2019-04", "2025-06")) if cycle == 3 else since("")


def _in_special_focus(cell: str) -> bool:
    if cell.upper() in ("SFF", "SFF CANDIDATE"):
        return cell.upper() == "SFF"
    assert FLAG.parse
    return bool(FLAG.parse(cell))


def _is_candidate(cell: str) -> bool:
    """It refuses nothing, since `special_focus` is read from the same cell and does."""
    return cell.upper() == "SFF CANDIDATE"


def _residents(cell: str) -> float | None:
    """No star rests on it, so a cell that is no count is blank, and never costs a file or a row."""
    plain = re.sub(r"^(\d),(\d{3})\b", r"\1\2", cell).replace(",", ".")
    return float(plain) if re.fullmatch(r"\d{1,4}(\.\d*)?", plain) else None


def hours_column(stage: str, staff: str) -> Column:
    """Reported, case-mix or adjusted hours per resident day of one staff type."""
    long = HOURS[staff]
    headers = {
        "reported": [f"Reported {long} {_PER_DAY}", {"rn": "RNHRD", "total": "TOTHRD"}.get(staff, "")],
        "case_mix": [f"Case-Mix {long} {_PER_DAY}", f"Expected {long} {_PER_DAY}", f"CM_{staff}", f"exp_{staff}"],
        "adjusted": [f"Adjusted {long} {_PER_DAY}", f"adj_{staff}"],
    }[stage]
    if (stage, staff) == ("reported", "weekend_total"):
        headers = ["Total number of nurse staff hours per resident per day on the weekend"]
    description = (
        f"{stage.replace('_', '-').capitalize()} {long.replace('Total Nurse', 'total nurse')} hours per resident day."
    )
    return Column(f"{stage}_{staff}_hprd", NUMBER, description, tuple(headers), minimum=0, maximum=100)


def _home_hours(stage: str, staff: str) -> Column:
    """One job's hours can truly be 0, but not while the total is 0 or blank beside a footnote."""
    footnoted = pl.col("reported_staffing_footnote").is_not_null() | pl.col("staffing_footnote").is_not_null()
    no_hours = pl.col(f"{stage}_total_hprd").fill_null(0).eq(0) & footnoted
    weekends = {"reported": "2022-07", "adjusted": "2022-08", "case_mix": "2024-07"}[stage]
    return replace(
        hours_column(stage, staff),
        bears_on=gaps.STAFFING_HOURS,
        published=since(weekends if staff == "weekend_total" else "2012-07" if stage == "adjusted" else ""),
        # Until the hours came from payrolls, a home that had none still had its expected hours.
        no_value=replace(_NO_HOURS, but_not_in=("", "2018-03")) if stage == "case_mix" else _NO_HOURS,
        # Every resident needs some hours.
        zero_is_blank=pl.lit(True) if stage == "case_mix" else no_hours,
    )


def _cycle_column(cycle: int, name: str, description: str, long: str, short: str) -> Column:
    headers: tuple[str, ...] = (f"Rating Cycle {cycle} {long}", f"cycle_{cycle}_{short}", f"Cycle {cycle} {long}")
    if cycle == 2:
        headers += (f"Rating Cycle 2/3 {long}",)
    return Column(
        f"cycle_{cycle}_{name}",
        INTEGER,
        f"Cycle {cycle}: {description}",
        headers,
        minimum=0,
        published=_months_of(cycle),
    )


def _cycle_inputs(cycle: int) -> list[Column]:
    survey_date = Column(
        f"cycle_{cycle}_survey_date",
        DATE,
        f"Cycle {cycle}: the day of the standard survey.",
        tuple(
            f"{rating}Cycle {cycle} Standard {words} Date"
            for rating in ("Rating ", "")
            for words in (("Survey Health", "Health Survey") if cycle == 1 else ("Health Survey", "Survey Health"))
        ),
        bears_on=gaps.SURVEYS,
        published=_months_of(cycle),
        blank_in_fewer_than=_MOSTLY_FILLED,
        filled_with=(f"cycle_{cycle}_revisits", f"cycle_{cycle}_total_points", f"cycle_{cycle}_deficiency_points"),
    )
    revisits = _cycle_column(cycle, "revisits", "revisits.", "Number of Health Revisits", "numrevis")
    return [
        survey_date,
        replace(revisits, bears_on=gaps.REVISITS, blank_in_fewer_than=_MOSTLY_FILLED, filled_with=(survey_date.name,)),
        _cycle_column(cycle, "citations", "citations of any kind.", "Total Number of Health Deficiencies", "defs"),
        _cycle_column(
            cycle, "standard_citations", "standard citations.", "Number of Standard Health Deficiencies", "nfromdefs"
        ),
    ]


def _cycle_points(cycle: int) -> list[Column]:
    points = _cycle_column(cycle, "deficiency_points", "points for citations.", "Health Deficiency Score", "defs_score")
    return [
        replace(points, bears_on=gaps.CYCLE_SCORES, blank_in_fewer_than=_MOSTLY_FILLED),
        _cycle_column(cycle, "revisit_points", "points for revisits.", "Health Revisit Score", "revisit_score"),
        _cycle_column(cycle, "total_points", "both together.", "Total Health Score", "total_score"),
    ]


_TURNOVER = {
    "total_turnover_pct": ("Total nursing staff turnover", "Total nursing staff turnover footnote"),
    "rn_turnover_pct": ("Registered Nurse turnover", "Registered Nurse turnover footnote"),
    "admin_departures": ("Number of administrators who have left the nursing home", "Administrator turnover footnote"),
}


def _turnover(name: str) -> list[Column]:
    header, footnote = _TURNOVER[name]
    shared: dict[str, Any] = {"bears_on": gaps.TURNOVER, "published": since("2022-07"), "blank_in_fewer_than": 100}
    # Before turnover was rated, CMS showed values beside footnote 6.
    filled = NoValue(f"{name}_footnote", (1, 2, 6, 9, 26, 27), but_not_in=("2022-04", "2022-06"))
    value = Column(name, INTEGER, f"{header}.", (header,), minimum=0, no_value=filled, **shared)
    if name.endswith("_pct"):
        value = replace(value, kind=NUMBER, description=f"{header}, percent.", maximum=100, percent_rows=pl.lit(True))
    return [value, Column(f"{name}_footnote", FOOTNOTE, "Why it is missing.", (footnote,), **shared)]


def _rating_footnote(name: str) -> Column:
    what, long, short = STARS[name]
    column = Column(
        f"{name}_footnote", FOOTNOTE, f"Footnote codes on the {what} rating.", (f"{long} Footnote", f"{short}_fn")
    )
    bearing, first = {
        "overall": (gaps.WITHHOLDING, "2012-07"),
        "inspection": (gaps.WITHHOLDING, "2012-07"),
        "staffing": (gaps.STAFFING_EXCEPTIONS, "2012-04"),
    }.get(name, (gaps.QUALITY_EXCEPTIONS, "2023-01"))
    return replace(column, bears_on=bearing, published=since(first), blank_in_fewer_than=_RARELY_FILLED)


def _stars(name: str) -> Column:
    what, long, short = STARS[name]
    months = {"rn_staffing": (("", "2022-06"),), "long_stay": since("2019-04"), "short_stay": since("2019-04")}
    return Column(
        f"{name}_stars",
        INTEGER,
        f"CMS's {what} rating.",
        (long, short, *filter(None, [_STARS_OF_2012.get(name)])),
        minimum=1,
        maximum=5,
        bears_on=gaps.ANSWERS,
        published=months.get(name, since("")),
        blank_in_fewer_than=_MOSTLY_FILLED,
        no_value=NoValue(f"{name.removeprefix('rn_')}_footnote", (1, 2, 18)),
        zero_is_blank=pl.lit(True),
        worded=r"(\d)(?: (?:out )?of 5)?(?: stars?)?|too new to rate|not rated|not enough data.*",
    )


PROVIDERS = Table(
    "providers",
    "Each home, with the inputs that CMS publishes only as a date, flag, count or rate.",
    (
        HOME,
        HOME_NAME,
        replace(HOME_STATE, required=True),
        Column("city", TEXT, "City or town.", ("City/Town", "Provider City")),
        Column("chain_name", TEXT, "The chain that it belongs to.", ("Chain Name", "Affiliated Entity Name")),
        Column(
            "special_focus",
            Kind("Special Focus status", pl.Boolean(), _in_special_focus),
            "In the Special Focus program; a candidate is not.",
            ("Special Focus Status", "SFFStatus", "Special Focus Facility", "SFF"),
            bears_on=gaps.WITHHOLDING,
            blank_in_fewer_than=_RARELY_FILLED,
        ),
        Column(
            "residents",
            Kind("number", pl.Float64(), _residents),
            "The average number of residents a day. No star rests on it.",
            ("Average Number of Residents per Day", "Number of Residents in Certified Beds", "RESTOT"),
        ),
        *(column for cycle in CYCLES for column in _cycle_inputs(cycle)),
        *(_home_hours(stage, staff) for stage in ("reported", "case_mix") for staff in HOURS),
        Column(
            "reported_aide_hprd",
            NUMBER,
            "Reported nurse aide hours per resident day. They are only tested against their limit.",
            (f"Reported Nurse Aide {_PER_DAY}", f"Reported CNA {_PER_DAY}", "AIDHRD"),
            bears_on=gaps.STAFFING_EXCEPTIONS,
            published=since("2018-04"),
            minimum=0,
            maximum=100,
        ),
        *(column for name in _TURNOVER for column in _turnover(name)),
        Column(
            "reported_staffing_footnote",
            FOOTNOTE,
            "Footnote codes on the reported hours.",
            ("Reported Staffing Footnote", "STAFFING_FLAG"),
            bears_on=gaps.STAFFING_EXCEPTIONS,
            blank_in_fewer_than=_RARELY_FILLED,
        ),
        *(_rating_footnote(name) for name in STARS if name != "rn_staffing"),
        replace(PROCESSING_DATE, nullable=True),
    ),
    key=("ccn",),
)

PUBLISHED_MEASURES = Table(
    "published_measures",
    "CMS's intermediate results. Scoring uses one only where the records behind it are absent, and says so.",
    (
        HOME,
        *(column for cycle in CYCLES for column in _cycle_points(cycle)),
        Column(
            "abuse_icon",
            FLAG,
            "CMS shows the abuse icon.",
            ("Abuse Icon", "ABUSE"),
            bears_on=gaps.ABUSE_CAP,
            published=since("2019-10"),
        ),
        *(_home_hours("adjusted", staff) for staff in HOURS),
    ),
    key=("ccn",),
)

PUBLISHED_RATINGS = Table(
    "published_ratings",
    "CMS's official stars and scores. They are compared with ours, and copied only where a rating cannot be computed.",
    (
        HOME,
        *map(_stars, STARS),
        Column(
            "inspection_score",
            NUMBER,
            "CMS's weighted inspection score.",
            ("Total Weighted Health Survey Score", "WEIGHTED_ALL_CYCLES_SCORE"),
            minimum=0,
            zero_is_blank=has_footnote("inspection_footnote", (1,)),
        ),
        Column(
            "special_focus_candidate",
            Kind("Special Focus status", pl.Boolean(), _is_candidate),
            "CMS lists it as a candidate for the Special Focus program; null where its status is blank.",
            ("Special Focus Status", "SFFStatus"),
            published=since("2019-07"),
        ),
    ),
    key=("ccn",),
)

PROVIDER_FILE = Table(
    "providers",
    "CMS's Provider Information file.",
    (
        # A file need not be dated, but one that is must be so in every row.
        *(PROCESSING_DATE if column.name == PROCESSING_DATE.name else column for column in PROVIDERS.columns),
        *PUBLISHED_MEASURES.columns[1:],
        *PUBLISHED_RATINGS.columns[1:],
        *TRAIT_CELLS,
        *PENALTY_CELLS,
    ),
    key=("ccn",),
    marks=(
        ("ccn",),
        ("overall_stars", "inspection_stars", "cycle_1_survey_date", "reported_total_hprd", "qm_footnote"),
    ),
    named=r"providerinfo|^starratings|compareproviderratings",
    keeps_odd_rows=True,
    # The rows give a cycle's date, its three counts and its points. This month's header puts the date last.
    slips=tuple(LateDateHeader("2018-02", f"cycle_{n}_survey_date", f"cycle_{n}_citations", places=4) for n in (1, 2)),
)
