"""Every table, as a function of the tables that it reads. The four graphs come in the order that they depend in."""

from fivestar_pipeline.graphs.forecast import FORECAST
from fivestar_pipeline.graphs.monthly_checks import MONTH
from fivestar_pipeline.graphs.qip import QIP_PERIOD
from fivestar_pipeline.graphs.quarterly import QUARTER

GRAPHS = (QUARTER, MONTH, FORECAST, QIP_PERIOD)
TABLES = {node.name: (graph.cadence, node.table) for graph in GRAPHS for node in graph.nodes.values() if node.table}
