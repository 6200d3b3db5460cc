"""How hard a change is: its size, as a share of how far the month's homes differ. The limits are ours, not CMS's."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

Efforts = NDArray[np.int16]
"""In hundredths of a spread, so that sums are exact."""

ONE_SPREAD = 100
EACH_CHANGE = 10
"""What any change adds, so that a plan does not scatter over many small ones."""
REACH_SPREADS = 3
"""The most that a plan within reach asks for in all. No one change in it is more than a spread."""
_LARGEST = 50 * ONE_SPREAD
IMPOSSIBLE = REACH_SPREADS * _LARGEST + EACH_CHANGE
"""Two of these still fit the type."""
MOST_RN_HPRD = 0.5
FEWEST_HOMES = 30
SLACK = 1e-6
"""Floats can fall a hair short of a threshold that they are exactly on."""


def spread(values: pl.Series, limits: Sequence[float]) -> float:
    """The range of the middle half of homes.

    Where too few homes show it, half the range of the cut points is about as much, since CMS sets them at percentiles.
    """
    known = values.drop_nulls().to_numpy()
    low, high = np.quantile(known, (0.25, 0.75)) if len(known) >= FEWEST_HOMES else (0, 0)
    return float(high - low) or (max(limits) - min(limits)) / 2 or 1.0


def effort(spreads: NDArray[np.float64]) -> Efforts:
    """A change of more than one spread counts so many times over that any plan with it is out of reach."""
    size = np.ceil(np.minimum(spreads * ONE_SPREAD - SLACK, _LARGEST)).astype(np.int16)
    return size + (size > ONE_SPREAD) * (REACH_SPREADS * size - size) + np.int16(EACH_CHANGE)
