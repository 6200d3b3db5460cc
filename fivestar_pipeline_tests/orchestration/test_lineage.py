"""The lineage that Dagster shows is what the functions read."""

import inspect
from dataclasses import is_dataclass
from typing import Any

import dagster as dg
import pytest

from fivestar_pipeline.definitions import defs
from fivestar_pipeline.engine.graph import Graph
from fivestar_pipeline.graphs import GRAPHS, MONTH
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline.tables.provider_file import PROVIDERS
from fivestar_pipeline_tests import lineage_picture

SPECS = {spec.key.path[-1]: spec for spec in defs.resolve_all_asset_specs()}
RELEASED = """release providers published_measures published_ratings citations mds_measures claims_measures qrp_measures
own_measures state_averages state_cut_points intervals rules_used citation_points inspection_cycles
inspection_cut_points inspection_ratings staffing_points measure_values qm_points qm_scores rating_snapshot comparisons
reconciliation differences rating_changes outlook outlook_measures report quarter_release pbj_daily pbj_employees census
case_mix staffing_levels turnover qip_release nhsn_weekly county_rates qip_unmatched_homes qip_model qip_scores
qip_exclusions qip_payments qip_home_comparison qip_comparison"""


def parents(name):
    return {dep.asset_key.path[-1]: dep.partition_mapping for dep in SPECS[name].deps}


def test_every_table_is_a_described_step_of_its_own():
    assert set(RELEASED.split()) <= set(SPECS)
    for node in (node for graph in GRAPHS for node in graph.of_kind("table")):
        step, spec = defs.resolve_assets_def(node.name), SPECS[node.name]
        assert (step.op.name, step.keys) == (node.name, {dg.AssetKey(node.name)})
        assert spec.description and spec.code_version and spec.metadata["dagster/column_schema"].columns


def test_the_lineage_reads_like_the_method():
    inputs = {"providers", "measure_values", "state_averages"}
    assert set(parents("qm_scores")) == {"qm_points", *inputs, "quality_rules", "adopted_fit"}
    assert {"published_ratings", "inspection_ratings", "staffing_points", "qm_scores"} <= set(
        parents("rating_snapshot")
    )
    assert {"citation_points", "inspection_cycles"} <= set(parents("inspection_ratings"))
    assert parents("inspection_ratings")["month_before"].start_offset == -1
    assert (
        "staffing_quarter" in parents("staffing_points") and parents("staffing_quarter")["staffing_levels"] is not None
    )
    # Dagster would warn that a month may fail for want of the optional quarter.
    assert not {"staffing_levels", "case_mix", "turnover"} & {
        each for name in MONTH.ancestors for each in parents(name)
    }
    assert parents("turnover")["quarters_before"].downstream_partition_keys_by_upstream_partition_key["2024Q1"] == [
        *("2024Q2", "2024Q3", "2024Q4", "2025Q1", "2025Q2")
    ]


def test_the_manual_s_picture_shows_only_real_edges_and_is_current():
    assert [(start, end) for start, end in lineage_picture.ARROWS if start not in parents(end)] == []
    assert lineage_picture.PATH.read_text(encoding="utf-8") == lineage_picture.picture(), "run `make dictionary`"


def test_cms_s_stars_reach_a_domain_only_through_the_adopted_fit():
    assert "published_ratings" not in MONTH.ancestors["inspection_ratings"]
    before_the_stars = MONTH.ancestors["rating_snapshot"]
    assert [name for name in before_the_stars if "published_ratings" in parents(name)] == ["adopted_fit"]


def test_a_later_table_has_only_the_edges_that_others_do_not_imply_and_its_rules():
    assert set(parents("outlook")) == {"rating_snapshot", "rules"}
    assert set(parents("differences")) == {"comparisons", "rules", "payment_rules"}


def test_the_month_before_does_not_reach_the_citations():
    assert "month_before" not in {*parents("citation_points"), *parents("inspection_cycles")}


def test_every_node_has_typed_parameters_and_a_name_that_leads_to_it():
    for node in (node for graph in GRAPHS for node in graph.nodes.values() if node.kind not in ("fact", "files")):
        kinds = [parameter.annotation for parameter in inspect.signature(node.function).parameters.values()]
        assert not {inspect.Parameter.empty, Any} & set(kinds), node.name
        assert node.function.__name__ == node.name or is_dataclass(node.function)


@pytest.mark.parametrize("function", [lambda workspace: None, lambda release: None, lambda citations: None])
def test_a_table_cannot_reach_past_its_parameters(function):
    with pytest.raises(TypeError, match="providers reads"):
        Graph(MONTHLY, "release", print).table(PROVIDERS, "inputs")(function)
