"""The first month in which complaints growing older would change an inspection star, if nothing else happened."""

from dataclasses import replace
from datetime import date

import polars as pl

from fivestar_pipeline.periods import first_day, months_between
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.inspection import CitationPoints, InspectionCycles
from fivestar_pipeline.scoring.inspections.citations import (
    DUPLICATE_REASONS,
    STANDARD,
    citation_points,
    complaint_periods,
    month_of_periods,
)
from fivestar_pipeline.scoring.inspections.stars import inspection_stars
from fivestar_pipeline.scoring.inspections.surveys import with_counted_revisits
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import RECORDS, Refresh
from fivestar_pipeline.scoring.rescoring import (
    CYCLE_POINTS,
    abuse_icons,
    cycle_points,
    numbered,
    of_homes,
    rescore_inspections,
    stand_ins,
)
from fivestar_pipeline.tables.provider_file import CYCLES
from fivestar_pipeline.tables.refresh_files import CUT_POINT_COLUMNS

Periods = list[tuple[date, date]]

# Revisit points are rounded, so a score projected in proportion is within this of the true one.
_PROJECTION_POINTS = 1.01
_MOST_MONTHS = 60
_ABUSE = "abuse"
_CITATION = ("ccn", "tag", "survey_date")
_NONE = pl.DataFrame(schema={"ccn": pl.String, "ageing_month": pl.String, "ageing_stars": pl.Int64})

DAY, AHEAD, PERIOD = pl.col("survey_date"), pl.col("months_ahead"), pl.col("period")
_CHANGES = tuple(f"change_{cycle}" for cycle in CYCLES)


def ageing(refresh: Refresh, rules: Rules, ratings: Ratings) -> pl.DataFrame:
    """`ccn`, `ageing_month` and `ageing_stars`, for the homes whose star would change."""
    cited = ratings.citation_points
    if cited.is_empty() or (rule := rules[InspectionCycles]).frozen_before:
        return _NONE
    periods = complaint_periods(refresh, rules)
    homes = ratings.inspection_ratings.filter(pl.col("basis") == RECORDS, pl.col("inspection_stars").is_not_null())
    knots = _knots(cited, homes, rules[CitationPoints].duplicate_within_days or 0)
    alone = cited.lazy().filter(pl.col("survey") != STANDARD, pl.col("points") > 0)
    alone = alone.join(knots.lazy(), on=_CITATION, how="anti")
    steps = pl.concat(
        [_steps_alone(alone, periods, rule), _steps_together(refresh, rules, cited, knots, periods)], how="diagonal"
    )
    # Periods that CMS left behind catch up in the next refresh.
    periods_of = month_of_periods(rules)
    steps = steps.with_columns(AHEAD.clip(lower_bound=len(months_between(periods_of, refresh.month))))
    cases = _worth_rating(_running_totals(steps, homes), refresh, ratings, rule)
    if cases.is_empty():
        return _NONE
    cases = cases.join(cycle_points(ratings.inspection_cycles), on="ccn").with_columns(
        pl.col(points) + pl.col(change) for points, change in zip(CYCLE_POINTS, _CHANGES, strict=True)
    )
    stars = rescore_inspections(with_counted_revisits(refresh, rules, homes, cited), rules, ratings, cases)[
        "inspection_stars"
    ]
    changed = cases.with_columns(ageing_stars=stars).filter(pl.col("ageing_stars") != pl.col("inspection_stars"))
    first = changed.filter(AHEAD.eq(AHEAD.min().over("ccn")))
    return first.select(
        "ccn", ageing_month=_later(first_day(periods_of)).dt.strftime("%Y-%m"), ageing_stars="ageing_stars"
    )


