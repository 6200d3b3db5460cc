"""Puts the parts of a forecast together. Whatever cannot be computed is held still, and says why."""

import polars as pl

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.forecast.inputs import Records, Start
from fivestar_pipeline.forecast.inspections import aged_inspections
from fivestar_pipeline.forecast.movement import Movement, ahead
from fivestar_pipeline.forecast.needed_hours import needed_hours
from fivestar_pipeline.forecast.quality import counts_through, own_quality
from fivestar_pipeline.forecast.ranges import overall_range, staffing_range, star_range
from fivestar_pipeline.forecast.staffing import staffing_forecast, staffing_world
from fivestar_pipeline.insights.shown_stars import shown_stars
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.staffing import StaffingAdjustment
from fivestar_pipeline.rules.topic import Domain
from fivestar_pipeline.scoring.overall import overall_stars, why_unrated
from fivestar_pipeline.scoring.refresh import CARRIED, NOT_RATED, RECORDS
from fivestar_pipeline.scoring.rescoring import of_homes, scores_change
from fivestar_pipeline.scoring.scales import first_reason
from fivestar_pipeline.scoring.snapshot import DOMAINS
from fivestar_pipeline.tables.forecasts import AGED, FORECAST, FORECAST_RATINGS, HELD, NEW
from fivestar_pipeline.tables.titles import stars_words
from fivestar_pipeline.words import counted

_STAFFING_STARS = ("staffing_stars", "staffing_stars_low", "staffing_stars_high")


class NothingToForecast(FivestarError):
    """No home is both in the month and in the quarter."""


def forecast(
    start: Start, records: Records, own: pl.DataFrame, rules: Rules, movement: Movement, notes: list[str]
) -> pl.DataFrame:
    """`own` is the user's quality counts, and `rules` are those of the month forecast."""
    own = counts_through(own, records.quarter)
    homes = _homes(start, records, own, notes)
    quarters, months = start.quarters_to(rules.month), start.months_to(rules.month)
    counts = {
        "staffing": ahead(movement.staffing_stars, quarters),
        "inspection": ahead(movement.inspection_stars, months),
        "qm": ahead(movement.qm_stars, quarters),
    }
    world = staffing_world(start, records, rules)
    staffing = staffing_range(staffing_forecast(start, records, world, rules), world, rules, movement, quarters)
    homes = homes.join(needed_hours(staffing, world, rules), on="ccn", how="left")
    homes = _with_staffing(homes, staffing, star_range("staffing", counts["staffing"], movement.tail))
    homes = _with_quality(_with_inspections(homes, start, rules), start, own, rules)
    homes = homes.with_columns(
        *(e for name in ("inspection", "qm") for e in star_range(name, counts[name], movement.tail))
    )
    homes = overall_range(_with_overall(homes, rules), rules, counts, movement.tail).with_columns(
        *(_with_own_star(name, start.refresh.month) for name in DOMAINS),
        quarter=pl.lit(records.quarter),
        for_month=pl.lit(rules.month),
        from_month=pl.lit(start.refresh.month),
        assumed_rules=_assumed_rules(rules),
    )
    notes += _warnings(homes, start, rules, movement)
    return FORECAST.conform(homes)


