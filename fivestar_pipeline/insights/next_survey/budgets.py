"""The most points that a home's next survey can find for each inspection star, and what that is in citations."""

import polars as pl

from fivestar_pipeline.insights.next_survey.dates import survey_dates
from fivestar_pipeline.insights.next_survey.odds import with_chances
from fivestar_pipeline.insights.next_survey.rolling import (
    AHEAD,
    CYCLE,
    homes_to_roll,
    rolled,
    why_surveys_wait,
    with_points,
)
from fivestar_pipeline.periods import first_day
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.inspection import AbuseIcon, CitationPoints
from fivestar_pipeline.rules.overall import SpecialFocus
from fivestar_pipeline.scoring.inspections.citations import citation_points
from fivestar_pipeline.scoring.inspections.cycles import inspection_cycles
from fivestar_pipeline.scoring.inspections.stars import RANKED_IN_EXTRACT, SCORE_PLACES
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import CARRIED, PUBLISHED, RECORDS, Refresh
from fivestar_pipeline.scoring.scales import FLOAT_SLACK, first_reason
from fivestar_pipeline.tables.next_survey import NEXT_SURVEY, POINTS_FOR
from fivestar_pipeline.tables.refresh_files import CUT_POINT_COLUMNS
from fivestar_pipeline.tables.titles import one_text

_NUMBERS = dict(enumerate(["one", "two", "three", "four", "five", "six", "seven", "eight", "nine"], start=1))
# A sum of floats depends on the order in which threads add them.
_SUM_PLACES = 8

STAR = pl.col("inspection_stars")


def next_survey(refresh: Refresh, rules: Rules, ratings: Ratings, stars: pl.DataFrame) -> pl.DataFrame:
    """`stars` are those of `shown_stars`."""
    homes = survey_dates(refresh, rules).join(stars.select("ccn", STAR, "our_inspection_stars"), on="ccn")
    if reason := why_surveys_wait(rules):
        return NEXT_SURVEY.completed(homes.with_columns(note=pl.lit(reason)))
    ahead = (
        stars.select("ccn", "state", "special_focus", "inspection_basis", STAR)
        .join(ratings.inspection_ratings.select("ccn", "too_new", has_icon="abuse_icon"), on="ccn")
        .join(
            ratings.inspection_cut_points.select("state", *CUT_POINT_COLUMNS, extract=RANKED_IN_EXTRACT),
            on="state",
            how="left",
        )
        .join(known_parts(refresh, rules, ratings), on="ccn", how="left")
        .with_columns(why_not=_why_not(rules))
    )
    best_stars = pl.when("abuse_icon").then(rules[AbuseIcon].max_stars).otherwise(5)
    rated = with_chances(ahead.filter(pl.col("why_not").is_null()), best_stars)
    rated = _with_budgets(rated, best_stars, rules[CitationPoints]).with_columns(
        aged_to=pl.when(basis=RECORDS).then(
            pl.lit(first_day(refresh.month)).dt.offset_by(pl.format("{}mo", AHEAD)).cast(pl.String).str.head(7)
        ),
        note=_caveat(),
    )
    rows = pl.concat([rated, ahead.select("ccn", note="why_not").drop_nulls()], how="diagonal")
    return NEXT_SURVEY.conform(homes.join(rows.drop("inspection_stars"), on="ccn", how="left", maintain_order="left"))


def known_parts(refresh: Refresh, rules: Rules, ratings: Ratings) -> pl.DataFrame:
    """What each home's score and abuse icon will be made of, before the new survey adds to them."""
    homes = homes_to_roll(refresh, rules, ratings)
    world = rolled(refresh, rules, homes, ratings.citation_points)
    cited = citation_points(world, rules)
    world = with_points(world, rules, cited)
    cycles = inspection_cycles(world, cited.clear(), rules)
    newest = cycles.filter(CYCLE == 1).select("ccn", "weight", complaint_points="total_points")
    earlier = cycles.filter(CYCLE > 1).select("ccn", earlier_score=pl.col("total_points") * pl.col("weight"))
    cited_before = cited.filter(abuse="prior")["ccn"]
    return (
        homes.join(newest, on="ccn")
        .join(earlier.group_by("ccn").agg(pl.sum("earlier_score").round(_SUM_PLACES)), on="ccn")
        .join(world.published_measures.select("ccn", "abuse_icon"), on="ccn")
        .with_columns(earlier_abuse=pl.col("ccn").is_in(cited_before.implode()))
    )


