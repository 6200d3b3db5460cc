"""The partitions of each cadence, and how one rests on others."""

from datetime import date

import dagster as dg

from fivestar_pipeline.graphs.monthly_inputs import MONTH_BEFORE, STAFFING_QUARTER
from fivestar_pipeline.graphs.quarterly import QUARTERS_BEFORE
from fivestar_pipeline.orchestration.names import Names
from fivestar_pipeline.periods import FIRST_MONTH, FIRST_QUARTER
from fivestar_pipeline.qip.programme import load_programme
from fivestar_pipeline.store.records import FORECASTS, MONTHLY, QIP, QUARTERLY

# The running month is a partition too: CMS publishes it before it ends.
MONTHS = dg.MonthlyPartitionsDefinition(start_date=FIRST_MONTH, fmt="%Y-%m", end_offset=1)

# Dagster's time windows cannot be keyed "2025Q2". The list runs through next year, for a daemon that is left running.
_KEYS = [f"{year}Q{number}" for year in range(int(FIRST_QUARTER[:4]), date.today().year + 2) for number in range(1, 5)]
QUARTERS = dg.StaticPartitionsDefinition(_KEYS)

PARTITIONS = {
    MONTHLY: MONTHS,
    QUARTERLY: QUARTERS,
    FORECASTS: QUARTERS,
    QIP: dg.StaticPartitionsDefinition(list(load_programme().periods)),
}

_MAPPINGS: dict[str, dg.PartitionMapping] = {
    STAFFING_QUARTER: dg.IdentityPartitionMapping(),
    MONTH_BEFORE: dg.TimeWindowPartitionMapping(start_offset=-1, end_offset=-1),
    QUARTERS_BEFORE: dg.StaticPartitionMapping({key: _KEYS[at + 1 : at + 6] for at, key in enumerate(_KEYS)}),
}


def mapping_to(asset: str) -> dg.PartitionMapping:
    """For an asset of another partition.

    Which quarter a month uses is written in its refresh, so that mapping names none. Nor is a forecast held up by the
    refresh that will score it.
    """
    return _MAPPINGS.get(asset) or dg.SpecificPartitionsPartitionMapping([])


def earlier_partitions(names: Names) -> list[dg.AssetSpec]:
    """A backfill skips whatever depends on a partition that was not made, and CMS skips months.

    So the edges back in time lead to assets that stand for what is stored, which Dagster never waits for.
    So does the edge to a month's quarter, or Dagster would warn that a month may fail without one.
    """
    return [
        dg.AssetSpec(
            names.key(MONTH_BEFORE),
            description="The latest earlier month that is stored: for what changed, and stars that CMS keeps.",
            partitions_def=MONTHS,
            group_name=names.of("inspections"),
        ),
        dg.AssetSpec(
            names.key(STAFFING_QUARTER),
            deps=[
                dg.AssetDep(names.key(table), partition_mapping=mapping_to(table))
                for table in ("staffing_levels", "case_mix", "turnover")
            ],
            description="Optional: the stored quarter that the month's files name. Without it, CMS's hours are used.",
            partitions_def=MONTHS,
            group_name=names.of("staffing"),
        ),
        dg.AssetSpec(
            names.key(QUARTERS_BEFORE),
            description="The stored hours and employee detail of the five quarters before, for turnover.",
            partitions_def=QUARTERS,
            group_name=names.of("records"),
        ),
    ]
