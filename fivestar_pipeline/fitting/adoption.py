"""The fit that a run adopts, of the rules that are only assumed, estimated or unknown."""

import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from fivestar_pipeline.fitting.proposal import FEWEST_HOMES, Proposal
from fivestar_pipeline.rules.adopted import is_adopted, open_to_fit, rules_in, with_adopted
from fivestar_pipeline.rules.base import Strict
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.kept import rule_as_kept
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.tables.rule_fit import ADOPTED_FIT


def adopted_fit(
    refresh: Refresh, book: Rules, shapes: Mapping[str, Strict], published: pl.DataFrame, previous: pl.DataFrame
) -> pl.DataFrame:
    """The month before's fit, where it still stands, and any change that this month's stars prove."""
    start, replaceable = with_adopted(book, rules_in(previous)), open_to_fit(book)
    rows: list[dict[str, Any]] = []
    if domains := _with_enough_stars({rule.topic.domain for rule in replaceable.values()}, refresh, published):
        # Only now is numpy worth importing.
        from fivestar_pipeline.fitting.fitting import fit_rules

        for proposal in fit_rules(refresh, start, shapes, published, domains, only=replaceable):
            rows += _rows(proposal, book)
    kept = {name for name, rule in start.by_name.items() if is_adopted(rule)} - {row["rule"] for row in rows}
    return pl.concat([previous.filter(pl.col("rule").is_in(kept)), pl.DataFrame(rows, schema=ADOPTED_FIT.schema)])


def _with_enough_stars(domains: Collection[str], refresh: Refresh, published: pl.DataFrame) -> list[str]:
    stages = {"staffing": ["staffing_stars"], "qm": ["qm_stars", "long_stay_stars", "short_stay_stars"]}
    return [
        domain
        for domain in domains
        if max(published[stage].count() for stage in stages[domain]) >= FEWEST_HOMES
        and (domain != "qm" or refresh.measure_values.height)
    ]


def _rows(proposal: Proposal, book: Rules) -> Iterator[dict[str, Any]]:
    for row in proposal.rows():
        rule = book.by_name[name := row["rule"]]
        dating = proposal.dating(name, book.month, rule.dating.last)
        fitted = replace(rule, dating=dating, body=proposal.bodies[name], file=ADOPTED_FIT.name, from_operator=False)
        finding, definition = proposal.as_adopted(book.month), json.dumps(rule_as_kept(fitted))
        yield row | {"finding": finding, "fitted_in": book.month, "definition": definition}


def newly_adopted(fit: pl.DataFrame, month: str) -> list[str]:
    """What this month's run adopted, in a few sentences for each domain."""
    return fit.filter(fitted_in=month)["finding"].unique(maintain_order=True).to_list()


def adoption_notes(fit: pl.DataFrame, month: str) -> list[str]:
    """That, and what it took over from earlier months."""
    earlier = fit.filter(pl.col("fitted_in") != month).group_by("fitted_in", maintain_order=True)
    return newly_adopted(fit, month) + [
        f"Kept the fit to CMS's stars of {fitted_in}, for {', '.join(names)}. This month's stars are a test of it."
        for fitted_in, names in earlier.agg(pl.col("rule").unique(maintain_order=True)).rows()
    ]
