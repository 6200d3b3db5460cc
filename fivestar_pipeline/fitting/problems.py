"""Lays a domain's rules and homes out as arrays for the search, and turns its figures back into rules."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import ceil, isfinite
from typing import Any

import numpy as np
import polars as pl

from fivestar_pipeline.fitting.model import Cells, Cuts, Figures, Ladder, Part, Rating, Whole
from fivestar_pipeline.fitting.quantiles import with_limits
from fivestar_pipeline.rules.base import PointsTable, Strict
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.quality import SIDES, QualityMethod, QualityStars
from fivestar_pipeline.rules.records import PublishedStaffing
from fivestar_pipeline.rules.staffing import StaffingMatrix, StaffingStars
from fivestar_pipeline.scoring.quality.points import qm_points
from fivestar_pipeline.scoring.quality.stars import qm_scores
from fivestar_pipeline.scoring.refresh import ASSUMED, Refresh
from fivestar_pipeline.scoring.scales import round_half_up
from fivestar_pipeline.scoring.staffing.stars import HOURS_PLACES, staffing_points

_STAFFING = "staffing_stars"
_TURNOVER_PLACES = 1


@dataclass
class Problem:
    ratings: list[Rating] = field(default_factory=list)
    """In the order in which they are to be fitted."""
    fixed: list[Part] = field(default_factory=list)


@dataclass(frozen=True)
class Domain:
    stages: tuple[str, ...]
    score: Callable[[Refresh, Rules], pl.DataFrame]
    """The real scoring: a row for each home with its values, each stage's star, and whether that is `STAGE_usable`."""
    lay_out: Callable[[pl.DataFrame, Rules, Rules], Problem]
    """From those rows with CMS's stars beside them, the rules that scored them, and the rules in force."""


def _score_quality(refresh: Refresh, rules: Rules) -> pl.DataFrame:
    method, points = rules[QualityMethod], qm_points(refresh, rules)
    replaced = refresh.measure_values.drop_nulls("replaced_value")
    reported = points.filter(source="reported").join(replaced, on=["ccn", "measure"], how="anti")
    homes = qm_scores(refresh, points, rules)
    for measure in method.measures:
        values = reported.filter(measure=measure).select("ccn", pl.col("value").alias(measure))
        homes = homes.join(values, on="ccn", how="left", maintain_order="left")
    needs = {**{side: method.side(side).measures for side in SIDES}, "qm": method.measures}
    return homes.with_columns(_usable(f"{name}_stars", measures) for name, measures in needs.items())


def _score_staffing(refresh: Refresh, rules: Rules) -> pl.DataFrame:
    tables = rules[StaffingStars].points
    # A turnover that a limit rounds to may have been on either side of it. To fit those is to fit CMS's rounding.
    across_a_limit = [
        (pl.col(name) == round_half_up(pl.lit(limit), _TURNOVER_PLACES)) & (pl.col(name) != limit)
        for name in tables
        if name.endswith("_pct")
        for limit in tables[name].limits
    ]
    return staffing_points(refresh, rules).with_columns(
        _usable(stage, tuple(tables)) & ~pl.any_horizontal(False, *across_a_limit)
        for stage in ("rn_staffing_stars", _STAFFING)
    )


def _usable(stage: str, measures: Sequence[str]) -> pl.Expr:
    whole = pl.all_horizontal(pl.col(stage, *measures).is_not_null())
    return (whole & pl.col("exception").is_null() & pl.col("basis").ne_missing(ASSUMED)).alias(f"{stage}_usable")


def _lay_out_quality(homes: pl.DataFrame, rules: Rules, in_force: Rules) -> Problem:
    method, stars, problem = rules[QualityMethod], rules[QualityStars], Problem()
    ladders = {}
    for measure in method.measures:
        name, table = f"qm_points.{measure}", rules.measure_points(measure)
        assert table
        known = in_force.measure_points(measure) is not None
        ladders[measure] = _ladder(name, "ranges", known, table, homes.select(pl.col(measure) / table.scale))
        if table.by_state or table.state_percentiles:
            # Each state has limits of its own, which one table cannot stand for.
            return problem
    factor = float(method.short_stay_factor) if method.total == "sum_of_sides" else 1
    long, short = ([ladders[measure] for measure in method.side(side).measures] for side in SIDES)
    for stage, key, sides in (
        ("long_stay_stars", "long_stay", [(long, 1.0)]),
        ("short_stay_stars", "short_stay", [(short, float(method.short_stay_factor))]),
        ("qm_stars", "overall", [(long, 1.0), (short, factor)]),
    ):
        if thresholds := getattr(stars, key):
            scale = Part("qm_stars", key, tuple(map(ceil, thresholds)), in_force.find(QualityStars) is not None)
            problem.ratings.append(_rating(homes, stage, sides, scale))
    return problem


