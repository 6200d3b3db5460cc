"""Rates one home again with something changed. Cut points, national hours and state averages are left as they are.

It overrides the tables that the change is to, and the month's graph works out what follows.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.graphs.monthly import build
from fivestar_pipeline.insights.homes import nearest
from fivestar_pipeline.insights.next_survey.rolling import why_surveys_wait
from fivestar_pipeline.payments.what_if import SHARED_MEASURES
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.quality import SIDES, QualityMethod
from fivestar_pipeline.rules.staffing import LEVEL_MEASURES
from fivestar_pipeline.scenarios.citations import after_next_survey, with_citations
from fivestar_pipeline.scenarios.from_cms_stars import from_cms_stars, mismatch
from fivestar_pipeline.scoring.doubts import UNKNOWN_INPUT
from fivestar_pipeline.scoring.quality.listing import listed_measures
from fivestar_pipeline.scoring.quality.points import points_of
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import CARRIED, Refresh
from fivestar_pipeline.scoring.rescoring import (
    ADDED_HOURS,
    MOST_HOURS,
    QM_RATINGS,
    REPORTED,
    STAFFING_MEASURES,
    highest_values,
    rescore_staffing,
)
from fivestar_pipeline.scoring.snapshot import BASIS_OF, DOMAINS
from fivestar_pipeline.scoring.staffing.exceptions import NO_RN_HOURS, NO_VALID_HOURS
from fivestar_pipeline.tables.standing import RN_HOURS
from fivestar_pipeline.tables.titles import MEASURES, RATINGS

_LIMITED = {"adjusted_total_hprd", "adjusted_weekend_total_hprd"}
_REPORTED_AS = {adjusted: reported for reported, adjusted in REPORTED.items()}
_STAFFING_NOT_COMPUTED = "We do not work out this home's staffing star in this month, so no change can be tried."


@dataclass(frozen=True)
class Scenario:
    values: Mapping[str, float] = field(default_factory=dict)
    add_citations: Sequence[str] = ()
    remove_citations: Sequence[str] = ()
    add_rn_hprd: float = 0
    """More reported RN hours per resident day, on every day. They add as much to the total and weekend hours."""
    next_survey: bool = False
    """The added citations are a new standard survey, and the cycles roll."""


@dataclass(frozen=True)
class Outcome:
    stars: pl.DataFrame
    """A row for each rating. `stars_before`, `stars_after`, `score_before`, `score_after` and `basis` are ours.

    `cms_stars` is CMS's star. `shown_before` and `shown_after` are the move that a person is told of, from that star.
    """
    notes: list[str]
    """If our stars are not CMS's, the first says so."""
    levels: Mapping[str, float] = field(default_factory=dict)
    """The changed staffing measures that value-based purchasing has too."""


def what_if(
    refresh: Refresh, rules: Rules, ratings: Ratings, published_ratings: pl.DataFrame, ccn: str, scenario: Scenario
) -> Outcome:
    _check_values(scenario.values, rules)
    notes: list[str] = []
    cite = after_next_survey if scenario.next_survey else with_citations
    inspection = cite(refresh, rules, ratings, ccn, scenario.add_citations, scenario.remove_citations, notes)
    staffing = ratings.staffing_points.filter(ccn=ccn)
    values = {**scenario.values, **_with_more_hours(rules, staffing.row(0, named=True), scenario)}
    staffing = _with_staffing(refresh, rules, staffing, values, notes)
    quality = _with_measures(refresh, rules, ratings.qm_scores.filter(ccn=ccn), scenario.values, notes)
    changed = _without_doubted(ratings.rating_snapshot.filter(ccn=ccn), inspection, staffing, quality)
    home = Refresh(refresh.month, refresh.providers.filter(ccn=ccn))
    snapshot = build(home, rules, published_ratings=published_ratings, **changed)["rating_snapshot"]
    before = ratings.qm_scores.filter(ccn=ccn).row(0, named=True) | ratings.rating_snapshot.filter(ccn=ccn).row(
        0, named=True
    )
    after = quality.row(0, named=True) | snapshot.row(0, named=True)
    # Whether CMS's overall star, or its lack of one, stands in for ours is judged over all homes.
    if before["overall_basis"] == CARRIED or (before["inspection_stars"] and before["overall_stars"] is None):
        after |= {name: before[name] for name in ("overall_stars", "overall_basis")}
    if carried := [RATINGS[name] for name in ("overall", *DOMAINS) if after[f"{name}_basis"] == CARRIED]:
        notes.append(f"These stars are copied from CMS, so they cannot move: {', '.join(carried)}.")
    if after["overall_stars"] is None and (reason := _why_no_overall_star(after)):
        notes.append(reason)
    rows = [
        (
            name,
            *(home[f"{name}_stars"] for home in (before, after)),
            *(home.get(f"{name}_score") for home in (before, after)),
            after[f"{BASIS_OF.get(name, name)}_basis"],
        )
        for name in RATINGS
        if name in ("overall", *DOMAINS) or before[f"{name}_stars"] or after[f"{name}_stars"]
    ]
    schema = pl.Schema(
        {"rating": pl.String}
        | dict.fromkeys(("stars_before", "stars_after"), pl.Int64)
        | dict.fromkeys(("score_before", "score_after"), pl.Float64)
        | {"basis": pl.String}
    )
    ours = pl.DataFrame(rows, schema, orient="row")
    surveyed = scenario.next_survey and not why_surveys_wait(rules) and after["inspection_basis"] != CARRIED
    stars = from_cms_stars(ours, snapshot, published_ratings, rules, surveyed)
    levels = {name: staffing[name][0] for name in SHARED_MEASURES if {name, _REPORTED_AS.get(name)} & values.keys()}
    return Outcome(stars, mismatch(stars) + notes, levels)


