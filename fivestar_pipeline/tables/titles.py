"""What the ratings and the measures are called, and how figures read, where people read them."""

import polars as pl

RATINGS = {
    "overall": "Overall",
    "inspection": "Health inspections",
    "staffing": "Staffing",
    "rn_staffing": "RN staffing",
    "qm": "Quality measures",
    "long_stay": "Long-stay quality",
    "short_stay": "Short-stay quality",
}

STAGES = {
    "cycle_points": "Citation points by cycle",
    "revisit_points": "Revisit points",
    "inspection_score": "Inspection score",
    "cut_points": "State cut points",
    "abuse_icon": "Abuse icon",
    "reported_hours": "Reported hours",
    "turnover": "Turnover",
    "adjusted_hours": "Adjusted hours",
    "overall_rule": "Overall rule",
    **{f"{name}_stars": f"{title} star" for name, title in RATINGS.items()},
    "inspection_stars": "Inspection star",
    "qm_stars": "Quality star",
    "special_focus_ranking": "Special Focus ranking",
    "special_focus_candidates": "Special Focus candidates",
    "vbp_achievement": "Value-based purchasing: achievement",
    "vbp_improvement": "Value-based purchasing: improvement",
    "vbp_performance_score": "Value-based purchasing: score",
    "vbp_multiplier": "Value-based purchasing: multiplier",
}

BASES = {
    "records": "computed from records",
    "published_measures": "computed from CMS's figures",
    "published_star": "copied from CMS",
    "assumed": "computed without an input that is missing",
    "none": "not rated",
}

SOURCES = {
    "imputed": "filled in from the state's average",
    "audit": "lowest points after an audit",
    "dropped": "left out, and the other measures scaled up",
    "too_few": "too few of these measures for a rating",
    "absent": "not in the files",
    "needs_state": "needs the whole state's homes",
}

_SEVERITIES = {
    "ABC": "no actual harm, and a risk of only minimal harm",
    "DEF": "no actual harm, but a risk of more than minimal harm",
    "GHI": "actual harm",
    "JKL": "immediate jeopardy to health or safety",
}
LETTERS = {
    letter: f"{severity} ({scope})"
    for letters, severity in _SEVERITIES.items()
    for letter, scope in zip(letters, ("an isolated case", "a pattern", "widespread"), strict=True)
}
"""What a citation's scope and severity letter means, by Table 1 of CMS's guide."""

SCORES = {
    "inspection_score": "Inspection score",
    "staffing_score": "Staffing score",
    "qm_score": "Quality score",
    "long_stay_score": "Long-stay score",
    "short_stay_score": "Short-stay score",
}

MEASURES = {
    "add_rn_hprd": "Reported RN hours per resident day",
    "add_lpn_aide_hprd": "Added LPN or aide hours per resident day",
    "add_weekend_hprd": "Added weekend hours per resident day",
    "adjusted_rn_hprd": "Adjusted RN hours per resident day",
    "adjusted_total_hprd": "Adjusted nurse hours per resident day",
    "adjusted_weekend_total_hprd": "Adjusted weekend nurse hours per resident day",
    "total_turnover_pct": "Nurse turnover, %",
    "rn_turnover_pct": "RN turnover, %",
    "admin_departures": "Administrators who left",
    "ls_adl": "More help with daily activities, %",
    "ls_mobility": "Mobility worsened, %",
    "ls_pressure_ulcer": "Long-stay pressure ulcers, %",
    "ls_catheter": "Catheter left in, %",
    "ls_uti": "Urinary tract infection, %",
    "ls_restraints": "Physically restrained, %",
    "ls_pain": "Long-stay pain, %",
    "ls_falls": "Falls with major injury, %",
    "ls_antipsychotic": "Long-stay antipsychotics, %",
    "ls_hospitalization": "Hospital stays per 1,000 days",
    "ls_ed_visit": "Emergency visits per 1,000 days",
    "ss_function": "Short-stay function, %",
    "ss_pressure_ulcer": "Short-stay pressure ulcers, %",
    "ss_pain": "Short-stay pain, %",
    "ss_delirium": "Delirium, %",
    "ss_antipsychotic": "New short-stay antipsychotics, %",
    "ss_rehospitalization": "Rehospitalized, %",
    "ss_ed_visit": "Short-stay emergency visits, %",
    "ss_return_to_community": "Returned to the community, %",
}

VBP_MEASURES = {
    "readmissions": "Readmissions",
    "infections": "Infections needing a hospital",
    "turnover": "Nurse turnover",
    "hours": "Adjusted nurse hours",
}

MEASURE_TITLE = pl.col("measure").replace(MEASURES | SCORES)


def _column(value: pl.Expr | str) -> pl.Expr:
    return pl.col(value) if isinstance(value, str) else value


def figure(value: pl.Expr | str, places: int = 2) -> pl.Expr:
    """A number as it reads in a sentence."""
    digits = _column(value).cast(pl.Float64).round(places).cast(pl.String).str.strip_suffix(".0")
    return digits.str.replace(r"^(-?\d+)(\d{3})\b", "${1},${2}").fill_null("none")


def count_words(value: pl.Expr | str, noun: str) -> pl.Expr:
    """Such as "1 point" or "2.5 points"; null for a null."""
    count = figure(value)
    ending = pl.when(count == "1").then(pl.lit(f" {noun}")).otherwise(pl.lit(f" {noun}s"))
    return pl.when(_column(value).is_not_null()).then(count + ending)


def stars_words(stars: pl.Expr | str) -> pl.Expr:
    words = {count: f"{count} star{'s' * (count > 1)}" for count in range(1, 6)}
    return _column(stars).replace_strict(words, default="no star", return_dtype=pl.String)


def stars_move(before: pl.Expr | str, after: pl.Expr | str) -> pl.Expr:
    """Such as "from 3 to 4 stars", or "from 3 stars to no star"."""
    both = (_column(before) + _column(after)).is_not_null()
    return pl.format(
        "from {} to {}", pl.when(both).then(figure(before)).otherwise(stars_words(before)), stars_words(after)
    )


def one_text(*parts: pl.Expr | str) -> pl.Expr:
    """Those of these sentences that are not null, with a space between. Empty text when all are."""
    return pl.concat_str(parts, separator=" ", ignore_nulls=True)


def month_words(month: str | pl.Expr) -> pl.Expr:
    """A column of months, as "March 2026"."""
    return pl.concat_str(month).str.to_date("%Y-%m").dt.strftime("%B %Y")


def day_words(day: pl.Expr) -> pl.Expr:
    return day.dt.strftime("%B %-d, %Y")
