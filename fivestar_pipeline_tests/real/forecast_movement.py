"""Measures, on Alaska's history, how far the parts that a forecast holds still move, and writes movement.toml."""

import polars as pl

from fivestar_pipeline.forecast.movement import MOVEMENT_FILE, STAR_MOVES
from fivestar_pipeline.periods import add_months, add_quarters
from fivestar_pipeline.rules.inspection import InspectionCycles
from fivestar_pipeline.rules.staffing import TURNOVER_MEASURES, StaffingAdjustment, StaffingStars
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.scoring.rescoring import rescore_staffing
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline_tests.conftest import REAL_DATA
from fivestar_pipeline_tests.real.sets import alaska

TAIL, QUARTERS, MONTHS = 0.1, 4, 12
OPENING = """# How far the parts that a forecast holds still really move. docs/method/forecast.md has the method.
# Measured on CMS's provider files for Alaska, {first} to {last}, model-transcribed.
# Written by `python -m fivestar_pipeline_tests.real.forecast_movement`.
#
# Each list has a row for one quarter ahead, two quarters, and so on; `inspection_stars` goes by months.
# `low` and `high` leave out the share `tail` of the moves at each end. For case mix and hours they are factors on
# adjusted hours, and for turnover points of the staffing score. A row of stars counts the moves of -4 to +4.

tail = {tail}
"""


class History:
    def __init__(self, workspace):
        self.months = {key: workspace.store.require(MONTHLY, key) for key in workspace.store.keys(MONTHLY)}
        self.rules = {key: workspace.book.in_force(key) for key in self.months}

    def quarter_pairs(self, steps):
        """The first refresh to use each staffing quarter, after the last to use the one so many steps before."""
        using = {}
        for key, month in self.months.items():
            if quarter := month.manifest.facts["quarter"].get("levels"):
                using.setdefault(quarter, []).append(key)
        earlier = {quarter: using.get(add_quarters(quarter, -steps)) for quarter in using}
        return [(before[-1], using[quarter][0]) for quarter, before in earlier.items() if before]

    def month_pairs(self, steps):
        """Those in which no inspections were frozen, and between which the method did not change."""
        pairs = [(key, add_months(key, steps)) for key in self.months if add_months(key, steps) in self.months]
        return [
            pair
            for pair in pairs
            if not any(self.rules[key][InspectionCycles].frozen_before for key in pair)
            and len({self.rules[key].rerated_in for key in pair}) == 1
        ]

    def ratios(self, pairs, value):
        same_system = [
            pair for pair in pairs if len({self.rules[key][StaffingAdjustment].case_mix for key in pair}) == 1
        ]
        return self._moves(same_system, "staffing_points", value, pl.col("after") / pl.col("before"))

    def star_moves(self, pairs, name):
        moves = self._moves(pairs, "published_ratings", pl.col(name), pl.col("after") - pl.col("before"))
        return [moves.eq(move).sum() for move in STAR_MOVES]

    def turnover_moves(self, pairs):
        """The later month's score, less what its own hours would have scored with the earlier month's turnover."""
        moves = []
        for before, after in pairs:
            if self.rules[before][StaffingStars].points:
                providers = self.months[before].table("providers")
                rated = self.months[after].table("staffing_points").join(providers, on="ccn", how="semi")
                held = rated.update(providers.select("ccn", *TURNOVER_MEASURES), on="ccn", include_nulls=True)
                scores = rescore_staffing(Refresh(after, providers), self.rules[after], held)["staffing_score"]
                moves.append(rated["staffing_score"] - scores)
        return pl.concat(moves).drop_nulls()

    def _moves(self, pairs, table, value, move):
        def of(key, name):
            return self.months[key].table(table).select("ccn", value.alias(name))

        both = pl.concat(of(before, "before").join(of(after, "after"), on="ccn") for before, after in pairs)
        return both.select(move.filter(move.cast(pl.Float64).is_finite())).to_series()


def spread(moves):
    low, high = (round(moves.quantile(share, "linear"), 4) for share in (TAIL, 1 - TAIL))
    return f"{{ low = {low}, high = {high}, pairs = {len(moves)} }}"


def measured(workspace):
    history = History(workspace)
    by_quarters = [history.quarter_pairs(steps) for steps in range(1, QUARTERS + 1)]
    parts = {}
    for staff in ("rn", "total"):
        reported = pl.col(f"reported_{staff}_hprd")
        adjustment = pl.col(f"adjusted_{staff}_hprd") / reported
        parts[f"case_mix_{staff}"] = [spread(history.ratios(pairs, adjustment)) for pairs in by_quarters]
        parts[f"hours_{staff}"] = [spread(history.ratios(by_quarters[0], reported))]
    parts["turnover_points"] = [spread(history.turnover_moves(pairs)) for pairs in by_quarters]
    for name in ("staffing_stars", "qm_stars"):
        parts[name] = [history.star_moves(pairs, name) for pairs in by_quarters]
    by_months = map(history.month_pairs, range(1, MONTHS + 1))
    parts["inspection_stars"] = [history.star_moves(pairs, "inspection_stars") for pairs in by_months]
    lists = (f"\n{name} = [\n" + "".join(f"    {row},\n" for row in rows) + "]\n" for name, rows in parts.items())
    return OPENING.format(first=min(history.months), last=max(history.months), tail=TAIL) + "".join(lists)


if __name__ == "__main__":
    MOVEMENT_FILE.write_text(measured(alaska(REAL_DATA)), encoding="utf-8")