def _homes(start: Start, records: Records, own: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    given = pl.concat([records.staffing_levels.select("ccn"), own.select("ccn")]).unique().sort("ccn")
    snapshot, month = shown_stars(start.ratings.rating_snapshot, start.published_ratings), start.refresh.month
    if given.is_empty():
        raise NothingToForecast(f"{records.quarter} has no daily hours to forecast from. Give them with --source.")
    if (unknown := given.join(snapshot, on="ccn", how="anti", maintain_order="left")).height == given.height:
        raise NothingToForecast(
            f"No home of {records.quarter} (first: {unknown['ccn'][0]}) is in {month}, so there is nothing to start "
            "from. Run a month that has them."
        )
    if unknown.height:
        homes = counted(unknown.height, "home")
        notes.append(f"Not in {month}, and so not forecast: {homes} (first: {unknown['ccn'][0]}).")
    return (
        of_homes(snapshot, given)
        .select(
            "ccn",
            "provider_name",
            "state",
            "special_focus",
            *(f"{name}_{what}" for name in ("inspection", "qm") for what in ("basis", "reason")),
            pl.col(*(f"{name}_stars" for name in FORECAST_RATINGS), "inspection_score").name.suffix("_before"),
            *(f"our_{name}_stars" for name in DOMAINS),
        )
        .join(start.ratings.inspection_ratings.select("ccn", "too_new"), on="ccn", how="left")
    )


def _with_staffing(homes: pl.DataFrame, staffing: pl.DataFrame, held_range: list[pl.Expr]) -> pl.DataFrame:
    no_hours, held = pl.col("hours_part").is_null(), pl.col("hours_part") == HELD
    return (
        homes.join(staffing, on="ccn", how="left")
        .with_columns(
            pl.col("hours_part", "case_mix_part", "turnover_part").fill_null(HELD),
            staffing_note=pl.when(no_hours).then(pl.lit("it has no hours in the quarter")).otherwise("staffing_note"),
        )
        .with_columns(staffing_stars=pl.when(held).then("staffing_stars_before").otherwise("staffing_stars"))
        .with_columns(
            pl.when(held).then(end).otherwise(name).alias(name)
            for end, name in zip(held_range, _STAFFING_STARS[1:], strict=True)
        )
    )


def _with_inspections(homes: pl.DataFrame, start: Start, rules: Rules) -> pl.DataFrame:
    month, basis = start.refresh.month, pl.col("inspection_basis")
    aged = aged_inspections(start, homes, rules).select("ccn", "inspection_stars", "inspection_score")
    is_aged = pl.col("inspection_stars").is_not_null()
    why_held = first_reason(
        (basis == CARRIED, f"it is copied from CMS's star of {month}"),
        (
            basis != RECORDS,
            f"{month} does not have its citations, so we cannot tell which complaints will count for less",
        ),
        (pl.lit(not rules.knows("inspection")), f"the rules of {rules.month} are unknown"),
        (
            pl.lit(scores_change(start.rules, rules)),
            "the method changes, and we lack what it takes to rank its state again",
        ),
        (pl.lit(True), "it has no citations"),
    )
    return homes.join(aged, on="ccn", how="left").with_columns(
        *(pl.coalesce(name, f"{name}_before") for name in ("inspection_stars", "inspection_score")),
        inspection_part=first_reason((is_aged, AGED), (~is_aged, HELD)),
        inspection_note=pl.when(basis == NOT_RATED).then("inspection_reason").when(~is_aged).then(why_held),
    )


def _with_quality(homes: pl.DataFrame, start: Start, own: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    month, basis = start.refresh.month, pl.col("qm_basis")
    rated = own_quality(start, own, rules).select("ccn", "qm_stars", qm_exception="exception", is_new=True)
    is_new, has_counts = pl.col("is_new").fill_null(False), pl.col("ccn").is_in(own["ccn"].implode())
    why_held = first_reason(
        (
            has_counts & (not rules.knows("qm")),
            f"its counts cannot be rated, as the rules of {rules.month} are unknown",
        ),
        (has_counts, f"its counts cannot be rated without its other measures, which {month} does not have"),
        (basis == CARRIED, f"it is copied from CMS's star of {month}"),
        (basis != NOT_RATED, "no counts of its own were given"),
    )
    return homes.join(rated, on="ccn", how="left").with_columns(
        qm_stars=pl.when(is_new).then("qm_stars").otherwise("qm_stars_before"),
        qm_part=first_reason((is_new, NEW), (~is_new, HELD)),
        qm_note=pl.when(is_new).then("qm_exception").otherwise(pl.coalesce(why_held, "qm_reason")),
    )


def _with_overall(homes: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """A home that CMS does not rate is taken to stay so."""
    withheld = why_unrated(rules)
    stars = [*(f"{name}_stars{end}" for name in DOMAINS for end in ("", "_low", "_high")), "next_staffing_stars"]
    by_footnote = pl.col("overall_stars_before").is_null() & pl.col("inspection_stars_before").is_not_null()
    return homes.with_columns(
        pl.when(withheld.is_null()).then(pl.col(*stars, "^needed_.*$")),
        *(pl.coalesce(withheld, f"{name}_note").alias(f"{name}_note") for name in DOMAINS),
    ).with_columns(overall_stars=pl.when(~by_footnote).then(overall_stars(rules)))


def _with_own_star(name: str, month: str) -> pl.Expr:
    """Where we do not match CMS's star of today, a move that we forecast may be only that gap."""
    ours, note = pl.col(f"our_{name}_stars"), pl.col(f"{name}_note")
    words = pl.format(f"our own calculation gives {{}} for {month}, unlike CMS", stars_words(ours))
    differs = pl.when(ours.ne_missing(pl.col(f"{name}_stars_before"))).then(words)
    return pl.concat_str(note, differs, separator="; ", ignore_nulls=True).replace("", None)


def _assumed_rules(rules: Rules) -> pl.Expr:
    used: dict[Domain, tuple[str, pl.Expr]] = {
        "staffing": ("staffing", pl.col("hours_part") != HELD),
        "records": ("turnover", pl.col("turnover_part") == NEW),
        "inspection": ("inspections", pl.col("inspection_part") == AGED),
        "qm": ("quality measures", pl.col("qm_part") == NEW),
        "overall": ("the overall star", pl.lit(True)),
    }
    names = (
        pl.when(is_used & (rules.status(domain) == "assumed")).then(pl.lit(title))
        for domain, (title, is_used) in used.items()
    )
    return pl.concat_str(names, separator=", ", ignore_nulls=True).replace("", None)


def _warnings(homes: pl.DataFrame, start: Start, rules: Rules, movement: Movement) -> list[str]:
    month, found = start.refresh.month, []
    if assumed := sorted(homes["assumed_rules"].drop_nulls().str.split(", ").explode().drop_nulls().unique()):
        found.append(f"We had to assume the rules of {rules.month} for: {', '.join(assumed)}.")
    systems = [rule.case_mix if (rule := each.find(StaffingAdjustment)) else None for each in (start.rules, rules)]
    if systems[0] != systems[1]:
        found.append(
            f"Case mix is measured by {systems[1]} in {rules.month}, and was not in {month}. "
            "Where it is left as it is, the ranges are too narrow."
        )
    if _quality_figures(start.rules) != _quality_figures(rules):
        found.append(
            f"The quality rules of {rules.month} are not those of {month}. A star left as it is follows the old ones."
        )
    if start.months_to(rules.month) > len(movement.inspection_stars):
        found.append(f"{month} is further from {rules.month} than any gap that the ranges were measured on.")
    return found


def _quality_figures(rules: Rules) -> dict[str, object]:
    return {name: rule.body for name, rule in rules.of("qm").by_name.items() if name != "qm_codes"}
