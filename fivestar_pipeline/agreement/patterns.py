"""Judges a stage's misses together. Where they look like a wrong rule, it is named and no reason stands.

A reason that fits one home may fit it under a wrong rule too. What tells the two apart is how many homes miss, which
ones, and which way. docs/method/agreement.md lists these tests.
"""

from collections.abc import Callable, Iterator, Mapping

import polars as pl

from fivestar_pipeline.agreement.evidence import CMS, OURS, Evidence
from fivestar_pipeline.agreement.floors import FLOORS_PCT, most_held_pct, one_state_weight
from fivestar_pipeline.tables.titles import STAGES
from fivestar_pipeline.words import counted

_FEWEST_MISSES = 3
_STANDARD_DEVIATIONS = 2
_MOST_IMPUTED_PCT = 60
_MOST_OUT_OF_ORDER_PCT = 20
# The net share of one state's homes that its drift may leave across one cut point.
_MOST_DRIFT_PCT = 5
# Rounding, imputation and a table that is nearly right err both ways. Ten tosses fall one way once in 500 times.
_ERRS_BOTH_WAYS = {
    "published_rounding": "CMS's rounding",
    "imputed_measure": "a filled-in measure",
    "assumed_rule": "an assumed rule",
}
_ONE_WAY_MISSES, _ONE_WAY_SHARE = 10, 0.9
# How much more often than the others the homes under one rule may miss.
_SUSPECT_TIMES, _SUSPECT_PCT = 3, 10

MISS, REASON = pl.col("outcome").eq("differs"), pl.col("reason")
CAN_MATCH = pl.col("caveat").is_null() & REASON.ne_missing("missing_input")
_HIGHER = CMS > OURS

Naming = str | Callable[[pl.DataFrame], str]
"""A rule's name, or how to find it from the stage's figures."""


def judge(
    evidence: Evidence,
    stage: str,
    rule: Naming,
    narrower: Mapping[str, pl.Series] | None = None,
    after: tuple[str, ...] = (),
) -> None:
    """`narrower` gives the CCNs under each rule that bears on few homes. This stage is made from those in `after`."""
    found = evidence.findings(stage)
    own = found.filter(first_stage=stage)
    if own.is_empty():
        return
    for earlier in after:
        if earlier in evidence.in_question:
            evidence.in_question[stage] = evidence.in_question[earlier]
            evidence.question(own, *evidence.in_question[stage])
            return
    if own.height < _FEWEST_MISSES:
        return
    rows = evidence.comparisons.filter(pl.col("outcome").is_in(["agrees", "differs"]), stage=stage)
    rows = rows.join(found.drop("stage", "ours", "cms"), on=["ccn", "state", "item"], how="left", nulls_equal=True)
    rows = rows.filter(~MISS | pl.col("first_stage").eq(stage))
    for name, homes in (narrower or {}).items():
        under = pl.col("ccn").is_in(homes.implode())
        group, others = rows.filter(under), rows.filter(~under)
        if others.height and _exceeds(_misses(group), group.height, _SUSPECT_PCT + _SUSPECT_TIMES * _miss_pct(others)):
            why = f"{_count(group)} figures under it differ, against {_count(others)} others"
            evidence.question(group.filter(MISS), name, why)
            rows = others
    if sign := next(_signs(evidence, stage, rows), None):
        evidence.in_question[stage] = (rule if isinstance(rule, str) else rule(rows), f'for "{STAGES[stage]}", {sign}')
        evidence.question(rows.filter(MISS), *evidence.in_question[stage])


def out_of_order(rows: pl.DataFrame, merit: pl.Expr, *within: str) -> int:
    """How many homes would change stars if CMS's were dealt out again in order of `merit`. Any cut points give 0."""
    dealt = CMS.sort_by(merit, CMS) != CMS.sort()
    return int(rows.drop_nulls(["ours", "cms"]).group_by(*within).agg(moved=dealt.sum())["moved"].sum())


