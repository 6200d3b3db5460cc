"""The Dagster code location."""

import dagster as dg

from fivestar_pipeline.orchestration import monthly, qip, quarterly, reporting
from fivestar_pipeline.orchestration.executor import executor
from fivestar_pipeline.orchestration.resources import Fivestar

defs = dg.Definitions.merge(
    monthly.defs,
    quarterly.defs,
    qip.defs,
    reporting.defs,
    dg.Definitions(resources={"fivestar": Fivestar()}, executor=executor()),
)
