"""Each useful way to add nurses' hours: RNs every day, LPNs or aides every day, and LPNs or aides on weekends.

Hours are added in hundredths per resident day, as a person would give them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fivestar_pipeline.insights.way_up.effort import (
    EACH_CHANGE,
    IMPOSSIBLE,
    MOST_RN_HPRD,
    ONE_SPREAD,
    SLACK,
    Efforts,
    effort,
    spread,
)
from fivestar_pipeline.insights.way_up.moves import change_rows
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.records import StaffingLevels
from fivestar_pipeline.rules.staffing import LEVEL_MEASURES, StaffingAdjustment, StaffingStars
from fivestar_pipeline.scoring.rescoring import MOST_HOURS, WEEKEND_SHARE
from fivestar_pipeline.scoring.staffing.stars import HOURS_PLACES
from fivestar_pipeline.tables.standing import OTHER_HOURS, RN_HOURS, WEEKEND_HOURS

Hundredths = NDArray[np.float64]
Levels = tuple[NDArray[np.int8], ...]
"""For each rated kind of hours, the number of its cut points that are reached."""

_AN_HOUR = 100
_HAIR, _NEVER = 1e-9, 1e9


@dataclass(frozen=True)
class Added:
    """Hours for each option (a row) and home (a column)."""

    rn: Hundredths
    other: Hundredths
    weekend: Hundredths

    @cached_property
    def rises(self) -> tuple[Hundredths, ...]:
        """In reported RN, total and weekend hours."""
        every_day = self.rn + self.other
        return self.rn, every_day + WEEKEND_SHARE * self.weekend, every_day + self.weekend


def can_add_hours(rule: StaffingStars | None) -> pl.Expr:
    names = _thresholds(rule) if rule else ()
    columns = [column for name in names for column in (name, name.replace("adjusted", "reported"))]
    return pl.all_horizontal(True, *(pl.col(name) > 0 for name in columns)).fill_null(False)


def _thresholds(rule: StaffingStars) -> dict[str, Sequence[float]]:
    """The lowest adjusted hours that round to each cut point, rising."""
    if rule.matrix:
        cuts = zip(LEVEL_MEASURES, (rule.matrix.rn_hprd, rule.matrix.total_hprd), strict=False)
        return {name: [low - 0.5 / 10**HOURS_PLACES for low in lows] for name, lows in cuts}
    tables = {name: rule.points[name] for name in LEVEL_MEASURES}
    return {name: [low - 0.5 / 10**table.places for low in table.limits[::-1]] for name, table in tables.items()}


def hours_spreads(staffing_points: pl.DataFrame, rule: StaffingStars) -> tuple[float, float]:
    """Of RN hours and of all nurses' hours. RNs are part of the total, and are never the easier way to add to it."""
    rn, total, *_ = (
        spread(staffing_points.filter(pl.col("exception").is_null())[name.replace("adjusted", "reported")], lows)
        for name, lows in _thresholds(rule).items()
    )
    return min(rn, total, MOST_RN_HPRD), total


