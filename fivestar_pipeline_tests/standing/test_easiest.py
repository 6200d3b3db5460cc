"""A plain search, through the scorer, finds no easier plan than the one that is given."""

import random
from itertools import product

import numpy as np
import polars as pl
import pytest

from fivestar_pipeline.insights.way_up.effort import IMPOSSIBLE, effort, spread
from fivestar_pipeline.insights.way_up.moves import Search, moves, targets
from fivestar_pipeline.rules.book import load_rules
from fivestar_pipeline.rules.staffing import LEVEL_MEASURES, TURNOVER_MEASURES, StaffingStars
from fivestar_pipeline.scoring.rescoring import (
    numbered,
    repointed,
    rescore_quality,
    rescore_staffing,
    state_limits,
    with_fixed_limits,
)

from ..reference.scorer import overall_stars
from ..worked import EDITIONS, edition, real

TABLES = load_rules().in_force("2026-04")[StaffingStars].points
# Each change's effort is rounded up to a hundredth.
ROUNDING = 0.01


def middle_half(values):
    return values.quantile(0.75, "linear") - values.quantile(0.25, "linear")


def moves_within(ladders, most):
    """Every choice of values from the ladders, which hold (value, spreads), whose effort is within `most`."""
    found = [(0, {})]
    for name, rungs in ladders.items():
        costs = [(value, size + 0.1 + ROUNDING) for value, size in rungs if size <= 1]
        found += [
            (so_far + cost, values | {name: value})
            for so_far, values in found
            for value, cost in costs
            if so_far + cost <= most
        ]
    return found


def rungs_above(table, limits, places, value, between_homes):
    ahead = [limit for limit in targets(table, limits, places) if (limit > value) == table.higher_is_better]
    return [(limit, abs(limit - value) / between_homes) for limit in ahead]


def quality_stars_within(month, home, most):
    """Each (effort, star) that the scorer gives for some change of the reported measures."""
    reported = month.ratings.qm_points.filter(source="reported")
    by_state, ladders = state_limits(month.refresh, month.rules), {}
    for name, value in reported.filter(ccn=home["ccn"])["measure", "value"].rows():
        table, between_homes = month.rules.measure_points(name), middle_half(reported.filter(measure=name)["value"])
        limits = [limit * table.scale for limit in by_state.get(name, {}).get(home["state"], table.limits)]
        if between_homes:
            ladders[name] = rungs_above(table, limits, 1 if table.scale == 100 else 2, value, between_homes)
    options = moves_within(ladders, most)
    cases = numbered(pl.DataFrame({"ccn": [home["ccn"]] * len(options)}))
    moved = [(case, *move) for case, (_, values) in zip(cases["case"], options, strict=True) for move in values.items()]
    moved = pl.DataFrame(moved, {"ccn": pl.String, "measure": pl.String, "new": pl.Float64}, orient="row")
    points = month.ratings.qm_points.filter(ccn=home["ccn"]).with_columns(state=pl.lit(home["state"]))
    rows = cases.select(ccn="case").join(points.drop("ccn"), how="cross").join(moved, on=["ccn", "measure"], how="left")
    rows = repointed(
        rows.with_columns(scored_value=pl.coalesce("new", "scored_value")),
        with_fixed_limits(month.refresh, month.rules),
    )
    rated = rescore_quality(month.refresh, month.rules, cases, rows)
    return rated.with_columns(effort=pl.Series([cost for cost, _ in options], dtype=pl.Float64, strict=False))[
        "effort", "qm_stars"
    ]


def hours_within_reach(homes, now):
    """RN, other and weekend hours on a grid, each with its effort."""
    total_spread = middle_half(homes["reported_total_hprd"])
    rn_spread = min(middle_half(homes["reported_rn_hprd"]), 0.5)
    behind = max(now["reported_total_hprd"] - (now["reported_weekend_total_hprd"] or 99), 0)
    grid = product(
        *(
            np.arange(0, most + 1e-9, step)
            for most, step in ((rn_spread, 0.03), (total_spread, 0.06), (min(behind, total_spread), 0.1))
        )
    )
    rn, others = pl.col("rn"), pl.col("other") + pl.col("weekend") * 2 / 7
    changes = pl.sum_horizontal(pl.all() > 0)
    return (
        pl.DataFrame(list(grid), ["rn", "other", "weekend"], orient="row")
        .filter(rn + others <= total_spread)
        .with_columns(for_hours=rn / rn_spread + others / total_spread + changes * (0.1 + ROUNDING))
    )


def staffing_stars_within(month, home, most):
    homes, rule = month.ratings.staffing_points, month.rules[StaffingStars]
    now = (row := homes.filter(ccn=home["ccn"])).row(0, named=True)
    ladders = {
        name: rungs_above(
            table,
            table.limits,
            0,
            now[name],
            max(now[name], 2) if name == "admin_departures" else middle_half(homes[name]),
        )
        for name, table in rule.points.items()
        if name in TURNOVER_MEASURES and now[name] is not None
    }
    options = [
        {"for_turnover": cost} | {name: values.get(name, now[name]) for name in TURNOVER_MEASURES}
        for cost, values in moves_within(ladders, most)
    ]
    schema = {"for_turnover": pl.Float64} | {name: row.schema[name] for name in TURNOVER_MEASURES}
    every_day = pl.col("rn") + pl.col("other")
    rises = (pl.col("rn"), every_day + pl.col("weekend") * 2 / 7, every_day + pl.col("weekend"))
    reported = [pl.col(name.replace("adjusted", "reported")) for name in LEVEL_MEASURES]
    cases = (
        pl.DataFrame(options, schema, strict=False)
        .join(hours_within_reach(homes.filter(pl.col("exception").is_null()), now), how="cross")
        .with_columns(effort=pl.col("for_turnover") + pl.col("for_hours"))
        .filter(pl.col("effort") <= most)
        .join(row.drop(TURNOVER_MEASURES), how="cross")
        .with_columns(
            pl.col(name) * (1 + rise / hours) for name, rise, hours in zip(LEVEL_MEASURES, rises, reported, strict=True)
        )
        .with_columns(hours + rise for rise, hours in zip(rises, reported, strict=True))
    )
    return rescore_staffing(month.refresh, month.rules, cases, new_hours=True).with_columns(cases["effort"])[
        "effort", "staffing_stars"
    ]


