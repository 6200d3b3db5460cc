"""Every star that CMS moved since the previous refresh, with its cause where our own stars show it."""

import polars as pl

from fivestar_pipeline.insights.changes.inspections import inspection_causes
from fivestar_pipeline.insights.changes.measures import quality_causes, staffing_causes
from fivestar_pipeline.insights.changes.overall import overall_causes
from fivestar_pipeline.insights.changes.rules import RuleChanges, rule_changes
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.overall import SpecialFocus
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import CARRIED, Refresh
from fivestar_pipeline.scoring.rescoring import QM_RATINGS
from fivestar_pipeline.scoring.snapshot import BASIS_OF
from fivestar_pipeline.tables.insights import RATING_CHANGES
from fivestar_pipeline.tables.titles import RATINGS, one_text, stars_move, stars_words

_NAMES = ("ccn", "provider_name", "state")
_DOMAIN_OF = {"rn_staffing": "staffing", "long_stay": "qm", "short_stay": "qm"}

RATING, CAUSE, RISE = pl.col("rating"), pl.col("cause"), pl.col("rise")
BEFORE, AFTER = pl.col("stars_before"), pl.col("stars_after")
OURS_BEFORE, OURS_AFTER = pl.col("our_stars_before"), pl.col("our_stars_after")


def rating_changes(
    refresh: Refresh, rules: Rules, now: Ratings, before: Ratings, rules_before: pl.DataFrame
) -> pl.DataFrame:
    """`before` and `rules_before` are of `refresh.previous_month`. Each snapshot is one of `shown_stars`."""
    changes = rule_changes(rules, rules_before)
    homes = _with_states(now).join(_with_states(before), on="ccn", suffix="_before")
    moved = pl.concat(_moved(homes.lazy(), name, rules, changes) for name in RATINGS).collect(engine="in-memory")
    for names, find in (
        (("inspection",), inspection_causes),
        (("staffing", "rn_staffing"), staffing_causes),
        (QM_RATINGS, quality_causes),
    ):
        rows = moved.filter(RATING.is_in(names), CAUSE.is_null()).select(
            "ccn", "rating", AFTER, RISE, stars_before=OURS_BEFORE
        )
        if rows.height:
            causes = find(rows, refresh, rules, now, before, changes)
            moved = moved.update(causes, on=["ccn", "rating"])
    moved = moved.with_columns(
        cause=pl.when(RATING.ne("overall")).then(CAUSE.fill_null("unexplained")).otherwise(CAUSE)
    )
    if rules.knows("overall"):
        moved = moved.update(overall_causes(moved, homes, rules, changes), on=["ccn", "rating"])
    opened = _only_in(now, before).select(
        *_NAMES, stars_after="overall_stars", our_stars_after="our_overall_stars", cause=pl.lit("opened")
    )
    closed = _only_in(before, now).select(
        *_NAMES, stars_before="overall_stars", our_stars_before="our_overall_stars", cause=pl.lit("closed")
    )
    rows = pl.concat([moved, opened, closed], how="diagonal").with_columns(
        RATING.fill_null("overall"),
        CAUSE.fill_null("unexplained"),
        detail=one_text("detail", _how_ours_differs()).replace("", None),
        previous_month=pl.lit(refresh.previous_month),
    )
    return RATING_CHANGES.conform(rows)


def _only_in(these: Ratings, those: Ratings) -> pl.DataFrame:
    """A file that lacks a whole state says nothing of its homes."""
    others = those.rating_snapshot
    return these.rating_snapshot.join(others, on="ccn", how="anti").join(others, on="state", how="semi")


def _how_ours_differs() -> pl.Expr:
    return pl.when(OURS_BEFORE.ne_missing(BEFORE) | OURS_AFTER.ne_missing(AFTER)).then(
        pl.when(OURS_BEFORE.eq_missing(OURS_AFTER))
        .then(pl.format("Our own calculation gives {} in both months.", stars_words(OURS_AFTER)))
        .otherwise(pl.format("Our own calculation goes {}.", stars_move(OURS_BEFORE, OURS_AFTER)))
    )


