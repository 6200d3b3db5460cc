"""The tables that scoring and reconciliation make each month."""

from dataclasses import replace

from fivestar_pipeline.tables.declaration import Column, Table
from fivestar_pipeline.tables.identity import HOME, HOME_NAME, HOME_STATE, code, count, percent, stars
from fivestar_pipeline.tables.kinds import CODE, DATE, FLAG, FOOTNOTE, INTEGER, NUMBER, TEXT
from fivestar_pipeline.tables.provider_file import HOURS, PROVIDERS, STARS, hours_column
from fivestar_pipeline.tables.refresh_files import CITATIONS, CUT_POINT_COLUMNS, STATE_CUT_POINTS

_BASIS = Column(
    "basis",
    CODE,
    "`records`, `published_measures`, or `assumed` where an input is unknown; null where it cannot be computed.",
)
_CUT_POINTS = tuple(replace(STATE_CUT_POINTS[name], kind=NUMBER) for name in CUT_POINT_COLUMNS)
_MEASURE = code("measure", "The measure's name in the rules, such as `ls_falls`.")


def _stars(name: str) -> Column:
    return stars(f"{name}_stars", f"The {STARS[name][0]} rating, 1 to 5.")


CITATION_POINTS = Table(
    "citation_points",
    "Each citation with its points, or the reason that it has none.",
    (
        HOME,
        *(CITATIONS[name] for name in ("survey_date", "tag", "scope_severity")),
        Column("survey", CODE, "What it counts as: `standard`, `complaint` or `infection_control`."),
        Column("cycle", INTEGER, "The rating cycle that it falls in; null when it is in none."),
        Column(
            "period", INTEGER, "For a complaint or infection-control citation, its 12-month period; 1 is the newest."
        ),
        Column("substandard", FLAG, "It is substandard quality of care."),
        Column("past_non_compliance", FLAG, "It had been corrected before the survey."),
        count("own_points", "What it is worth alone."),
        count("points", "What it adds to its cycle. Of duplicates, only the gravest adds any."),
        Column("not_scored", TEXT, "Why it adds nothing; null when it is scored."),
        Column("abuse", CODE, "Its part in the abuse icon: `harm`, `recent` or `prior`."),
    ),
    order=("ccn", "survey_date", "tag", "survey", "scope_severity", "own_points", "points", "not_scored", "abuse"),
)

INSPECTION_CYCLES = Table(
    "inspection_cycles",
    "The points and weight of each rating cycle of each home that has a score.",
    (
        HOME,
        Column("cycle", INTEGER, "1 is the newest."),
        Column("survey_date", DATE, "The day of its standard survey."),
        count("deficiency_points", "Points for its citations."),
        count("revisits", "Revisits needed to confirm compliance."),
        count("revisit_points", "Points for those."),
        count("total_points", "Both together."),
        Column("weight", NUMBER, "Its share of the weighted score.", minimum=0, maximum=1),
        _BASIS,
    ),
    key=("ccn", "cycle"),
)

INSPECTION_CUT_POINTS = Table(
    "inspection_cut_points",
    "Each state's inspection cut points: those used, and those computed from our scores.",
    (
        HOME_STATE,
        count("homes", "Homes with a score."),
        Column("source", CODE, "Of those used: `cms` (its file), `guide`, `state` or `national` (computed)."),
        *_CUT_POINTS,
        *(Column(f"computed_{name}", NUMBER, f"`{name}` from our scores.") for name in CUT_POINT_COLUMNS),
        Column("partial", FLAG, "The month's files seem to hold only part of the homes that these are computed from."),
    ),
    key=("state",),
)

