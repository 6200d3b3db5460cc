"""The monthly tables that say why a star differs from CMS's, why it moved, and what would move it."""

from fivestar_pipeline.tables.declaration import Column, Table
from fivestar_pipeline.tables.identity import HOME, HOME_NAME, HOME_STATE, code, count, stars
from fivestar_pipeline.tables.kinds import CODE, INTEGER, NUMBER, TEXT
from fivestar_pipeline.tables.results import COMPARISONS

REASONS = {
    "held_rating": "The star may date from an earlier month",
    "imputed_measure": "A measure that CMS fills in",
    "published_rounding": "CMS publishes only a rounded value",
    "assumed_rule": "An assumed or estimated rule",
    "missing_input": "Missing input",
    "extract": "Only part of a state",
    "own_records": "The payroll records and CMS's footnote disagree",
    "unexplained": "Unexplained",
}

CAUSES = {
    "new_survey": "A new standard survey",
    "complaint_added": "A new complaint citation",
    "complaint_aged": "An older complaint counts for less",
    "citation_revised": "A citation was revised",
    "revisit": "A revisit",
    "abuse_icon": "The abuse icon",
    "cycle_points": "Its citation points changed",
    "cut_points": "The state's cut points moved",
    "staffing_measure": "A staffing measure changed",
    "quality_measure": "A quality measure changed",
    "exception": "CMS began or stopped downgrading or withholding it",
    "special_focus": "The Special Focus program",
    "too_new": "Too new to rate, or no longer",
    "method": "A change of method",
    "carried": "Copied from CMS, cause unknown",
    "opened": "New this month",
    "closed": "No longer listed",
    "unexplained": "Unexplained",
}


def _one_of(codes: dict[str, str]) -> str:
    return f"One of {', '.join(f'`{code}`' for code in codes)}."


DIFFERENCES = Table(
    "differences",
    "Each figure that differs from CMS's, with a reason where we can show that it accounts for the difference.",
    (
        *(COMPARISONS[name] for name in ("stage", "ccn", "state", "item", "ours", "cms")),
        Column("first_stage", CODE, "The step at which the difference begins."),
        code("reason", _one_of(REASONS), REASONS),
        Column("detail", TEXT, "The evidence, in words."),
        Column(
            "rule_in_question",
            CODE,
            "For an unexplained figure, the rule that the month's differences put in doubt, as `rules_used` names it; "
            "`qm_points` stands for any of the measures' tables.",
        ),
    ),
    key=("ccn", "state", "stage", "item"),
)

RATING_CHANGES = Table(
    "rating_changes",
    "Each star that CMS moved since the previous stored month, and each home that came or went in a state that both "
    "hold. Where CMS's file lacks a whole rating, these are the moves of our stars.",
    (
        HOME,
        HOME_NAME,
        HOME_STATE,
        code("rating", "`overall`, `inspection`, `staffing`, `rn_staffing`, `qm`, `long_stay` or `short_stay`."),
        Column("previous_month", CODE, "The month that it is compared with."),
        stars("stars_before", "The star then; null when it had none."),
        stars("stars_after", "The star now; null when it has none."),
        code("cause", f"The main cause. {_one_of(CAUSES)}", CAUSES),
        Column("detail", TEXT, "What changed, in words."),
        stars("our_stars_before", "Our own star then."),
        stars("our_stars_after", "Our own star now."),
    ),
    key=("ccn", "rating"),
)


def _distances(name: str, direction: str) -> tuple[Column, ...]:
    return (
        stars(f"{name}_stars", "CMS's star; ours where the file gives this rating for no home."),
        stars(f"our_{name}_stars", "Our own star."),
        Column(f"{name}_points_to_next", NUMBER, f"How far its score must {direction} for another star."),
        Column(f"{name}_margin_points", NUMBER, "How much worse its score can get and keep the star."),
    )


OUTLOOK = Table(
    "outlook",
    "How far each home is from its next star and from the one below. Null where no score decides the star, or where "
    "our score does not account for CMS's.",
    (
        HOME,
        HOME_STATE,
        *_distances("inspection", "fall"),
        Column(
            "inspection_note",
            TEXT,
            "What else bears on it: the abuse cap, or a star that CMS has kept from an earlier month.",
        ),
        Column(
            "ageing_month",
            CODE,
            "The first month in which the inspection star changes just because complaints are older.",
        ),
        stars("ageing_stars", "The inspection star from that month."),
        *(column for name in ("staffing", "qm", "long_stay", "short_stay") for column in _distances(name, "rise")),
    ),
    key=("ccn",),
)

OUTLOOK_MEASURES = Table(
    "outlook_measures",
    "Each home's three staffing and three quality measures that are nearest their next cut point.",
    (
        HOME,
        code("domain", "`staffing` or `qm`."),
        Column("rank", INTEGER, "1 is the nearest, as a share of its value."),
        code("measure", "Its name, as `fivestar what-if --set` takes it."),
        Column("value", NUMBER, "The home's value."),
        Column("value_needed", NUMBER, "The nearest value that earns more."),
        Column("points_gained", INTEGER, "Before any rescaling; null in the months of the RN and total matrix."),
        Column("stars_gained", INTEGER, "What that change alone adds to that rating's stars."),
    ),
    key=("ccn", "domain", "rank"),
)

QM_RANGES = Table(
    "qm_ranges",
    "The quality stars that a home could have, where CMS withholds some of its values.",
    (
        HOME,
        code("rating", "`qm`, `long_stay` or `short_stay`."),
        count("withheld_measures", "Measures that CMS fills in from figures that it does not publish."),
        Column("known_points", NUMBER, "What the published measures add to the score."),
        Column("score_low", NUMBER, "The score if every withheld measure earned its fewest points."),
        Column("score_high", NUMBER, "The score if each earned its most."),
        stars("stars_low", "The star at `score_low`."),
        stars("stars_high", "The star at `score_high`."),
        stars("cms_stars", "CMS's star."),
        Column(
            "implied_points_low",
            NUMBER,
            "The least that the withheld measures can add, given CMS's star. Null where no values would give it.",
        ),
        Column("implied_points_high", NUMBER, "The most that they can add."),
    ),
    key=("ccn", "rating"),
)
