"""A rating as whole numbers in arrays, so that a search can try thousands of tables a second.

Values are in units of their table's last place, and negated where lower is better. So every table and every set of
star thresholds is a rising list of cuts, and a value at or over a cut passes it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Whole = NDArray[np.int64]
Real = NDArray[np.float64]
Cuts = tuple[int, ...]
Figures = Mapping["Part", Cuts]

STARS = np.arange(1, 6)
# The share of stars that are taken to be wrong, so that no one of them can pull a figure far.
_WRONG_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Part:
    """Figures of a rule that change together. By itself, the lowest scores for 2 to 5 stars."""

    rule: str
    key: str
    start: Cuts
    known: bool
    """Whether `start` is the rule in force, or only a first guess at an unknown one."""


@dataclass(frozen=True, eq=False)
class Cells(Part):
    """The star for each score, as in the staffing matrix."""


@dataclass(frozen=True, eq=False)
class Ladder(Part):
    """A measure's cuts, with the points of each level from the worst up, and every home's value."""

    points: Whole
    values: Whole
    ends: tuple[int, int]
    """The worst and the best value that its table can hold."""
    sign: int
    places: int

    @cached_property
    def grid(self) -> Whole:
        """The places for a cut: each value, and some that no home has, so that a level may be left empty."""
        spare = np.linspace(*self.ends, 4 * len(self.points)).astype(np.int64)
        return np.unique(np.concatenate([self.values, spare, self.start]).clip(*self.ends))

    @cached_property
    def ranks(self) -> Whole:
        return np.searchsorted(self.grid, self.values.clip(*self.ends))


@dataclass(frozen=True, eq=False)
class Rating:
    """One of CMS's stars, for the homes at `rows`. Its score adds up each side's points, scaled and rounded."""

    stage: str
    rows: Whole
    stars: Whole
    sides: Sequence[tuple[Sequence[Ladder], float]]
    scale: Part
    """What turns its score into a star."""
    _earned: dict[Ladder, tuple[Cuts, Whole]] = field(default_factory=dict)

    @cached_property
    def ladders(self) -> list[Ladder]:
        return [ladder for ladders, _ in self.sides for ladder in ladders]

    @cached_property
    def possible(self) -> Whole:
        """Every score, and one over the highest."""
        top = sum(int(_scaled(sum(ladder.points[-1] for ladder in ladders), factor)) for ladders, factor in self.sides)
        return np.arange(top + 1 if isinstance(self.scale, Cells) else max(top, self.scale.start[-1]) + 2)

    def earned(self, ladder: Ladder, figures: Figures) -> Whole:
        cuts = figures[ladder]
        if ladder not in self._earned or self._earned[ladder][0] != cuts:
            on_grid = ladder.points[np.searchsorted(cuts, ladder.grid, side="right")]
            self._earned[ladder] = cuts, on_grid[ladder.ranks[self.rows]]
        return self._earned[ladder][1]

    def scores(self, figures: Figures, trying: Ladder | None = None) -> Whole:
        """Each home's. With `trying`, a row of them for each of its levels."""
        total = np.zeros(len(self.rows), np.int64)
        for ladders, factor in self.sides:
            points = (each.points[:, None] if each is trying else self.earned(each, figures) for each in ladders)
            total = total + _scaled(sum(sorted(points, key=np.ndim)), factor)
        return total

    def star_of_score(self, figures: Figures) -> Whole:
        if isinstance(self.scale, Cells):
            return np.array(figures[self.scale])
        return 1 + np.searchsorted(figures[self.scale], self.possible, side="right")

    def losses(self, figures: Figures, blur: float) -> Real:
        """What each score (columns) costs a home with each of CMS's stars (rows): 1 for a miss.

        With `blur`, in points, a near miss costs less than a far one, which shows the search the way.
        """
        if not blur or isinstance(self.scale, Cells):
            return (self.star_of_score(figures) != STARS[:, None]).astype(np.float64)
        over = self.possible - np.array(figures[self.scale])[:, None] + 0.5
        passed = (STARS[:, None] > STARS[:4]).astype(np.float64)
        return passed @ _surprise(over, blur) + (1 - passed) @ _surprise(-over, blur)

    def counts(self, figures: Figures) -> Whole:
        """The homes with each of CMS's stars (rows) and each score."""
        size = len(self.possible)
        return np.bincount((self.stars - 1) * size + self.scores(figures), minlength=5 * size).reshape(5, size)


