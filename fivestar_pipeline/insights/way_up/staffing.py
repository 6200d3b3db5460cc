"""The easiest way to a staffing star, by more hours and less turnover."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fivestar_pipeline.insights.way_up.effort import IMPOSSIBLE, spread
from fivestar_pipeline.insights.way_up.hours import Added, Hours, Levels, hours_spreads
from fivestar_pipeline.insights.way_up.moves import Moves, Search, moves, targets
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.staffing import LEVEL_MEASURES, TURNOVER_MEASURES, StaffingStars

_ADMINISTRATORS = "admin_departures"


def staffing_changes(wanted: pl.DataFrame, staffing_points: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """For each `ccn` and `target` star, the changes. Each useful number of hours is tried, with turnover too."""
    rule, homes = rules[StaffingStars], wanted.join(staffing_points, on="ccn")
    hours = Hours.of_homes(homes, hours_spreads(staffing_points, rule), rules)
    need = homes.select(_need(rule)).to_series().to_numpy()
    measures = [_turnover(name, homes, staffing_points, rule) for name in TURNOVER_MEASURES if rule.points]
    turnover = Search(measures, homes.height, need.max())
    # What hours earn is counted from none at all, so what they earn today is needed too.
    need = need + _earned(hours.levels(hours.none()), rule)[0]

    least, best = np.full(homes.height, IMPOSSIBLE), np.zeros((3, 1, homes.height))
    for rn in hours.rn_options():
        # More RN hours are worth trying only while they alone are easier than the best plan so far.
        (case,) = np.nonzero(hours.rn_effort(rn)[0] < least)
        some = hours.of(case)
        added = some.options(rn[:, case])
        units = turnover.units(need[case] - _earned(some.levels(added), rule))
        efforts = some.efforts(added) + turnover.least[units, case]
        (better,) = np.nonzero(efforts.min(axis=0) < least[case])
        option, case = efforts[:, better].argmin(axis=0), case[better]
        least[case] = efforts[option, better]
        best[:, 0, case] = [each[option, better] for each in (added.rn, added.other, added.weekend)]

    added = Added(*best)
    units = turnover.units(need - _earned(hours.levels(added), rule)[0]) * (least < IMPOSSIBLE)
    changes = pl.concat([hours.changes(added), turnover.chosen(units)], how="diagonal")
    return changes.hstack(homes[changes["case"], ["ccn", "target"]]).drop("case")


def _need(rule: StaffingStars) -> pl.Expr:
    """In points before rescaling; under a matrix, in stars."""
    if not rule.minimum_scores or rule.matrix:
        return (pl.col("target") - pl.col("staffing_stars")).cast(pl.Float64)
    lowest = pl.col("target").replace_strict(dict(enumerate(map(float, rule.minimum_scores), start=2))).ceil() - 0.5
    full = sum(table.points[0] for table in rule.points.values())
    return lowest * pl.col("possible_score") / full - pl.col("raw_score")


def _earned(levels: Levels, rule: StaffingStars) -> NDArray[np.int16]:
    if rule.matrix:
        return np.array(rule.matrix.stars, np.int16)[levels]
    rn, total, weekend = (
        np.array(rule.points[name].points[::-1], np.int16)[level]
        for name, level in zip(LEVEL_MEASURES, levels, strict=True)
    )
    return rn + total + weekend


def _turnover(name: str, homes: pl.DataFrame, staffing_points: pl.DataFrame, rule: StaffingStars) -> Moves:
    table, value = rule.points[name], homes[name].cast(pl.Float64).to_numpy()
    # Invalid turnover has points, but no value to bring down.
    points = np.where(np.isnan(value), np.nan, homes[f"{name}_points"].to_numpy())
    needed = np.array(targets(table, table.limits, 0))[:, None]
    # Departures are counted afresh each year, and most homes have none, so none is within any home's reach.
    between_homes = value.clip(min=2) if name == _ADMINISTRATORS else spread(staffing_points[name], table.limits)
    return moves(name, table, value, points, needed, between_homes)
