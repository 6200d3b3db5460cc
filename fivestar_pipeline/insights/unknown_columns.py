"""Names the columns that a refresh's files lack or leave empty, where a rating rests on them."""

from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from fivestar_pipeline.reading.unknowns import column_warnings
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.quality import SIDES
from fivestar_pipeline.rules.staffing import StaffingAdjustment
from fivestar_pipeline.scoring.doubts import UNKNOWN_INPUT
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import ASSUMED, CARRIED, NOT_RATED, PUBLISHED, RECORDS, Refresh
from fivestar_pipeline.tables import gaps
from fivestar_pipeline.tables.provider_file import HOURS
from fivestar_pipeline.tables.refresh_files import RATING_FILES, STATE_AVERAGES


def unknown_column_warnings(
    refresh: Refresh, by_table: Mapping[str, Sequence[gaps.Gap]], ratings: Ratings, rules: Rules
) -> Iterator[str]:
    """A small file's blank column is named only when it may have cost a star."""
    for table in RATING_FILES:
        unknown = [gap for gap in by_table[table.name] if gap["how"] in ("absent", "empty", "blank")]
        if not unknown:
            continue
        if table is STATE_AVERAGES:
            needed = _averages_needed(refresh.providers, ratings, rules)
            named = [gap for gap in unknown if gap["column"] in needed]
        else:
            idle, suspect = _idle(ratings), _suspect(refresh.measure_values, ratings)
            named = [
                gap
                for gap in unknown
                if (bearing := table[str(gap["column"])].bears_on) not in idle
                and (gap["how"] != "blank" or bearing in suspect)
            ]
        yield from column_warnings(table, named)


def _averages_needed(providers: pl.DataFrame, ratings: Ratings, rules: Rules) -> set[str]:
    """The file has a column for every measure that CMS shows, and most are never used."""
    needed = set(ratings.qm_points.filter(pl.col("source").is_in(["imputed", "needs_state"]))["measure"].unique())
    if rule := rules.find(StaffingAdjustment):
        adjusted = (staff for staff in HOURS if providers[f"case_mix_{staff}_hprd"].count())
        needed.update(f"{rule.national_average}_{staff}_hprd" for staff in adjusted if staff not in rule.national_hprd)
    return needed


def _idle(ratings: Ratings) -> set[gaps.Bearing]:
    """What only adjusts a rating that is computed for no home."""
    adjusting = (
        (ratings.inspection_ratings["basis"].count(), (gaps.REVISITS, gaps.ABUSE_CAP)),
        (ratings.staffing_points["basis"].count(), (gaps.STAFFING_EXCEPTIONS,)),
        (ratings.qm_points.height, (gaps.QUALITY_EXCEPTIONS,)),
        (PUBLISHED in ratings.inspection_ratings["basis"], (gaps.LISTED_CYCLE,)),
    )
    return {bearing for is_computed, bearings in adjusting if not is_computed for bearing in bearings}


def _suspect(measure_values: pl.DataFrame, ratings: Ratings) -> set[gaps.Bearing]:
    """What may be the cause, where a star is not ours for want of an input."""
    homes = ratings.rating_snapshot.join(ratings.qm_scores, on="ccn", suffix="_ours")

    def is_doubted(domain: str) -> pl.Expr:
        return pl.col(f"{domain}_reason").eq(UNKNOWN_INPUT) | pl.col(f"{domain}_basis").eq(ASSUMED)

    sides = (pl.col(f"{side}_stars").ne_missing(pl.col(f"{side}_stars_ours")) for side in SIDES)
    side_is_copied = pl.any_horizontal(sides) & pl.col("qm_basis").eq(RECORDS)
    overall_is_copied = pl.col("overall_basis").is_in([CARRIED, NOT_RATED]) & pl.col("inspection_stars").is_not_null()
    tests = {
        gaps.WITHHOLDING: is_doubted("inspection") | overall_is_copied,
        gaps.STAFFING_EXCEPTIONS: is_doubted("staffing"),
        gaps.TURNOVER: is_doubted("staffing") | pl.col("staffing_basis").eq(CARRIED),
        gaps.QUALITY_EXCEPTIONS: is_doubted("qm") | side_is_copied,
        gaps.AUDITED_MEASURE: pl.lit(measure_values["unknown"].any()),
        gaps.CYCLE_SCORES: pl.col("inspection_basis").eq(CARRIED),
    }
    found = homes.select(test.any().alias(str(at)) for at, test in enumerate(tests.values())).row(0)
    return {bearing for bearing, is_found in zip(tests, found, strict=True) if is_found}