def least_by_search(month, home, most):
    least = {}
    for domain, search in (("staffing", staffing_stars_within), ("qm", quality_stars_within)):
        least[domain] = [(home[f"{domain}_stars"], 0)]
        if home[f"{domain}_basis"] in ("records", "published_measures") and not home[f"{domain}_reason"]:
            least[domain] += search(month, home, most).drop_nulls().group_by(f"{domain}_stars").min().rows()
    return min(
        (
            first + second
            for (staffing, first), (quality, second) in product(*least.values())
            if overall_stars(home["inspection_stars"], staffing, quality, month.rules.month) > home["overall_stars"]
        ),
        default=np.inf,
    )


def search_beside_plans(month, most, homes):
    """The search goes a little further than the plan, so that it is seen to find plans too."""
    rows = month.table("way_up").filter(pl.col("plan_effort") <= most, pl.col("note").is_null())
    rows = rows.unique("ccn").sort("plan_effort", "ccn", descending=True).select("ccn", "plan_effort").head(homes)
    found = [
        least_by_search(month, home, home["plan_effort"] + 0.2) - home["plan_effort"]
        for home in rows.join(month.ratings.rating_snapshot, on="ccn").rows(named=True)
    ]
    assert len(found) == homes and min(found) > -1e-9 and np.median(found) < 0.2


@pytest.mark.parametrize("key", ["2021-11", "2026-04"])
def test_a_search_finds_no_easier_plan(key):
    search_beside_plans(edition(key), most=0.7, homes=4)


@pytest.mark.long
@pytest.mark.parametrize("key", EDITIONS)
def test_a_search_finds_no_easier_plan_for_many_homes(key):
    search_beside_plans(edition(key), most=1.1, homes=20)


@pytest.mark.long
def test_a_search_finds_no_easier_plan_for_real_homes_and_none_in_reach_for_those_told_so(real_data):
    month = real(real_data / "2025-09-az-co-nv-ut")
    search_beside_plans(month, most=2.7, homes=15)
    told = month.table("way_up").filter(outcome="out_of_reach", change=1).sort("plan_effort", "ccn").head(15)
    for home in month.ratings.rating_snapshot.join(told, on="ccn", how="semi").rows(named=True):
        assert least_by_search(month, home, 3) > 3


def turnover_moves(name, values, between_homes):
    table, values = TABLES[name], np.array(values, float)
    points = np.array([table.points[sum(value > limit for limit in table.limits)] for value in values], float)
    return moves(name, table, values, points, np.array(targets(table, table.limits, 0))[:, None], between_homes)


@pytest.mark.parametrize(
    ("need", "expected"),
    [
        (5, [("total_turnover_pct", 45)]),
        (10, [("total_turnover_pct", 41)]),
        (15, [("total_turnover_pct", 37)]),
        (20, [("admin_departures", 1), ("total_turnover_pct", 45)]),
    ],
)
def test_three_small_steps_are_taken_before_one_large_one(need, expected):
    """One administrator fewer earns 15 points in a single step, and is harder than nine points of turnover."""
    search = Search(
        [turnover_moves("total_turnover_pct", [46], 20), turnover_moves("admin_departures", [2], 2)], 1, need
    )
    assert sorted(search.chosen(search.units(np.array([need])))["measure", "value_needed"].rows()) == expected


def test_the_search_equals_trying_every_choice():
    draw, cases = random.Random(4), 40
    measures = [
        turnover_moves(name, [draw.randint(0, most) for _ in range(cases)], between_homes)
        for name, most, between_homes in zip(TURNOVER_MEASURES, (100, 100, 3), (20, 30, 2), strict=True)
    ]
    needs = np.array([draw.uniform(0, 70) for _ in range(cases)])
    search = Search(measures, cases, needs.max())
    for case, units in enumerate(search.units(needs)):
        choices = product(
            *([(0, 0), *zip(each.gains, each.efforts[:, case].tolist(), strict=True)] for each in measures)
        )
        efforts = [
            sum(cost for _, cost in choice) for choice in choices if sum(gain for gain, _ in choice) >= needs[case]
        ]
        assert search.least[units, case] == min([IMPOSSIBLE, *efforts])


def test_a_change_of_over_one_spread_is_out_of_reach_alone():
    assert effort(np.array([0.25, 1, 1.01, np.inf])).tolist() == [35, 110, 313, IMPOSSIBLE]


@pytest.mark.parametrize(("values", "expected"), [(range(30), 14.5), (range(29), 4), ([3] * 30, 4)])
def test_cut_points_stand_in_where_too_few_homes_show_a_spread(values, expected):
    assert spread(pl.Series(values), (2, 5, 10)) == expected


def test_a_target_is_rounded_to_the_safe_side_but_not_past_the_next_cut_point():
    assert targets(TABLES["rn_turnover_pct"], (20.0, 28.571, 28.9, 44.444), 0) == [20, 28, 28.9, 44]
    assert targets(TABLES["adjusted_rn_hprd"], (1.202, 0.934, 0.91), 1) == [1.3, 1, 0.91]
