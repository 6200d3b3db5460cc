"""What a forecast is made from: a rated month, and what is known since."""

from dataclasses import dataclass, field

import polars as pl

from fivestar_pipeline.periods import first_day, months_between, quarter_of
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.tables.provider_file import PUBLISHED_RATINGS
from fivestar_pipeline.tables.quarter_results import CASE_MIX, TURNOVER
from fivestar_pipeline.tables.refresh_files import OWN_MEASURES


@dataclass(frozen=True)
class Start:
    """The month that a forecast starts from."""

    refresh: Refresh
    ratings: Ratings
    rules: Rules
    coded_measures: list[pl.DataFrame] = field(default_factory=list)
    """CMS's files of quality measures."""
    own_measures: pl.DataFrame = field(default_factory=OWN_MEASURES.empty)
    published_ratings: pl.DataFrame = field(default_factory=PUBLISHED_RATINGS.empty)

    def months_to(self, month: str) -> int:
        return len(months_between(self.refresh.month, month)) - 1

    def quarters_to(self, month: str) -> int:
        """The quarterly refreshes after this month, up to and including that one."""
        return len({quarter_of(first_day(each)) for each in months_between(self.refresh.month, month)}) - 1


@dataclass(frozen=True)
class Records:
    """A quarter's tables."""

    quarter: str
    staffing_levels: pl.DataFrame
    last_days: pl.DataFrame
    """Each `ccn`, with the `last_day` that has hours."""
    case_mix: pl.DataFrame = field(default_factory=CASE_MIX.empty)
    turnover: pl.DataFrame = field(default_factory=TURNOVER.empty)


def last_days(daily: pl.DataFrame) -> pl.DataFrame:
    has_hours = pl.all_horizontal(pl.col("rn_hours", "lpn_hours", "aide_hours").is_not_null())
    return daily.group_by("ccn").agg(last_day=pl.col("date").filter(has_hours).max())
