"""One month's ratings: the three domains, the held star, who goes unrated, and the overall star."""

from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal

from . import inspection, launch_tables, quality, staffing
from .arithmetic import half_up

STARS = (
    "overall_stars",
    "inspection_stars",
    "staffing_stars",
    "rn_staffing_stars",
    "qm_stars",
    "long_stay_stars",
    "short_stay_stars",
)


@dataclass
class Ratings:
    """`homes` maps each CCN to its results.

    A domain in a home's `unknown` has no known rule this month: its scores and stars are None, and the overall star
    uses the one that CMS published. `applied` names the rules that touched the home. A home that is too new or in
    Special Focus loses its stars, and keeps whatever scores its data gives.
    """

    month: str
    homes: dict[str, dict] = field(default_factory=dict)
    cut_points: dict[str, list[Decimal]] = field(default_factory=dict)
    # Score, cycle 1 survey date and the star before any cap, for the next month to hold.
    held: dict[str, tuple[Decimal, date, int]] = field(default_factory=dict)


def rate(refresh, previous=None):
    """Rate a refresh. `previous` is the result for the latest earlier month, if there is one."""
    month = refresh.month
    refresh = replace(refresh, homes=[inspection.as_rated(home, month) for home in refresh.homes])
    ratings = Ratings(month)
    rules = {"inspection": inspection, "staffing": staffing, "qm": quality}
    unknown = tuple(domain for domain, rule in rules.items() if not rule.known(month))
    for home in refresh.homes:
        ratings.homes[home.ccn] = {
            "ccn": home.ccn,
            "provider_name": home.name,
            "state": home.state,
            **dict.fromkeys((*STARS, "inspection_score", "abuse_icon", "staffing_score", *quality.UNRATED)),
            **dict.fromkeys(("adjusted_rn_hprd", "adjusted_total_hprd", "adjusted_weekend_hprd")),
            "cycles": [],
            "unknown": unknown,
            "applied": set(),
        }
    if "inspection" not in unknown:
        rate_inspections(refresh, ratings, previous)
    measures = None if "qm" in unknown else quality.QualityScorer(refresh)
    for home in refresh.homes:
        result = ratings.homes[home.ccn]
        if "staffing" not in unknown:
            rate_staffing(home, refresh, result)
        if measures:
            result.update(measures.rate(home, result["applied"]))
        rate_overall(home, month, result)
    return ratings


def rate_inspections(refresh, ratings, previous):
    month = refresh.month
    periods = (
        inspection.default_periods(month)
        if inspection.frozen(month) or month == "2025-09" or not refresh.periods
        else refresh.periods
    )
    scores, by_state = {}, {home.state: [] for home in refresh.homes}
    for home in refresh.homes:
        result = ratings.homes[home.ccn]
        shares = inspection.weights(home, month)
        if inspection.on_hold(month):
            points = home.published_points
        else:
            points = inspection.cycle_points(home, month, periods, result["applied"])
        for cycle, share in shares.items():
            deficiencies, revisits = points[cycle]
            result["cycles"].append(
                {"cycle": cycle, "deficiency_points": deficiencies, "revisit_points": revisits, "weight": share / 60}
            )
        result["abuse_icon"] = inspection.abuse_icon(home, month, periods, result["applied"])
        if shares:
            result["applied"].add(f"{len(shares)} cycles")
            scores[home.ccn] = inspection.weighted_score(points, shares)
            by_state[home.state].append(scores[home.ccn])
    ratings.cut_points = inspection.cut_points(by_state)
    cuts = ratings.cut_points | (launch_tables.INSPECTION if month == "2008-12" else {}) | refresh.cut_points
    earlier = previous.held if previous and inspection.holds(previous.month, month) else {}
    for home in refresh.homes:
        if home.ccn not in scores:
            continue
        result, score = ratings.homes[home.ccn], scores[home.ccn]
        stars = inspection.stars(score, cuts[home.state])
        if len(by_state[home.state]) < 5:
            result["applied"].add("national cut points")
        before = earlier.get(home.ccn)
        if before and before[:2] == (score, home.surveys.get(1)) and before[2] != stars:
            result["applied"].add("held against the cut points")
            stars = before[2]
        ratings.held[home.ccn] = (score, home.surveys.get(1), stars)
        if result["abuse_icon"] and stars > 2:
            result["applied"].add("abuse cap")
            stars = 2
        result.update(inspection_score=float(score), inspection_stars=stars)


def rate_staffing(home, refresh, result):
    hours = staffing.adjusted_hours(home, refresh.national_hours, refresh.month)
    for kind, value in hours.items():
        result[f"adjusted_{kind}_hprd"] = float(half_up(value, 5))
    score, stars, rn_stars = staffing.rate(home, hours, refresh.month, result["applied"])
    result.update(staffing_score=score, staffing_stars=stars, rn_staffing_stars=rn_stars)


def rate_overall(home, month, result):
    too_new = 2 not in home.surveys
    if too_new or (home.special_focus and month >= "2019-04"):
        result["applied"].add("too new" if too_new else "special focus unrated")
        result.update(dict.fromkeys(STARS))
        return
    stars = [
        (home.published_stars if domain in result["unknown"] else result).get(f"{domain}_stars")
        for domain in ("inspection", "staffing", "qm")
    ]
    overall = overall_stars(*stars, month)
    if home.special_focus and overall is not None and overall > 3:
        result["applied"].add("special focus cap")
        overall = 3
    result["overall_stars"] = overall


def overall_stars(inspection_stars, staffing_stars, qm_stars, month):
    if inspection_stars is None:
        return None
    stars = inspection_stars
    if staffing_stars == 5 or (month < "2022-07" and staffing_stars == 4 and inspection_stars < 4):
        stars = min(stars + 1, 5)
    elif staffing_stars == 1:
        stars = max(stars - 1, 1)
    if qm_stars == 5:
        stars = min(stars + 1, 5)
    elif qm_stars == 1:
        stars = max(stars - 1, 1)
    if inspection_stars == 1 and month >= "2010-12":
        stars = min(stars, 2)
    return stars