def _why_not(rules: Rules) -> pl.Expr:
    rule = rules.find(SpecialFocus)
    return first_reason(
        (pl.col("special_focus") & (not (rule and rule.rated)), "A home in the Special Focus program gets no star."),
        (pl.col("basis").is_null(), "This month's files have neither its citations nor its cycle scores."),
        (pl.col("inspection_basis") == CARRIED, "Its star rests on something that this month's files lack."),
        (STAR.is_null() & ~pl.col("too_new"), "CMS gives it no inspection star."),
        (pl.col(CUT_POINT_COLUMNS[0]).is_null(), "This month's files give no cut points for its state."),
    )


def _caveat() -> pl.Expr:
    caveats = {
        "The next survey gives the home its first star.": STAR.is_null(),
        "The cut points come from only part of the state, so CMS's may be far from them.": pl.col("extract"),
        "We assume that the abuse icon ends. It stays if it comes from a complaint of the last 12 months.": (
            pl.col("has_icon") & pl.col("basis").eq(PUBLISHED)
        ),
    }
    said = (pl.when(holds).then(pl.lit(words)) for words, holds in caveats.items())
    return one_text(*said).replace("", None)


def _with_budgets(homes: pl.DataFrame, best_stars: pl.Expr, rule: CitationPoints) -> pl.DataFrame:
    def most_points(stars: int) -> pl.Expr:
        # A score is rounded before it meets the cut point.
        highest_score = pl.col(f"max_{stars}_stars") + 0.5 / 10**SCORE_PLACES - FLOAT_SLACK
        points = ((highest_score - pl.col("earlier_score")) / pl.col("weight")).floor() - pl.col("complaint_points")
        return pl.when(points >= 0, best_stars >= stars).then(points.cast(pl.Int64))

    def points_for(wanted: pl.Expr) -> pl.Expr:
        return pl.coalesce(pl.when(wanted == stars).then(name) for stars, name in POINTS_FOR.items())

    homes = homes.with_columns(**{name: most_points(stars) for stars, name in POINTS_FOR.items()}).with_columns(
        points_to_keep_star=points_for(STAR), points_to_gain_star=points_for(STAR + 1)
    )

    def in_words(column: str, wanted: pl.Expr) -> pl.Expr:
        words = {points: in_citations(points, rule) for points in homes[column].drop_nulls().unique()}
        return pl.coalesce(
            pl.col(column).replace_strict(words, default=None, return_dtype=pl.String),
            first_reason(
                (wanted == 1, "any survey, since one star is the lowest"),
                (wanted.is_between(best_stars + 1, 5), "out of reach while it has the abuse icon"),
                (wanted <= 5, "out of reach, even with no citations"),
            ),
        )

    return homes.with_columns(
        to_keep_star=in_words("points_to_keep_star", STAR), to_gain_star=in_words("points_to_gain_star", STAR + 1)
    )


def in_citations(points: int, rule: CitationPoints) -> str:
    """Such as "about six D citations (no actual harm), or one G (actual harm)". Each count is the most that fit."""
    minor, harm = (points // max(rule.points[letter], 1) for letter in "DG")
    if not minor:
        return "no citation above C (a risk of only minimal harm)"
    words = f"about {_NUMBERS.get(minor, minor)} D citation{'s' * (minor > 1)} (no actual harm)"
    return f"{words}, {f'or {_NUMBERS.get(harm, harm)}' if harm else 'and no'} G (actual harm)"
