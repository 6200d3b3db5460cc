"""The shapes of the health inspection rules."""

from datetime import date
from fractions import Fraction
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fivestar_pipeline.rules.base import Month, Strict, check_rising

Letter = Annotated[str, Field(pattern="^[A-L]$")]
Tag = Annotated[str, Field(pattern=r"^\d{4}$")]


class CitationPoints(Strict):
    points: dict[Letter, int] = Field(min_length=12)
    substandard_points: dict[Letter, int]
    past_non_compliance_points: dict[Letter, int] = {}
    duplicate_within_days: int | None = None


class SubstandardTags(Strict):
    tags: tuple[Tag, ...]


class ScoredCitations(Strict):
    from_citations: bool = True
    """False where the citations file cannot give the cycle scores, so that CMS's are used."""
    infection_control: bool = False
    excluded_tags: tuple[Tag, ...] = ()
    exclude_waived: bool = False
    exclude_disputed: bool = False


class InspectionCycles(Strict):
    weights: tuple[Fraction, ...] = Field(min_length=2, max_length=3)
    weights_with_two_surveys: tuple[Fraction, Fraction] | None = None
    complaint_period_cycles: tuple[int, ...] = Field(max_length=3)
    """The cycle that each 12-month period of complaints joins, the newest first."""
    frozen_before: date | None = None
    revisit_unit: Literal["points", "percent"]
    revisits: tuple[int, ...] = Field(min_length=1)
    """What 0, 1, 2, ... revisits add in all."""
    revisits_from: Letter | None = None
    """Revisits count only for a survey that cited this scope and severity or a graver one."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(self.weights) != 1 or sum(self.weights_with_two_surveys or (1,)) != 1:
            raise ValueError("weights must sum to 1")
        if (len(self.weights) == 3) != (self.weights_with_two_surveys is not None):
            raise ValueError("`weights_with_two_surveys` goes with three weights")
        if not set(self.complaint_period_cycles) <= set(self.cycles):
            raise ValueError("`complaint_period_cycles` names a cycle that has no weight")
        return self

    @property
    def cycles(self) -> range:
        return range(1, len(self.weights) + 1)


class ComplaintPeriods(Strict):
    of_month: Month
    """CMS did not bring this month's scores up to date, and they have the periods of that earlier month."""


class InspectionStars(Strict):
    percentiles: tuple[float, float, float, float]
    minimum_homes: int
    """A state with fewer scored homes takes the national cut points."""
    held: bool
    by_state: dict[str, tuple[float, float, float, float]] = {}
    """Cut points that a guide prints: the highest scores for 5, 4, 3 and 2 stars."""

    @model_validator(mode="after")
    def _rising(self) -> Self:
        check_rising("percentiles", (0, *self.percentiles, 1))
        return self


class AbuseIcon(Strict):
    tags: tuple[Tag, ...]
    """Empty before there was an icon."""
    harm_from: Letter = "G"
    repeat_from: Letter = "D"
    max_stars: int = 5
