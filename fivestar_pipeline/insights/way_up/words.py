"""A plan's changes, as a colleague would say them."""

import polars as pl

from fivestar_pipeline.insights.measure_words import THING, measure_move, rounded
from fivestar_pipeline.periods import add_months
from fivestar_pipeline.rules.staffing import TURNOVER_MEASURES
from fivestar_pipeline.tables.standing import STAFF, WAGES, WEEKEND_HOURS
from fivestar_pipeline.tables.titles import figure, month_words

FULL_TIME_HOURS_A_WEEK = 40
DAYS_A_WEEK = 7
SOON_MONTHS = 12
"""Homes are surveyed about once a year, so a longer wait is unlikely to end before a survey."""

_STAFF = {staff: " or ".join(WAGES[name] for name in names) for staff, names in STAFF.items()}

MEASURE, VALUE, NEEDED = pl.col("measure"), pl.col("value"), pl.col("value_needed")
WAIT_MONTH = month_words("wait_until")


def is_soon(month: str) -> pl.Expr:
    return pl.col("wait_until") <= add_months(month, SOON_MONTHS)


def waiting(month: str) -> pl.Expr:
    return pl.format(
        "Waiting gains a star. In {}, older complaints count for less, and it goes from {} to {} stars overall, "
        "unless a new survey or complaint comes first.{}",
        WAIT_MONTH,
        "overall_stars",
        "overall_stars_after",
        pl.when(is_soon(month))
        .then(pl.lit(""))
        .otherwise(pl.lit(" That is so far off that a survey will probably come first.")),
    )


def as_today(rows: pl.DataFrame) -> pl.DataFrame:
    """Stored rows of `way_up`. A plan of an earlier release gets its words, and a note on how it was chosen."""
    is_older = MEASURE.is_not_null() & pl.col("advice").is_null()
    if not rows.select(is_older.any()).item():
        return rows
    has_hours = pl.col("added_rn_hprd").is_not_null()
    note = "An earlier release of fivestar chose this plan, and there may be an easier one. `fivestar update` finds it."
    return with_advice(
        rows.with_columns(
            added_hprd="added_rn_hprd",
            staff=pl.when(has_hours).then(pl.lit("rn")),
            days_a_week=pl.when(has_hours).then(pl.lit(DAYS_A_WEEK, pl.Int64)),
            note=pl.when(is_older).then(pl.lit(note)),
        )
    )


def with_advice(changes: pl.DataFrame) -> pl.DataFrame:
    """Adds `advice` to rows of `way_up`."""
    administrators = (
        pl.when(NEEDED == 0)
        .then(pl.lit("Go a year without losing an administrator."))
        .when(NEEDED == 1)
        .then(pl.lit("Lose at most one administrator in a year."))
        .otherwise(pl.format("Lose at most {} administrators in a year.", figure(NEEDED)))
    )
    # Each kind of sentence is made only for its own rows.
    kinds = ((pl.col("staff").is_not_null(), _hours()), (MEASURE == "admin_departures", administrators))
    advice = pl.repeat(None, changes.height, dtype=pl.String, eager=True)
    rest = changes.select("measure", "^value.*$", "added_hprd", "residents", "staff").with_row_index()
    for test, words in (*kinds, (MEASURE.is_not_null(), _measure())):
        rows, rest = rest.filter(test).select("index", words=words), rest.remove(test)
        advice.scatter(rows["index"], rows["words"])
    return changes.with_columns(advice=advice)


def _measure() -> pl.Expr:
    """The target is rounded away from today's value, so that it still earns the points."""
    rises, scale = NEEDED > VALUE, pl.when(MEASURE.is_in(TURNOVER_MEASURES)).then(1).otherwise(100)
    scaled = (NEEDED * scale).round(6)
    target = pl.when(rises).then(scaled.ceil()).otherwise(scaled.floor()) / scale
    now = pl.when((rounded(VALUE) - target) * (VALUE - target) > 0).then(rounded(VALUE)).otherwise(VALUE)
    direction = pl.when(rises).then(pl.lit("up")).otherwise(pl.lit("down"))
    return pl.format("Bring {} {} {}.", THING, direction, measure_move(now, target))


def _about(number: pl.Expr) -> pl.Expr:
    """Rounded up, so that it is enough: to a tenth below ten, and else to a whole number."""
    tenths = (number * 10).round(6).ceil() / 10
    return figure(pl.when(tenths < 10).then(tenths).otherwise(tenths.ceil()))


def _hours() -> pl.Expr:
    added, on_weekends = pl.col("added_hprd"), MEASURE == WEEKEND_HOURS
    a_day = added * pl.col("residents")
    full_time = _about(a_day * DAYS_A_WEEK / FULL_TIME_HOURS_A_WEEK)
    people = pl.when(staff="rn").then(pl.lit("RNs")).otherwise(pl.lit("staff"))
    amount = (
        pl.when(on_weekends)
        .then(pl.format(": about {} hours each Saturday and Sunday", _about(a_day)))
        .otherwise(pl.format(": about {} hours a day, or {} full-time {}", _about(a_day), full_time, people))
        .str.replace_all(r"( 1 (hour|full-time RN))s", "${1}")
    )
    return pl.format(
        "{} {} {} hours per resident day{}.",
        pl.when(on_weekends).then(pl.lit("On weekends only, add")).otherwise(pl.lit("Add")),
        figure((added * 100).round(6).ceil() / 100),
        pl.col("staff").replace_strict(_STAFF, default=None, return_dtype=pl.String),
        pl.when(a_day.is_not_null()).then(amount).otherwise(pl.lit("")),
    )
