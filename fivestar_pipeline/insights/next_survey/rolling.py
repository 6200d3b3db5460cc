"""Moves each home on to its next standard survey: the cycles roll back by one, and complaints grow older."""

from dataclasses import replace
from datetime import date, timedelta

import polars as pl

from fivestar_pipeline.insights.next_survey.dates import DUE, survey_dates
from fivestar_pipeline.periods import first_day, months_between
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.inspection import InspectionCycles, ScoredCitations
from fivestar_pipeline.scoring.inspections.citations import (
    DUPLICATE_REASONS,
    STANDARD,
    complaint_periods,
    month_of_periods,
)
from fivestar_pipeline.scoring.inspections.surveys import with_counted_revisits
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import PUBLISHED, RECORDS, Refresh
from fivestar_pipeline.scoring.rescoring import CYCLE_POINTS, abuse_icons, of_homes
from fivestar_pipeline.tables.provider_file import CYCLES, PUBLISHED_MEASURES
from fivestar_pipeline.tables.refresh_files import CITATIONS

# Citations keep their cycle by its number, so no survey's day may match one. Nor may the new survey have duplicates.
_NEW_SURVEY_DAY, _EARLIER_SURVEY_DAY = date(9999, 1, 1), date(1900, 1, 1)

DAY, AHEAD, CYCLE = pl.col("survey_date"), pl.col("months_ahead"), pl.col("cycle")
_FROM_RECORDS = pl.col("basis") == RECORDS


def why_surveys_wait(rules: Rules) -> str | None:
    """Why no new survey moves a star in this month, if that is so."""
    if not rules.knows("inspection"):
        return f"The rule for inspections in {rules.month} is unknown."
    if rules[InspectionCycles].frozen_before or not rules[ScoredCitations].from_citations:
        return f"CMS left new surveys out of the ratings of {rules.month}, so the next one cannot move a star."
    return None


def homes_to_roll(refresh: Refresh, rules: Rules, ratings: Ratings) -> pl.DataFrame:
    """`ccn`, `basis`, today's points of `cycle_1` and `cycle_2`, and the `months_ahead` that complaints will age.

    A home rolls from its citations where they give CMS's cycle scores, and else from those scores. Its survey
    counts in the month that it is due, or next month if that has come.
    """
    now = first_day(refresh.month)
    months_ahead = ((DUE.dt.year() - now.year) * 12 + DUE.dt.month() - now.month).clip(lower_bound=1)
    due = survey_dates(refresh, rules).select("ccn", months_ahead=months_ahead)
    totals = (pl.when(cycle == CYCLE).then("total_points").alias(f"cycle_{cycle}") for cycle in CYCLES)
    scored = ratings.inspection_cycles.select("ccn", *totals, cited=_FROM_RECORDS).group_by("ccn").max()
    # A home with one survey has no score yet, and its next survey will give it one.
    too_new = ratings.inspection_ratings.filter("too_new", pl.col("inspection_score").is_null())
    cited = of_homes(ratings.citation_points, too_new).group_by("ccn")
    first = cited.agg(cycle_1=pl.col("points").filter(CYCLE == 1).sum(), cited=True)
    homes = pl.concat([scored, too_new.select("ccn").join(first, on="ccn", how="left")], how="diagonal")
    ours, cms = ({cycle: pl.col(f"cycle_{cycle}{name}") for cycle in CYCLES} for name in ("", "_total_points"))
    as_cms = pl.all_horizontal((ours[cycle] == cms[cycle]).fill_null(True) for cycle in CYCLES)
    return (
        due.join(homes, on="ccn", maintain_order="left")
        .join(refresh.published_measures, on="ccn", how="left", maintain_order="left")
        .select(
            "ccn",
            AHEAD,
            *(pl.coalesce(cms[cycle], ours[cycle]).alias(f"cycle_{cycle}") for cycle in CYCLES[:-1]),
            basis=pl.when(pl.col("cited") & as_cms).then(pl.lit(RECORDS)).otherwise(pl.lit(PUBLISHED)),
        )
        .drop_nulls(["cycle_1", "months_ahead"])
    )


