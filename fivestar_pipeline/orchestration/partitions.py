"""The partitions of the monthly assets."""

import dagster as dg

from fivestar_pipeline.periods import FIRST_MONTH

# The running month is a partition too: CMS publishes it before it ends.
MONTHS = dg.MonthlyPartitionsDefinition(start_date=FIRST_MONTH, fmt="%Y-%m", end_offset=1)

STAFFING_QUARTER_DEPS: list[dg.AssetDep] = []
