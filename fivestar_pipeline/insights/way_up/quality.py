"""The easiest way to a quality star."""

import numpy as np
import polars as pl

from fivestar_pipeline.insights.way_up.effort import IMPOSSIBLE, spread
from fivestar_pipeline.insights.way_up.moves import CHANGE, Moves, Search, moves, targets
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.quality import SIDES, QualityMethod, QualityStars
from fivestar_pipeline.scoring.quality.stars import total_score
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.scoring.rescoring import state_limits

# The search takes room by the most points that any of its cases needs, so those that need about as many go together.
_CASES_AT_ONCE = 2000


def quality_changes(wanted: pl.DataFrame, refresh: Refresh, rules: Rules, ratings: Ratings) -> pl.DataFrame:
    """For each `ccn` (with its `state`) and `target` star, the reported measures that must move."""
    cases = _needs(wanted.lazy(), ratings, rules).drop_nulls("need").sort("need", "ccn").collect(engine="in-memory")
    sides = _moves(cases, ratings.qm_points, state_limits(refresh, rules), rules)
    parts = [CHANGE.to_frame()]
    for first in range(0, cases.height, _CASES_AT_ONCE):
        some = slice(first, first + _CASES_AT_ONCE)
        chosen = _easiest(cases[some], [[each.of(some) for each in side] for side in sides.values()])
        parts.append(chosen.with_columns(pl.col("case") + first))
    changes = pl.concat(parts)
    return changes.hstack(cases[changes["case"], ["ccn", "target"]]).drop("case")


def _moves(
    cases: pl.DataFrame, qm_points: pl.DataFrame, by_state: dict[str, dict[str, tuple[float, ...]]], rules: Rules
) -> dict[str, list[Moves]]:
    """Of each side's measures. Homes go by their row numbers here, which is far quicker than a join for each."""
    homes = qm_points.select(pl.col("ccn").unique(maintain_order=True)).with_row_index("home")
    home = cases.join(homes, on="ccn", maintain_order="left")["home"].to_numpy()
    # `qm_points` is in the order of its homes.
    reported = qm_points.select("measure", "value", "points", home=pl.col("ccn").rle_id())
    measures = reported.filter(qm_points["source"] == "reported").partition_by("measure", as_dict=True)
    sides = {side: list[Moves]() for side in SIDES}
    for side, found in sides.items():
        for measure in rules[QualityMethod].side(side).measures:
            if (rows := measures.get((measure,))) is None or not (table := rules.measure_points(measure)):
                continue
            areas = by_state.get(measure, {"": table.limits})
            limits = [[limit * table.scale for limit in each] for each in areas.values()]
            needed = np.array([targets(table, each, 2 if table.unit == "per_1000_days" else 1) for each in limits]).T
            if measure in by_state:
                needed = needed[:, cases["state"].replace_strict(list(areas), range(len(areas)), default=0).to_numpy()]
            own = np.full((2, homes.height), np.nan)
            own[:, rows["home"].to_numpy()] = rows["value"].to_numpy(), rows["points"].to_numpy()
            between_homes = spread(rows["value"], np.mean(sorted(limits), axis=0).tolist())
            found.append(moves(measure, table, own[0, home], own[1, home], needed, between_homes))
    return sides


def _easiest(cases: pl.DataFrame, sides: list[list[Moves]]) -> pl.DataFrame:
    """A point is worth more on one side, so each is searched alone. Then each split of the need is tried."""
    need, case = cases["need"].to_numpy(), np.arange(cases.height)
    weights = [cases[f"{side}_weight"].to_numpy() for side in SIDES]
    long, short = (Search(side, len(case), (need / weight).max()) for side, weight in zip(sides, weights, strict=True))
    rest = short.units((need - np.arange(len(long.least))[:, None] * long.unit * weights[0]) / weights[1])
    efforts = long.least + short.least[rest, case]
    split, found = efforts.argmin(axis=0), efforts.min(axis=0) < IMPOSSIBLE
    return pl.concat([long.chosen(split * found), short.chosen(rest[split, case] * found)])


def _needs(cases: pl.LazyFrame, ratings: Ratings, rules: Rules) -> pl.LazyFrame:
    """Adds the `need` of each case, and what a point on each side adds to the score that decides its star."""
    method, stars = rules[QualityMethod], rules[QualityStars]
    factor = float(method.short_stay_factor)
    scores = ratings.qm_scores.lazy().select(
        "ccn", "qm_score", long_stay_points="long_stay_score", short_stay_points="short_stay_raw_score"
    )
    cases = cases.join(scores, on="ccn")
    if method.total != "sum_of_sides":
        scored = ratings.qm_points.lazy().filter(pl.col("points").is_not_null()).group_by("ccn")
        possible = {f"{side}_possible": (pl.col("possible_points") * pl.col("side").eq(side)).sum() for side in SIDES}
        cases = cases.join(scored.agg(**possible), on="ccn")
    long, short = (pl.col(f"{side}_points") for side in SIDES)
    has_total = pl.col("qm_score").is_not_null()
    # A home with one side only has no total, and takes that side's star.
    score = pl.when(has_total).then(total_score(method, rules)).otherwise(pl.coalesce(long, short * factor))
    # The score is linear in each side's points, so one more point shows what any is worth.
    for name, more in {"now": (0, 0), "long_stay": (1, 0), "short_stay": (0, 1)}.items():
        cases = (
            cases.with_columns(long + more[0], short + more[1])
            .with_columns(long_stay_score=long, short_stay_score=short * factor)
            .with_columns(score.alias(name), long - more[0], short - more[1])
        )

    def minimum(scores: tuple[float, ...] | None) -> pl.Expr:
        by_star = dict(enumerate(map(float, scores or ()), start=2))
        return pl.col("target").replace_strict(by_star, default=None, return_dtype=pl.Float64)

    of_side = pl.when(long.is_not_null()).then(minimum(stars.long_stay)).otherwise(minimum(stars.short_stay))
    lowest = pl.when(has_total).then(minimum(stars.overall)).otherwise(of_side)
    return cases.select(
        "ccn",
        "state",
        "target",
        # A side that the home lacks has no moves, so any weight will do for it.
        *(
            (pl.col(side) - pl.col("now")).round(10).replace(0, 1).fill_null(1).alias(f"{side}_weight")
            for side in SIDES
        ),
        need=(lowest.ceil() - 0.5 if method.round_scores else lowest) - pl.col("now"),
    )
