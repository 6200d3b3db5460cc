"""The pipeline's own plain layout, for the months of which no CMS file with the inputs is known."""

from ..reference.records import NATION
from . import cells
from .dates import first_day
from .measure_list import measures_in

STARS = ("overall_stars", "inspection_stars", "staffing_stars", "rn_staffing_stars", "qm_stars")
KINDS = ("rn", "total")


def plain_tables(built):
    """{file name: (header, rows)}"""
    today = first_day(built.month)
    providers, citations, measures = [], [], []
    for entry in built.entries:
        home, published = entry.home, built.published(entry)
        score = built.ratings.homes[home.ccn]["inspection_score"]
        providers.append(
            [
                *(home.ccn, home.name, home.state, cells.flag(home.special_focus)),
                *(values.get(cycle) for cycle in (1, 2, 3) for values in (home.surveys, home.revisits)),
                *(hours.get(kind) for hours in (home.reported, home.case_mix) for kind in KINDS),
                home.footnotes.get("reported_staffing"),
                *(published[column] for column in STARS),
                None if score is None else f"{score:.3f}",
                today,
            ]
        )
        for row in home.citations:
            flags = cells.flag(row.standard), cells.flag(row.complaint)
            citations.append([home.ccn, row.day, f"{row.tag:04}", row.severity, row.status, *flags, today])
        for measure in measures_in(built.month, False):
            measures.append(
                [home.ccn, measure.key, home.measures.get(measure.key), home.denominators[measure.key], today]
            )
    provider_header = [
        *("ccn", "provider_name", "state", "special_focus"),
        *(f"cycle_{cycle}_{what}" for cycle in (1, 2, 3) for what in ("survey_date", "revisits")),
        *(f"{source}_{kind}_hprd" for source in ("reported", "case_mix") for kind in KINDS),
        *("reported_staffing_footnote", *STARS, "inspection_score", "processing_date"),
    ]
    citation_header = ["ccn", "survey_date", "tag", "scope_severity", "status", "standard", "complaint"]
    return {
        "providers.csv": (provider_header, providers),
        "citations.csv": ([*citation_header, "processing_date"], citations),
        "measures.csv": (["ccn", "measure", "value", "denominator", "processing_date"], measures),
        "state_averages.csv": (
            ["state_or_nation", "reported_rn_hprd", "reported_total_hprd", "processing_date"],
            [[NATION, *(built.scale_hours[kind] for kind in KINDS), today]],
        ),
    }
