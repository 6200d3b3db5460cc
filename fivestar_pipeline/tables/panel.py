"""The table for research: a row for each home and month."""

from dataclasses import replace

import polars as pl

from fivestar_pipeline.tables.declaration import Column, Table
from fivestar_pipeline.tables.identity import HOME, HOME_NAME, HOME_STATE, code, stars
from fivestar_pipeline.tables.kinds import FLAG, INTEGER, NUMBER, SMALL_INTEGER
from fivestar_pipeline.tables.payment_files import PENALTY_SUMS
from fivestar_pipeline.tables.provider_file import PROVIDERS, PUBLISHED_MEASURES, STARS
from fivestar_pipeline.tables.results import INSPECTION_RATINGS, QM_SCORES, STAFFING_POINTS
from fivestar_pipeline.tables.traits import HOME_TRAITS

SCORED = ("inspection", "staffing", "qm", "long_stay", "short_stay")
MATRIX_HOURS = ("adjusted_rn_hprd", "adjusted_total_hprd")
_COUNT = replace(INTEGER, dtype=pl.Int16())


def _stars(name: str, description: str) -> Column:
    return replace(stars(name, description), kind=SMALL_INTEGER)


def _distances(name: str, what: str) -> tuple[Column, Column]:
    return (
        Column(f"{name}_from_lower_cut", NUMBER, f"How far {what} is on the good side of its star's cut point."),
        Column(f"{name}_from_upper_cut", NUMBER, "The same for the cut point of the next star, so negative."),
    )


PANEL = Table(
    "panel",
    "Each home's stars, scores and traits in one month. A distance is null where that cut point did not decide CMS's "
    "star, as far as we can show.",
    (
        code("month", "The month."),
        HOME,
        HOME_NAME,
        HOME_STATE,
        *(_stars(f"cms_{name}_stars", f"CMS's {what} rating.") for name, (what, *_) in STARS.items()),
        *(
            _stars(f"our_{name}_stars", f"Our own {what} rating; null where we could only copy CMS's.")
            for name, (what, *_) in STARS.items()
        ),
        INSPECTION_RATINGS["inspection_score"],
        STAFFING_POINTS["staffing_score"],
        *(QM_SCORES[f"{name}_score"] for name in SCORED[2:]),
        *(STAFFING_POINTS[name] for name in MATRIX_HOURS),
        *(column for name in SCORED for column in _distances(name, f"`{name}_score`")),
        *(column for name in MATRIX_HOURS for column in _distances(name, f"`{name}`, before July 2022,")),
        INSPECTION_RATINGS["rated_month"],
        INSPECTION_RATINGS["history_known"],
        Column(
            "self_reported_stars",
            SMALL_INTEGER,
            "What staffing and quality measures, which homes report themselves, add to CMS's overall star or take.",
        ),
        Column("owes_to_self_reported", FLAG, "Inspections alone would give another overall star."),
        PUBLISHED_MEASURES["abuse_icon"],
        *(PROVIDERS[name] for name in ("special_focus", "city", "chain_name", "residents")),
        *HOME_TRAITS.columns[1:],
        *(replace(column, kind=_COUNT) if column.kind is INTEGER else column for column in PENALTY_SUMS),
    ),
    key=("month", "ccn"),
)
