"""Special Focus candidates: the highest inspection scores of each state, five for each of its slots."""

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.overall import SpecialFocusSlots
from fivestar_pipeline.scoring.extracts import is_part_of_state
from fivestar_pipeline.scoring.inspections.stars import SCORE, SCORE_PLACES
from fivestar_pipeline.scoring.overall import IN_SPECIAL_FOCUS
from fivestar_pipeline.scoring.scales import first_reason
from fivestar_pipeline.tables.standing import SPECIAL_FOCUS

RANK, CANDIDATE, LIST_SIZE = pl.col("state_rank"), pl.col("candidate"), pl.col("list_size")


def special_focus(providers: pl.DataFrame, inspection_ratings: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    in_program, whole = pl.col("in_program"), pl.col("whole")
    in_line = pl.when(whole, ~in_program, ~pl.col("too_new")).then(SCORE)
    scored = SCORE.count().over("state")
    last_on = SCORE.filter(CANDIDATE).min().over("state")
    first_off = in_line.filter(~CANDIDATE).max().over("state")
    return SPECIAL_FOCUS.conform(
        providers.lazy()
        .select("ccn", "state", in_program=IN_SPECIAL_FOCUS, list_size=list_size(rules.find(SpecialFocusSlots)))
        .join(inspection_ratings.lazy().select("ccn", SCORE, "too_new"), on="ccn", how="left", maintain_order="left")
        .with_columns(whole=(scored > 0) & ~is_part_of_state(pl.col("state"), scored))
        .with_columns(state_rank=in_line.rank("min", descending=True).over("state"))
        .with_columns(candidate=pl.when(whole, LIST_SIZE.is_not_null()).then(RANK.le(LIST_SIZE).fill_null(False)))
        .with_columns(
            points_from_list=(last_on - in_line).clip(lower_bound=0).round(SCORE_PLACES),
            points_to_leave=pl.when(CANDIDATE).then(SCORE - first_off).round(SCORE_PLACES),
            reason=first_reason(
                (in_program, "it is in the Special Focus program"),
                (SCORE.is_null() | pl.col("too_new"), "it has no inspection score"),
                (~whole, "this month's files have scores for only part of the state"),
                (LIST_SIZE.is_null(), "we do not know how many places each state had in this month"),
                (LIST_SIZE == 0, "the state has no place in the program"),
            ),
        )
    )


def list_size(rule: SpecialFocusSlots | None) -> pl.Expr:
    """A state that the rule does not name has the shortest list, and one with no slot has none."""
    if rule is None:
        return pl.lit(None, pl.Int64)
    slots = pl.col("state").replace_strict(rule.slots, default=None, return_dtype=pl.Int64)
    listed = (slots * rule.candidates_per_slot).clip(rule.fewest_candidates, rule.most_candidates)
    return pl.when(slots == 0).then(0).otherwise(listed.fill_null(rule.fewest_candidates))
