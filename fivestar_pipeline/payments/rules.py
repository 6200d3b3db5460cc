"""The figures of value-based purchasing and of the waiver, strictly loaded from rules.toml."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Literal

from fivestar_pipeline.rules.base import Dating, Month, Star, Strict

YEARS_FROM_PERFORMANCE_TO_PAYMENT = 2

Measure = Literal["readmissions", "infections", "turnover", "hours"]


class Standard(Strict):
    threshold: float
    benchmark: float


class VbpRule(Dating):
    worked_back: tuple[Literal["standards", "scaling"], ...]
    withheld_pct: float
    scaling: float
    measure_points: int
    """What CMS's file of the year scores a measure out of."""
    fewest_measures: int
    agreement_floor_pct: float
    standards: dict[Measure, Standard]


class WaiverRule(Dating):
    stars: Star
    months_needed: int
    months: int
    months_without_refresh: tuple[Month, ...]

    @property
    def needs(self) -> str:
        return f"It needs {self.stars} stars or more in {self.months_needed} of the last {self.months} months"


class PaymentRules(Strict):
    vbp: tuple[VbpRule, ...]
    waiver: WaiverRule

    def of_year(self, fiscal_year: int) -> VbpRule | None:
        return next((rule for rule in self.vbp if rule.covers(f"{fiscal_year}-01")), None)


def fiscal_year_of(month: str) -> int:
    return int(month[:4]) + (month[5:] >= "10")


@cache
def load_payment_rules() -> PaymentRules:
    return PaymentRules.model_validate(tomllib.loads(Path(__file__).with_name("rules.toml").read_text("utf-8")))
