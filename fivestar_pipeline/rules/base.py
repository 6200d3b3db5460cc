"""What every rule has: its months, its source and how sure it is."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from fivestar_pipeline.periods import MONTH_PATTERN

Month = Annotated[str, Field(pattern=MONTH_PATTERN)]
Star = Annotated[int, Field(ge=1, le=5)]
Status = Literal["published", "second_hand", "fitted", "estimated", "assumed", "unknown"]

# From the surest to the least sure.
STATUSES: tuple[Status, ...] = ("published", "second_hand", "fitted", "estimated", "assumed", "unknown")


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class Dating(Strict):
    first: Month = Field(alias="from")
    last: Month | None = Field(default=None, alias="to")
    status: Status
    source: str = Field(min_length=1)
    note: str = ""
    confirmed_to: Month | None = None
    """After this month the rule is only assumed to hold."""
    rerates: bool = False
    """The rule's first month is a change of method, in which every held inspection rating is released."""
    fitted_in: Month | None = Field(default=None, repr=False)
    """The month whose stars a fitted rule was fitted to, if not its first."""
    estimated_from: dict[Month, tuple[str, ...]] = Field(default={}, repr=False)
    """By month, the CCNs whose stars it was worked out from. Those stars are not agreement."""
    replaces: tuple[str, ...] = Field(default=(), repr=False)
    """The operator's other files whose rule this one takes the place of, in the months that both cover."""

    def __repr__(self) -> str:
        # Stored months hold a hash of this text, so it must stay as it was for a rule without these keys.
        later = {"fitted in": self.fitted_in, "estimated from": self.estimated_from}
        return super().__repr__() + "".join(f" {words} {value}" for words, value in later.items() if value)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last and self.last < self.first:
            raise ValueError(f"`to` ({self.last}) is before `from` ({self.first})")
        if self.fitted_in and self.status != "fitted":
            raise ValueError('`fitted_in` goes with status = "fitted"')
        return self

    @property
    def month_of_fit(self) -> str:
        return self.fitted_in or self.first

    def covers(self, month: str) -> bool:
        return self.first <= month and (self.last is None or month <= self.last)

    def status_in(self, month: str) -> Status:
        unconfirmed = self.confirmed_to is not None and month > self.confirmed_to
        return "assumed" if unconfirmed and self.status not in ("fitted", "unknown") else self.status


def check_rising(name: str, values: tuple[float, ...]) -> None:
    if any(low >= high for low, high in pairwise(values)):
        raise ValueError(f"`{name}` must rise from each value to the next")


class PointsTable(Strict):
    """A guide's table of [points, min, max], best first. Values are rounded to `places` before it is read."""

    places: int = Field(ge=0, le=10)
    ranges: tuple[tuple[int, float, float], ...] = Field(min_length=2)

    @model_validator(mode="after")
    def _without_gaps(self) -> Self:
        check_rising("ranges", tuple(-points for points, _, _ in self.ranges))
        for points, low, high in self.ranges:
            if high < low:
                raise ValueError(f"the range for {points} points ends before it starts")
        rising = self.ranges[::-1] if self.higher_is_better else self.ranges
        for (points, _, high), (other, low, _) in pairwise(rising):
            steps = (low - high) * 10**self.places
            if not 0.5 < steps < 1.5:
                raise ValueError(
                    f"{'a gap' if steps > 1 else 'an overlap'} between the ranges for {points} and {other} points"
                )
        return self

    @property
    def higher_is_better(self) -> bool:
        return self.ranges[0][1] > self.ranges[-1][1]

    @property
    def points(self) -> tuple[int, ...]:
        return tuple(points for points, _, _ in self.ranges)

    @property
    def limits(self) -> tuple[float, ...]:
        """The worst value that still earns each number of points but the lowest."""
        return tuple(low if self.higher_is_better else high for _, low, high in self.ranges[:-1])
