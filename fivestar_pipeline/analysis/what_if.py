"""Rates one home again with something changed. Cut points, national hours and state averages hold still."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from fivestar_pipeline.analysis.homes import nearest
from fivestar_pipeline.analysis.rescoring import QM_RATINGS, STAFFING_MEASURES, rescore_staffing, with_fixed_limits
from fivestar_pipeline.analysis.titles import RATINGS
from fivestar_pipeline.analysis.what_if_citations import with_citations
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.quality import SIDES, QualityMethod
from fivestar_pipeline.rules.staffing import LEVEL_MEASURES, StaffingStars
from fivestar_pipeline.scoring.quality import qm_scores
from fivestar_pipeline.scoring.quality_points import qm_points
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import CARRIED, Refresh
from fivestar_pipeline.scoring.snapshot import BASIS_OF, DOMAINS, rating_snapshot
from fivestar_pipeline.tables.results import MEASURE_VALUES

# Each kind of reported hours, and the adjusted hours that follow it.
_REPORTED = {name.replace("adjusted", "reported"): name for name in LEVEL_MEASURES}
_MOST_HOURS = 24


@dataclass(frozen=True)
class Scenario:
    values: Mapping[str, float] = field(default_factory=dict)
    add_citations: Sequence[str] = ()
    remove_citations: Sequence[str] = ()


@dataclass(frozen=True)
class Outcome:
    stars: pl.DataFrame
    """A row for each rating: `stars_before`, `stars_after`, `score_before`, `score_after` and `basis`."""
    notes: list[str]


def what_if(
    refresh: Refresh, rules: Rules, ratings: Ratings, published_ratings: pl.DataFrame, ccn: str, scenario: Scenario
) -> Outcome:
    _check_values(scenario.values, rules)
    notes: list[str] = []
    inspection = with_citations(refresh, rules, ratings, ccn, scenario.add_citations, scenario.remove_citations, notes)
    staffing = _with_staffing(refresh, rules, ratings.staffing_points.filter(ccn=ccn), scenario.values, notes)
    quality = _with_measures(refresh, rules, ratings.qm_scores.filter(ccn=ccn), scenario.values, notes)
    snapshot = rating_snapshot(
        refresh.providers.filter(ccn=ccn), inspection, staffing, quality, published_ratings, rules
    )
    before = ratings.qm_scores.filter(ccn=ccn).row(0, named=True) | ratings.rating_snapshot.filter(ccn=ccn).row(
        0, named=True
    )
    after = quality.row(0, named=True) | snapshot.row(0, named=True)
    if carried := [RATINGS[name] for name in ("overall", *DOMAINS) if after[f"{name}_basis"] == CARRIED]:
        notes.append(f"Copied from CMS, and so unable to move: {', '.join(carried)}.")
    if after["overall_stars"] is None and after["inspection_reason"]:
        notes.append(f"The home is not rated, whatever its scores: {after['inspection_reason']}.")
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
    return Outcome(pl.DataFrame(rows, schema, orient="row"), notes)


def _highest_values(rules: Rules) -> dict[str, float]:
    """What may be changed in this month, and the most that each can be."""
    staffing, method = rules.find(StaffingStars), rules.find(QualityMethod)
    rated = (STAFFING_MEASURES if staffing.points else LEVEL_MEASURES[:2]) if staffing else ()
    highest = {name: float(_MOST_HOURS if name in LEVEL_MEASURES else 100) for name in rated}
    highest |= {reported: _MOST_HOURS for reported, adjusted in _REPORTED.items() if adjusted in rated}
    for measure in method.measures if method else ():
        table = rules.measure_points(measure)
        highest[measure] = 1000 if table and table.unit == "per_1000_days" else 100
    return highest


def _check_values(values: Mapping[str, float], rules: Rules) -> None:
    highest = _highest_values(rules)
    for name, value in values.items():
        if name not in highest:
            hint = nearest(name, list(highest)) or f" It rates: {', '.join(highest) or 'none whose rule is known'}."
            raise FivestarError(f"The method of {rules.month} rates no measure {name!r}.{hint}")
        whole = name == "admin_departures"
        if not 0 <= value <= highest[name] or (whole and value % 1):
            raise FivestarError(
                f"{name} must be a {'whole ' * whole}number from 0 to {highest[name]:g}, not {value:g}."
            )
        if _REPORTED.get(name) in values:
            raise FivestarError(f"Give {name} or {_REPORTED[name]}, not both.")


def _with_staffing(
    refresh: Refresh, rules: Rules, home: pl.DataFrame, values: Mapping[str, float], notes: list[str]
) -> pl.DataFrame:
    changed = {name: value for name, value in values.items() if name in (*STAFFING_MEASURES, *_REPORTED)}
    now = home.row(0, named=True)
    if now["basis"] is None:
        if changed:
            raise FivestarError("This home's staffing star is not computed in this month, so no change can be rated.")
        return home
    for reported, adjusted in _REPORTED.items():
        if reported in changed:
            if not now[reported] or now[adjusted] is None:
                raise FivestarError(f"This home has no {reported} to scale from. Set {adjusted} instead.")
            changed[adjusted] = now[adjusted] * changed[reported] / now[reported]
    if changed and now["exception"]:
        notes.append(f"The staffing star stays as it is, whatever the measures: {now['exception']}.")
    if "adjusted_rn_hprd" in changed and "adjusted_total_hprd" not in changed:
        notes.append("RN hours changed alone: total hours stay as they were unless you set them too.")
    case = home.with_columns(pl.lit(value).cast(home.schema[name]).alias(name) for name, value in changed.items())
    return rescore_staffing(refresh, rules, case)


def _with_measures(
    refresh: Refresh, rules: Rules, home: pl.DataFrame, values: Mapping[str, float], notes: list[str]
) -> pl.DataFrame:
    method, now = rules.find(QualityMethod), home.row(0, named=True)
    changed = {name: value for name, value in values.items() if method and name in method.measures}
    for side in SIDES:
        if method and now[f"{side}_basis"] is None and changed.keys() & set(method.side(side).measures):
            raise FivestarError(
                f"This home's {RATINGS[side].lower()} is not computed in this month, so no change can be rated."
            )
    if not any(now[f"{side}_basis"] for side in SIDES):
        return home
    given = MEASURE_VALUES.completed(
        pl.DataFrame({"measure": list(changed), "value": list(map(float, changed.values()))})
    )
    given = given.with_columns(ccn=pl.lit(now["ccn"]))
    kept = refresh.measure_values.join(given, on=["ccn", "measure"], how="anti")
    # A home's imputed measures rest on the other homes, so every home is rated again.
    points = qm_points(replace(refresh, measure_values=pl.concat([kept, given])), with_fixed_limits(refresh, rules))
    own = replace(refresh, providers=refresh.providers.filter(ccn=now["ccn"]))
    rated = qm_scores(own, points.filter(ccn=now["ccn"]), rules)
    if (
        changed
        and rated["exception"][0]
        and all(rated[f"{name}_stars"][0] == now[f"{name}_stars"] for name in QM_RATINGS)
    ):
        notes.append(f"The quality star stays as it is: {rated['exception'][0]}.")
    return rated
