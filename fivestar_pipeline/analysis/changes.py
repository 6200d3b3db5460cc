"""Every star that moved since the previous refresh, with its cause."""

import polars as pl

from fivestar_pipeline.analysis.inspection_changes import inspection_causes
from fivestar_pipeline.analysis.measure_changes import quality_causes, staffing_causes
from fivestar_pipeline.analysis.rescoring import QM_RATINGS
from fivestar_pipeline.analysis.titles import RATINGS, figure
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.overall import SpecialFocus
from fivestar_pipeline.scoring.overall import overall_stars
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import CARRIED, Refresh
from fivestar_pipeline.scoring.snapshot import BASIS_OF, DOMAINS
from fivestar_pipeline.tables.insights import RATING_CHANGES

_NAMES = ("ccn", "provider_name", "state")
_DOMAIN_OF = {"rn_staffing": "staffing", "long_stay": "qm", "short_stay": "qm"}

RATING, CAUSE, RISE = pl.col("rating"), pl.col("cause"), pl.col("rise")
BEFORE, AFTER = pl.col("stars_before"), pl.col("stars_after")


def rating_changes(
    refresh: Refresh, rules: Rules, now: Ratings, before: Ratings, rules_before: pl.DataFrame
) -> pl.DataFrame:
    """`before` and `rules_before` are the ratings and the `rules_used` of `refresh.previous_month`."""
    identity = ("rule", "first_month", "file")
    changed_rules = {row[0] for row in set(rules.listing()[identity].rows()) ^ set(rules_before[identity].rows())}
    homes = _with_states(now).join(_with_states(before), on="ccn", suffix="_before")
    moved = pl.concat(_moved(homes.lazy(), name, rules, changed_rules) for name in RATINGS).collect(engine="in-memory")
    for names, find in (
        (("inspection",), inspection_causes),
        (("staffing", "rn_staffing"), staffing_causes),
        (QM_RATINGS, quality_causes),
    ):
        rows = moved.filter(RATING.is_in(names), CAUSE.is_null()).select("ccn", "rating", BEFORE, AFTER, RISE)
        if rows.height:
            causes = find(rows, refresh, rules, now, before, changed_rules)
            moved = moved.update(causes, on=["ccn", "rating"])
    moved = moved.with_columns(
        cause=pl.when(RATING.ne("overall")).then(CAUSE.fill_null("unexplained")).otherwise(CAUSE)
    )
    if rules.knows("overall"):
        moved = moved.update(_overall_causes(moved, homes, rules, changed_rules), on=["ccn", "rating"])
    opened = now.rating_snapshot.join(homes, on="ccn", how="anti")
    closed = before.rating_snapshot.join(homes, on="ccn", how="anti")
    parts = [
        moved,
        opened.select(*_NAMES, rating=pl.lit("overall"), stars_after="overall_stars", cause=pl.lit("opened")),
        closed.select(*_NAMES, rating=pl.lit("overall"), stars_before="overall_stars", cause=pl.lit("closed")),
    ]
    rows = pl.concat(parts, how="diagonal")
    return RATING_CHANGES.conform(
        rows.with_columns(CAUSE.fill_null("unexplained"), previous_month=pl.lit(refresh.previous_month))
    )


def _with_states(ratings: Ratings) -> pl.DataFrame:
    """The snapshot, with what keeps a score from deciding a star."""
    return (
        ratings.rating_snapshot.join(ratings.inspection_ratings.select("ccn", "too_new"), on="ccn")
        .join(ratings.staffing_points.select("ccn", staffing_exception="exception"), on="ccn")
        .join(ratings.qm_scores.select("ccn", qm_exception="exception"), on="ccn")
        .with_columns(inspection_exception=pl.lit(None, pl.String), overall_exception=pl.lit(None, pl.String))
    )


