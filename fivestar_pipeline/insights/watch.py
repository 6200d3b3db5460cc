"""What changed for some homes in a refresh, and what is coming. Each kind of row is one function in `_KINDS`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from fivestar_pipeline.insights.shown_stars import ours_differs, stored_stars
from fivestar_pipeline.payments.result_tables import WAIVER
from fivestar_pipeline.payments.rules import load_payment_rules
from fivestar_pipeline.periods import first_day
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.tables.forecasts import FORECAST, FORECAST_RATINGS
from fivestar_pipeline.tables.insights import CAUSES, OUTLOOK, RATING_CHANGES
from fivestar_pipeline.tables.next_survey import NEXT_SURVEY
from fivestar_pipeline.tables.provider_file import PROVIDERS, PUBLISHED_MEASURES, PUBLISHED_RATINGS
from fivestar_pipeline.tables.titles import RATINGS, count_words, day_words, figure, one_text, stars_move, stars_words
from fivestar_pipeline.tables.watch import CHANGED, COMING, WATCH

KIND, RATING, CAUSE = pl.col("kind"), pl.col("rating"), pl.col("cause")
BEFORE, AFTER = pl.col("stars_before"), pl.col("stars_after")

_HOME = ("ccn", "provider_name", "state")
_SPECIAL_FOCUS = {
    "in_program": ("In the Special Focus program", "It is surveyed more often than other homes."),
    "cms_candidate": ("A Special Focus candidate", "CMS lists it, and may choose it when its state has a free place."),
    "candidate": (
        "Ranks as a Special Focus candidate",
        "Its inspection score is among the state's worst, though CMS does not list it.",
    ),
    "near_list": ("Near the Special Focus list", "Its inspection score is close to the state's worst."),
}


@dataclass(frozen=True)
class Watched:
    stored: Stored
    before: Stored | None
    """The stored month before it."""
    forecasts: Sequence[Stored]
    alerts: pl.DataFrame
    homes: pl.DataFrame
    """The listed homes' rows of `shown_stars`."""

    def rows(self, found: pl.DataFrame, section: str, kind: str, **columns: pl.Expr | str) -> pl.DataFrame:
        """Unless `columns` say otherwise, they are dated to this refresh."""
        defaults = {"date": pl.lit(first_day(self.stored.key)), "precision": pl.lit("month")}
        rows = found.with_columns(**(defaults | columns), section=pl.lit(section), kind=pl.lit(kind))
        return WATCH.completed(rows)


def watch(watched: Watched, listed: pl.DataFrame) -> pl.DataFrame:
    """`listed` has `ccn` and `group`."""
    rows = pl.concat(rows for kind in _KINDS for rows in kind(watched))
    groups = listed.group_by("ccn").agg(pl.col("group").drop_nulls().str.join(", ").replace("", None))
    homes = groups.join(watched.homes.select("ccn", "overall_stars"), on="ccn", how="left")
    rows = rows.drop("group", "overall_stars").join(homes, on="ccn", maintain_order="left")
    # On one date, the homes whose overall star moves come first.
    moves_overall = RATING.eq_missing("overall").any().over("ccn", "date", "section")
    return WATCH.conform(rows.sort(~moves_overall, "ccn", maintain_order=True))


def _moves(watched: Watched) -> Iterator[pl.DataFrame]:
    moves = _as_cms_made_them(watched).sort(RATING.cast(pl.Enum(list(RATINGS))))
    came_or_went, title = CAUSE.is_in(["opened", "closed"]), CAUSE.replace(CAUSES)
    why = one_text(pl.when(CAUSE != "carried").then(title + "."), "detail")
    yield watched.rows(moves.filter(~came_or_went), CHANGED, "star", what=_move(), why=why)
    yield watched.rows(moves.filter(came_or_went), CHANGED, "listing", what=title, why="detail")


