"""What a month's ratings are computed from, by domain and whole. CMS's stars of that month are not among it.

A table that the refresh lacks is empty.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

import polars as pl

from fivestar_pipeline.tables.gaps import Gap
from fivestar_pipeline.tables.provider_file import PUBLISHED_MEASURES, PUBLISHED_RATINGS
from fivestar_pipeline.tables.refresh_files import CITATIONS, INTERVALS, STATE_AVERAGES, STATE_CUT_POINTS
from fivestar_pipeline.tables.results import INSPECTION_RATINGS, MEASURE_VALUES

RECORDS = "records"
PUBLISHED = "published_measures"
CARRIED = "published_star"
ASSUMED = "assumed"
NOT_RATED = "none"


@dataclass(frozen=True)
class _ProviderFile:
    month: str
    providers: pl.DataFrame
    published_measures: pl.DataFrame = field(default_factory=PUBLISHED_MEASURES.empty)
    _: KW_ONLY
    absent_provider_columns: frozenset[str] = frozenset()
    providers_gaps: Sequence[Gap] = ()
    """What the provider file leaves unknown."""


@dataclass(frozen=True, kw_only=True)
class InspectionInputs(_ProviderFile):
    citations: pl.DataFrame = field(default_factory=CITATIONS.empty)
    citations_gaps: Sequence[Gap] = ()
    intervals: pl.DataFrame = field(default_factory=INTERVALS.empty)
    state_cut_points: pl.DataFrame = field(default_factory=STATE_CUT_POINTS.empty)


@dataclass(frozen=True, kw_only=True)
class StaffingInputs(_ProviderFile):
    state_averages: pl.DataFrame = field(default_factory=STATE_AVERAGES.empty)
    staffing_levels: pl.DataFrame | None = None
    """Those of the quarter that this refresh names, when it is stored."""
    case_mix: pl.DataFrame | None = None
    """That quarter's, when the operator gave assessments."""
    turnover: pl.DataFrame | None = None
    """Our own turnover measures, when the operator lets them feed the stars."""


@dataclass(frozen=True)
class QualityInputs:
    providers: pl.DataFrame
    _: KW_ONLY
    measure_values: pl.DataFrame = field(default_factory=MEASURE_VALUES.empty)
    state_averages: pl.DataFrame = field(default_factory=STATE_AVERAGES.empty)


@dataclass(frozen=True, kw_only=True)
class MonthBefore:
    """It is kept out of the inspection inputs, or each later month would score its citations again when one changes."""

    previous_month: str | None = None
    """The latest earlier month that is stored."""
    previous_inspection_ratings: pl.DataFrame = field(default_factory=INSPECTION_RATINGS.empty)
    previous_published_ratings: pl.DataFrame = field(default_factory=PUBLISHED_RATINGS.empty)
    """What CMS published then is a fact by now."""


@dataclass(frozen=True, kw_only=True)
class Refresh(MonthBefore, QualityInputs, StaffingInputs, InspectionInputs):
    measured_turnover: pl.DataFrame | None = None
    """Our turnover whether or not it feeds the stars, to be reconciled with CMS's."""
