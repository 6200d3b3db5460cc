"""The month's rules as the tables that the page's what-if reads. Its scripts hold none of the method's figures."""

from itertools import product
from typing import Any

import polars as pl

from fivestar_pipeline.rules.base import PointsTable
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.inspection import (
    AbuseIcon,
    CitationPoints,
    InspectionCycles,
    ScoredCitations,
    SubstandardTags,
)
from fivestar_pipeline.rules.quality import SIDES, QualityMethod, QualityStars
from fivestar_pipeline.rules.records import PublishedStaffing, StaffingLevels
from fivestar_pipeline.rules.staffing import LEVEL_MEASURES, StaffingAdjustment, StaffingExceptions, StaffingStars
from fivestar_pipeline.scoring.inspections.citations import DUPLICATE_REASONS, complaint_periods
from fivestar_pipeline.scoring.inspections.stars import SCORE_PLACES
from fivestar_pipeline.scoring.overall import overall_stars
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.scoring.rescoring import ADDED_HOURS, highest_values, state_limits
from fivestar_pipeline.scoring.scales import FLOAT_SLACK
from fivestar_pipeline.scoring.staffing.exceptions import NO_RN_HOURS, NO_VALID_HOURS
from fivestar_pipeline.scoring.staffing.stars import HOURS_PLACES
from fivestar_pipeline.tables.tags import LISTED_IN, known_tags

_STARS = (None, 1, 2, 3, 4, 5)
# What a citation of the newest survey or year is to the abuse icon, and one of the survey or year before.
_ABUSE_PARTS = ("recent", "prior")
_UNROUNDED_PLACES = 9


def rule_tables(refresh: Refresh, rules: Rules) -> dict[str, Any]:
    """A domain whose rule is unknown has none."""
    cited = rules.knows("inspection") and rules[ScoredCitations].from_citations
    return {
        "float_slack": FLOAT_SLACK,
        "overall": _overall(rules),
        "inspection": _inspection(refresh, rules) if cited else None,
        "staffing": _staffing(rules) if rules.knows("staffing") else None,
        "quality": _quality(refresh, rules) if rules.knows("qm") else None,
    }


def _overall(rules: Rules) -> dict[str, int | None]:
    """The star for each `special_focus,inspection,staffing,quality`, with a blank for no star."""
    columns = ["special_focus", "inspection_stars", "staffing_stars", "qm_stars"]
    cases = pl.DataFrame(list(product((False, True), _STARS, _STARS, _STARS)), columns, orient="row")
    key = pl.concat_str(pl.all().cast(pl.String).fill_null(""), separator=",")
    return dict(cases.select(key, overall_stars(rules).alias("stars")).rows())


def _inspection(refresh: Refresh, rules: Rules) -> dict[str, Any]:
    cycles, abuse = rules[InspectionCycles], rules[AbuseIcon]
    periods = zip(complaint_periods(refresh, rules), cycles.complaint_period_cycles, strict=True)
    weights = (each for each in (cycles.weights, cycles.weights_with_two_surveys) if each)
    by_share = cycles.revisit_unit == "percent"
    return {
        **rules[CitationPoints].model_dump(include={"points", "substandard_points", "duplicate_within_days"}),
        "substandard_tags": rules[SubstandardTags].tags,
        "excluded_tags": rules[ScoredCitations].excluded_tags,
        "known": {"tags": known_tags(refresh.citations), "listed_in": LISTED_IN},
        "duplicate_reasons": DUPLICATE_REASONS,
        "periods": [{"first": str(first), "last": str(last), "cycle": cycle} for (first, last), cycle in periods],
        "weights": {len(each): [float(weight) for weight in each] for each in weights},
        "revisits": [
            {"share": added / 100, "points": 0} if by_share else {"share": 0, "points": added}
            for added in cycles.revisits
        ],
        "revisits_from": cycles.revisits_from,
        "abuse": {**abuse.model_dump(), "parts": _ABUSE_PARTS},
        "places": SCORE_PLACES,
    }


def _points(table: PointsTable) -> dict[str, Any]:
    return {name: getattr(table, name) for name in ("points", "limits", "places", "higher_is_better")}


def _staffing(rules: Rules) -> dict[str, Any]:
    stars, exceptions, highest = rules[StaffingStars], rules[StaffingExceptions], highest_values(rules)
    levels, published = rules.find(StaffingLevels), rules.find(PublishedStaffing) or PublishedStaffing()
    tables = {name: _points(table) for name, table in stars.points.items()}
    if tables:
        tables["rn_turnover_pct"]["published_places"] = published.rn_turnover_places
    return {
        "measures": {
            name: {
                "highest": highest[name],
                "reported": name.replace("adjusted", "reported") if name in LEVEL_MEASURES else None,
                "whole": name == "admin_departures",
                **tables.get(name, {}),
            }
            for name in tables or LEVEL_MEASURES[:2]
        },
        "added_hours": ADDED_HOURS,
        "matrix": stars.matrix and {**stars.matrix.model_dump(), "places": HOURS_PLACES},
        "minimum_scores": stars.minimum_scores,
        "valid_total_hprd": rules[StaffingAdjustment].valid_total_hprd,
        "limits": levels and levels.model_dump(),
        "high_hours_stand": published.high_hours_stand,
        "without_rn": exceptions.days_without_rn and {"stars": 1 if exceptions.shown_as == "one_star" else None},
        "exceptions": {"no_rn": NO_RN_HOURS, "no_hours": NO_VALID_HOURS},
    }


def _quality(refresh: Refresh, rules: Rules) -> dict[str, Any]:
    method, highest = rules[QualityMethod], highest_values(rules)
    by_state = state_limits(refresh, rules) if refresh.measure_values.height else {}
    return {
        "sides": {side: method.side(side).model_dump() for side in SIDES},
        "measures": {
            name: {
                **_points(table),
                "scale": table.scale,
                "highest": highest[name],
                "by_state": by_state.get(name),
            }
            for name in method.measures
            if (table := rules.measure_points(name))
        },
        "total": method.total,
        "short_stay_factor": float(method.short_stay_factor),
        "places": 0 if method.round_scores else _UNROUNDED_PLACES,
        "minimum_scores": rules[QualityStars].model_dump(),
    }
