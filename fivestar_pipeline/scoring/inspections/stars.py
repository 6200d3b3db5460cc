"""Health inspections, last step: the weighted score, the state's cut points, the held star and the abuse cap."""

import polars as pl

from fivestar_pipeline.periods import add_months
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.inspection import AbuseIcon, InspectionCycles, InspectionStars
from fivestar_pipeline.scoring.extracts import is_part_of_nation, is_part_of_state
from fivestar_pipeline.scoring.inspections.cycles import citations_are_unknown, revisits_are_unknown
from fivestar_pipeline.scoring.inspections.surveys import with_surveys_before_freeze
from fivestar_pipeline.scoring.refresh import RECORDS, InspectionInputs, MonthBefore
from fivestar_pipeline.scoring.scales import first_reason, percentile, round_half_up
from fivestar_pipeline.scoring.unknowns import assumed_where, unknown
from fivestar_pipeline.tables.kinds import has_footnote
from fivestar_pipeline.tables.refresh_files import CUT_POINT_COLUMNS
from fivestar_pipeline.tables.results import INSPECTION_CUT_POINTS, INSPECTION_RATINGS

SCORE_PLACES = 3
_TOO_NEW_FOOTNOTE = (1,)

SCORE = pl.col("inspection_score")
KEPT = pl.col("inspection_kept_from").is_not_null()
RANKED_IN_EXTRACT = pl.col("partial") & pl.col("source").is_in(["state", "national"])
"""Of a row of `inspection_cut_points`."""


def weighted_scores(inputs: InspectionInputs, cycles: pl.DataFrame) -> pl.DataFrame:
    """Every home, with its score where it has one."""
    weighted = round_half_up((pl.col("total_points") * pl.col("weight")).sum(), SCORE_PLACES)
    blank_as_none = (pl.col("revisit_points").is_not_null() & pl.col("revisits").is_null()).any()
    scores = cycles.group_by("ccn").agg(pl.first("basis"), inspection_score=weighted, blank_revisits=blank_as_none)
    one_survey = pl.col("cycle_2_survey_date").is_null() & pl.col("cycle_1_survey_date").is_not_null().any()
    one_survey &= ~unknown(inputs.providers_gaps, "cycle_2_survey_date")
    too_new = one_survey | has_footnote("inspection_footnote", _TOO_NEW_FOOTNOTE)
    homes = inputs.providers.select("ccn", "state", "cycle_1_survey_date", too_new=too_new)
    return homes.join(scores, on="ccn", how="left")