def _with_states(ratings: Ratings) -> pl.DataFrame:
    """The snapshot, with what keeps a score from deciding a star."""
    only_overall_is_missing = pl.col("overall_stars").is_null() & pl.col("inspection_stars").is_not_null()
    not_displayed = pl.when(only_overall_is_missing).then(pl.lit("CMS's footnote withholds the overall star"))
    return (
        ratings.rating_snapshot.join(ratings.inspection_ratings.select("ccn", "too_new"), on="ccn")
        .join(ratings.staffing_points.select("ccn", staffing_exception="exception"), on="ccn")
        .join(ratings.qm_scores.select("ccn", qm_exception="exception"), on="ccn")
        .with_columns(inspection_exception=pl.lit(None, pl.String), overall_exception=not_displayed)
    )


def _moved(homes: pl.LazyFrame, name: str, rules: Rules, changes: RuleChanges) -> pl.LazyFrame:
    """One rating's moves, with the cause where it lies outside the scores."""

    def pair(column: str) -> tuple[pl.Expr, pl.Expr]:
        return pl.col(f"{column}_before"), pl.col(column)

    def either(now: pl.Expr, begins: str, ends: str) -> pl.Expr:
        return pl.when(now).then(pl.lit(begins)).otherwise(pl.lit(ends))

    def rule_words(topic: str) -> pl.Expr:
        return pl.lit(changes.words(topic), pl.String)

    (was, stars), (focus_before, focus), (new_before, new) = map(pair, (f"{name}_stars", "special_focus", "too_new"))
    domain = _DOMAIN_OF.get(name, name)
    exception_before, exception = pair(f"{domain}_exception")
    carried = pl.any_horizontal(basis == CARRIED for basis in pair(f"{BASIS_OF.get(name, name)}_basis"))
    unrated, cap = (was + stars).is_null(), rules[SpecialFocus].max_overall_stars
    focus_binds = unrated | (pl.lit(name == "overall") & (pl.min_horizontal(was, stars) == cap))
    discontinued = unrated & (was.is_null().all() | stars.is_null().all())
    ours_before, ours = pair(f"our_{name}_stars")
    # The overall star is explained from CMS's own stars below it, so ours need not match.
    follows = ours.eq_missing(stars) & _direction(ours_before, ours).eq(_direction(was, stars)) | (name == "overall")
    causes = (
        (~follows & ~carried, "unexplained", pl.lit(None, pl.String)),
        (
            focus.ne(focus_before) & focus_binds,
            "special_focus",
            either(focus, "It entered the Special Focus program.", "It left the Special Focus program."),
        ),
        (focus & unrated & bool(changes.among("special_focus")), "method", rule_words("special_focus")),
        (
            new.ne(new_before) & unrated,
            "too_new",
            either(new, "It is too new to rate.", "It now has two standard surveys."),
        ),
        (
            carried,
            "carried",
            pl.lit("We copied this star from CMS in one month or both, so we cannot see why it moved."),
        ),
        (
            discontinued & (name != domain and bool(changes.among("staffing_stars", "qm_method", "qm_stars"))),
            "method",
            pl.lit("Only one of the two months has this rating."),
        ),
        (
            exception.ne_missing(exception_before),
            "exception",
            pl.coalesce("This now applies: " + exception + ".", "This no longer applies: " + exception_before + "."),
        ),
        (
            exception.is_not_null() & (domain == "staffing" and bool(changes.among("staffing_exceptions"))),
            "method",
            pl.format("{} This still applies: {}.", rule_words("staffing_exceptions"), exception),
        ),
    )
    # Where only one month has CMS's stars, a gap between its star and ours is no move.
    comparable = pl.all_horizontal(pair(f"{name}_by_cms")) | ours.ne_missing(ours_before)
    return homes.select(
        *_NAMES,
        rating=pl.lit(name),
        stars_before=was,
        stars_after=stars,
        our_stars_before=ours_before,
        our_stars_after=ours,
        rise=stars - was,
        cause=pl.coalesce(pl.when(holds).then(pl.lit(cause)) for holds, cause, _ in causes),
        detail=pl.when(follows | carried).then(pl.coalesce(pl.when(holds).then(words) for holds, _, words in causes)),
        comparable=comparable,
    ).filter(BEFORE.ne_missing(AFTER), "comparable")


def _direction(before: pl.Expr, after: pl.Expr) -> pl.Expr:
    """Up or down; or twice that, for a star that comes or goes."""
    return (after - before).sign().fill_null(2 * (after.is_not_null().cast(pl.Int64) - before.is_not_null()))
