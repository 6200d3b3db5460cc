"""The partitions of the monthly and the quarterly assets."""

from datetime import date

import dagster as dg

from fivestar_pipeline.periods import FIRST_MONTH, FIRST_QUARTER

# The running month is a partition too: CMS publishes it before it ends.
MONTHS = dg.MonthlyPartitionsDefinition(start_date=FIRST_MONTH, fmt="%Y-%m", end_offset=1)

# Dagster's time windows cannot be keyed "2025Q2". The list runs through next year, for a daemon that is left running.
QUARTERS = dg.StaticPartitionsDefinition(
    [f"{year}Q{number}" for year in range(int(FIRST_QUARTER[:4]), date.today().year + 2) for number in range(1, 5)]
)

# Which quarter a month uses is written in its refresh, so no mapping can say. These deps draw the edges and map
# no partitions: a month runs whether or not its quarter is there, and is rated again when that lands.
STAFFING_QUARTER_DEPS = [
    dg.AssetDep(name, partition_mapping=dg.SpecificPartitionsPartitionMapping([]))
    for name in ("staffing_levels", "case_mix", "turnover")
]