def _scaled(points: Whole | int, factor: float) -> Whole:
    return np.asarray(points) if factor == 1 else np.floor(points * factor + 0.500001).astype(np.int64)


def _surprise(margin: Real, blur: float) -> Real:
    """At a threshold, when a home is this far on the side that CMS's star puts it."""
    return -np.log(0.5 + (0.5 - _WRONG_SHARE) * np.tanh(margin / (2 * blur)))


def loss(ratings: Iterable[Rating], figures: Figures, blur: float = 0) -> float:
    """Without `blur`, the number of stars that differ from CMS's."""
    return float(sum(each.losses(figures, blur)[each.stars - 1, each.scores(figures)].sum() for each in ratings))


def profile(ratings: Sequence[Rating], figures: Figures, part: Part, blur: float = 0) -> tuple[Whole, Real]:
    """The places for a cut, and the loss, less a constant, of putting each cut (rows) at each, all else being held."""
    if isinstance(part, Ladder):
        grid, steps = part.grid, np.zeros((len(part.start), len(part.grid)))
        for rating in (rating for rating in ratings if part in rating.ladders):
            offsets = (rating.stars - 1) * len(rating.possible)
            by_level = rating.losses(figures, blur).take(offsets + rating.scores(figures, part))
            ranks = part.ranks[rating.rows]
            steps += [np.bincount(ranks, row, len(grid)) for row in by_level[:-1] - by_level[1:]]
        return grid, steps.cumsum(axis=1) - steps
    rating = next(rating for rating in ratings if rating.scale is part)
    grid, counts = rating.possible, rating.counts(figures)
    if not blur:
        steps = (counts[1:] - counts[:-1]).astype(np.float64)
        return grid, steps.cumsum(axis=1) - steps
    below = counts.cumsum(axis=0)[:-1]
    size = 2 ** int(2 * len(grid)).bit_length()
    under = np.fft.fftfreq(size, 1 / size) - 0.5
    spectrum = sum(
        np.fft.rfft(homes, size) * np.fft.rfft(_surprise(sign * under, blur))
        for homes, sign in ((below, 1), (counts.sum(axis=0) - below, -1))
    )
    return grid, np.fft.irfft(spectrum, size)[:, : len(grid)]


def best(ratings: Sequence[Rating], figures: Figures, part: Part, blur: float = 0) -> Cuts:
    """The figures of one part that lose least, all else being held. Among equals, those nearest the present ones."""
    now = np.array(figures[part])
    if isinstance(part, Cells):
        votes = next(rating for rating in ratings if rating.scale is part).counts(figures)
        return tuple((1 + (votes + 1.5 * (STARS[:, None] == now)).argmax(axis=0)).tolist())
    grid, losses = profile(ratings, figures, part, blur)
    losses += 1e-7 * np.abs(np.arange(len(grid)) - np.searchsorted(grid, now)[:, None])
    # The cuts must rise, which is a shortest path: each row gains the best that the rows before can do to its left.
    losses[:, 0] = np.inf
    for row in range(1, len(losses)):
        losses[row, 1:] += np.minimum.accumulate(losses[row - 1])[:-1]
    places = [len(grid)]
    for totals in losses[::-1]:
        places.append(int(totals[: places[-1]].argmin()))
    return tuple(grid[places[:0:-1]].tolist())