def _knots(cited: pl.DataFrame, homes: pl.DataFrame, duplicate_days: int) -> pl.DataFrame:
    """Most citations age alone. Those of a `knot` do not: a tag's duplicates, or those behind the abuse icon."""
    rows = cited.filter(pl.col("abuse").is_not_null()).join(homes.select("ccn", "abuse_icon"), on="ccn")
    # A home with no icon can come by one, when the first of two recent citations becomes a prior one.
    abuse = rows.filter(pl.col("abuse_icon") | (pl.col("abuse").eq("recent").sum().over("ccn") > 1))
    duplicates = cited.filter(pl.col("not_scored").is_in(DUPLICATE_REASONS))
    seeds = pl.concat([abuse.select(*_CITATION, abuse=True), duplicates.select(*_CITATION, abuse=False)])
    knot = pl.when(pl.col("abuse").any().over("ccn", "tag")).then(pl.lit(_ABUSE)).otherwise("tag")
    near = of_homes(cited.select(_CITATION), seeds).join(
        seeds.with_columns(knot=knot), on=["ccn", "tag"], suffix="_seed"
    )
    apart_days = (DAY - pl.col("survey_date_seed")).dt.total_days().abs()
    return near.filter(apart_days <= duplicate_days).select(*_CITATION, "knot").unique()


def _later(day: date) -> pl.Expr:
    days = pl.date_range(day, pl.lit(day).dt.offset_by(f"{_MOST_MONTHS}mo"), "1mo", eager=True)
    return pl.lit(days).gather(AHEAD)


def _departures(citations: pl.LazyFrame, periods: Periods) -> pl.LazyFrame:
    """Each citation once for every period that it has yet to leave, with the months until it does."""

    def leaving(number: int, start: date) -> pl.LazyFrame:
        months = (DAY.dt.year() - start.year) * 12 + DAY.dt.month() - start.month + (DAY.dt.day() >= start.day)
        return citations.filter(PERIOD.le(number)).with_columns(leaves=number, months_ahead=months.cast(pl.Int64))

    departures = pl.concat(leaving(number, start) for number, (start, _) in enumerate(periods, start=1))
    return departures.filter(AHEAD.is_between(1, _MOST_MONTHS - 1))


def _steps_alone(citations: pl.LazyFrame, periods: Periods, rule: InspectionCycles) -> pl.DataFrame:
    """What each month moves from one cycle to the next, or out of the rating."""
    surveys = citations.group_by("ccn", "survey_date", "period").agg(pl.sum("points")).collect(engine="in-memory")
    cycle_of = dict(enumerate(rule.complaint_period_cycles, start=1))

    def change(cycle: int) -> pl.Expr:
        signs = {period: (cycle_of.get(period + 1) == cycle) - (cycle_of[period] == cycle) for period in cycle_of}
        return (pl.col("leaves").replace_strict(signs, return_dtype=pl.Int64) * pl.col("points")).alias(
            f"change_{cycle}"
        )

    return _departures(surveys.lazy(), periods).select("ccn", AHEAD, *map(change, CYCLES)).collect(engine="in-memory")


def _steps_together(
    refresh: Refresh, rules: Rules, cited: pl.DataFrame, knots: pl.DataFrame, periods: Periods
) -> pl.DataFrame:
    """Scores the entangled citations afresh, as they will stand in each month that one of them changes period."""
    entangled = of_homes(cited, knots).join(knots, on=_CITATION)
    months = _departures(entangled.lazy(), periods).select("ccn", "knot", AHEAD).unique().collect(engine="in-memory")
    now = months.with_columns(months_ahead=pl.lit(0, pl.Int64)).unique()
    cases = numbered(pl.concat([now, months]).sort("ccn", "knot", AHEAD))
    if cases.is_empty():
        return cases.select("ccn", AHEAD, abuse_icon=pl.lit(None, pl.Boolean))
    # Moving a home's dates back is the same as moving the periods on, and keeps the days between its surveys.
    starts = [start for start, _ in periods]
    elapsed = _later(starts[0]) - pl.lit(starts[0])
    placed = entangled.filter(survey=STANDARD).group_by("ccn", DAY).agg(rated_cycle=pl.min("cycle"))
    rows = of_homes(refresh.citations.drop("description"), knots).join(knots, on=_CITATION)
    rows = cases.join(rows.join(placed, on=["ccn", "survey_date"], how="left"), on=["ccn", "knot"])
    moved = DAY - elapsed
    for start in starts:  # A leap day must not carry a date across the start of a period.
        within = DAY.ge(_later(start))
        moved = moved.clip(pl.when(within).then(start), pl.when(~within).then(pl.lit(start).dt.offset_by("-1d")))
    rows = rows.with_columns(ccn="case", survey_date=moved, listed_cycle="rated_cycle")
    homes = stand_ins(refresh.providers.select("ccn", "processing_date", "^cycle_._survey_date$"), cases)
    # With no survey date to match, a standard citation stays in the cycle that it is listed under.
    homes = homes.with_columns(pl.col("^cycle_._survey_date$").clip(upper_bound=date(1900, 1, 1)))
    scored = citation_points(replace(refresh, providers=homes, citations=rows), rules)
    in_cycle = (((pl.col("cycle") == cycle) * pl.col("points")).alias(f"change_{cycle}") for cycle in CYCLES)
    totals = scored.select("ccn", *in_cycle).group_by("ccn").sum()
    totals = totals.join(abuse_icons(refresh.month, rules, scored), on="ccn", how="left")
    return (
        cases.join(totals, left_on="case", right_on="ccn", maintain_order="left")
        .select("ccn", AHEAD, pl.col(_CHANGES).diff(), pl.when(knot=_ABUSE).then(pl.col("abuse_icon").fill_null(False)))
        .filter(AHEAD > 0)
    )