INSPECTION_RATINGS = Table(
    "inspection_ratings",
    "Each home's weighted inspection score, the cut points that it was placed on, and its star.",
    (
        HOME,
        _BASIS,
        Column("too_new", FLAG, "It has fewer than two standard surveys."),
        PROVIDERS["cycle_1_survey_date"],
        Column("inspection_score", NUMBER, "The weighted score; lower is better.", minimum=0),
        Column(
            "rated_month", CODE, "The month whose cut points give the star: an earlier one when CMS has kept the star."
        ),
        Column("history_known", FLAG, "False when the months that would show when CMS last rated it are not stored."),
        *_CUT_POINTS,
        Column(
            "ranked_in_extract",
            FLAG,
            "These were computed from part of a state, so the star is never kept from an earlier month.",
        ),
        stars("uncapped_stars", "The star before the abuse cap."),
        Column("abuse_icon", FLAG, "It meets the abuse criteria; CMS's flag where `basis` is not `records`."),
        _stars("inspection"),
        Column(
            "inspection_kept_from",
            CODE,
            "The score has not changed since this month, so the inspection star is the one that CMS gave then.",
        ),
    ),
    key=("ccn",),
)

_TURNOVER = ("total_turnover_pct", "rn_turnover_pct", "admin_departures")

STAFFING_POINTS = Table(
    "staffing_points",
    "Each home's staffing measures, their points, and its staffing stars.",
    (
        HOME,
        _BASIS,
        # A home with a resident or two can have any number of hours for each.
        *(
            replace(hours_column(stage, staff), maximum=None)
            for stage in ("reported", "case_mix", "adjusted")
            for staff in HOURS
        ),
        Column(
            "adjustment",
            CODE,
            "The national average came from the `state_averages`, was `implied` by CMS's adjusted hours, is the "
            "`mean` of the month's homes or the `rule`'s constant; or the adjusted hours are CMS's own (`published`).",
        ),
        *(PROVIDERS[name] for name in _TURNOVER),
        *(
            count(f"{name}_points", f"Points for `{name}`.")
            for name in (*(f"adjusted_{staff}_hprd" for staff in HOURS), *_TURNOVER)
        ),
        count("raw_score", "The sum of the points, before rescaling."),
        count("possible_score", "The most that the measures it has could give."),
        count("staffing_score", "The score after rescaling."),
        stars("total_staffing_stars", "The total-hours star, in the months of the RN and total matrix."),
        _stars("rn_staffing"),
        _stars("staffing"),
        Column("exception", TEXT, "Why the star is not the one that the score gives."),
    ),
    key=("ccn",),
)

MEASURE_VALUES = Table(
    "measure_values",
    "The rated quality measures of each home, gathered from the files that hold them.",
    (
        HOME,
        _MEASURE,
        Column("code", CODE, "CMS's code for it in this month."),
        Column("value", NUMBER, "Percent, or per 1,000 resident days."),
        Column("denominator", INTEGER, "Assessments or stays, where the user supplied them."),
        Column("footnote", FOOTNOTE, "Why CMS's value is missing."),
        Column("own", FLAG, "The value is from the plain layout, and not from CMS's files."),
        Column("replaced_value", NUMBER, "CMS's value, where the user's takes its place. Averages still use it."),
        Column(
            "unknown", FLAG, "Its row was bad and left out, or the footnote that would say why it is blank is unknown."
        ),
    ),
    key=("ccn", "measure"),
)

QM_POINTS = Table(
    "qm_points",
    "Each rated quality measure of each home, with its points.",
    (
        HOME,
        _MEASURE,
        code("side", "`long_stay` or `short_stay`."),
        Column("value", NUMBER, "The home's own value: percent, or per 1,000 resident days."),
        Column("scored_value", NUMBER, "The value that was scored, after any filling in from the state's average."),
        Column(
            "source",
            CODE,
            "`reported`, `imputed` (filled in from the state's average), `audit` (minimum points), `dropped` (left "
            "out, and the rest scaled up), `too_few` (too few long-stay or short-stay measures to rate), `absent` "
            "(not in the files) or `needs_state` (it needs the state's average or distribution, and the files hold "
            "neither).",
        ),
        count("points", "Its points; null where it is not scored or its table is unknown."),
        count("possible_points", "The most that it can earn."),
    ),
    key=("ccn", "measure"),
)

