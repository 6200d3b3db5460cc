"""The program's figures and periods, strictly loaded from data/programme.toml."""

import hashlib
import tomllib
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, model_validator

from fivestar_pipeline.errors import FivestarError, RuleError
from fivestar_pipeline.rules.base import Strict

PROGRAMME_FILE = Path(__file__).parent / "data" / "programme.toml"
AGGREGATE = "aggregate"
WEEK = timedelta(weeks=1)

Percent = Annotated[int, Field(gt=0, lt=100)]
Positive = Annotated[int, Field(gt=0)]
Fips = Annotated[str, Field(pattern=r"^\d{5}$")]


class Sourced(Strict):
    source: str = Field(min_length=1)


class Method(Sourced):
    lead_in_weeks: Positive
    mortality_gateway_pct: Percent
    mortality_pool_pct: Percent
    mortality_bound_pct: Percent
    assessment_look_back_days: Positive


class ModelLimits(Sourced):
    homes_per_coefficient: Positive
    deaths_per_coefficient: Positive


class Period(Sourced):
    first_day: date
    last_day: date
    budget_dollars: Positive
    budget_basis: Literal["reported", "assumed"]
    reported: dict[Literal["assessed", "infection_gate", "both_gates", "paid"], Positive]

    @model_validator(mode="after")
    def _whole_weeks(self) -> Self:
        if (self.first_day.isoweekday(), self.last_day.isoweekday()) != (1, 7) or self.last_day < self.first_day:
            raise ValueError("a period runs from a Monday to a later Sunday")
        return self

    def weeks(self, lead_in_weeks: int = 0) -> list[date]:
        """The Sunday that ends each week, the earliest first."""
        count = (self.last_day - self.first_day) // WEEK + 1 + lead_in_weeks
        return [self.last_day - back * WEEK for back in reversed(range(count))]


class Alias(Strict):
    state: str
    county: str
    city: str | None = None
    fips: Fips


class Counties(Sourced):
    independent_cities_from: dict[str, Fips]
    aliases: tuple[Alias, ...]


class Programme(Strict):
    method: Method
    model: ModelLimits
    periods: dict[str, Period]
    counties: Counties

    def period(self, key: str) -> Period:
        if key not in self.periods:
            raise FivestarError(f"{key!r} is not a period of the program. Choose {', '.join(self.periods)}.")
        return self.periods[key]

    def window(self, key: str) -> list[date]:
        """The weeks of the exposure window: the lead-in weeks, and then the period's."""
        return self.period(key).weeks(self.method.lead_in_weeks)

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.model_dump_json().encode()).hexdigest()


@cache
def load_programme(path: Path = PROGRAMME_FILE) -> Programme:
    try:
        return Programme.model_validate(tomllib.loads(path.read_text(encoding="utf-8")))
    except tomllib.TOMLDecodeError as error:
        raise RuleError(f"{path.name}: not valid TOML: {error}.") from error
    except ValidationError as error:
        problems = (f"`{'.'.join(map(str, detail['loc']))}`: {detail['msg']}" for detail in error.errors()[:4])
        raise RuleError(f"{path.name}: {'; '.join(problems)}.") from error
