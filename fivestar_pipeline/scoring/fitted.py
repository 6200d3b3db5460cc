"""Which stars rest on a rule that was fitted to CMS's own."""

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.loader import Rule
from fivestar_pipeline.rules.quality import SIDES, QualityMethod
from fivestar_pipeline.scoring.refresh import CARRIED, NOT_RATED

_RATINGS_OF = {
    "inspection": ("inspection",),
    "staffing": ("staffing", "rn_staffing"),
    "qm": ("qm", *SIDES),
    "overall": ("overall",),
}


def ratings_under(rule: Rule, rules: Rules) -> set[str]:
    """Those that it bears on directly."""
    topic, _, measure = rule.name.partition(".")
    if topic == "qm_points" and (method := rules.find(QualityMethod)):
        return {"qm", *(side for side in SIDES if measure in method.side(side).measures)}
    return set(_RATINGS_OF.get(rule.topic.domain, ()))


def fitted_ratings(rules: Rules, this_month: bool = False) -> set[str]:
    """The ratings that a fitted rule bears on directly. With `this_month`, only a rule fitted to this month's stars."""
    return {
        rating
        for rule in rules.by_name.values()
        if rule.dating.status == "fitted" and (not this_month or rule.dating.month_of_fit == rules.month)
        for rating in ratings_under(rule, rules)
    }


def rests_on(name: str, ratings: set[str]) -> pl.Expr:
    """Whether a star of the snapshot was computed as one of these ratings, or from one."""

    def computed(rating: str) -> pl.Expr:
        return ~pl.col(f"{rating.removeprefix('rn_')}_basis").is_in([CARRIED, NOT_RATED])

    sources = sorted(ratings & (set(_RATINGS_OF) if name == "overall" else {name}))
    return computed(name) & pl.any_horizontal(map(computed, sources)) if sources else pl.lit(False)


def is_fitted(name: str, rules: Rules, this_month: bool = False) -> pl.Expr:
    """Whether a star of the snapshot was computed under a fitted rule, or from a star that was."""
    return rests_on(name, fitted_ratings(rules, this_month))
