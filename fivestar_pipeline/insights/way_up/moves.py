"""The least effort that earns each number of points, among measures that move one at a time.

Arrays have a column for each case, which is a home and a star that it aims at.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fivestar_pipeline.insights.way_up.effort import IMPOSSIBLE, SLACK, Efforts, effort
from fivestar_pipeline.rules.base import PointsTable

Values = NDArray[np.float64]
Places = NDArray[np.intp]

CHANGE = pl.Schema(
    {
        "case": pl.Int64,
        "value": pl.Float64,
        "value_needed": pl.Float64,
        "steps": pl.Int64,
        "effort": pl.Int16,
        "measure": pl.String,
    }
)
_MOST_PLACES = 10


def change_rows(by_measure: Mapping[str, Sequence[NDArray[Any]]]) -> pl.DataFrame:
    """Rows of `CHANGE`, from each measure's other columns."""
    if not by_measure:
        return CHANGE.to_frame()
    columns = [pl.Series(np.concatenate(parts)) for parts in zip(*by_measure.values(), strict=True)]
    names = np.repeat(np.arange(len(by_measure)), [len(case) for case, *_ in by_measure.values()])
    return pl.DataFrame(dict(zip(CHANGE, [*columns, pl.Series(list(by_measure))[names]], strict=True))).cast(CHANGE)


def targets(table: PointsTable, limits: Sequence[float], places: int) -> list[float]:
    """Each limit as a person would say it: rounded to the safe side, with more places only if that passes the next."""
    sign = -1 if table.higher_is_better else 1

    def rounded(limit: float) -> float:
        next_one = max((sign * other for other in limits if sign * other < limit), default=-math.inf)
        down = (math.floor(limit * 10**each + SLACK) / 10**each for each in range(places, _MOST_PLACES))
        return next((value for value in down if value > next_one + SLACK), limit)

    return [sign * rounded(sign * limit) for limit in limits]


@dataclass(frozen=True)
class Moves:
    """The moves of one measure: a row for each of the `gains` in points that its table has, the largest first."""

    measure: str
    value: Values
    gains: Places
    needed: Values
    steps: Places
    efforts: Efforts

    def of(self, cases: slice) -> "Moves":
        by_gain = self.needed[:, cases], self.steps[:, cases], self.efforts[:, cases]
        return Moves(self.measure, self.value[cases], self.gains, *by_gain)


def moves(
    measure: str, table: PointsTable, value: Values, points: Values, needed: Values, spread: Values | float
) -> Moves:
    """`needed` has a row for each of the table's `targets`. A case whose `points` are NaN has no moves."""
    earned = np.array(table.points)
    gained = earned - earned[:, None]
    gains = np.unique(gained[gained > 0])[::-1]
    # From each row of the table, the row that each gain leads to; or the row itself, if there is none.
    leads = gained == gains[:, None, None]
    ends = np.where(leads.any(axis=2), leads.argmax(axis=2), np.arange(len(earned)))
    start = (earned[:, None] > points).sum(axis=0)
    end = ends[:, start]
    needed = np.take_along_axis(needed, np.minimum(end, len(needed) - 1), axis=0)
    return Moves(
        measure, value, gains, needed, start - end, effort(np.where(end < start, abs(needed - value) / spread, np.inf))
    )


class Search:
    """Tries every choice of at most one move in each measure, by adding a measure at a time.

    Points go by `unit`s. `least[units, case]` is the least effort that earns at least so many, up to `most_points`.
    """

    def __init__(self, measures: Sequence[Moves], cases: int, most_points: float) -> None:
        self.unit = math.gcd(*(gain for each in measures for gain in each.gains)) or 1
        most = min(max(most_points, 0), sum(each.gains[0] for each in measures))
        # The last row stays impossible, and stands for all beyond it.
        self.least = np.full((math.ceil(most / self.unit) + 2, cases), IMPOSSIBLE, np.int16)
        self.least[0] = 0
        self._stages = []
        for measure in measures:
            before, self.least = self.least, self.least.copy()
            for units, cost in zip(measure.gains // self.unit, measure.efforts, strict=True):
                alone, on_top = self.least[:-1][:units], self.least[:-1][units:]
                np.minimum(alone, cost, out=alone)
                np.minimum(on_top, before[: len(on_top)] + cost, out=on_top)
            self._stages.append((before, measure))

    def units(self, points: Values) -> Places:
        """The row of `least` that has at least these points."""
        return np.ceil(points / self.unit - SLACK).clip(0, len(self.least) - 1).astype(np.intp)

    def chosen(self, units: Places) -> pl.DataFrame:
        """The moves by which each case earns its units with the least effort."""
        cases, units = np.arange(len(units)), units.copy()
        left, parts = self.least[units, cases], {}
        for before, measure in reversed(self._stages):
            (case,) = np.nonzero(before[units, cases] > left)
            rest = np.maximum(units[case] - measure.gains[:, None] // self.unit, 0)
            move = (before[rest, case] + measure.efforts[:, case]).argmin(axis=0)
            units[case] = rest[move, np.arange(len(case))]
            left[case] -= measure.efforts[move, case]
            of_move = (each[move, case] for each in (measure.needed, measure.steps, measure.efforts))
            parts[measure.measure] = [case, measure.value[case], *of_move]
        return change_rows(dict(reversed(parts.items())))
