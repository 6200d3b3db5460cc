"""Where a fit that a run adopted may stand in for a rule of the book."""

import json
from collections.abc import Iterable
from dataclasses import replace

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.kept import rule_from_kept
from fivestar_pipeline.rules.loader import Rule
from fivestar_pipeline.tables.rule_fit import ADOPTED_FIT

FITTED_TOPICS = {"staffing_stars": "staffing", "qm_stars": "qm", "qm_points": "qm"}
"""The topics whose figures can be fitted, and their domains."""


def open_to_fit(book: Rules) -> dict[str, Rule]:
    """The rules that a run may replace."""
    return {
        name: rule
        for name, rule in book.by_name.items()
        if rule.topic.name in FITTED_TOPICS and rule.dating.status_in(book.month) in ("assumed", "estimated", "unknown")
    }


def is_adopted(rule: Rule) -> bool:
    """Such a rule names its table where others name their file."""
    return rule.file == ADOPTED_FIT.name


def with_adopted(book: Rules, rules: Iterable[Rule]) -> Rules:
    """A fit stands until the book's rule is a sure one, or one that starts after the month of the fit."""
    replaceable = open_to_fit(book)
    standing = {
        rule.name: rule
        for rule in filter(is_adopted, rules)
        if rule.name in replaceable and replaceable[rule.name].dating.first <= rule.dating.first <= book.month
    }
    return replace(book, by_name=book.by_name | standing) if standing else book


def rules_in(adopted_fit: pl.DataFrame) -> list[Rule]:
    definitions = dict(adopted_fit["rule", "definition"].rows())
    return [rule_from_kept(name, **json.loads(text)) for name, text in definitions.items()]