def _why_no_overall_star(home: Mapping[str, object]) -> str | None:
    if home["inspection_stars"]:
        return "CMS's footnote withholds the overall star, whatever the others are."
    if not (reason := home["inspection_reason"]):
        return None
    if any(home[f"{name}_stars"] for name in BASIS_OF):
        return f"There is no overall star without an inspection star: {reason}."
    return f"The home is not rated, whatever its scores: {reason}."


def _without_doubted(home: pl.DataFrame, *domains: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """A star that is CMS's for want of an input stays CMS's, whatever is imagined."""
    inspection, staffing, quality = (
        table.with_columns(pl.lit(None, pl.String).alias(name) for name in table.columns if name.endswith("basis"))
        if home[f"{domain}_reason"].item() == UNKNOWN_INPUT
        else table
        for domain, table in zip(DOMAINS, domains, strict=True)
    )
    return {"inspection_ratings": inspection, "staffing_points": staffing, "qm_scores": quality}


def _check_values(values: Mapping[str, float], rules: Rules) -> None:
    highest = highest_values(rules)
    for name, value in values.items():
        if name not in highest:
            hint = nearest(name, list(highest)) or f" It rates: {', '.join(highest) or 'none whose rule is known'}."
            raise FivestarError(f"The method of {rules.month} rates no measure {name!r}.{hint}")
        whole = name == "admin_departures"
        if not 0 <= value <= highest[name] or (whole and value % 1):
            raise FivestarError(
                f"{name} must be a {'whole ' * whole}number from 0 to {highest[name]:g}, not {value:g}."
            )
        if REPORTED.get(name) in values:
            raise FivestarError(f"Give {name} or {REPORTED[name]}, not both.")


def _with_more_hours(rules: Rules, home: Mapping[str, Any], scenario: Scenario) -> dict[str, float]:
    """The reported hours that the month's method rates, each with the hours that are added to it."""
    if not 0 <= scenario.add_rn_hprd <= MOST_HOURS:
        raise FivestarError(f"RN hours to add must be a number from 0 to {MOST_HOURS}, not {scenario.add_rn_hprd:g}.")
    added = {way: scenario.values.get(way, 0) for way in ADDED_HOURS}
    added[RN_HOURS] += scenario.add_rn_hprd
    if not any(added.values()):
        return {}
    if clashing := [name for name in scenario.values if name in (*REPORTED, *LEVEL_MEASURES)]:
        raise FivestarError(f"Add {'RN ' * bool(added[RN_HOURS])}hours or set {clashing[0]}, not both.")
    if home["basis"] is None:
        raise FivestarError(_STAFFING_NOT_COMPUTED)
    more = {name: sum(added[way] * shares.get(name, 0) for way, shares in ADDED_HOURS.items()) for name in REPORTED}
    rated = [name for name in highest_values(rules) if more.get(name)]
    if missing := [name for name in rated if not home[name]]:
        raise FivestarError(_no_reported_hours(missing[0]))
    return {name: home[name] + more[name] for name in rated}


def _no_reported_hours(name: str) -> str:
    return f"The month's files give this home no {name} to start from. Set {REPORTED[name]} instead."


def _with_staffing(
    refresh: Refresh, rules: Rules, home: pl.DataFrame, values: Mapping[str, float], notes: list[str]
) -> pl.DataFrame:
    changed: dict[str, float | None] = {
        name: value for name, value in values.items() if name in (*STAFFING_MEASURES, *REPORTED)
    }
    now = home.row(0, named=True)
    if now["basis"] is None:
        if changed:
            raise FivestarError(_STAFFING_NOT_COMPUTED)
        return home
    for reported, adjusted in REPORTED.items():
        if adjusted in changed:
            known = now[adjusted] and now[reported] is not None
            changed[reported] = now[reported] * values[adjusted] / now[adjusted] if known else None
        elif reported in changed:
            if not now[reported] or now[adjusted] is None:
                raise FivestarError(_no_reported_hours(reported))
            changed[adjusted] = now[adjusted] * values[reported] / now[reported]
    # RN hours beyond the total are a claim about the total too.
    new_hours = bool(changed.keys() & _LIMITED) or (
        "reported_rn_hprd" in changed and any(map(_rn_passes_total, (now, now | changed)))
    )
    if _is_judged_again(refresh, now, new_hours, "adjusted_rn_hprd" in changed):
        home = home.with_columns(exception=pl.lit(None, pl.String))
    if changed and (standing := home["exception"][0]):
        notes.append(f"The staffing star stays as it is, whatever the measures: {standing}.")
    if changed.keys() & {"reported_rn_hprd", "reported_total_hprd"} and _rn_passes_total(hours := now | changed):
        notes.append(
            f"RN hours ({hours['reported_rn_hprd']:.2f}) are more than total nurse hours "
            f"({hours['reported_total_hprd']:.2f}), which include them. Check both figures."
        )
    if "adjusted_rn_hprd" in changed and "adjusted_total_hprd" not in changed:
        notes.append("Only RN hours changed. Total hours stay as they were unless you set them too.")
    case = home.with_columns(pl.lit(value).cast(home.schema[name]).alias(name) for name, value in changed.items())
    rated = rescore_staffing(refresh, rules, case, new_hours)
    if (exception := rated["exception"][0]) != home["exception"][0]:
        notes.append(f"With these hours the staffing score does not decide the star: {exception}.")
    return rated


def _rn_passes_total(home: Mapping[str, float | None]) -> bool:
    rn, total = home["reported_rn_hprd"], home["reported_total_hprd"]
    return rn is not None and total is not None and rn > total


def _is_judged_again(refresh: Refresh, home: Mapping[str, object], new_hours: bool, new_rn_hours: bool) -> bool:
    """Whether the home's exception came from the very hours that have changed, and not from a footnote or records."""
    if home["exception"] == NO_RN_HOURS:
        return new_rn_hours
    footnoted = refresh.providers.filter(ccn=home["ccn"])["reported_staffing_footnote"].count()
    has_hours = home["reported_total_hprd"] is not None and not footnoted
    return home["exception"] == NO_VALID_HOURS and has_hours and new_hours


def _with_measures(
    refresh: Refresh, rules: Rules, home: pl.DataFrame, values: Mapping[str, float], notes: list[str]
) -> pl.DataFrame:
    method, now = rules.find(QualityMethod), home.row(0, named=True)
    changed = {name: float(value) for name, value in values.items() if method and name in method.measures}
    for side in SIDES:
        if method and now[f"{side}_basis"] is None and changed.keys() & set(method.side(side).measures):
            raise FivestarError(
                f"We do not work out this home's {RATINGS[side].lower()} in this month, so no change can be tried."
            )
    if not any(now[f"{side}_basis"] for side in SIDES):
        return home
    # The value that the home adds to averages and distributions stays as it is, and so does its footnote.
    given = pl.col("measure").replace_strict(changed, default=None, return_dtype=pl.Float64)
    is_given = (pl.col("ccn") == now["ccn"]) & given.is_not_null()
    listed = listed_measures(refresh, rules).with_columns(
        value=pl.when(is_given).then(given).otherwise("value"), adequate=pl.col("adequate") | is_given
    )
    points = points_of(listed, refresh.state_averages, rules).filter(ccn=now["ccn"])
    rated = build(refresh, rules, providers=refresh.providers.filter(ccn=now["ccn"]), qm_points=points)["qm_scores"]
    notes += [
        f"{MEASURES.get(name, name)} keeps its lowest points after an audit, whatever its value."
        for name in points.filter(source="audit")["measure"]
        if name in changed
    ]
    if (
        changed
        and rated["exception"][0]
        and all(rated[f"{name}_stars"][0] == now[f"{name}_stars"] for name in QM_RATINGS)
    ):
        notes.append(f"The quality star stays as it is: {rated['exception'][0]}.")
    return rated
