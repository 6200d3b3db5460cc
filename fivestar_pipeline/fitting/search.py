"""Finds the smallest change that gives CMS's stars: thresholds first, then one table, then more."""

from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from fivestar_pipeline.fitting.model import Cells, Cuts, Figures, Ladder, Part, Rating, best, loss

# A fit that leaves more than this share of misses has not found CMS's rule, however much it gains.
MOST_MISSED = 0.1

_LEAST_MENDED = 0.001
_SWEEPS = 8
_TABLES_TRIED = 3
_MOST_SHAKEN = 5
_LEAST_BLUR = 1.5


def search(ratings: Sequence[Rating], fixed: Sequence[Part] = ()) -> tuple[dict[Part, Cuts], list[Rating]]:
    """The figures, and the ratings that they give. Each rating may change the parts that none before it could."""
    figures = {part: part.start for rating in ratings for part in (rating.scale, *rating.ladders)}
    taken, reached = set(fixed), []
    for rating in ratings:
        parts = [part for part in (rating.scale, *rating.ladders) if part not in taken]
        found = _smallest_change(rating, figures, parts)
        taken.update(parts)
        if loss([rating], found) <= MOST_MISSED * len(rating.rows):
            figures = dict(found)
            reached.append(rating)
    # The total's stars say more of the tables that each side's stars have changed.
    changed = [part for part in figures if figures[part] != part.start]
    return dict(_descend(reached, figures, changed, 0)), reached


def _price(rating: Rating, part: Part, misses: float) -> float:
    """The misses that changing a part must mend. Chance alone mends more where there are more."""
    return max(3 if isinstance(part, Ladder) else 2, _LEAST_MENDED * len(rating.rows)) + misses**0.5 / 2


def _smallest_change(rating: Rating, start: Figures, parts: Sequence[Part]) -> Figures:
    def misses(figures: Figures) -> float:
        return loss([rating], figures)

    free = [part for part in parts if not part.known]
    figures = _fit(rating, start, free)
    if rating.scale in parts and rating.scale.known and not isinstance(rating.scale, Cells):
        free.append(rating.scale)
        # Unknown tables that have bent to suit the old thresholds would hold on to them.
        figures = min((_fit(rating, each, free) for each in (figures, start)), key=misses)
    while (left := misses(figures)) > _price(rating, rating.scale, 0) and (
        others := [p for p in parts if p not in free]
    ):
        # Bounds that have bent to suit a wrong matrix would hold on to it.
        starts = [figures, start] if isinstance(rating.scale, Cells) else [figures]
        tried = {
            part: min((_fit(rating, each, [part, *free]) for each in starts), key=misses)
            for part in _suspects(rating, figures, others, free)
        }
        part = min(tried, key=lambda part: misses(tried[part]))
        if left - misses(tried[part]) <= _price(rating, part, left):
            break
        free, figures = [part, *free], tried[part]
    figures = _shaken(rating, figures, free)
    # What was changed early may only have stood in for what was found later.
    for part in [part for part in free if part.known]:
        rest = [other for other in free if other is not part]
        without = _fit(rating, {**figures, part: part.start}, rest, slide=part is rating.scale)
        if misses(without) - misses(figures) <= _price(rating, part, misses(figures)):
            free, figures = rest, without
    return figures


def _shaken(rating: Rating, figures: Figures, parts: Sequence[Part]) -> Figures:
    """Tables of measures that go together can each bend to suit the other's faults. So each is begun afresh."""
    ladders = [part for part in parts if isinstance(part, Ladder)]
    least = loss([rating], figures)
    for ladder in ladders * 2 if 1 < len(ladders) <= _MOST_SHAKEN else ():
        if not 0 < least < MOST_MISSED * len(rating.rows):
            break
        others = [part for part in parts if part is not ladder]
        tried = _fit(rating, {**figures, ladder: ladder.start}, [*others, ladder])
        if (lost := loss([rating], tried)) < least:
            figures, least = tried, lost
    return figures


def _suspects(rating: Rating, figures: Figures, parts: Sequence[Part], free: Sequence[Part]) -> list[Part]:
    """Those whose first step gains most."""
    blur = _blur(rating, figures)
    scale = [rating.scale] if rating.scale in free else []
    after = {part: loss([rating], _descend([rating], figures, [part, *scale], blur, 2), blur) for part in parts}
    return sorted(parts, key=after.__getitem__)[: max(1, _TABLES_TRIED - len(free) // 2)]


def _blur(rating: Rating, figures: Figures) -> float:
    """About how far the scores are from CMS's, in points, to judge by the share of misses."""
    if isinstance(rating.scale, Cells):
        return 0
    return max(_LEAST_BLUR, 0.6 * loss([rating], figures) / len(rating.rows) * np.diff(rating.scale.start).mean())


def _fit(rating: Rating, start: Figures, parts: Sequence[Part], slide: bool = True) -> Figures:
    """The best figures for these parts, found through less and less blur."""
    ratings = [rating]
    plain = figures = _descend(ratings, start, parts, 0)
    if not any(isinstance(part, Ladder) for part in parts) or not loss(ratings, plain):
        return plain
    if blur := _blur(rating, plain):
        figures = start
    while blur >= _LEAST_BLUR:
        figures = _descend(ratings, figures, parts, blur)
        if slide:
            figures = _slid(ratings, figures, parts, blur)
        blur /= 2.5
    return min(plain, _descend(ratings, figures, parts, 0), key=lambda each: loss(ratings, each))


def _descend(
    ratings: Sequence[Rating], figures: Figures, parts: Sequence[Part], blur: float, sweeps: int = _SWEEPS
) -> Figures:
    """Gives each part in turn its best figures, until none moves."""
    still = 0
    for part in list(parts) * sweeps:
        cuts = best(ratings, figures, part, blur)
        still = still + 1 if cuts == figures[part] else 1
        figures = {**figures, part: cuts}
        if still == len(parts):
            break
    return figures


def _slid(ratings: Sequence[Rating], figures: Figures, parts: Sequence[Part], blur: float) -> Figures:
    """A table that is a whole level out, and made up for by another part, is wrong only at its ends.

    Neither can move alone, so they are moved together.
    """
    least = loss(ratings, figures, blur)
    for _ in range(_SWEEPS):
        before = least
        for ladder, other in permutations(parts, 2):
            for cuts in _slides(ladder, figures[ladder]):
                tried = _descend(ratings, {**figures, ladder: cuts}, [other, ladder], blur, 1)
                if (lost := loss(ratings, tried, blur)) < least - 1:
                    figures = _descend(ratings, tried, parts, blur, 2)
                    least = min(lost, loss(ratings, figures, blur))
        if least == before:
            break
    return figures


def _slides(part: Part, cuts: Cuts) -> Iterator[Cuts]:
    if isinstance(part, Ladder):
        yield (*cuts[1:], part.ends[1])
        yield (part.ends[0], *cuts[:-1])
