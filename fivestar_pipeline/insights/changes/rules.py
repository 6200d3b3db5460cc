"""Which rules changed between two refreshes, and what changed in them, in plain words."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from fivestar_pipeline.insights.scores import minimums_of
from fivestar_pipeline.rules.base import Strict
from fivestar_pipeline.rules.book import Rules, load_rules
from fivestar_pipeline.rules.loader import Rule
from fivestar_pipeline.rules.quality import QualityStars
from fivestar_pipeline.rules.staffing import StaffingStars
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import digest_of
from fivestar_pipeline.tables.results import RULES_USED
from fivestar_pipeline.tables.titles import MEASURES
from fivestar_pipeline.words import joined

_IDENTITY = ("rule", "first_month", "file", "from_operator")
_OF_STARS = ("staffing_stars", "qm_stars")

# What each topic decides, for a change that has no sentence of its own.
_SUBJECTS = {
    "citation_points": "the points for a citation",
    "substandard_tags": "which tags are substandard care",
    "scored_citations": "which citations are scored",
    "inspection_cycles": "how inspection cycles are weighted",
    "inspection_stars": "how inspection scores become stars",
    "abuse_icon": "the abuse icon",
    "staffing_adjustment": "how hours are adjusted for case mix",
    "staffing_stars": "the staffing cut points",
    "staffing_exceptions": "staffing downgrades",
    "missing_turnover": "how missing turnover is scored",
    "qm_method": "which quality measures are rated, and how they add up",
    "qm_points": "the points for quality measures",
    "qm_stars": "the scores needed for each quality star",
    "overall": "how the three ratings make the overall star",
    "special_focus": "how Special Focus homes are rated",
}


def _now(holds: object) -> str:
    return "now" if holds else "no longer"


# By topic and key: the sentence for a change from the `old` value to the `new`, or None to name only the subject.
_SENTENCES: dict[str, dict[str, Callable[[Any, Any], str | None]]] = {
    "scored_citations": {
        "from_citations": lambda old, new: f"Inspection ratings are {_now(not new)} on hold.",
        "infection_control": lambda old, new: f"Infection-control surveys {_now(new)} count.",
        "excluded_tags": lambda old, new: f"{joined(f'F{int(tag)}' for tag in new)} are not scored." if new else None,
        "exclude_waived": lambda old, new: f"Waived citations {_now(not new)} count.",
        "exclude_disputed": lambda old, new: f"Citations under dispute {_now(not new)} count.",
    },
    "inspection_cycles": {
        "weights": lambda old, new: (
            f"Inspection cycles are now weighted {joined(map(str, new))}, not {joined(map(str, old))}."
        ),
        "frozen_before": lambda old, new: f"Surveys from {new or old} on {_now(not new)} count.",
    },
    "abuse_icon": {"max_stars": lambda old, new: f"The abuse icon now caps the inspection star at {new}."},
    "staffing_adjustment": {
        "case_mix": lambda old, new: f"Hours are now adjusted for case mix by {new}, not {old}.",
    },
    "staffing_stars": {
        "points": lambda old, new: (
            "Staffing is now scored on six measures, turnover among them, and RN staffing has no star of its own."
            if not old
            else None
        ),
    },
    "staffing_exceptions": {
        "days_without_rn": lambda old, new: f"A downgrade now takes {new} days without an RN." if new else None,
        "shown_as": lambda old, new: f"A downgrade is now shown as {'one star' if new == 'one_star' else 'no star'}.",
    },
    "missing_turnover": {
        "minimum_points_footnotes": lambda old, new: (
            None if old else "Turnover that is missing for bad data now gets the lowest points, and is not left out."
        ),
    },
    "overall": {
        "staffing_adds_from": lambda old, new: f"It now takes {new} staffing stars to add an overall star, not {old}.",
        "max_with_one_star_inspection": lambda old, new: f"A one-star inspection now caps the overall star at {new}.",
    },
    "special_focus": {"rated": lambda old, new: f"Special Focus homes are {_now(new)} rated."},
}


@dataclass(frozen=True)
class RuleChange:
    words: str
    keys: frozenset[str]
    """Those of the rule's keys that differ; none when the earlier figures are not at hand."""
    earlier: Strict | None


@dataclass(frozen=True)
class RuleChanges:
    by_name: dict[str, RuleChange]

    def among(self, *topics: str) -> list[str]:
        """The names of the rules of these topics that changed."""
        return [name for name in self.by_name if name.partition(".")[0] in topics]

    def words(self, *topics: str) -> str | None:
        return " ".join(self.by_name[name].words for name in self.among(*topics)) or None

    def earlier_minimums(self) -> dict[str, Sequence[float]]:
        """The lowest scores for 2 to 5 stars as they were, where their rule changed."""
        staffing, quality = (change.earlier if (change := self.by_name.get(name)) else None for name in _OF_STARS)
        return minimums_of(
            staffing if isinstance(staffing, StaffingStars) else None,
            quality if isinstance(quality, QualityStars) else None,
        )

    def has(self, topic: str, key: str) -> bool:
        return topic in self.by_name and key in self.by_name[topic].keys


def rule_changes(rules: Rules, rules_before: pl.DataFrame) -> RuleChanges:
    """A new rule with the same figures as the one before it is no change."""
    before = {row[0]: row for row in rules_before[_IDENTITY].rows()}
    changes = {}
    for name, rule in rules.by_name.items():
        if before.get(name) != _identity(rule):
            packaged = load_rules().packaged.get(name, [])
            earlier = next((each.body for each in packaged if _identity(each) == before.get(name)), None)
            if earlier is None or earlier != rule.body:
                changes[name] = _change(rule, earlier)
    return RuleChanges(changes)


def rated_by(stored: Stored) -> dict[str, str]:
    """For each rule that bears on a month's stars, a mark that is the same in any month with the same figures."""
    found = {}
    for row in stored.read(RULES_USED).select(_IDENTITY).rows():
        if row[0].partition(".")[0] in _SUBJECTS:
            packaged = load_rules().packaged.get(row[0], [])
            body = next((each.body for each in packaged if _identity(each) == row), None)
            found[row[0]] = digest_of(repr(body) if body else row)[:8]
    return found


def subject_of(name: str) -> str:
    return _SUBJECTS.get(name.partition(".")[0], name.replace("_", " "))


def _identity(rule: Rule) -> tuple[object, ...]:
    return rule.name, rule.dating.first, rule.file, rule.from_operator


def _change(rule: Rule, earlier: Strict | None) -> RuleChange:
    old, new = (dict(earlier), dict(rule.body)) if earlier and rule.body else ({}, {})
    keys = frozenset(key for key in new if new[key] != old[key])
    said = (say(old[key], new[key]) for key, say in _SENTENCES.get(rule.name, {}).items() if key in keys)
    measure = rule.name.partition(".")[2]
    subject = f'the points for "{MEASURES.get(measure, measure)}"' if measure else subject_of(rule.name)
    who = f"Your rule file {rule.file}" if rule.from_operator else "A new rule"
    words = " ".join(filter(None, said)) or f"{who} changed {subject}."
    if rule.dating.status in ("estimated", "fitted"):
        words += " The new figures are our estimate, and not CMS's own."
    return RuleChange(words, keys, earlier)
