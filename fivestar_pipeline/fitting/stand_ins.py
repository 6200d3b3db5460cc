"""What an unknown rule is taken to look like, so that there are figures to fit."""

from collections.abc import Mapping
from dataclasses import replace

from fivestar_pipeline.rules.adopted import FITTED_TOPICS
from fivestar_pipeline.rules.base import Dating, Strict
from fivestar_pipeline.rules.book import RuleBook, Rules


def shapes(book: RuleBook, month: str) -> dict[str, Strict]:
    """For each unknown rule that can be fitted, the latest one known: for its points, its direction and its places."""
    found = {}
    for name, rule in book.in_force(month).by_name.items():
        if rule.body is None and rule.topic.name in FITTED_TOPICS:
            others = (*book.operator.get(name, ()), *book.packaged.get(name, ()))
            known = [(other.dating.first, other.body) for other in others if other.body and other.dating.first <= month]
            if known:
                found[name] = max(known, key=lambda each: each[0])[1]
    return found


def with_bodies(rules: Rules, bodies: Mapping[str, Strict]) -> Rules:
    """The month's rules with these figures in the place of their own, to try them."""
    dating = Dating.model_validate({"from": rules.month, "status": "assumed", "source": "A trial"})
    tried = {name: replace(rules.by_name[name], dating=dating, body=body) for name, body in bodies.items()}
    return replace(rules, by_name=rules.by_name | tried)
