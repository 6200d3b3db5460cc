"""Why an inspection star moved between two refreshes."""

import polars as pl

from fivestar_pipeline.analysis.rescoring import of_homes
from fivestar_pipeline.analysis.titles import figure
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.inspection import InspectionCycles
from fivestar_pipeline.scoring.citations import STANDARD, complaint_periods
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import RECORDS, Refresh
from fivestar_pipeline.scoring.scales import first_reason

_METHOD = {"citation_points", "scored_citations", "inspection_cycles", "inspection_stars"}
_IN_WORDS = {
    "complaint_added": "complaint citations added",
    "complaint_aged": "complaints aged",
    "citation_revised": "citations revised",
    "revisit": "revisits",
    "cycle_points": "CMS's cycle scores",
}
_CITATION = ("ccn", "survey_date", "tag", "survey")

CAUSE, WEIGHTED = pl.col("cause"), pl.col("weighted")


def inspection_causes(
    moved: pl.DataFrame, refresh: Refresh, rules: Rules, now: Ratings, before: Ratings, changed_rules: set[str]
) -> pl.DataFrame:
    """`ccn`, `rating`, `cause` and `detail` for homes whose computed star moved; `rise` is by how much."""
    homes = moved.join(now.inspection_ratings, on="ccn").join(before.inspection_ratings, on="ccn", suffix="_before")
    new_survey = pl.col("cycle_1_survey_date").ne_missing(pl.col("cycle_1_survey_date_before"))
    method = sorted(changed_rules & _METHOD)
    parts = _contributions(homes.filter(~new_survey, not method), refresh, rules, now, before)
    signed = pl.when(WEIGHTED > 0).then(pl.lit("+")).otherwise(pl.lit("")) + figure(WEIGHTED)
    parts = parts.with_columns(words=pl.format("{} {}", CAUSE.replace(_IN_WORDS), signed))
    parts = parts.join(moved.select("ccn", "rise"), on="ccn").sort("ccn", WEIGHTED * pl.col("rise"), "cause")
    main = parts.group_by("ccn").agg(main=CAUSE.first(), parts=pl.col("words").str.join(", "))
    score, score_before = pl.col("inspection_score"), pl.col("inspection_score_before")
    icon = pl.col("abuse_icon").fill_null(False)
    icon_changed = icon != pl.col("abuse_icon_before").fill_null(False)
    # The icon is the cause when its cap binds on one side of the move.
    cap_binds = pl.when(icon).then(pl.col("rise") < 0).otherwise(pl.col("rise") > 0) & pl.any_horizontal(
        pl.col(f"uncapped_stars{when}") > pl.col(f"inspection_stars{when}") for when in ("", "_before")
    )
    cause = pl.coalesce(
        first_reason(
            (icon_changed & cap_binds, "abuse_icon"),
            (new_survey & ((score - score_before) * pl.col("rise") < 0), "new_survey"),
            (pl.lit(bool(method)), "method"),
            ((score - score_before) * pl.col("rise") >= 0, "cut_points"),
        ),
        "main",
    )
    sentences = (
        pl.when(icon_changed).then(
            pl.when(icon).then(pl.lit("The abuse icon was given.")).otherwise(pl.lit("The abuse icon lapsed."))
        ),
        pl.when(new_survey).then(pl.format("A standard survey on {}.", "cycle_1_survey_date")),
        pl.lit(f"Rules changed: {', '.join(method)}." if method else None, pl.String),
        pl.when(score == score_before)
        .then(pl.format("The score stayed {}.", figure(score)))
        .otherwise(
            pl.format(
                "Score {} to {}{}.", figure(score_before), figure(score), (" (" + pl.col("parts") + ")").fill_null("")
            )
        ),
        pl.when(cause == "cut_points").then(pl.lit("It was placed on newer cut points.")),
    )
    detail = pl.concat_str(sentences, separator=" ", ignore_nulls=True)
    return homes.join(main, on="ccn", how="left").select("ccn", "rating", cause=cause, detail=detail)


def _contributions(homes: pl.DataFrame, refresh: Refresh, rules: Rules, now: Ratings, before: Ratings) -> pl.DataFrame:
    """What each kind of event added to the weighted score of homes with no new standard survey."""
    cycles = now.inspection_cycles.join(homes, on="ccn", how="semi")
    cycles = cycles.join(before.inspection_cycles, on=["ccn", "cycle"], suffix="_before")

    def moved(name: str) -> pl.Expr:
        return (pl.col(name) - pl.col(f"{name}_before")) * pl.col("weight")

    from_records = (pl.col("basis") == RECORDS) & (pl.col("basis_before") == RECORDS)
    revisited = pl.col("revisits").ne_missing(pl.col("revisits_before"))
    revisit = pl.when(revisited).then(moved("revisit_points")).fill_null(0)
    parts = [
        cycles.select("ccn", cause=pl.lit("revisit"), weighted=revisit),
        cycles.filter(~from_records).select(
            "ccn", cause=pl.lit("cycle_points"), weighted=moved("total_points") - revisit
        ),
    ]
    if (cited := cycles.filter(from_records).select("ccn", "cycle", "weight")).height:
        oldest = complaint_periods(refresh, rules[InspectionCycles])[-1][0]
        complaint = pl.col("survey") != STANDARD
        aged = (pl.col("period") > pl.col("period_before")) | (pl.col("survey_date") < oldest)
        cause = first_reason(
            (complaint & pl.col("weighted_before").is_null(), "complaint_added"),
            (complaint & aged, "complaint_aged"),
            (pl.lit(True), "citation_revised"),
        )
        both = _weighted(now, cited).join(
            _weighted(before, cited), on=_CITATION, how="full", coalesce=True, suffix="_before"
        )
        change = WEIGHTED.fill_null(0) - pl.col("weighted_before").fill_null(0)
        parts.append(both.select("ccn", cause=cause, weighted=change))
    return pl.concat(parts).group_by("ccn", "cause").agg(WEIGHTED.sum().round(3)).filter(WEIGHTED != 0)


def _weighted(ratings: Ratings, cycles: pl.DataFrame) -> pl.DataFrame:
    rows = of_homes(ratings.citation_points, cycles).join(cycles, on=["ccn", "cycle"])
    return rows.group_by(_CITATION).agg(pl.min("period"), weighted=(pl.col("points") * pl.col("weight")).sum())
