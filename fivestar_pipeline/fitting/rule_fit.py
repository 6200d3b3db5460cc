"""The monthly search for a change of rule. It runs only where a month's agreement gives a reason to."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from fivestar_pipeline.agreement.floors import rules_in_question
from fivestar_pipeline.fitting.proposal import FEWEST_HOMES, Proposal
from fivestar_pipeline.rules.adopted import FITTED_TOPICS
from fivestar_pipeline.rules.base import Strict
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.tables.rule_fit import RULE_FIT


def rule_fit(
    refresh: Refresh,
    rules: Rules,
    shapes: Mapping[str, Strict],
    published: pl.DataFrame,
    reconciliation: pl.DataFrame,
    differences: pl.DataFrame,
    adopted: pl.DataFrame,
) -> pl.DataFrame:
    """What the run adopted, and then what it only proposes."""
    rows = [row | {"adopted": True} for row in adopted.filter(fitted_in=rules.month).rows(named=True)]
    domains = _in_doubt([name for name in shapes if rules.by_name[name].body is None], reconciliation, differences)
    if refresh.measure_values.is_empty():
        domains.discard("qm")
    if domains:
        # Only now is numpy worth importing.
        from fivestar_pipeline.fitting.fitting import fit_rules

        for proposal in fit_rules(refresh, rules, shapes, published, domains):
            rows += _rows(proposal, rules.month)
    return pl.DataFrame(rows, schema=RULE_FIT.schema)


def _in_doubt(unknown: list[str], reconciliation: pl.DataFrame, differences: pl.DataFrame) -> set[str]:
    """The domains with enough stars for a fit, and a rule in question or unknown, or a stage under its floor."""
    named = {FITTED_TOPICS.get(name.partition(".")[0]) for name in (*rules_in_question(differences), *unknown)}
    return {
        stage["domain"]
        for stage in reconciliation.rows(named=True)
        if stage["domain"] in FITTED_TOPICS.values()
        and stage["stage"].endswith("_stars")
        and stage["compared"] + stage["carried"] + stage["fitted"] >= FEWEST_HOMES
        and (stage["domain"] in named or 100 * stage["judged_agreeing"] < stage["floor_pct"] * stage["judged"])
    }


def _rows(proposal: Proposal, month: str) -> list[dict[str, Any]]:
    about = {"domain": proposal.domain, "finding": str(proposal), "adopted": False}
    command = f"fivestar rules estimate --month {month} --from-stars"
    return [row | about | {"command": command} for row in proposal.rows()] or [about]


def findings(fit: pl.DataFrame) -> str:
    """What `rule_fit` holds, in a few sentences. It is empty when there was no search."""
    adopt = [f"To adopt the proposal: `{command}`." for command in fit["command"].drop_nulls().unique()]
    return " ".join([*fit["finding"].unique(maintain_order=True), *adopt])