QM_SCORES = Table(
    "qm_scores",
    "Each home's quality measure scores and stars.",
    (
        HOME,
        _BASIS,
        *(replace(_BASIS, name=f"{side}_basis") for side in ("long_stay", "short_stay")),
        Column("long_stay_score", NUMBER, "The long-stay points."),
        Column("short_stay_raw_score", NUMBER, "The short-stay points."),
        Column("short_stay_score", NUMBER, "The short-stay points after the 1150/800 factor, where it applies."),
        Column(
            "qm_score",
            NUMBER,
            "The total. From October 2019 a home with only a long-stay or only a short-stay rating has none.",
        ),
        *(_stars(name) for name in ("long_stay", "short_stay", "qm")),
        Column("long_stay_imputed", INTEGER, "Long-stay measures filled in from the state's average."),
        Column("short_stay_imputed", INTEGER, "Short-stay measures filled in from the state's average."),
        Column(
            "imputed_measures",
            INTEGER,
            "Long-stay and short-stay measures filled in. Such a home cannot always match CMS.",
        ),
        Column("exception", TEXT, "Why a star is not the one that the score gives."),
    ),
    key=("ccn",),
)

_BASIS_CODES = ("records", "published_measures", "published_star", "assumed", "none")
_BASES = (
    "`records`, `published_measures`, `published_star` (copied from CMS), `assumed` (an input is unknown, and CMS "
    "gives no star to copy) or `none` (not rated)."
)

RATING_SNAPSHOT = Table(
    "rating_snapshot",
    "Our own stars for every home, with what each was computed from. `panel` has CMS's beside them.",
    (
        HOME,
        HOME_NAME,
        HOME_STATE,
        *(_stars(name) for name in STARS),
        INSPECTION_RATINGS["inspection_score"],
        STAFFING_POINTS["staffing_score"],
        QM_SCORES["qm_score"],
        *(
            code(f"{name}_basis", _BASES, _BASIS_CODES)
            for name in ("inspection", "staffing", "qm", "long_stay", "short_stay")
        ),
        code(
            "overall_basis",
            "The weakest basis of its three ratings; `published_measures` if one is copied.",
            _BASIS_CODES,
        ),
        *(
            Column(f"{name}_reason", TEXT, "Why that star is copied, missing or downgraded.")
            for name in ("inspection", "staffing", "qm")
        ),
        INSPECTION_RATINGS["abuse_icon"],
        PROVIDERS["special_focus"],
        QM_SCORES["imputed_measures"],
        PROVIDERS["city"],
        PROVIDERS["chain_name"],
        *(
            Column(f"{name}_fitted", FLAG, "That star rests on a rule that was fitted to CMS's stars.")
            for name in ("overall", "inspection", "staffing", "qm", "long_stay", "short_stay")
        ),
        INSPECTION_RATINGS["inspection_kept_from"],
    ),
    key=("ccn",),
)

RULES_USED = Table(
    "rules_used",
    "The rules that this month was rated by.",
    (
        code("rule", "Its topic."),
        Column("domain", CODE, "What it bears on."),
        code("status", "`published`, `second_hand`, `fitted`, `estimated`, `assumed` or `unknown`."),
        Column("first_month", CODE, "Its first month."),
        Column("last_month", CODE, "Its last month; null while it has no end."),
        Column("source", TEXT, "Where its figures come from."),
        Column("note", TEXT, "What else a reader should know."),
        Column("file", TEXT, "The rule file."),
        Column("from_operator", FLAG, "It comes from your own folder of rules, not the package."),
    ),
)

_STAGE = code("stage", "A step that CMS publishes the result of.")

