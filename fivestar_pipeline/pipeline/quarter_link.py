"""Finds the quarter of staffing records that a monthly refresh rests on."""

from dataclasses import dataclass, field

import polars as pl

from fivestar_pipeline.pipeline.workspace import Workspace


@dataclass(frozen=True)
class QuarterLink:
    facts: dict[str, str | None] = field(default_factory=dict)
    """Kept in the month's manifest, for `quarter_leans`."""
    leans_on: dict[str, str] = field(default_factory=dict)
    staffing_levels: pl.DataFrame | None = None
    turnover: pl.DataFrame | None = None


def link_quarter(workspace: Workspace, month: str, intervals: pl.DataFrame) -> QuarterLink:
    return QuarterLink()


def quarter_leans(workspace: Workspace, facts: dict[str, str | None]) -> dict[str, str]:
    """What `link_quarter` would lean on now, without reading a table."""
    return {}
