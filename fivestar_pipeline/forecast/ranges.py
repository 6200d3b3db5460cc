"""The range of each forecast star, from how far what is held still was measured to move."""

from math import log

import polars as pl

from fivestar_pipeline.forecast.movement import STAR_MOVES, Movement, ahead
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.staffing import StaffingStars
from fivestar_pipeline.scoring.overall import overall_stars
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.scoring.rescoring import rescore_staffing
from fivestar_pipeline.scoring.scales import stars_from
from fivestar_pipeline.tables.forecasts import HELD, STATE_MEDIAN
from fivestar_pipeline.tables.provider_file import HOURS

_DIRECTIONS = {"low": -1, "high": 1}
_SHARE_PLACES = 9


def _together(*moves: pl.Expr) -> pl.Expr:
    """Independent moves add as the root of the sum of their squares."""
    return pl.sum_horizontal(move**2 for move in moves).sqrt()


def staffing_range(
    staffing: pl.DataFrame, world: Refresh, rules: Rules, movement: Movement, quarters: int
) -> pl.DataFrame:
    """Adds `staffing_stars_low` and `_high`. An exception leaves no range, as no measure decides its star."""
    minimum_scores, star = rules[StaffingStars].minimum_scores, pl.col("staffing_stars")
    if staffing.is_empty():
        return staffing.with_columns(star.alias(f"staffing_stars_{end}") for end in _DIRECTIONS)
    homes = staffing.join(_spread_in_state(world.providers, movement.tail), on="ccn", maintain_order="left")
    for end, direction in _DIRECTIONS.items():
        moved = homes.with_columns(
            pl.col(f"adjusted_{staff}_hprd") * (direction * _hours_move(staff, end, movement, quarters)).exp()
            for staff in HOURS
        )
        rated = rescore_staffing(world, rules, moved)
        stars = pl.lit(rated["staffing_stars"])
        if minimum_scores:
            score, turnover = pl.col("staffing_score"), getattr(ahead(movement.turnover_points, quarters), end)
            move = _together(pl.lit(rated["staffing_score"]) - score, pl.when(turnover_part=HELD).then(turnover))
            stars = stars_from(score + direction * move, minimum_scores)
        stars = pl.when(pl.col("exception").is_null()).then(stars).otherwise(star)
        homes = homes.with_columns(stars.alias(f"staffing_stars_{end}"))
    return homes


def _spread_in_state(providers: pl.DataFrame, tail: float) -> pl.DataFrame:
    """How far from its state's median a home's case mix may be. A lighter one gives more adjusted hours."""
    return providers.select(
        "ccn",
        *(
            (hours.quantile(share) / hours.median()).log().over("state").alias(f"in_state_{staff}_{end}")
            for staff in ("rn", "total")
            for hours in [pl.col(f"case_mix_{staff}_hprd")]
            for end, share in (("low", 1 - tail), ("high", tail))
        ),
    )


def _hours_move(staff: str, end: str, movement: Movement, quarters: int) -> pl.Expr:
    """The logarithm of the factor by which adjusted hours may miss: for case mix, and for the days that are unknown."""
    kind = "rn" if staff == "rn" else "total"
    held = log(getattr(ahead(getattr(movement, f"case_mix_{kind}"), quarters), end))
    case_mix = pl.when(case_mix_part=HELD).then(held).when(case_mix_part=STATE_MEDIAN).then(f"in_state_{kind}_{end}")
    hours = log(getattr(ahead(getattr(movement, f"hours_{kind}"), 1), end))
    return _together(case_mix, pl.col("unknown_share") * hours)


def _chances(counts: tuple[int, ...], name: str) -> pl.DataFrame:
    moves = pl.DataFrame({f"{name}_move": STAR_MOVES, f"{name}_chance": [count / sum(counts) for count in counts]})
    return moves.filter(pl.col(f"{name}_chance") > 0)


def _ends(value: pl.Expr, chance: pl.Expr, tail: float) -> dict[str, pl.Expr]:
    """The narrowest range that leaves out no more than `tail` at either end."""

    def first_past_the_tail(descending: bool) -> pl.Expr:
        so_far = chance.sort_by(value, descending=descending).cum_sum().round(_SHARE_PLACES)
        return value.sort(descending=descending).filter(so_far > tail).first()

    return {"low": first_past_the_tail(False), "high": first_past_the_tail(True)}


def star_range(name: str, counts: tuple[int, ...], tail: float) -> list[pl.Expr]:
    """`NAME_stars_low` and `_high`, for a star whose inputs are held still."""
    ends = _chances(counts, name).select(**_ends(pl.col(f"{name}_move"), pl.col(f"{name}_chance"), tail))
    low, high = ends.row(0)
    moves = {"low": min(low, 0), "high": max(high, 0)}
    return [(pl.col(f"{name}_stars") + move).clip(1, 5).alias(f"{name}_stars_{end}") for end, move in moves.items()]


def overall_range(homes: pl.DataFrame, rules: Rules, counts: dict[str, tuple[int, ...]], tail: float) -> pl.DataFrame:
    """Adds `overall_stars_low` and `_high`, from every way in which the three stars under it may move together."""
    kind = [
        "inspection_stars",
        "qm_stars",
        "special_focus",
        "staffing_stars_low",
        "staffing_stars",
        "staffing_stars_high",
    ]
    staffing = pl.DataFrame({"end": [0, 1, 2], "staffing_chance": [tail, 1 - 2 * tail, tail]})
    outcomes = homes.select(kind).unique().with_row_index("kind")
    kinds = outcomes
    for chances in (staffing, *(_chances(counts[name], name) for name in ("inspection", "qm"))):
        outcomes = outcomes.join(chances, how="cross")
    chance = pl.col("staffing_chance") * pl.col("inspection_chance") * pl.col("qm_chance")
    ends = (
        outcomes.with_columns(
            *((pl.col(f"{name}_stars") + pl.col(f"{name}_move")).clip(1, 5) for name in ("inspection", "qm")),
            staffing_stars=pl.concat_list(kind[3:]).list.get("end"),
        )
        .with_columns(overall=overall_stars(rules), chance=chance)
        .group_by("kind")
        .agg(**_ends(pl.col("overall"), pl.col("chance"), tail))
    )
    star = pl.col("overall_stars")
    return homes.join(kinds.join(ends, on="kind"), on=kind, how="left", nulls_equal=True).with_columns(
        overall_stars_low=pl.when(star.is_not_null()).then(pl.min_horizontal(star, "low")),
        overall_stars_high=pl.when(star.is_not_null()).then(pl.max_horizontal(star, "high")),
    )