@dataclass(frozen=True)
class Hours:
    """The hours of some homes, in hundredths. The last axis of each array is the homes'."""

    reported_rn: Hundredths
    short: Hundredths
    """For each kind of hours and each of its cut points, the rise that reaches it; none if it is reached."""
    room: Hundredths
    """For each kind, the most that it may rise. Hours over CMS's limit would cost the home its star."""
    most_weekend: Hundredths
    """Weekends alone are brought up to today's average for the week, and no further."""
    rn_spread: float
    total_spread: float

    @classmethod
    def of_homes(cls, homes: pl.DataFrame, spreads: tuple[float, float], rules: Rules) -> "Hours":
        """`homes` are rows of `staffing_points`."""
        rule = rules[StaffingStars]
        thresholds, scalable = _thresholds(rule), homes.select(can_add_hours(rule)).to_series().to_numpy()
        adjusted = homes[list(thresholds)].to_numpy().T.clip(min=SLACK)
        reported = homes[[name.replace("adjusted", "reported") for name in thresholds]].to_numpy().T
        reported = np.where(scalable, reported, 1) * _AN_HOUR
        rn_spread, total_spread = (each * _AN_HOUR for each in spreads)
        # A table of the user's own may have fewer cut points than the others. The rest are then out of any reach.
        most_cuts = max(map(len, thresholds.values()))
        lows = np.array([[*each, *[_NEVER] * (most_cuts - len(each))] for each in thresholds.values()]) - _HAIR
        return cls(
            reported[0],
            (lows[:, :, None] / adjusted[:, None] - 1).clip(min=0) * reported[:, None],
            (_most_hours(rules) * _AN_HOUR - reported).clip(min=0) * scalable,
            np.floor((reported[1] - reported[-1]).clip(0, total_spread) + SLACK),
            rn_spread,
            total_spread,
        )

    def of(self, homes: NDArray[np.intp]) -> "Hours":
        arrays = ("reported_rn", "short", "room", "most_weekend")
        return replace(self, **{name: getattr(self, name).take(homes, axis=-1) for name in arrays})

    def none(self) -> Added:
        return Added(*np.zeros((3, 1, len(self.reported_rn))))

    def levels(self, added: Added) -> Levels:
        return tuple(
            (rise >= short[:, None]).sum(axis=0, dtype=np.int8)
            for rise, short in zip(added.rises, self.short, strict=False)
        )

    def rn_options(self) -> Iterator[Hundredths]:
        """None, and then the hours for each RN cut point above the home's. They are infinite where there is none."""
        yield self.none().rn
        for short in np.sort(np.where(self.short[0] > 0, np.ceil(self.short[0]), np.inf), axis=0):
            yield short[None]

    def options(self, rn: Hundredths) -> Added:
        """With these RN hours: no others, and just enough for each cut point, on all days alike or weekends first."""
        total, *weekends = np.maximum(self.short[1:] - rn, 0)
        other = [np.zeros_like(rn), total, *weekends]
        weekend = [np.zeros_like(each) for each in other]
        for short, share in zip((total, *weekends), (WEEKEND_SHARE, 1), strict=True) if weekends else ():
            weekend.append(np.minimum(np.ceil(short / share), self.most_weekend))
            other.append(np.maximum(short - share * weekend[-1], 0))
        others = np.ceil(np.concatenate(other))
        # Where RNs are added anyway, a few more of their hours are easier than one more change.
        harder = others * (ONE_SPREAD / self.rn_spread - ONE_SPREAD / self.total_spread)
        by_rns = others * ((harder < EACH_CHANGE) & (others <= self.rn_spread - rn) & (rn > 0))
        return Added(rn + by_rns, others - by_rns, np.concatenate(weekend))

    def rn_effort(self, rn: Hundredths) -> Efforts:
        return effort(rn / self.rn_spread) * (rn > 0)

    def _others_effort(self, added: Added) -> Efforts:
        """It is all the hours together, RNs' too, that must stay within their spread."""
        together = added.rises[1]
        others = together - added.rn
        return effort(np.where(together > self.total_spread, together, others) / self.total_spread) * (others > 0)

    def efforts(self, added: Added) -> Efforts:
        both = (added.other > 0) & (added.weekend > 0)
        total = self.rn_effort(added.rn) + self._others_effort(added) + both * np.int16(EACH_CHANGE)
        for rise, room in zip(added.rises, self.room, strict=False):
            np.copyto(total, IMPOSSIBLE, where=rise > room)
        return np.minimum(total, IMPOSSIBLE)

    def changes(self, added: Added) -> pl.DataFrame:
        """The rows of a plan for one option of each home. Each kind of hours counts the steps that it adds."""
        none, others = self.none(), self._others_effort(added)
        stages = (none, Added(added.rn, none.other, none.weekend), Added(added.rn, added.other, none.weekend), added)
        steps = np.diff([(np.array(self.levels(each)) - self.levels(none)).max(axis=0) for each in stages], axis=0)
        # LPNs' and aides' hours are judged together, and each row has its share.
        share = WEEKEND_SHARE * added.weekend / np.maximum(added.other + WEEKEND_SHARE * added.weekend, SLACK)
        on_weekends = ((others - EACH_CHANGE) * share).astype(np.int16)
        kinds = {
            RN_HOURS: (self.reported_rn, added.rn, steps[0], self.rn_effort(added.rn)),
            OTHER_HOURS: (none.other[0], added.other, steps[1], others - on_weekends),
            WEEKEND_HOURS: (none.weekend[0], added.weekend, steps[2], on_weekends + EACH_CHANGE),
        }
        parts = {}
        for name, (now, (more,), (passed,), (efforts,)) in kinds.items():
            (case,) = np.nonzero(more)
            values = (np.round(each[case] / _AN_HOUR, 10) for each in (now, now + more))
            parts[name] = [case, *values, passed[case], efforts[case]]
        return change_rows(parts).with_columns(added_hprd=(pl.col("value_needed") - pl.col("value")).round(2))


def _most_hours(rules: Rules) -> float:
    levels, valid = rules.find(StaffingLevels), rules[StaffingAdjustment].valid_total_hprd
    return min(levels.maximum_total_hprd if levels else MOST_HOURS, valid[1] if valid else MOST_HOURS) - SLACK
