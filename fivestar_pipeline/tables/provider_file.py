"""CMS's provider file. It is read as one table and stored as three, so that its answers cannot leak into scoring."""

from dataclasses import replace

import polars as pl

from fivestar_pipeline.tables.declaration import Column, Table
from fivestar_pipeline.tables.identity import HOME, HOME_NAME, HOME_STATE, PROCESSING_DATE
from fivestar_pipeline.tables.kinds import DATE, FLAG, FOOTNOTE, INTEGER, NUMBER, TEXT, Kind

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
HOURS = {"rn": "RN", "total": "Total Nurse", "weekend_total": "Weekend Total Nurse"}
_PER_DAY = "Staffing Hours per Resident per Day"


def _in_special_focus(cell: str) -> bool:
    if cell.upper() in ("SFF", "SFF CANDIDATE"):
        return cell.upper() == "SFF"
    assert FLAG.parse
    return bool(FLAG.parse(cell))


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


def _cycle_column(cycle: int, name: str, description: str, long: str, short: str) -> Column:
    headers: tuple[str, ...] = (f"Rating Cycle {cycle} {long}", f"cycle_{cycle}_{short}")
    if cycle == 2:
        headers += (f"Rating Cycle 2/3 {long}",)
    return Column(f"cycle_{cycle}_{name}", INTEGER, f"Cycle {cycle}: {description}", headers, minimum=0)


def _cycle_inputs(cycle: int) -> list[Column]:
    survey_date = Column(
        f"cycle_{cycle}_survey_date",
        DATE,
        f"Cycle {cycle}: the day of the standard survey.",
        (f"Rating Cycle {cycle} Standard Health Survey Date", f"Rating Cycle {cycle} Standard Survey Health Date"),
        required_with=(f"cycle_{cycle}_revisits", f"cycle_{cycle}_total_points", "cycle_1_survey_date")[
            : 3 if cycle < 3 else 2
        ],
    )
    revisits = _cycle_column(cycle, "revisits", "revisits.", "Number of Health Revisits", "numrevis")
    return [
        survey_date,
        replace(revisits, required_with=(f"cycle_{cycle}_deficiency_points", f"cycle_{cycle}_revisit_points")),
        _cycle_column(cycle, "citations", "citations of any kind.", "Total Number of Health Deficiencies", "defs"),
        _cycle_column(
            cycle, "standard_citations", "standard citations.", "Number of Standard Health Deficiencies", "nfromdefs"
        ),
    ]


def _cycle_points(cycle: int) -> list[Column]:
    return [
        _cycle_column(cycle, "deficiency_points", "points for citations.", "Health Deficiency Score", "defs_score"),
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
    value = Column(name, INTEGER, f"{header}.", (header,), required_with=tuple(_TURNOVER), minimum=0)
    if name.endswith("_pct"):
        value = replace(value, kind=NUMBER, description=f"{header}, percent.", maximum=100, percent_rows=pl.lit(True))
    return [value, Column(f"{name}_footnote", FOOTNOTE, "Why it is missing.", (footnote,), required_with=(name,))]


def _rating_footnote(name: str) -> Column:
    what, long, short = STARS[name]
    column = Column(
        f"{name}_footnote", FOOTNOTE, f"Footnote codes on the {what} rating.", (f"{long} Footnote", f"{short}_fn")
    )
    # Once there are downgrades, a file without this footnote would have them computed as ordinary ratings.
    since = {"staffing": "2018-07", "qm": "2023-01"}.get(name)
    return replace(column, required_from=since, required_with=(f"{name}_stars",)) if since else column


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
            required_with=("abuse_icon",),
        ),
        *(column for cycle in CYCLES for column in _cycle_inputs(cycle)),
        *(hours_column(stage, staff) for stage in ("reported", "case_mix") for staff in HOURS),
        *(column for name in _TURNOVER for column in _turnover(name)),
        Column(
            "reported_staffing_footnote",
            FOOTNOTE,
            "Footnote codes on the reported hours.",
            ("Reported Staffing Footnote", "STAFFING_FLAG"),
        ),
        *(_rating_footnote(name) for name in STARS if name != "rn_staffing"),
        PROCESSING_DATE,
    ),
    key=("ccn",),
)

PUBLISHED_MEASURES = Table(
    "published_measures",
    "CMS's intermediate results. Scoring uses one only where the records behind it are absent, and says so.",
    (
        HOME,
        *(column for cycle in CYCLES for column in _cycle_points(cycle)),
        Column("abuse_icon", FLAG, "CMS shows the abuse icon.", ("Abuse Icon", "ABUSE")),
        *(hours_column("adjusted", staff) for staff in HOURS),
    ),
    key=("ccn",),
)

PUBLISHED_RATINGS = Table(
    "published_ratings",
    "CMS's answers. They are compared with ours, and carried only where a rating cannot be computed.",
    (
        HOME,
        *(
            Column(f"{name}_stars", INTEGER, f"CMS's {what} rating.", (long, short), minimum=1, maximum=5)
            for name, (what, long, short) in STARS.items()
        ),
        Column(
            "inspection_score",
            NUMBER,
            "CMS's weighted inspection score.",
            ("Total Weighted Health Survey Score", "WEIGHTED_ALL_CYCLES_SCORE"),
            minimum=0,
        ),
    ),
    key=("ccn",),
)

PROVIDER_FILE = Table(
    "providers",
    "CMS's Provider Information file.",
    (*PROVIDERS.columns, *PUBLISHED_MEASURES.columns[1:], *PUBLISHED_RATINGS.columns[1:]),
    key=("ccn",),
    marks=(
        ("ccn",),
        ("overall_stars", "inspection_stars", "cycle_1_survey_date", "reported_total_hprd", "qm_footnote"),
    ),
    named=r"providerinfo|^starratings",
)
