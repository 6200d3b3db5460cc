"""The tables that are stored for each forecast."""

from dataclasses import replace

from fivestar_pipeline.tables.declaration import Column, Table
from fivestar_pipeline.tables.identity import HOME, HOME_NAME, HOME_STATE, count, stars
from fivestar_pipeline.tables.kinds import CODE, FLAG, NUMBER, TEXT
from fivestar_pipeline.tables.provider_file import HOURS, STARS
from fivestar_pipeline.tables.results import STAFFING_POINTS

FORECAST_RATINGS = ("overall", "staffing", "inspection", "qm")
NEW, HELD, UNDER_WAY, AGED, STATE_MEDIAN = "new", "held", "under_way", "aged", "state_median"

_MONTHS = (
    Column("for_month", CODE, "The month that is forecast: the one due to first use the quarter."),
    Column("from_month", CODE, "The stored month that the forecast starts from."),
)


def _star(name: str) -> tuple[Column, ...]:
    return (
        stars(f"{name}_stars", f"The forecast {STARS[name][0]} rating; null where none is expected."),
        stars(f"{name}_stars_low", "The low end of its range."),
        stars(f"{name}_stars_high", "The high end."),
        stars(f"{name}_stars_before", "CMS's star in `from_month`."),
    )


FORECAST = Table(
    "forecast",
    "A forecast, and not CMS's rating, of the stars of each home that has hours or quality counts in the quarter.",
    (
        HOME,
        HOME_NAME,
        replace(HOME_STATE, nullable=True),
        Column("quarter", CODE, "The quarter whose hours it uses."),
        *_MONTHS,
        *(column for name in FORECAST_RATINGS for column in _star(name)),
        Column("hours_part", CODE, f"`{NEW}`, `{UNDER_WAY}` (its last days are to come) or `{HELD}` (it has none)."),
        Column("submitted_by", TEXT, "Whose hours they are: `own` (the home's submission) or `cms` (its daily file)."),
        Column("case_mix_part", CODE, f"`{NEW}`, `{HELD}`, or `{STATE_MEDIAN}` where `from_month` has none."),
        Column("turnover_part", CODE, f"`{NEW}` or `{HELD}`."),
        Column("inspection_part", CODE, f"`{AGED}` (its complaints are as old as in `for_month`) or `{HELD}`."),
        Column("qm_part", CODE, f"`{NEW}` (it has counts of the user's) or `{HELD}`."),
        *(
            Column(
                f"{name}_note", TEXT, "Why that star is left as it is, missing, or not the one that its score gives."
            )
            for name in FORECAST_RATINGS[1:]
        ),
        Column("assumed_rules", TEXT, "The parts of the method that it used and that are only assumed in `for_month`."),
        *(
            STAFFING_POINTS[name]
            for name in (
                *(f"{stage}_{staff}_hprd" for stage in ("reported", "adjusted") for staff in HOURS),
                *("total_turnover_pct", "rn_turnover_pct", "admin_departures", "staffing_score"),
            )
        ),
        Column("inspection_score", NUMBER, "The weighted inspection score; lower is better."),
        count("days_reported", "The quarter's days that have hours."),
        count("days_remaining", "Its days after the last of those."),
        count("days_without_rn", "Days so far with a resident and no RN hours."),
        stars("next_staffing_stars", "The next star, where the remaining days can still reach it."),
        *(
            Column(f"needed_{staff}_hprd", NUMBER, f"{name} hours per resident day that those days need for it.")
            for staff, name in HOURS.items()
        ),
        *(
            Column(f"needed_{staff}_hours", NUMBER, f"{HOURS[staff]} hours over all of them, at the census so far.")
            for staff in ("rn", "total")
        ),
    ),
    key=("ccn",),
)

FORECAST_SCORES = Table(
    "forecast_scores",
    "Each forecast star beside the one that CMS then published. Empty until a month that uses the quarter is stored.",
    (
        HOME,
        replace(HOME_STATE, nullable=True),
        Column("rating", CODE, "`overall`, `staffing`, `inspection` or `qm`."),
        *_MONTHS,
        Column("scored_month", CODE, "The first stored month that uses the quarter."),
        Column("in_advance", FLAG, "The forecast was stored before that month was."),
        stars("stars", "The forecast star."),
        stars("stars_low", "The low end of its range."),
        stars("stars_high", "The high end."),
        stars("stars_before", "CMS's star in `from_month`."),
        stars("cms_stars", "CMS's star in `scored_month`."),
        Column("exact", FLAG, "The forecast is CMS's star. Null where CMS gave none, and false where only CMS did."),
        Column("in_range", FLAG, "CMS's star is within the range. Null and false likewise."),
        Column("unchanged", FLAG, "CMS's star is the one before: forecasting no change would have been exact."),
    ),
    key=("ccn", "rating"),
)
