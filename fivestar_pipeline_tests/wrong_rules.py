"""Rates a month under a rule that is wrong on purpose, to see which of its misses are still given a reason."""

from dataclasses import dataclass, replace

import polars as pl

from fivestar_pipeline.agreement.differences import differences
from fivestar_pipeline.agreement.floors import agreement_verdict, rules_in_question
from fivestar_pipeline.agreement.reconciliation import comparisons, reconciliation
from fivestar_pipeline.graphs.monthly import rate


@dataclass
class Trial:
    misses: int
    excused: int
    rules: list[str]
    passed: bool | None


def wrong(rules, name, **changes):
    """A change is a field's new value, or a function of its right one."""
    rule = rules.by_name[name]
    fields = {key: new(getattr(rule.body, key)) if callable(new) else new for key, new in changes.items()}
    return replace(rules, by_name={**rules.by_name, name: replace(rule, body=rule.body.model_copy(update=fields))})


def plus(step):
    return lambda values: tuple(value + step for value in values)


def times(factor):
    """For the `ranges` of a table of points."""
    return lambda ranges: tuple((points, low * factor, high * factor) for points, low, high in ranges)


def trial(month, stage, name=None, **changes):
    """The misses at one stage, under the month's own rules where none is named."""
    rules = wrong(month.rules, name, **changes) if name else month.rules
    ratings = rate(month.refresh, rules, month.published)
    compared = comparisons(month.refresh, ratings, month.published, rules)
    found = differences(month.refresh, rules, ratings, compared)
    assert found.height == compared.filter(outcome="differs").height
    misses = found.filter(stage=stage)
    excused = misses.filter(pl.col("reason") != "unexplained")
    assert excused["rule_in_question"].count() == 0
    passed = agreement_verdict(reconciliation(compared, ratings), None, found)[0]
    return Trial(misses.height, excused.height, rules_in_question(misses), passed)
