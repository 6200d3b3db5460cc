"""The monthly tables about money."""

from dataclasses import replace

from fivestar_pipeline.tables.declaration import Column, Table
from fivestar_pipeline.tables.identity import HOME, HOME_STATE, code, count
from fivestar_pipeline.tables.kinds import CODE, FLAG, INTEGER, NUMBER
from fivestar_pipeline.tables.payment_files import (
    PENALTY_CELLS,
    PENALTY_SUMS,
    VBP_ANSWERS,
    VBP_FILE,
    VBP_MEASURES,
    VBP_RATES,
    VBP_SCORES_OF_A_MEASURE,
)
from fivestar_pipeline.tables.traits import HOME_TRAITS

COMPUTED, COPIED = "computed", "copied_from_cms"
_STATE = replace(HOME_STATE, nullable=True)

VBP_SCORES = Table(
    "vbp_scores",
    "Each facility's score and multiplier in value-based purchasing, from its rates alone, beside CMS's. A measure is "
    "scored out of 100 in FY2025 and out of 10 since, as in CMS's files.",
    (
        HOME,
        VBP_FILE["facility_name"],
        _STATE,
        Column("fiscal_year", INTEGER, "The year of the payments, to September 30. It is the file's own."),
        Column("performance_score", NUMBER, "From 0 to 100; null with too few measures."),
        Column("multiplier", NUMBER, "What its Medicare Part A payments are multiplied by."),
        code("basis", "`computed`, or `copied_from_cms` where we lack the year's rule.", (COMPUTED, COPIED)),
        *VBP_RATES,
        *(
            Column(f"{measure}_{score}", NUMBER, f"Our {score} score for {measure}.")
            for measure in VBP_MEASURES
            for score in VBP_SCORES_OF_A_MEASURE
        ),
        *VBP_ANSWERS,
    ),
    key=("ccn",),
)

WAIVER = Table(
    "waiver",
    "Whether CMS's overall stars qualify a home for the waiver of three days in hospital. We have no list of CMS's to "
    "check it against.",
    (
        HOME,
        HOME_STATE,
        count("months_at_three_stars", "Of the 12 calendar months to this one, those known at three stars or more."),
        count("months_known", "Those of the 12 that the store knows."),
        Column("eligible", FLAG, "It has 7 such months; null while the unknown months could decide."),
        Column("gains_in", CODE, "The month in which it would gain the waiver, if its star stayed as it is."),
        Column("loses_in", CODE, "The month in which it would lose it."),
        Column("at_the_latest", FLAG, "The unknown months could make that month an earlier one."),
        code("history", "Its overall star in each of the 12, oldest first: `-` for none, and `?` for unknown."),
    ),
    key=("ccn",),
)

PENALTY_TOTALS = Table(
    "penalty_totals",
    "Each home's fines and payment denials of the last three years, beside the provider file's sums.",
    (
        HOME,
        HOME_TRAITS["beds"],
        *PENALTY_SUMS,
        Column(
            "basis",
            CODE,
            "`computed` from `penalties`, or `copied_from_cms` where that lacks the state, or adds up to other sums.",
        ),
        *(
            replace(each, name=f"listed_{each.name}", description=f"`{each.name}`, by `penalties` alone.")
            for each in PENALTY_SUMS
            if "per_bed" not in each.name
        ),
        *(replace(cell, kind=NUMBER) for cell in PENALTY_CELLS),
    ),
    key=("ccn",),
)
