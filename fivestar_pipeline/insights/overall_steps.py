"""How a home's three ratings make its overall star, in the guide's order, with each limit named where it applies."""

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.overall import Overall, SpecialFocus
from fivestar_pipeline.scoring.doubts import UNKNOWN_INPUT
from fivestar_pipeline.scoring.overall import INSPECTION, QUALITY, STAFFING, overall_stars, quality_step, staffing_step
from fivestar_pipeline.scoring.refresh import CARRIED
from fivestar_pipeline.tables.titles import stars_words

OVERALL = pl.col("overall_stars")


def overall_steps(homes: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """`homes` are rows of `shown_stars`, with `uncapped_stars`. Each gets its `steps`, or a `note` on why it has none.

    `limit` is what the caps and the scale's ends add in all.
    """
    rule, program = rules.find(Overall), rules.find(SpecialFocus)
    moves = (staffing_step(rule), quality_step()) if rule else (pl.lit(None, pl.Int64),) * 2
    staffing, quality = (pl.when(INSPECTION.is_not_null()).then(move) for move in moves)
    note = _why_no_steps(rules)
    return homes.select(
        "ccn",
        start=INSPECTION,
        staffing_step=staffing,
        quality_step=quality,
        limit=OVERALL - INSPECTION - staffing - quality,
        stars=OVERALL,
        steps=pl.when(note.is_null()).then(_steps(rule, program)) if rule and program else None,
        note=note,
    )


def _why_no_steps(rules: Rules) -> pl.Expr:
    why_copied = UNKNOWN_INPUT if rules.find(Overall) else "the rule for this month is unknown"
    unrated = (
        pl.when(INSPECTION.is_not_null())
        .then(pl.lit("CMS's footnote withholds the overall star."))
        .when("special_focus")
        .then(pl.lit("CMS does not rate a home while it is in the Special Focus program."))
        .when("too_new")
        .then(pl.lit("It is too new to rate: CMS gives no star until a home has had two standard surveys."))
        .otherwise(pl.lit("A home with no inspection star has no overall star."))
    )
    if rules.find(Overall) and rules.find(SpecialFocus):
        other: pl.Expr = pl.when(overall_stars(rules).ne_missing(OVERALL)).then(
            pl.lit("CMS's overall star does not follow from its other three by the rule that we know.")
        )
    else:
        words = "It has {} for health inspections, and {} overall. The rule between them was not kept with this month."
        other = pl.format(words, stars_words(INSPECTION), stars_words(OVERALL))
    return (
        pl.when(overall_basis=CARRIED)
        .then(pl.lit(f"This star is copied from CMS: {why_copied}."))
        .when(OVERALL.is_null())
        .then(unrated)
        .otherwise(other)
    )


def _steps(rule: Overall, program: SpecialFocus) -> pl.Expr:
    """A list of `stars` to add, each with its `why`. The first is the inspection star, and the sum the overall one."""
    capped = (
        pl.col("abuse_icon") & (pl.col("uncapped_stars") > INSPECTION) & INSPECTION.eq(pl.col("our_inspection_stars"))
    )
    abuse = pl.format(
        ": its score earns {}, but the abuse icon caps it at {}", stars_words("uncapped_stars"), INSPECTION
    )
    steps = [_step(INSPECTION, "from health inspections" + pl.when(capped).then(abuse).otherwise(pl.lit("")))]
    total = INSPECTION

    def limit(within: pl.Expr, why: pl.Expr) -> pl.Expr:
        steps.append(pl.when(within != total).then(_step(within - total, "because " + why)))
        return within

    for name, stars, move, why_none in (
        ("staffing", STAFFING, staffing_step(rule), _why_staffing_adds_nothing(rule)),
        ("quality", QUALITY, quality_step(), pl.lit(_only(5))),
    ):
        why = pl.when(move == 0).then(": " + why_none).otherwise(pl.lit(""))
        rated = pl.format(f"for {name} of {{}}{{}}", stars_words(stars), why)
        steps.append(
            _step(move, pl.when(stars.is_null()).then(pl.lit(f"for {name}, which has no star")).otherwise(rated))
        )
        total += move
        end = pl.when(total > 5).then(pl.lit("above 5 stars")).otherwise(pl.lit("below 1 star"))
        total = limit(total.clip(1, 5), "a rating cannot go " + end)
    for applies, cap, home in (
        (INSPECTION == 1, rule.max_with_one_star_inspection, "with 1 star for inspections"),
        (pl.col("special_focus"), program.max_overall_stars, "in the Special Focus program"),
    ):
        why = pl.format(f"a home {home} can have at most {{}} overall", stars_words(pl.lit(cap)))
        total = limit(pl.when(applies).then(total.clip(upper_bound=cap)).otherwise(total), why)
    return pl.concat_list(steps).list.drop_nulls()


def _step(stars: pl.Expr, why: pl.Expr) -> pl.Expr:
    return pl.struct(stars=stars.cast(pl.Int64), why=why)


def _only(adds_from: int) -> str:
    return f"it takes {adds_from} stars{' or more' * (adds_from < 5)} to add one, and 1 star to lose one"


def _why_staffing_adds_nothing(rule: Overall) -> pl.Expr:
    not_above = "it adds a star only when it is higher than the inspection star"
    return (
        pl.when(STAFFING.ge(rule.staffing_adds_from))
        .then(pl.lit(not_above))
        .otherwise(pl.lit(_only(rule.staffing_adds_from)))
    )
