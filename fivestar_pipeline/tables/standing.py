"""The monthly tables that say where a home stands among the others, and the easiest way to raise it."""

from fivestar_pipeline.tables.declaration import Column, Table
from fivestar_pipeline.tables.identity import HOME, HOME_STATE, count, percent, stars
from fivestar_pipeline.tables.kinds import CODE, FLAG, INTEGER, NUMBER, TEXT
from fivestar_pipeline.tables.results import INSPECTION_RATINGS

PEERS = Table(
    "peers",
    "Each score and rated measure of each home as a percentile. A higher percentile is always better.",
    (
        HOME,
        Column(
            "measure",
            CODE,
            "A staffing or quality measure, as `fivestar what-if --set` takes it; or `inspection_score`, "
            "`staffing_score`, `qm_score`, `long_stay_score` or `short_stay_score`.",
        ),
        Column("value", NUMBER, "The home's own value. A measure that is missing or filled in has no row."),
        Column("higher_is_better", FLAG, "Whether a higher `value` is the better one."),
        percent(
            "state_percentile",
            "The percent of the state's homes with a value that do worse. Equal homes, itself included, count half.",
        ),
        percent("national_percentile", "The same among the nation's homes."),
        count("state_homes", "The homes of its state in the month's files that have a value."),
        count("national_homes", "All the homes in the month's files that have one."),
        Column("reason", TEXT, "Why a percentile is null."),
    ),
    key=("ccn", "measure"),
)

SPECIAL_FOCUS = Table(
    "special_focus",
    "Each state's homes ranked for the list of Special Focus candidates, without CMS's own candidate flags.",
    (
        HOME,
        HOME_STATE,
        INSPECTION_RATINGS["inspection_score"],
        Column("in_program", FLAG, "It is a Special Focus home now, and so is not ranked."),
        Column("state_rank", INTEGER, "1 is the state's highest, and so worst, score. Equal scores share a rank."),
        Column("candidate", FLAG, "Its rank is within `list_size`. Null where the list cannot be worked out."),
        Column("points_from_list", NUMBER, "How far its score must rise to equal the last candidate's; 0 on the list."),
        Column("points_to_leave", NUMBER, "For a candidate, how far it is above the first home off the list."),
        Column("list_size", INTEGER, "The number of candidates that the state's places in the program give."),
        Column("reason", TEXT, "Why it has no rank, or its state no list."),
    ),
    key=("ccn",),
)

OUTCOMES = {
    "wait": "Waiting gains an overall star",
    "plan": "Changes that gain an overall star",
    "out_of_reach": "No change within reach gains a star",
    "survey": "Only a better survey can gain a star",
    "blocked": "No plan can be given",
    "top": "Five stars already",
    "unrated": "No overall star",
}
RN_HOURS, OTHER_HOURS, WEEKEND_HOURS = "add_rn_hprd", "add_lpn_aide_hprd", "add_weekend_hprd"
"""The `measure` of a change that adds hours: of RNs, of LPNs or aides, and of LPNs or aides on weekends alone."""
WAGES = {"rn": "RN", "lpn": "LPN", "aide": "aide"}
STAFF = {"rn": ("rn",), "lpn_or_aide": ("lpn", "aide"), "lpn": ("lpn",)}
"""Who can work added hours, by the names of their wages."""

WAY_UP = Table(
    "way_up",
    "The easiest changes that take each home to the overall star above CMS's. Where waiting gains it, a row says so "
    "first. A home with nothing within reach has the rows of the nearest plan, and any other has one row, on why.",
    (
        HOME,
        Column("change", INTEGER, "Numbers the home's rows from 1. A plan needs all of its rows."),
        Column("outcome", CODE, "; ".join(f"`{code}`: {words.lower()}" for code, words in OUTCOMES.items()) + "."),
        stars("overall_stars", "The overall star now: CMS's, where the month's files give it."),
        stars("overall_stars_after", "With the whole plan, or after the wait."),
        Column("plan_steps", INTEGER, "The sum of the plan's `steps`."),
        Column("domain", CODE, "`staffing` or `qm`; for a wait, `inspection`."),
        stars("domain_stars_after", "The star that the plan needs in that rating."),
        Column("measure", CODE, f"Its name, as `fivestar what-if --set` takes it; or `{RN_HOURS}` for more RN hours."),
        Column("value", NUMBER, "The home's value. For RN hours, those reported per resident day; for other hours, 0."),
        Column("value_needed", NUMBER, "The value that the plan needs, rounded to the safe side."),
        Column("steps", INTEGER, "Cut points passed. Hours move up to three measures, and count the most of any one."),
        Column("added_rn_hprd", NUMBER, "More RN hours per resident day, as `fivestar what-if --add-rn-hprd` takes."),
        Column("residents", NUMBER, "The home's average residents a day, where the provider file gives them."),
        Column("added_hours_per_day", NUMBER, "`added_rn_hprd` for that many residents, on every day of the week."),
        Column("added_full_time_staff", NUMBER, "Those hours as nurses who work 40 hours a week."),
        Column("left_out", TEXT, "What the plan could not use. With it there might be an easier one."),
        Column("reason", TEXT, "Why there is no plan within reach, or what waiting gains."),
        Column("advice", TEXT, "The change, as a sentence."),
        Column("effort", NUMBER, "How hard the change is, in spreads: 1 is the range of the middle half of homes."),
        Column("plan_effort", NUMBER, "The sum of the plan's `effort`. A plan within reach has at most 3."),
        Column(
            "staff", CODE, "Who can work added hours: `rn`, `lpn_or_aide`, or `lpn` where aides are at CMS's limit."
        ),
        Column("added_hprd", NUMBER, "Their added hours per resident, on each day that they are added."),
        Column("days_a_week", INTEGER, "The days on which they are added: 7, or 2 for weekends."),
        Column("wait_until", CODE, "The month in which waiting gains the star."),
        stars("our_overall_stars", "The overall star that we compute."),
        Column("note", TEXT, "Where our stars differ from CMS's, which do."),
    ),
    key=("ccn", "change"),
)