def _signs(evidence: Evidence, stage: str, rows: pl.DataFrame) -> Iterator[str]:
    """Each sign of a wrong rule, in words."""
    # Stars that start from CMS's agree under a wrong rule too, so they must not thin out the others' misses.
    for plain in (rows.filter(CAN_MATCH, kept=is_kept) for is_kept in (False, True)):
        if _exceeds(_misses(plain), plain.height, 100 - FLOORS_PCT.get(stage, 90)):
            yield f"{_count(plain)} figures differ though CMS publishes all that they need"
    if stage == "inspection_stars":
        yield from _unlike_held_stars(rows.filter(caveat="no_history"))
        yield from _unlike_an_extract(evidence, rows.filter(caveat="extract"))
    imputed = rows.filter(caveat="imputed_measure")
    if _exceeds(_misses(imputed), imputed.height, _MOST_IMPUTED_PCT):
        yield f"{_count(imputed)} homes with a measure filled in from the state's average differ"
    for reason, cause in _ERRS_BOTH_WAYS.items():
        higher = rows.filter(reason=reason).select(_HIGHER).to_series().drop_nulls()
        most = max(higher.sum(), (~higher).sum())
        if most >= max(_ONE_WAY_MISSES, _ONE_WAY_SHARE * len(higher)):
            yield f"{most:,} of the {len(higher):,} differences that {cause} could explain go the same way"


def _unlike_held_stars(rows: pl.DataFrame) -> Iterator[str]:
    """A state's held stars lean one way, as its cut points drift. The more states, the less of that is left."""
    if rows.is_empty():
        return
    if _exceeds(_misses(rows), rows.height, most_held_pct(rows["state"])):
        yield f"{_count(rows)} stars differ, which is more than CMS usually keeps from earlier months"
    for stars, net in _net_crossings(rows):
        if _exceeds(abs(net), rows.height, _MOST_DRIFT_PCT * one_state_weight(rows["state"])):
            yield f"{_crossing_text(stars, net)}, more than stars kept from earlier months would explain"


def _unlike_an_extract(evidence: Evidence, rows: pl.DataFrame) -> Iterator[str]:
    """Ranking a part of a state moves its cut points by chance, and leaves its homes in order."""
    if rows.is_empty():
        return
    homes = evidence.ratings.inspection_ratings.filter(~pl.col("abuse_icon").fill_null(False))
    ranked = rows.join(homes.select("ccn", "inspection_score"), on="ccn")
    moved = out_of_order(ranked, -pl.col("inspection_score"), "state")
    if _exceeds(moved, ranked.height, _MOST_OUT_OF_ORDER_PCT):
        yield f"{moved:,} of {ranked.height:,} of CMS's stars are not in the order of the scores"
    for stars, net in _net_crossings(rows):
        share = rows.select(((stars <= OURS).mean() + (stars <= CMS).mean()) / 2).item()
        # Four cut points are tried, so chance is given one standard deviation more.
        if abs(net) >= max(_FEWEST_MISSES, (_STANDARD_DEVIATIONS + 1) * (rows.height * share * (1 - share)) ** 0.5):
            yield f"{_crossing_text(stars, net)}, too many for chance, if these homes are typical of their state"


def _net_crossings(rows: pl.DataFrame) -> list[tuple[int, int]]:
    """For each star, how many more homes reach it by CMS's count than by ours."""
    rated = rows.drop_nulls(["ours", "cms"])
    return [
        (stars, rated.select(CMS.ge(stars).sum().cast(pl.Int64) - OURS.ge(stars).sum()).item()) for stars in range(2, 6)
    ]


def _crossing_text(stars: int, net: int) -> str:
    return f"CMS has {counted(abs(net), 'more home' if net > 0 else 'fewer home')} at {stars} stars or above"


def _exceeds(count: int, out_of: int, limit_pct: float) -> bool:
    """Whether a count is over its limit by more than chance."""
    share = min(limit_pct / 100, 1)
    chance = _STANDARD_DEVIATIONS * (out_of * share * (1 - share)) ** 0.5
    return count >= _FEWEST_MISSES and count > out_of * share + chance


def _misses(rows: pl.DataFrame) -> int:
    return rows.select(MISS.sum()).item()


def _miss_pct(rows: pl.DataFrame) -> float:
    return 100 * _misses(rows) / rows.height


def _count(rows: pl.DataFrame) -> str:
    return f"{_misses(rows):,} of {rows.height:,}"