COMPARISONS = Table(
    "comparisons",
    "Each figure that CMS publishes, beside ours.",
    (
        _STAGE,
        replace(HOME, description="The home; null for a state's cut point.", nullable=True),
        replace(HOME_STATE, nullable=True),
        Column("item", CODE, "Which cycle, staff type, measure or cut point, where a step has several."),
        Column("ours", NUMBER, "Our figure."),
        Column("cms", NUMBER, "CMS's."),
        code(
            "outcome",
            "`agrees`, `differs`, `carried` where ours is copied from CMS, or `fitted` where its rule was "
            "fitted to this month's stars, this home's among them.",
        ),
        Column(
            "held_back",
            FLAG,
            "Its rule was fitted to this month's stars, and this home was left out to test the fit on.",
        ),
        Column("by_footnote", FLAG, "A footnote or flag of CMS's set our star, or a star that it is made from."),
        Column(
            "circular",
            FLAG,
            "Ours uses a figure that we worked back from CMS's own, such as an average, so a match proves less.",
        ),
        Column(
            "caveat",
            CODE,
            "Why ours may differ even under the right rule: `extract` (ranked among only some of a state's homes), "
            "`imputed_measure` (CMS fills in a measure), or `no_history` (CMS's star may date from an earlier month).",
        ),
        Column("kept", FLAG, "Our inspection star is CMS's of the month before, as the score has not changed."),
    ),
)

RECONCILIATION = Table(
    "reconciliation",
    "Agreement with CMS at each step, in the order of the calculation.",
    (
        _STAGE,
        Column("domain", CODE, "`inspection`, `staffing`, `qm`, `overall` or `payments`."),
        count("compared", "Figures that we computed and CMS published, or that only one of us left unrated."),
        count("agreeing", "Those that are equal."),
        count("carried", "Figures that we copied from CMS. They never count as agreement."),
        percent("agreement_pct", "`agreeing` as a percent of `compared`."),
        Column("note", TEXT, "What limits this comparison."),
        Column("agreeing_by_footnote", INTEGER, "Of `agreeing`, the stars that a footnote or flag of CMS's set."),
        Column("agreeing_circular", INTEGER, "Of `agreeing`, those that rest on a figure worked back from CMS's."),
        Column("neither_rated", INTEGER, "Homes with no star from us or from CMS. They are in no other count."),
        Column("not_comparable", INTEGER, "Of `compared`, the stars that rest on ranking part of a state."),
        count(
            "judged",
            "`compared`, less `agreeing_by_footnote`, `not_comparable`, `kept` and the homes with a filled-in measure.",
        ),
        count("judged_agreeing", "Those of `judged` that are equal."),
        percent(
            "floor_pct",
            "The least percent of `judged` that we expect to agree; lower where earlier months are not stored.",
        ),
        Column("held_back", INTEGER, "Of `compared`, the stars that were left out of this month's fit, to test it on."),
        Column("held_back_agreeing", INTEGER, "Those of `held_back` that are equal."),
        Column("fitted", INTEGER, "The other stars under that fit. They are in no other count."),
        Column("kept", INTEGER, "Of `compared`, the inspection stars that start from CMS's of the month before."),
        Column("kept_agreeing", INTEGER, "Those of `kept` that are equal. They test only that CMS kept its star."),
    ),
)

SET_ASIDE_ROWS = Table(
    "set_aside_rows",
    "The bad rows of the month's files, which no rating uses. A row with several bad cells is listed for each.",
    (
        code("table", "The input table."),
        Column("file", TEXT, "The file's name."),
        Column("line", INTEGER, "The line on which the row starts."),
        replace(HOME, description="Its home; null when that cannot be read, or the row is no home's.", nullable=True),
        Column("item", CODE, "Its measure code, or the state of a row that is no home's."),
        Column("column", CODE, "The bad cell's column; null when the fault is the whole row's."),
        Column("cause", TEXT, "What is wrong."),
    ),
    order=("table", "file", "line", "column"),
)
