"""What a home gives of its own: its PBJ XML, the two small tables that go with it, and what is found in them."""

from fivestar_pipeline.tables import limits
from fivestar_pipeline.tables.declaration import Column, Table
from fivestar_pipeline.tables.identity import HOME, HOME_STATE
from fivestar_pipeline.tables.kinds import DATE, FLAG, IDENTIFIER, INTEGER, TEXT

SUBMISSION_FILE = Table(
    "pbj_submissions",
    "The XML that a home uploads to the Payroll-Based Journal. It names employees, so its rows are never stored.",
    (),
    private=True,
    max_bytes=limits.SUBMISSION_BYTES,
)

FACILITY_FILE = Table(
    "facility_ids",
    "The CCN of each home whose own PBJ submissions are given.",
    (
        Column("facility_id", IDENTIFIER, "The `facilityId` in its submissions.", required=True, nullable=False),
        Column("state", HOME_STATE.kind, "Their `stateCode`.", ("State", "stateCode"), required=True, nullable=False),
        HOME,
    ),
    key=("facility_id", "state"),
    marks=(("facility_id",), ("state",), ("ccn",)),
)

_OF_A_PAYER = ("", " Type", " Source", " Class", " Group", " Category", " Name", " Code")
_OTHER_WORDS_FOR_PAYER = ("Primary Payer", "Payment Source", "Pay Type", "Financial Class", "Insurance")
_OTHER_WORDS_FOR_CENSUS = ("Daily Census", "Midnight Census", "Census Count", "Resident Count", "Resident Days")
CENSUS_FILE = Table(
    "daily_census",
    "The residents on each day of the homes whose own PBJ submissions are given.",
    (
        HOME,
        Column("date", DATE, "The day.", required=True, nullable=False),
        Column(
            "residents",
            INTEGER,
            "Residents in the home, or those of the payer.",
            ("Residents", "Total Residents", "Total Census", "Census", *_OTHER_WORDS_FOR_CENSUS),
            required_with=("payer",),
            minimum=0,
        ),
        Column(
            "payer",
            TEXT,
            "Who pays, in a census with a row for each payer. A day's rows are added up, unless one is their total.",
            (*(word + more for word in ("Payer", "Payor") for more in _OF_A_PAYER), *_OTHER_WORDS_FOR_PAYER),
        ),
        Column(
            "payer_columns",
            TEXT,
            "Marks a census with a column for each payer. Without `residents`, those columns are added up.",
            tuple(name + more for name in ("Medicaid", "Medicare") for more in ("", " A", " Census", " Days")),
            only_describes=True,
        ),
    ),
    key=("ccn", "date", "payer"),
    marks=(("ccn",), ("date",), ("residents", "payer_columns")),
)

# What a census calls a day's total, and a line or column that is no payer's residents. "Iowa Total Care" is a payer.
ALL_PAYERS = (
    r"((grand|daily|day|facility) )?totals?( (census|residents|in.?house|all pay[eo]rs))?:?"
    r"|all( pay[eo]rs| residents)?|sum|census"
)
NO_PAYER = r"%|percent|^(sub.?)?total|total\W*$|bed.?hold|vacant|empty|available|licensed|admi[st]|discharge"
PAYER_HEADERS = (
    rf"(?i){ALL_PAYERS}|(?!.*({NO_PAYER}|pct|rate|mix|total|beds|rooms))"
    r"(.*[^a-z])?(medicaid|medi.cal|medicare|(private|self).?pay|private|managed|insurance|commercial|hospice|hmo|mco"
    r"|va|veterans?|others?)([^a-z].*)?"
)

BESIDE_SUBMISSIONS = (FACILITY_FILE, CENSUS_FILE)

REJECTS, COSTS_STARS, WARNING = SEVERITIES = ("rejects_file", "costs_stars", "warning")

SUBMISSION_FINDINGS = Table(
    "submission_findings",
    "What in a home's own submissions would have CMS reject them, or would cost a star. "
    "Personal data: the only table that names employees.",
    (
        Column("ccn", HOME.kind, "The home. Null when the table of facility ids lacks it."),
        Column("severity", TEXT, f"`{REJECTS}`, `{COSTS_STARS}` or `{WARNING}`."),
        Column("check", TEXT, "The kind of finding, such as `no_rn` or `daily_hours`."),
        Column("edit", INTEGER, "CMS's number for the edit, such as `-4025`, if it has one."),
        Column("second_hand", FLAG, "The rule is known from others' accounts, and not from a document of CMS's."),
        Column("date", DATE, "The day concerned, or the first of them. The quarter's first, if it is about no day."),
        Column("employee_id", TEXT, "The employee concerned, if it is one."),
        Column("file", TEXT, "The submission, if the finding is in one."),
        Column("line", INTEGER, "The line in it."),
        Column("cause", TEXT, "What is wrong."),
        Column("correction", TEXT, "What to do."),
    ),
)
