"""The interval that the stars allow each fitted figure, and which figure in it to write."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil, floor

import numpy as np

from fivestar_pipeline.fitting.model import Cells, Cuts, Figures, Ladder, Part, Rating, loss, profile

_ROUND_STEPS = (10_000, 5_000, 1_000, 500, 100, 50, 10, 5, 1)
_RATIO_UNITS = 10_000
# An interval wider than this share of the usual step between a part's figures does not settle its figure.
_WIDEST_SHARE = 0.25
_FEWEST_IN_A_CELL = 3
_NOISY_SHARE = 0.02
_CENTRINGS = 3
# A step this many times an interval's width falls in it by chance once in as many times.
_TOO_ROUND = 20
# The share of an interval, at each end, that any other round figure must keep out of.
_OFF_CENTRE = 0.42


@dataclass(frozen=True)
class Interval:
    low: int
    high: int
    settled: bool = True

    def __contains__(self, cut: int) -> bool:
        return self.low <= cut <= self.high


def tolerance(ratings: Sequence[Rating], figures: Figures) -> int:
    """How many more misses than the fewest the true figure may have: some, where stars are wrong or tables many."""
    misses = loss(ratings, figures)
    tables = sum(isinstance(part, Ladder) and cuts != part.start for part, cuts in figures.items())
    return (misses > 0 or tables > 1) + (misses > _NOISY_SHARE * sum(len(rating.rows) for rating in ratings))


def intervals(ratings: Sequence[Rating], figures: Figures, part: Part, slack: int) -> list[Interval]:
    """For each of a part's figures, all else being held, those that add no more than `slack` misses."""
    cuts = figures[part]
    if isinstance(part, Cells):
        homes = next(rating for rating in ratings if rating.scale is part).counts(figures).sum(axis=0)
        return [
            Interval(star, star) if count >= _FEWEST_IN_A_CELL else Interval(1, 5, False)
            for star, count in zip(cuts, homes, strict=True)
        ]
    grid, losses = profile(ratings, figures, part)
    if isinstance(part, Ladder):
        seen = np.concatenate([part.values[rating.rows] for rating in ratings if part in rating.ladders])
    else:
        seen = next(rating for rating in ratings if rating.scale is part).scores(figures)
    found, around = [], (int(grid[0]), *cuts, int(grid[-1]) + 1)
    for row, before, cut, after in zip(losses, around, cuts, around[2:], strict=False):
        first, at, last = np.searchsorted(grid, [before + 1, cut, after - 1])
        allowed = first + np.flatnonzero(row[first : last + 1] <= row[at] + slack + 1e-6)
        low, high = max(before, int(grid[allowed[0] - 1])) + 1, min(after - 1, int(grid[allowed[-1]]))
        narrow = high - low <= _WIDEST_SHARE * np.diff(cuts).mean()
        found.append(Interval(low, high, bool(narrow and seen.min() < low and high <= seen.max())))
    return found


def plainest(ratings: Sequence[Rating], found: Figures) -> dict[Part, Cuts]:
    """The same fit, in the figures that CMS is likeliest to have printed."""
    figures, slack = _centred(ratings, found), tolerance(ratings, found)
    for part, cuts in figures.items():
        if cuts == part.start or isinstance(part, Cells):
            continue
        allowed, most = intervals(ratings, figures, part, slack), loss(ratings, figures) + slack
        for habit in _habits(ratings, figures, part, allowed):
            inside = all(cut in interval for cut, interval in zip(habit, allowed, strict=True))
            if inside and _rises(habit) and loss(ratings, {**figures, part: habit}) <= most:
                figures[part] = habit
                break
        else:
            figures[part] = _one_by_one(ratings, figures, part, allowed)
    return figures


def _centred(ratings: Sequence[Rating], found: Figures) -> dict[Part, Cuts]:
    """A cut at the edge of its interval narrows those of other tables, so each is moved to the middle of its own."""
    figures = dict(found)
    for part in [part for part in found if isinstance(part, Ladder) and found[part] != part.start] * _CENTRINGS:
        middles = tuple((each.low + each.high) // 2 for each in intervals(ratings, figures, part, 0))
        if _rises(middles) and loss(ratings, {**figures, part: middles}) <= loss(ratings, figures):
            figures[part] = middles
    return figures


def _habits(ratings: Sequence[Rating], figures: Figures, part: Part, allowed: Sequence[Interval]) -> Iterator[Cuts]:
    """Whole sets of figures that follow from one number or none."""
    sides = [figures[rating.scale] for rating in ratings if rating.stage.endswith("_stay_stars")]
    if part.key == "overall" and len(sides) == 2:
        # In every guide since 2019, a threshold of the total is the sum of the two sides'.
        yield tuple(map(sum, zip(*sides, strict=True)))
    if part.known:
        pairs = list(zip(part.start, allowed, strict=True))
        low, high = max(each.low - old for old, each in pairs), min(each.high - old for old, each in pairs)
        if low <= high:
            yield tuple(old + _roundest(low, high) for old in part.start)
        ratios = [sorted(((each.low - 0.5) / old, (each.high + 0.5) / old)) for old, each in pairs if old]
        low, high = ceil(max(r[0] for r in ratios) * _RATIO_UNITS), floor(min(r[1] for r in ratios) * _RATIO_UNITS)
        if low <= high and isinstance(part, Ladder):
            stretched = ((round(old * _roundest(low, high) / _RATIO_UNITS), each) for old, each in pairs)
            yield tuple(min(max(cut, each.low), each.high) for cut, each in stretched)
    first, last = (_roundest(each.low, each.high) for each in (allowed[0], allowed[-1]))
    yield tuple(np.linspace(first, last, len(allowed)).round().astype(int).tolist())


def _one_by_one(ratings: Sequence[Rating], figures: Figures, part: Part, allowed: Sequence[Interval]) -> Cuts:
    """The figure in force where it is allowed, or else a round one among those that miss least."""
    cuts = figures[part]
    for at, tight in enumerate(intervals(ratings, figures, part, 0)):
        kept = part.known and part.start[at] in allowed[at]
        pick = part.start[at] if kept else _likeliest(tight) if isinstance(part, Ladder) else None
        tried = (*cuts[:at], _roundest(tight.low, tight.high) if pick is None else pick, *cuts[at + 1 :])
        if _rises(tried) and (
            kept or loss(ratings, {**figures, part: tried}) <= loss(ratings, {**figures, part: cuts})
        ):
            cuts = tried
    return cuts


def _likeliest(interval: Interval) -> int:
    """A table's cuts are mostly percentiles, so a round one near an end counts only if too round to be chance."""
    roundest, width = _roundest(interval.low, interval.high), interval.high - interval.low
    if any(roundest % step == 0 and step >= _TOO_ROUND * width for step in _ROUND_STEPS):
        return roundest
    margin = int(width * _OFF_CENTRE)
    return _roundest(interval.low + margin, interval.high - margin)


def _roundest(low: int, high: int) -> int:
    nearest = (round((low + high) / 2 / step) * step for step in _ROUND_STEPS)
    return next(figure for figure in nearest if low <= figure <= high)


def _rises(cuts: Cuts) -> bool:
    return all(low < high for low, high in pairwise(cuts))
