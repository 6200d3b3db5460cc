"""What our assets, jobs and resources are called in a Dagster deployment, and which of its runs are ours."""

import re
from dataclasses import dataclass
from functools import cache

import dagster as dg

from fivestar_pipeline.engine.graph import Graph
from fivestar_pipeline.store.records import FORECASTS, MONTHLY, QIP, QUARTERLY

REPORT, UP_TO_DATE = "report", "up_to_date"
JOBS = {MONTHLY: "monthly_rating", QUARTERLY: "quarterly_records", FORECASTS: "quarterly_forecast", QIP: "qip_period"}
REFRESH_JOB, UPDATE_JOB = "monthly_refresh", "bring_up_to_date"


@dataclass(frozen=True)
class Names:
    prefix: tuple[str, ...] = ()

    def key(self, asset: str) -> dg.AssetKey:
        return dg.AssetKey([*self.prefix, asset])

    def of(self, name: str) -> str:
        """For all that has no key: steps, groups, jobs, sensors and resources."""
        return re.sub(r"\W", "_", "_".join([*self.prefix, name]))

    def runs_graph(self, run: dg.DagsterRun, graph: Graph) -> bool:
        """It is of one of the graph's jobs, or was launched for some of its assets."""
        jobs = [JOBS[graph.cadence], *([REFRESH_JOB] if graph.cadence == MONTHLY else [])]
        return self.launched(run, jobs, [*lineage(graph)])

    def launched(self, run: dg.DagsterRun, jobs: list[str], assets: list[str]) -> bool:
        return run.job_name in map(self.of, jobs) or not (run.asset_selection or set()).isdisjoint(
            map(self.key, assets)
        )


@cache
def lineage(graph: Graph) -> dict[str, set[str]]:
    """Each of a graph's assets, after those that it depends on, and with them."""
    tables = {node.name: graph.parents(*node.reads) for node in graph.of_kind("table")}
    rules = graph.rule_assets
    # The tables after the stars read all that went before, and an edge to each would bury the method.
    for name in (name for name in tables if "rating_snapshot" in graph.ancestors[name]):
        implied = (graph.parents(*graph.nodes[each].reads) for each in graph.ancestors[name])
        tables[name] -= set().union(*implied).difference(rules)
    return {
        graph.release_asset: set(),
        **{name: {graph.release_asset} for name in rules},
        **tables,
        graph.publish_asset: set(tables).difference(*graph.ancestors.values()),
        **({REPORT: {graph.publish_asset, "rating_snapshot"}} if graph.cadence == MONTHLY else {}),
    }


def shared_steps(graph: Graph) -> tuple[str, str]:
    """The step of all its rules, and that of all its checks. Any other step is named for its asset."""
    return f"rules_of_{graph.cadence.name}", f"check_{graph.cadence.name}"