def _running_totals(steps: pl.DataFrame, homes: pl.DataFrame) -> pl.DataFrame:
    """Each home in each month that anything ages: the change in each cycle so far, and its abuse icon."""
    now = homes.select("ccn", "inspection_score", "inspection_stars", "uncapped_stars", icon_now="abuse_icon")
    # Homes go by their row numbers here, which sort and group far quicker than text.
    months = (
        steps.lazy()
        .join(now.lazy().select("ccn").with_row_index("home"), on="ccn")
        .group_by("home", AHEAD)
        .agg(pl.col(_CHANGES).sum(), pl.max("abuse_icon"))
        .sort(pl.col("home").cast(pl.Int64) * _MOST_MONTHS + AHEAD)
        .collect(engine="in-memory")
    )
    first, totals = pl.col("home").diff().ne_missing(0), {name: pl.col(name).cum_sum() for name in _CHANGES}
    return months.hstack(now[months["home"]]).with_columns(
        # One sum runs down the whole table, less what it stood at before the home's first row.
        *(total - pl.when(first).then(total - pl.col(name)).forward_fill() for name, total in totals.items()),
        abuse_icon=pl.coalesce("abuse_icon", pl.when(first).then("icon_now")).forward_fill(),
    )


def _worth_rating(months: pl.DataFrame, refresh: Refresh, ratings: Ratings, rule: InspectionCycles) -> pl.DataFrame:
    """Leaves out the months in which the star cannot have changed yet, and those after it must have."""
    in_proportion = (pl.col("total_points") / pl.col("deficiency_points")).fill_nan(1)
    worth = pl.col("weight") * (in_proportion if rule.revisit_unit == "percent" else 1)
    by_cycle = (pl.when(pl.col("cycle") == cycle).then(worth).alias(f"worth_{cycle}") for cycle in CYCLES)
    homes = (
        ratings.inspection_cycles.select("ccn", *by_cycle)
        .group_by("ccn")
        .sum()
        .join(refresh.providers.select("ccn", "state"), on="ccn")
        .join(ratings.inspection_cut_points.select("state", *CUT_POINT_COLUMNS), on="state")
    )
    change = pl.sum_horizontal(pl.col(f"change_{cycle}") * pl.col(f"worth_{cycle}") for cycle in CYCLES)
    score, stars = pl.col("inspection_score") + change, pl.col("uncapped_stars")
    best, worst = (inspection_stars(score + slack) for slack in (-_PROJECTION_POINTS, _PROJECTION_POINTS))
    icon, icon_now = pl.col("abuse_icon"), pl.col("icon_now")
    # A cycle that gains points from none has no proportion to go by.
    possible = (
        best.ne(stars) | worst.ne(stars) | icon.ne(icon_now) | pl.any_horizontal(pl.col(_CHANGES).gt(0) & (change >= 0))
    )
    certain = ((worst > stars) | (best < stars)) & (change < -_PROJECTION_POINTS) & ~icon & ~icon_now
    return (
        months.lazy()
        .join(homes.lazy(), on="ccn")
        .with_columns(possible=possible, certain_in=pl.when(certain).then(AHEAD))
        .filter("possible", AHEAD.le(pl.min("certain_in").over("home")).fill_null(True))
        .select("ccn", AHEAD, *_CHANGES, "abuse_icon", "inspection_stars")
        .collect(engine="in-memory")
    )
