"""The chance of each inspection star after the next survey. The model: docs/method/next-survey.md."""

from dataclasses import dataclass

import polars as pl

from fivestar_pipeline.tables.next_survey import CHANCE_OF
from fivestar_pipeline.tables.refresh_files import CUT_POINT_COLUMNS

# Points are compared as logarithms, after adding this many, so that a clean survey has one.
_OFFSET_POINTS = 10
# A handful of homes can give cut points that are all alike.
_LEAST_WIDTH = 0.1


@dataclass(frozen=True)
class OddsModel:
    last_cycle: float
    """How far a home's last cycle draws its next from the state's level."""
    cycle_before: float
    spread: float
    """The scale of the new cycle's error, as a share of the width of the state's cut points."""


FITTED = OddsModel(last_cycle=0.39, cycle_before=0.25, spread=0.31)
"""Fitted to CMS's stars of August 2021 by `python -m fivestar_pipeline_tests.real.survey_odds`."""


def with_chances(homes: pl.DataFrame, best_stars: pl.Expr, model: OddsModel = FITTED) -> pl.DataFrame:
    """Homes have their state's cut points, today's `cycle_1` and `cycle_2`, and the known parts of their next score."""

    def log(points: pl.Expr) -> pl.Expr:
        return (points + _OFFSET_POINTS).log()

    def from_level(points: pl.Expr) -> pl.Expr:
        """A cycle beyond the last cut point says no more of the next than one that is on it."""
        return (log(points.clip(0, pl.col(CUT_POINT_COLUMNS[-1]))) - level).fill_null(0)

    cuts = [log(pl.col(name)) for name in CUT_POINT_COLUMNS]
    level, width = pl.mean_horizontal(cuts), (cuts[-1] - cuts[0]).clip(lower_bound=_LEAST_WIDTH)
    # Complaints that stay in the newest cycle are known, and so are no part of what is forecast.
    weight, known = pl.col("weight"), pl.col("complaint_points")
    last, before = (
        from_level(pl.col("cycle_1").cast(pl.Float64) - known),
        from_level(pl.col("cycle_2").cast(pl.Float64)),
    )
    new = weight * (level + model.last_cycle * last + model.cycle_before * before).exp()
    score = new + weight * known + pl.col("earlier_score") + (1 - weight) * _OFFSET_POINTS
    homes = homes.with_columns(likely=score.log(), scale=model.spread * width * new / score)

    def at_least(stars: int) -> pl.Expr:
        if stars in (1, 6):
            return pl.lit(float(stars == 1))
        under_the_cut = 1 / (1 + ((pl.col("likely") - cuts[5 - stars]) / pl.col("scale")).exp())
        return (under_the_cut * (best_stars >= stars)).round(4)

    chances = {name: (at_least(stars) - at_least(stars + 1)).round(4) for stars, name in CHANCE_OF.items()}
    return homes.with_columns(**chances).drop("likely", "scale")
