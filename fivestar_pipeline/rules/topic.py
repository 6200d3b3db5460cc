"""A topic is one thing that the rules decide; in any month one rule of it is in force."""

from dataclasses import dataclass
from typing import Literal

from fivestar_pipeline.rules.base import Strict

Domain = Literal["inspection", "staffing", "qm", "overall", "records", "other"]


@dataclass(frozen=True)
class Topic:
    name: str
    """The table name in a rule file: [[name]]."""
    model: type[Strict]
    domain: Domain
    every_month: bool = True
    """Whether each month from December 2008 must have a rule or a declared gap."""


KINDS = {"inspection": "inspection", "staffing": "staffing", "qm": "quality", "overall": "overall"}
"""What a rating's rules and stars are called in a sentence."""
