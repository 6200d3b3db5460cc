"""Fits a month's rules to CMS's stars, and judges the fit with the real scoring, on homes that it did not see."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from math import comb

import polars as pl

from fivestar_pipeline.agreement.held_back import held_back
from fivestar_pipeline.fitting.intervals import intervals, plainest, tolerance
from fivestar_pipeline.fitting.model import Cells, Figures, Ladder, Part, Rating, loss
from fivestar_pipeline.fitting.problems import DOMAINS, Domain, as_printed, bodies_of
from fivestar_pipeline.fitting.proposal import FEWEST_HOMES, Effect, Figure, Proposal, stars_of
from fivestar_pipeline.fitting.search import MOST_MISSED, search
from fivestar_pipeline.fitting.stand_ins import with_bodies
from fivestar_pipeline.rules.base import Strict
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.words import counted

# How seldom chance alone may mend as many more held-back homes than it breaks.
_CHANCE = 0.005
# With fewer, the figures can make up for one another, and their intervals mislead.
_HOMES_PER_FIGURE = 25
# A rule that may not change is named when changing it would mend this share of the stars.
_SHARE_TO_BLAME = 0.005


def fit_rules(
    refresh: Refresh,
    in_force: Rules,
    shapes: Mapping[str, Strict],
    published: pl.DataFrame,
    domains: Collection[str] = tuple(DOMAINS),
    only: Collection[str] | None = None,
) -> list[Proposal]:
    """A proposal for each domain, which may be to change nothing. `shapes` stand in for the unknown rules.

    With `only`, no other rule changes.
    """
    shapes = {name: shape for name, shape in shapes.items() if in_force.by_name[name].body is None}
    free = in_force.by_name if only is None else only
    return [_fit(name, refresh, in_force, shapes, published, free) for name in DOMAINS if name in domains]


def _fit(
    name: str,
    refresh: Refresh,
    in_force: Rules,
    shapes: Mapping[str, Strict],
    stars: pl.DataFrame,
    free: Collection[str],
) -> Proposal:
    domain, rules = DOMAINS[name], with_bodies(in_force, shapes)
    unknown = [rule for rule in in_force.by_name.values() if rule.topic.domain == name and rule.body is None]
    if beyond := [rule.name for rule in unknown if rule.name not in shapes]:
        return Proposal(name, f"{', '.join(beyond)} is unknown, and only tables and thresholds can be fitted.")
    homes = _beside_cms(domain, domain.score(refresh, rules), stars)
    usable = {stage: int(homes[f"{stage}_usable"].sum()) for stage in domain.stages}
    if max(usable.values()) < FEWEST_HOMES:
        have = f"{counted(max(usable.values()), 'has', 'have')} a star of CMS's and every input published"
        return Proposal(name, f"Too few homes: {have}, and a fit needs {FEWEST_HOMES}.")
    problem = domain.lay_out(homes.filter(~pl.col("held_back")), rules, in_force)
    ratings = [rating for rating in problem.ratings if len(rating.rows) >= 4 * _HOMES_PER_FIGURE]
    if not ratings:
        return Proposal(name, "Its limits differ by state, so they cannot be fitted.")
    found, reached, blamed = _search_among(ratings, problem.fixed, free)
    figures = plainest(reached, found)
    tested = dict.fromkeys(part for rating in reached for part in (rating.scale, *rating.ladders))
    changed = [part for part in tested if figures[part] != part.start or not part.known]
    out_of_reach = [rating for rating in ratings if rating not in reached]
    few = [stars_of(rating.stage) for rating in problem.ratings if rating not in ratings and usable[rating.stage]]
    missed = (_out_of_reach(out_of_reach) + f" Too few homes to test {' or '.join(few)}." * bool(few)).strip()
    if not changed:
        effects = _effects(homes, homes, ratings, not unknown)
        why = missed if out_of_reach else f"{_no_better(reached, figures)} {missed}".strip()
        return Proposal(name, why, effects=effects)
    if any(not part.known for rating in out_of_reach for part in (rating.scale, *rating.ladders)):
        return Proposal(name, missed)
    if too_few := _too_few_homes(reached, changed):
        return Proposal(name, too_few)
    # A domain is rated only when all its rules are known, so those that no star tests keep their first guess.
    every = dict.fromkeys(part for rating in problem.ratings for part in (rating.scale, *rating.ladders))
    guessed = [part for part in every if not part.known and part not in tested]
    figures |= {part: part.start for part in guessed}
    bodies = bodies_of(rules, figures, [*changed, *guessed])
    after = _beside_cms(domain, domain.score(refresh, with_bodies(rules, bodies)), stars)
    after = after.with_columns(homes.select("^.*_usable$"))
    effects = _effects(homes, after, ratings, not unknown)
    if doubt := _doubt(homes, after, reached, not unknown):
        return Proposal(name, doubt, effects=effects)
    untested = [part for part in every if part not in tested and part.key and part.rule in bodies]
    rows = [*_fitted_figures(reached, figures, changed), *_untested_figures(untested)]
    also = f"CMS's stars also cast doubt on {', '.join(blamed)}, which a run does not change." if blamed else ""
    return Proposal(name, f"{missed} {also}".strip(), bodies, rows, effects)


def _search_among(
    ratings: Sequence[Rating], fixed: Sequence[Part], free: Collection[str]
) -> tuple[Figures, list[Rating], list[str]]:
    """`search`, and the rules that are not free but would mend much.

    Every rule is tried first, so that a free one which is right does not bend to make up for another.
    """
    best, reached = search(ratings, fixed)
    changed = [part for part in best if best[part] != part.start or not part.known]
    if not (others := sorted({part.rule for part in changed if part.rule not in free})):
        return best, reached, []
    found, reached = search(ratings, [part for part in best if part.rule in others or part not in changed])
    lost = (loss(ratings, found) - loss(ratings, best)) / sum(len(rating.rows) for rating in ratings)
    return found, reached, others if lost > _SHARE_TO_BLAME else []


def _beside_cms(domain: Domain, scored: pl.DataFrame, published: pl.DataFrame) -> pl.DataFrame:
    cms = published.select("ccn", pl.col(domain.stages).name.prefix("cms_"))
    return scored.join(cms, on="ccn", how="left", maintain_order="left").with_columns(
        *(pl.col(f"{stage}_usable") & pl.col(f"cms_{stage}").is_not_null() for stage in domain.stages),
        held_back=held_back(scored["ccn"]),
    )


def _out_of_reach(ratings: Sequence[Rating]) -> str:
    if not ratings:
        return ""
    return (
        f"No change of tables and thresholds gives {1 - MOST_MISSED:.0%} of CMS's "
        f"{' or '.join(stars_of(rating.stage) for rating in ratings)}: "
        "something else differs, or the homes are too few."
    )


def _too_few_homes(ratings: Sequence[Rating], changed: Sequence[Part]) -> str:
    """Each part counts against the first rating that tests it."""
    left = set(changed)
    for rating in ratings:
        own = left & {rating.scale, *rating.ladders}
        left -= own
        count = sum(len(part.start) for part in own)
        if len(rating.rows) < _HOMES_PER_FIGURE * count:
            needed = f"{count} figures of {stars_of(rating.stage)} need {_HOMES_PER_FIGURE * count:,} homes to fit on"
            return f"Too few homes: {needed}, and there are {len(rating.rows):,}."
    return ""


def _no_better(ratings: Sequence[Rating], figures: Figures) -> str:
    if misses := int(loss(ratings, figures)):
        return f"No change does better than chance on the {counted(misses, 'difference')} among the homes fitted on."
    return "The rules in force give every one of CMS's stars among the homes fitted on."


def _agrees(homes: pl.DataFrame, stage: str) -> pl.Series:
    """Null for a home that is not held back, or not usable."""
    judged = pl.col("held_back") & pl.col(f"{stage}_usable")
    return homes.select(pl.when(judged).then(pl.col(stage) == pl.col(f"cms_{stage}"))).to_series()


def _effects(before: pl.DataFrame, after: pl.DataFrame, ratings: Sequence[Rating], was_rated: bool) -> list[Effect]:
    return [
        Effect(
            stage=rating.stage,
            fitted_on=len(rating.rows),
            held_back=_agrees(before, rating.stage).count(),
            agreeing_before=int(_agrees(before, rating.stage).sum()) if was_rated else None,
            agreeing_after=int(_agrees(after, rating.stage).sum()),
            stars_moved=int(before[rating.stage].ne_missing(after[rating.stage]).sum()) if was_rated else None,
        )
        for rating in ratings
    ]


def _doubt(before: pl.DataFrame, after: pl.DataFrame, ratings: Sequence[Rating], was_rated: bool) -> str:
    """Why the held-back homes do not bear the fit out, if they do not."""
    gains = pl.zeros(before.height, pl.Int64, eager=True)
    for rating in ratings:
        agrees = _agrees(after, rating.stage)
        if agrees.sum() < (1 - MOST_MISSED) * agrees.count():
            matched = f"{agrees.sum():,} of the {agrees.count():,} {stars_of(rating.stage)} left out of the fit"
            return f"The best change matches only {matched}, and {1 - MOST_MISSED:.0%} are needed."
        gains += (agrees.cast(pl.Int64) - _agrees(before, rating.stage).cast(pl.Int64)).fill_null(0)
    mended, broken = int((gains > 0).sum()), int((gains < 0).sum())
    # A sign test. Where CMS's stars were copied, there is no agreement to gain on.
    if was_rated and sum(comb(mended + broken, n) for n in range(broken + 1)) / 2 ** (mended + broken) > _CHANCE:
        effect = f"mends {counted(mended, 'home')} and breaks {broken:,}"
        return f"Among homes left out of the fit, the best change {effect}, which is no clear gain."
    return ""


def _labels(part: Part) -> list[str]:
    if isinstance(part, Cells):
        return [f"RN {rn}, total {total}" for rn in range(1, 6) for total in range(1, 6)]
    if isinstance(part, Ladder) and part.key.endswith("ranges"):
        return [f"{points} points" for points in part.points[1:]]
    return [f"{stars} stars" for stars in range(2, 6)]


def _figure(part: Part, at: int, cut: int, ends: Sequence[float | None], settled: bool) -> Figure:
    was = as_printed(part, part.start[at]) if part.known else None
    low, high = ends
    return Figure(part.rule, part.key, _labels(part)[at], was, as_printed(part, cut), low, high, settled)


def _fitted_figures(ratings: Sequence[Rating], figures: Figures, parts: Sequence[Part]) -> Iterator[Figure]:
    slack = tolerance(ratings, figures)
    for part in parts:
        for at, interval in enumerate(intervals(ratings, figures, part, slack)):
            ends = sorted(as_printed(part, end) for end in (interval.low, interval.high))
            yield _figure(part, at, figures[part][at], ends, interval.settled)


def _untested_figures(parts: Sequence[Part]) -> Iterator[Figure]:
    return (_figure(part, at, cut, (None, None), False) for part in parts for at, cut in enumerate(part.start))
