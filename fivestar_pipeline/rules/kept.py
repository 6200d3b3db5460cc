"""A month's rules as plain values, for its manifest. They have the keys of rule files, which every release reads."""

from typing import Any

from fivestar_pipeline.rules.base import Dating, Strict
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.loader import Rule
from fivestar_pipeline.rules.topics import TOPICS

KEPT_RULES = "rules"
"""The fact of a manifest that holds them."""


def as_kept(rules: Rules) -> dict[str, Any]:
    by_name = {name: rule_as_kept(rule) for name, rule in rules.by_name.items()}
    return {"rerated_in": rules.rerated_in, "by_name": by_name}


def rule_as_kept(rule: Rule) -> dict[str, Any]:
    def plain(part: Strict | None) -> dict[str, Any] | None:
        # Defaults are spelled out, so that a release which changes one does not change this month.
        return part.model_dump(mode="json", by_alias=True) if part else None

    dating, figures = plain(rule.dating), plain(rule.body)
    return {"file": rule.file, "from_operator": rule.from_operator, "dating": dating, "figures": figures}


def from_kept(kept: dict[str, Any], in_force: Rules) -> Rules:
    """A topic that every month needs, and that was added after these were kept, is taken from `in_force`."""
    by_name = {name: rule_from_kept(name, **entry) for name, entry in kept["by_name"].items()}
    added = {name: rule for name, rule in in_force.by_name.items() if rule.topic.every_month and name not in by_name}
    return Rules(in_force.month, by_name | added, kept["rerated_in"])


def rule_from_kept(
    name: str, file: str, from_operator: bool, dating: dict[str, Any], figures: dict[str, Any] | None
) -> Rule:
    topic = TOPICS[name.partition(".")[0]]
    body = None if figures is None else topic.model.model_validate(figures)
    return Rule(name, topic, Dating.model_validate(dating), body, file, from_operator)


def changed_rules(before: Rules, after: Rules) -> list[str]:
    """The topics whose figures differ. Files, notes and sources do not count."""
    old, new = ({name: rule.body for name, rule in rules.by_name.items()} for rules in (before, after))
    names = [name.partition(".")[0] for name in old | new if old.get(name) != new.get(name)]
    return list(dict.fromkeys(names + ["rerates"] * (before.rerated_in != after.rerated_in)))