def _as_cms_made_them(watched: Watched) -> pl.DataFrame:
    """`rating_changes`, which in a month stored by an earlier release has the moves of our stars, and not of CMS's."""
    moves = watched.stored.read(RATING_CHANGES)
    if watched.before is None or "our_stars_after" in watched.stored.scan(RATING_CHANGES.name).collect_schema():
        return moves
    homes = watched.homes.join(stored_stars(watched.before), on="ccn", suffix="_before")
    stars = pl.concat(
        homes.filter(f"{name}_by_cms", f"{name}_by_cms_before").select(
            *_HOME, rating=pl.lit(name), stars_before=f"{name}_stars_before", stars_after=f"{name}_stars"
        )
        for name in RATINGS
    )
    made = stars.filter(BEFORE.ne_missing(AFTER)).join(moves, on=stars.columns, how="left", nulls_equal=True)
    others = moves.join(stars, on=["ccn", "rating"], how="anti")
    return pl.concat([made.with_columns(CAUSE.fill_null("unexplained")), others], how="diagonal")


def _flags(watched: Watched) -> Iterator[pl.DataFrame]:
    """What CMS's file says differently of a home, whether or not a star moved. A column that is blank says nothing."""
    if watched.before is None:
        return
    homes = _facts(watched.stored).join(_facts(watched.before), on="ccn", suffix="_before")
    homes = watched.homes.select(_HOME).join(homes, on="ccn")

    def turned(flag: str, on: str, off: str) -> pl.DataFrame:
        changed = homes.filter(pl.col(flag) != pl.col(f"{flag}_before"))
        return changed.with_columns(what=pl.when(flag).then(pl.lit(on)).otherwise(pl.lit(off)))

    survey = pl.col("cycle_1_survey_date")
    told = watched.stored.read(RATING_CHANGES).filter(cause="new_survey")
    surveyed = homes.filter(survey > pl.col("cycle_1_survey_date_before")).join(told, on="ccn", how="anti")
    why = pl.format("The survey of {} now counts in the inspection rating.", day_words(survey))
    yield watched.rows(surveyed, CHANGED, "new_survey", what=pl.lit("A new standard survey"), why=why)
    yield watched.rows(turned("abuse_icon", "Given the abuse icon", "The abuse icon is gone"), CHANGED, "abuse_icon")
    program = turned("special_focus", "Entered the Special Focus program", "Left the Special Focus program")
    candidates = turned("candidate", "Became a Special Focus candidate", "No longer a Special Focus candidate")
    yield watched.rows(pl.concat([program, candidates]).unique("ccn", keep="first"), CHANGED, "special_focus")


def _facts(stored: Stored) -> pl.DataFrame:
    homes = (
        stored.read(PROVIDERS)
        .select("ccn", "cycle_1_survey_date", "special_focus")
        .join(stored.read(PUBLISHED_MEASURES).select("ccn", "abuse_icon"), on="ccn", how="left")
        .join(stored.read(PUBLISHED_RATINGS).select("ccn", candidate="special_focus_candidate"), on="ccn", how="left")
    )
    # CMS leaves the status blank for most homes.
    status = pl.col("special_focus", "candidate")
    return homes.with_columns(pl.when(status.count() > 0).then(status.fill_null(False)))


def _surveys(watched: Watched) -> Iterator[pl.DataFrame]:
    columns = ("ccn", "last_survey_date", "due_by", "overdue", "points_to_keep_star", "to_keep_star")
    homes = watched.homes.join(watched.stored.read(NEXT_SURVEY).select(columns), on="ccn").drop_nulls("due_by")
    most = "up to " + count_words("points_to_keep_star", "point")
    keeps = pl.concat_str(most, "to_keep_star", separator=", ", ignore_nulls=True).replace("", None)
    budget = pl.format("To keep {} for inspections: {}.", stars_words("inspection_stars"), keeps)
    last = pl.format("The last one that CMS lists was on {}.", day_words(pl.col("last_survey_date")))
    why = one_text(last, budget, _ours("inspection"))
    dated = {"date": pl.col("due_by"), "precision": pl.lit("day"), "why": why}
    overdue = pl.col("overdue").fill_null(False)
    yield watched.rows(homes.filter(overdue), COMING, "survey_overdue", what=pl.lit("Standard survey overdue"), **dated)
    yield watched.rows(homes.filter(~overdue), COMING, "survey_due", what=pl.lit("Standard survey due"), **dated)