def rolled(refresh: Refresh, rules: Rules, homes: pl.DataFrame, citation_points: pl.DataFrame) -> Refresh:
    """Those `homes_to_roll`, after a survey that found nothing.

    Most citations keep their points, which are summed into the cycle scores. The `citations` are the rest, to be
    scored afresh and given to `with_points`.
    """

    def moved_back(cycle: int) -> list[pl.Expr]:
        surveyed = pl.when(pl.col(f"cycle_{cycle - 1}_survey_date").is_not_null()).then(_EARLIER_SURVEY_DAY)
        # A cycle score moves whole, with its revisit points in it.
        revisits = pl.when(_FROM_RECORDS).then(f"cycle_{cycle - 1}_revisits")
        return [surveyed.alias(f"cycle_{cycle}_survey_date"), revisits.alias(f"cycle_{cycle}_revisits")]

    providers = with_counted_revisits(refresh, rules, homes, citation_points).providers
    providers = providers.join(homes.select("ccn", "basis"), on="ccn", maintain_order="left").with_columns(
        *(column for cycle in CYCLES[1:] for column in moved_back(cycle)),
        cycle_1_survey_date=_NEW_SURVEY_DAY,
        cycle_1_revisits=pl.lit(0, pl.Int64),
        inspection_footnote=pl.lit(None, pl.String),
    )
    moved = [pl.lit(0), *(pl.when(_FROM_RECORDS).then(0).otherwise(f"cycle_{cycle}") for cycle in CYCLES[:-1])]
    scores = PUBLISHED_MEASURES.completed(homes.select("ccn", **dict(zip(CYCLE_POINTS, moved, strict=True))))
    alone, entangled = _aged(refresh, rules, homes.filter(_FROM_RECORDS), citation_points)
    scores = _plus(scores, alone)
    return Refresh(refresh.month, providers.drop("basis"), scores, citations=entangled, intervals=refresh.intervals)


def with_points(world: Refresh, rules: Rules, citation_points: pl.DataFrame) -> Refresh:
    """A `rolled` world with whole cycle scores and its abuse icons, to be rated from those alone."""
    icons = abuse_icons(world.month, rules, citation_points).filter("abuse_icon")["ccn"]
    scores = _plus(world.published_measures, citation_points)
    return replace(world, published_measures=scores.with_columns(abuse_icon=pl.col("ccn").is_in(icons.implode())))


def _plus(scores: pl.DataFrame, cited: pl.DataFrame) -> pl.DataFrame:
    in_cycle = (((cycle == CYCLE) * pl.col("points")).alias(f"cited_{cycle}") for cycle in CYCLES)
    sums = cited.select("ccn", *in_cycle).group_by("ccn").sum()
    added = (pl.col(name) + pl.col(f"cited_{n}").fill_null(0) for n, name in zip(CYCLES, CYCLE_POINTS, strict=True))
    return scores.join(sums, on="ccn", how="left", maintain_order="left").with_columns(added).select(scores.columns)


def _aged(
    refresh: Refresh, rules: Rules, homes: pl.DataFrame, cited: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The `points` in each `cycle` of the citations that age alone, and the rows of those that do not.

    A tag is entangled where it has duplicates, bears on the abuse icon, or has a complaint that is yet to count.
    """
    rule, periods = rules[InspectionCycles], complaint_periods(refresh, rules)
    starts, period, tag = [first for first, _ in periods], pl.col("period"), ["ccn", "tag"]
    newer = DAY.gt(max((last for _, last in periods), default=date.max))
    is_yet_to_count = (CYCLE.is_null() & period.is_not_null()) | newer
    is_knot = pl.col("not_scored").is_in(DUPLICATE_REASONS) | pl.col("abuse").is_not_null() | is_yet_to_count
    knots = cited.lazy().filter(is_knot).select(tag).unique().collect(engine="in-memory").lazy()
    # Periods that CMS has not brought up to date have further to go.
    behind = len(months_between(month_of_periods(rules), refresh.month)) - 1
    homes = homes.select("ccn", AHEAD + behind)

    def later(start: date) -> pl.Expr:
        last = pl.lit(start).dt.offset_by(f"{homes.select(AHEAD.max()).item() or 0}mo")
        return pl.lit(pl.date_range(start, last, "1mo", eager=True)).gather(AHEAD)

    with_its_survey = pl.when(pl.col("survey") == STANDARD, len(rule.weights) > CYCLE).then(CYCLE + 1)
    by_age = (
        pl.when(period.is_not_null(), later(start) <= DAY).then(cycle)
        for start, cycle in zip(starts, rule.complaint_period_cycles, strict=True)
    )
    alone = (
        cited.lazy()
        .filter(pl.col("points") > 0, with_its_survey.is_not_null() | period.is_not_null())
        .join(knots, on=tag, how="anti")
        .join(homes.lazy(), on="ccn")
        .group_by("ccn", cycle=pl.coalesce(with_its_survey, *by_age))
        .agg(pl.sum("points"))
    )
    # Moving a home's dates back is the same as moving the periods on, and keeps the days between its surveys.
    moved = DAY - (later(starts[0]) - pl.lit(starts[0])) if starts else DAY
    for start in starts:  # A leap day must not carry a date across the start of a period.
        within = later(start) <= DAY
        moved = moved.clip(pl.when(within).then(start), pl.when(~within).then(start - timedelta(days=1)))
    surveys = cited.lazy().join(knots, on=tag, how="semi").group_by("ccn", DAY).agg(rolled_cycle=with_its_survey.min())
    entangled = (
        refresh.citations.lazy()
        .join(knots, on=tag, how="semi")
        .join(homes.lazy(), on="ccn")
        .join(surveys, on=["ccn", "survey_date"], how="left")
        .with_columns(survey_date=moved, listed_cycle="rolled_cycle")
    )
    return alone.collect(engine="in-memory"), CITATIONS.conform(entangled)
