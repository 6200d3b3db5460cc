"""Derives a decile or quintile table from a national refresh, for when CMS has reset one that we do not have yet."""

from collections.abc import Sequence
from typing import TypeVar

import polars as pl

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.rules.base import PointsTable
from fivestar_pipeline.scoring.scales import percentile, round_half_up
from fivestar_pipeline.words import counted

MINIMUM_HOMES = 100

Points = TypeVar("Points", bound=PointsTable)


def estimate_table(measure: str, values: pl.Series, like: Points) -> Points:
    """A table with the points of `like`, and limits that split `values` (in its unit) into equal groups."""
    values = values.drop_nulls()
    if len(values) < MINIMUM_HOMES:
        raise FivestarError(
            f"Only {counted(len(values), 'home has', 'homes have')} a value for {measure}; "
            f"an estimate needs {MINIMUM_HOMES}."
        )
    groups = len(like.ranges)
    ends = []
    # As in the guides: where more than one group's worth of homes is at zero, zero is a group and the rest are split.
    if not like.higher_is_better and (values == 0).sum() * groups > len(values):
        ends, values, groups = [0.0], values.filter(values > 0), groups - 1
    cuts = (
        round_half_up(percentile(pl.first(), group / groups), like.places).alias(str(group))
        for group in range(1, groups)
    )
    ends += values.to_frame().select(cuts).row(0)
    if None in ends or len(set(ends)) < len(ends):
        raise FivestarError(f"The values of {measure} are too alike to split into {len(like.ranges)} groups.")
    return _ending_at(like, ends)


def with_limits(like: Points, limits: Sequence[float]) -> Points:
    """A table with the points of `like`, and these as its `limits`."""
    step = 10.0**-like.places
    return _ending_at(
        like, [round(low - step, like.places) for low in limits[::-1]] if like.higher_is_better else limits
    )


def _ending_at(like: Points, ends: Sequence[float]) -> Points:
    step = 10.0**-like.places
    top = max(high for _, _, high in like.ranges)
    rising = list(zip([0.0, *(round(end + step, like.places) for end in ends)], [*ends, top], strict=True))
    bounds = rising[::-1] if like.higher_is_better else rising
    ranges = [(points, *bound) for points, bound in zip(like.points, bounds, strict=True)]
    kept = like.model_dump(include={"places", "unit"})
    return type(like).model_validate({**kept, "ranges": ranges})