def _ageing(watched: Watched) -> Iterator[pl.DataFrame]:
    outlook = watched.stored.read(OUTLOOK).select("ccn", "ageing_month", stars_after="ageing_stars")
    overall = watched.alerts.filter(kind="ageing").select("ccn", "overall_after")
    homes = watched.homes.join(outlook, on="ccn").join(overall, on="ccn", how="left")
    homes = homes.with_columns(rating=pl.lit("inspection"), stars_before="inspection_stars").filter(BEFORE != AFTER)
    with_it = pl.when(pl.col("overall_after") != pl.col("overall_stars")).then(
        pl.format("The overall star would go from {} to {}.", "overall_stars", "overall_after")
    )
    why = one_text(
        pl.lit("Older complaints will count for less. This assumes that nothing else changes."),
        with_it,
        _ours("inspection"),
    )
    yield watched.rows(homes, COMING, "ageing", date=_first_day("ageing_month"), what=_move("may go "), why=why)


def _forecasts(watched: Watched) -> Iterator[pl.DataFrame]:
    """Only a move that the forecast itself makes, and CMS has not. An inspection star moves in it only by ageing."""
    forecasts = pl.concat([FORECAST.empty(), *(each.read(FORECAST) for each in watched.forecasts)])
    for name in (name for name in FORECAST_RATINGS if name != "inspection"):
        stars, low, high = (pl.col(f"{name}_stars{end}") for end in ("", "_low", "_high"))
        moving = forecasts.filter(pl.col("for_month") > watched.stored.key, stars != pl.col(f"{name}_stars_before"))
        reason = one_text(
            pl.format("This is our forecast, from the records of {}.", "quarter"),
            pl.when(low != high).then(pl.format("It could be anywhere from {} to {} stars.", low, high)),
        )
        homes = watched.homes.join(moving.select("ccn", "for_month", stars_after=stars, reason=reason), on="ccn")
        homes = homes.with_columns(rating=pl.lit(name), stars_before=stars).filter(BEFORE != AFTER)
        why = one_text("reason", _ours(name))
        yield watched.rows(homes, COMING, "forecast", date=_first_day("for_month"), what=_move("may go "), why=why)


def _special_focus(watched: Watched) -> Iterator[pl.DataFrame]:
    homes = watched.homes.join(watched.alerts.filter(concern="special_focus").select("ccn", KIND, "points"), on="ccn")
    what, why = (KIND.replace({kind: words[at] for kind, words in _SPECIAL_FOCUS.items()}) for at in (0, 1))
    short = pl.when(kind="near_list").then(
        pl.format("Another {} would put it on the list.", count_words("points", "point"))
    )
    yield watched.rows(homes, COMING, "special_focus", what=what, why=one_text(why, short))


def _waiver(watched: Watched) -> Iterator[pl.DataFrame]:
    """Only for the homes of which it is known whether they qualify now."""
    homes = watched.homes.join(watched.stored.read(WAIVER).drop("state"), on="ccn").drop_nulls("eligible")
    rule = load_payment_rules().waiver
    stored = pl.when(pl.col("months_known") < rule.months).then(pl.format(" of the {} stored", "months_known"))
    why = one_text(
        pl.format("This assumes that it stays at {} overall.", stars_words("overall_stars")),
        pl.format(f"{rule.needs}, and had them in {{}}{{}}.", "months_at_three_stars", stored.fill_null("")),
        pl.when("at_the_latest").then(pl.lit("Months that are not stored could make it sooner.")),
    )
    for verb in ("gains", "loses"):
        what, month = pl.lit(f"{verb.title()} the three-day waiver"), f"{verb}_in"
        yield watched.rows(homes.drop_nulls(month), COMING, "waiver", date=_first_day(month), what=what, why=why)


_KINDS = (_moves, _flags, _surveys, _ageing, _forecasts, _special_focus, _waiver)


def _move(verb: str = "") -> pl.Expr:
    return pl.format(f"{{}}: {verb}{{}}", RATING.replace(RATINGS), stars_move(BEFORE, AFTER))


def _ours(name: str) -> pl.Expr:
    ours, cms = stars_words(f"our_{name}_stars"), figure(f"{name}_stars")
    words = pl.format(f"{RATINGS[name]}: our own calculation gives {{}} today, where CMS gives {{}}.", ours, cms)
    return pl.when(ours_differs(name)).then(words)


def _first_day(month: str) -> pl.Expr:
    return (pl.col(month) + "-01").str.to_date("%Y-%m-%d")