def inspection_cut_points(inputs: InspectionInputs, scores: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """CMS's own where the refresh has them, so that an extract of a state rates correctly."""
    if scores["inspection_score"].count() == 0:
        return INSPECTION_CUT_POINTS.empty()
    rule = rules[InspectionStars]
    cuts = {
        name: round_half_up(percentile(SCORE, share), SCORE_PLACES)
        for name, share in zip(CUT_POINT_COLUMNS, rule.percentiles, strict=True)
    }
    national = scores.select(**cuts).row(0, named=True)
    small = pl.col("homes") < rule.minimum_homes
    printed = pl.DataFrame(
        [(state, *cuts) for state, cuts in rule.by_state.items()], inputs.state_cut_points.schema, orient="row"
    )
    states = (
        scores.group_by("state")
        .agg(homes=SCORE.count(), **cuts)
        .select(
            "state",
            "homes",
            *(pl.when(small).then(national[name]).otherwise(name).alias(f"computed_{name}") for name in cuts),
            partial=is_part_of_state(pl.col("state"), pl.col("homes")) | (small & is_part_of_nation(scores["state"])),
        )
        .join(inputs.state_cut_points.drop_nulls(), on="state", how="left")
        .join(printed, on="state", how="left", suffix="_printed")
    )
    best = CUT_POINT_COLUMNS[0]
    source = first_reason(
        (pl.col(best).is_not_null(), "cms"),
        (pl.col(f"{best}_printed").is_not_null(), "guide"),
        (small, "national"),
        (pl.lit(True), "state"),
    )
    used = (pl.coalesce(name, f"{name}_printed", f"computed_{name}") for name in cuts)
    return INSPECTION_CUT_POINTS.conform(states.with_columns(*used, source=source))


def inspection_ratings(
    inputs: InspectionInputs,
    before: MonthBefore,
    scores: pl.DataFrame,
    cut_points: pl.DataFrame,
    citation_points: pl.DataFrame,
    rules: Rules,
) -> pl.DataFrame:
    abuse_rule = rules[AbuseIcon]
    part = pl.col("abuse")
    meets_criteria = part.eq("harm").any() | (part.eq("recent").any() & part.eq("prior").any())
    abuse = citation_points.filter(part.is_not_null()).group_by("ccn").agg(derived_icon=meets_criteria)
    icon = pl.when(pl.col("basis") == RECORDS).then(pl.col("derived_icon").fill_null(False)).otherwise("abuse_icon")
    stars = pl.col("uncapped_stars")
    states = cut_points.select("state", *CUT_POINT_COLUMNS, ranked_in_extract=RANKED_IN_EXTRACT)
    scores = with_surveys_before_freeze(scores, inputs, rules)
    ratings = (
        _held(scores.join(states, on="state", how="left"), inputs.month, before, rules)
        .join(abuse, on="ccn", how="left")
        .join(inputs.published_measures.select("ccn", "abuse_icon"), on="ccn", how="left")
        .with_columns(
            uncapped_stars=pl.coalesce("kept_stars", inspection_stars(SCORE)), abuse_icon=icon & bool(abuse_rule.tags)
        )
        .with_columns(
            inspection_stars=pl.when("abuse_icon").then(stars.clip(upper_bound=abuse_rule.max_stars)).otherwise(stars)
        )
    )
    if inputs.providers_gaps or inputs.citations_gaps:
        ratings = ratings.with_columns(assumed_where(_rests_on_unknown(inputs, rules)))
    return INSPECTION_RATINGS.conform(ratings)


def _rests_on_unknown(inputs: InspectionInputs, rules: Rules) -> pl.Expr:
    abuse, cycles, from_records = rules[AbuseIcon], rules.find(InspectionCycles), pl.col("basis") == RECORDS
    over_the_cap = pl.col("uncapped_stars").gt(pl.lit(abuse.max_stars, pl.Int64)) & bool(abuse.tags)
    by_flag = unknown(inputs.providers_gaps, "abuse_icon") & over_the_cap
    by_revisits = pl.col("blank_revisits") & (revisits_are_unknown(inputs, cycles) if cycles else False)
    return pl.when(from_records).then(citations_are_unknown(inputs)).otherwise(by_flag) | by_revisits


def inspection_stars(score: pl.Expr) -> pl.Expr:
    """A score at or under a cut point gets the better star."""
    return sum(((score <= pl.col(name)).cast(pl.Int64) for name in CUT_POINT_COLUMNS), pl.lit(1, pl.Int64))


def _held(homes: pl.DataFrame, month: str, before: MonthBefore, rules: Rules) -> pl.DataFrame:
    """While its score and its newest survey stay the same, a home keeps its star, and the cut points that gave it.

    The star is the one that CMS gave the month before. Failing that, it is the one that those cut points give.
    """
    rule, previous = rules.find(InspectionStars), before.previous_inspection_ratings
    all_rated_now = rule is None or not rule.held or month == rules.rerated_in
    if all_rated_now or (before.previous_month or "") < rules.rerated_in:
        previous = previous.clear()
    ranked_before = previous.filter(~pl.col("ranked_in_extract"))["inspection_score"].count() > 0
    follows_on = before.previous_month == add_months(month, -1) and ranked_before
    now = {
        **{name: pl.col(name) for name in (*CUT_POINT_COLUMNS, "ranked_in_extract")},
        "rated_month": pl.lit(month),
        "history_known": pl.lit(all_rated_now or follows_on),
    }
    unchanged = pl.all_horizontal(
        pl.col(name) == pl.col(f"{name}_before") for name in ("inspection_score", "cycle_1_survey_date")
    )
    held = unchanged & ~pl.col("ranked_in_extract_before")
    earlier = _with_cms_stars(previous, before, rules).select("ccn", pl.exclude("ccn").name.suffix("_before"))
    return homes.join(earlier, on="ccn", how="left").with_columns(
        *(
            pl.when(held).then(f"{name}_before").when(SCORE.is_not_null()).then(value).alias(name)
            for name, value in now.items()
        ),
        *(pl.when(unchanged).then(f"{name}_before").alias(name) for name in ("kept_stars", "inspection_kept_from")),
    )


def _with_cms_stars(previous: pl.DataFrame, before: MonthBefore, rules: Rules) -> pl.DataFrame:
    """Adds the star to keep. A star of CMS's at the abuse cap says only that the score gave at least that."""
    theirs, ours = pl.col("cms_stars"), pl.col("uncapped_stars")
    at_cap = pl.col("abuse_icon") & (theirs == rules[AbuseIcon].max_stars)
    kept_from = pl.when(theirs.is_not_null()).then(pl.lit(before.previous_month)).otherwise("inspection_kept_from")
    kept = pl.when(at_cap).then(pl.max_horizontal(theirs, ours)).otherwise(pl.coalesce(theirs, ours))
    cms = before.previous_published_ratings.select("ccn", cms_stars="inspection_stars")
    return previous.join(cms, on="ccn", how="left").with_columns(
        kept_stars=pl.when(kept_from.is_not_null()).then(kept), inspection_kept_from=kept_from.cast(pl.String)
    )