def _lay_out_staffing(homes: pl.DataFrame, rules: Rules, in_force: Rules) -> Problem:
    rule, known = rules[StaffingStars], in_force.find(StaffingStars) is not None
    if rule.matrix:
        return _lay_out_matrix(homes, rule.matrix, known)
    assert rule.minimum_scores
    values = {name: pl.col(name).cast(pl.Float64) for name in rule.points}
    if (published := rules.find(PublishedStaffing)) and (places := published.rn_turnover_places) is not None:
        # It is within any limit that rounds to it.
        rn = values["rn_turnover_pct"]
        values["rn_turnover_pct"] = pl.when(rn == round_half_up(rn, places)).then(rn - 0.5 / 10**places).otherwise(rn)
    ladders = [
        _ladder(_STAFFING, f"points.{name}.ranges", known or not table.places, table, homes.select(values[name]))
        for name, table in rule.points.items()
    ]
    scale = Part(_STAFFING, "minimum_scores", tuple(map(ceil, rule.minimum_scores)), known)
    # A count of departures has no cut points to move.
    return Problem([_rating(homes, _STAFFING, [(ladders, 1)], scale)], [each for each in ladders if not each.places])


def _lay_out_matrix(homes: pl.DataFrame, matrix: StaffingMatrix, known: bool) -> Problem:
    """A home's score is the number of its cell, row by row."""

    def ladder(key: str, step: int) -> Ladder:
        values = _units(homes.select(f"adjusted_{key}"), HOURS_PLACES)
        bounds = tuple(round(bound * 10**HOURS_PLACES) for bound in getattr(matrix, key))
        ends = (0, 2 * int(values.max(initial=bounds[-1])))
        start = bounds if known else _equal_groups(values, bounds, ends)
        return Ladder(_STAFFING, f"matrix.{key}", start, known, np.arange(5) * step, values, ends, 1, HOURS_PLACES)

    rn, total = ladder("rn_hprd", 5), ladder("total_hprd", 1)
    rows = Cells(_STAFFING, "", tuple(1 + score // 5 for score in range(21)), True)
    cells = Cells(_STAFFING, "matrix.stars", tuple(star for row in matrix.stars for star in row), True)
    ratings = [
        _rating(homes, "rn_staffing_stars", [([rn], 1)], rows),
        _rating(homes, _STAFFING, [([rn, total], 1)], cells),
    ]
    return Problem(ratings, [rows])


def _rating(homes: pl.DataFrame, stage: str, sides: Sequence[tuple[Sequence[Ladder], float]], scale: Part) -> Rating:
    rows = homes[f"{stage}_usable"].arg_true().to_numpy().astype(np.int64)
    return Rating(stage, rows, homes[f"cms_{stage}"].gather(rows).to_numpy().astype(np.int64), sides, scale)


def _units(values: pl.DataFrame, places: int) -> Whole:
    """-1 where there is no value."""
    rounded = round_half_up(round_half_up(pl.first().clip(0, 10**6), places) * 10**places)
    return values.select(rounded.fill_nan(None).fill_null(-1).cast(pl.Int64)).to_series().to_numpy()


def _ladder(rule: str, key: str, known: bool, table: PointsTable, values: pl.DataFrame) -> Ladder:
    sign, units = 1 if table.higher_is_better else -1, _units(values, table.places)
    limits = tuple(sign * round(limit * 10**table.places) for limit in reversed(table.limits))
    top = max(high for _, _, high in table.ranges) * 10**table.places
    most = round(top) if isfinite(top) else 2 * int(units.max(initial=max(map(abs, limits))))
    ends = (0, most) if sign > 0 else (-most, 0)
    start = limits if known else _equal_groups(sign * units[units >= 0], limits, ends)
    return Ladder(rule, key, start, known, np.array(table.points[::-1]), sign * units, ends, sign, table.places)


def _equal_groups(values: Whole, otherwise: Cuts, ends: tuple[int, int]) -> Cuts:
    """The first guess at an unknown table."""
    values = values[(values >= ends[0]) & (values <= ends[1])]
    if not len(values):
        return otherwise
    cuts = np.quantile(values, np.linspace(0, 1, len(otherwise) + 2)[1:-1]).astype(int)
    return tuple(cuts.tolist()) if (np.diff([ends[0], *cuts]) > 0).all() else otherwise


DOMAINS = {
    "staffing": Domain(("rn_staffing_stars", _STAFFING), _score_staffing, _lay_out_staffing),
    "qm": Domain(("long_stay_stars", "short_stay_stars", "qm_stars"), _score_quality, _lay_out_quality),
}


def as_printed(part: Part, cut: int) -> float:
    """A cut as its rule file has it."""
    return abs(cut) / 10**part.places if isinstance(part, Ladder) else cut


def bodies_of(rules: Rules, figures: Figures, parts: Sequence[Part]) -> Mapping[str, Strict]:
    """The rules that these parts belong to, with their new figures."""
    bodies: dict[str, Strict] = {}
    for part in parts:
        body = bodies.get(part.rule) or rules.by_name[part.rule].body
        assert body
        values = body.model_dump()
        *path, key = part.key.split(".")
        inner: dict[str, Any] = values
        for step in path:
            inner = inner[step]
        printed = [as_printed(part, cut) for cut in figures[part]]
        if isinstance(part, Cells):
            inner[key] = np.reshape(printed, (5, 5)).tolist()
        elif key == "ranges":
            inner[key] = with_limits(PointsTable(places=inner["places"], ranges=inner[key]), printed[::-1]).ranges
        else:
            inner[key] = printed
        bodies[part.rule] = type(body).model_validate(values)
    return bodies