def _moved(homes: pl.LazyFrame, name: str, rules: Rules, changed_rules: set[str]) -> pl.LazyFrame:
    """One rating's moves, with the cause where it lies outside the scores."""

    def pair(column: str) -> tuple[pl.Expr, pl.Expr]:
        return pl.col(f"{column}_before"), pl.col(column)

    def either(now: pl.Expr, begins: str, ends: str) -> pl.Expr:
        return pl.when(now).then(pl.lit(begins)).otherwise(pl.lit(ends))

    (was, stars), (focus_before, focus), (new_before, new) = map(pair, (f"{name}_stars", "special_focus", "too_new"))
    exception_before, exception = pair(f"{_DOMAIN_OF.get(name, name)}_exception")
    carried = pl.any_horizontal(basis == CARRIED for basis in pair(f"{BASIS_OF.get(name, name)}_basis"))
    unrated, cap = (was + stars).is_null(), rules[SpecialFocus].max_overall_stars
    focus_binds = unrated | (pl.lit(name == "overall") & (pl.min_horizontal(was, stars) == cap))
    discontinued = unrated & (was.is_null().all() | stars.is_null().all())
    causes = (
        (
            focus.ne(focus_before) & focus_binds,
            "special_focus",
            either(focus, "It entered the Special Focus program.", "It left the Special Focus program."),
        ),
        (focus & unrated & ("special_focus" in changed_rules), "method", pl.lit("Rules changed: special_focus.")),
        (
            new.ne(new_before) & unrated,
            "too_new",
            either(new, "It is too new to rate.", "It now has two standard surveys."),
        ),
        (carried, "carried", pl.lit(None, pl.String)),
        (discontinued & bool(changed_rules), "method", pl.lit("Only one of the two months has this rating.")),
        (
            exception.ne_missing(exception_before),
            "exception",
            pl.coalesce("Now: " + exception + ".", "No longer: " + exception_before + "."),
        ),
    )
    return homes.select(
        *_NAMES,
        rating=pl.lit(name),
        stars_before=was,
        stars_after=stars,
        rise=stars - was,
        cause=pl.coalesce(pl.when(holds).then(pl.lit(cause)) for holds, cause, _ in causes),
        detail=pl.coalesce(pl.when(holds).then(words) for holds, _, words in causes),
    ).filter(BEFORE.ne_missing(AFTER))


def _overall_causes(moved: pl.DataFrame, homes: pl.DataFrame, rules: Rules, changed_rules: set[str]) -> pl.DataFrame:
    """The cause of the domain that moves the overall star by itself, or else of one that moved the same way."""
    rows = moved.filter(CAUSE.is_null(), rating="overall").select("ccn", overall_rise=RISE).join(homes, on="ccn")
    rise = pl.col("overall_rise")

    def moves_with(domain: str | None) -> pl.Series:
        """Whether the earlier stars, but for this domain's, move the overall star as it moved."""
        earlier = rows.with_columns(pl.col(f"{d}_stars_before").alias(f"{d}_stars") for d in DOMAINS if d != domain)
        stars, was = overall_stars(rules), pl.col("overall_stars_before")
        return earlier.select(((stars - was) * rise > 0).fill_null(stars.ne_missing(was))).to_series()

    tried = pl.concat(
        rows.select("ccn", rise, rating=pl.lit(domain), alone=moves_with(domain), order=order)
        for order, domain in enumerate(DOMAINS)
    )
    detail = pl.concat_str(
        pl.format("{}: {} to {}.", RATING.replace(RATINGS), figure(BEFORE), figure(AFTER)),
        "detail",
        separator=" ",
        ignore_nulls=True,
    )
    causes = (
        tried.join(moved, on=["ccn", "rating"])
        .sort(~pl.col("alone"), (RISE * rise < 0).fill_null(False), "order")
        .unique("ccn", keep="first")
        .select("ccn", CAUSE, detail=detail)
    )
    if changed_rules & {"overall", "special_focus"}:
        by_method = rows.filter(moves_with(None)).select(
            "ccn", cause=pl.lit("method"), detail=pl.lit("The overall rule changed.")
        )
        causes = pl.concat([by_method, causes]).unique("ccn", keep="first")
    return causes.with_columns(rating=pl.lit("overall"))
