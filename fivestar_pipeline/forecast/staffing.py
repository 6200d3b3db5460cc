"""The staffing forecast: the quarter's hours, on the case mix and turnover of the records or else of the month."""

from datetime import date

import polars as pl

from fivestar_pipeline.forecast.inputs import Records, Start
from fivestar_pipeline.periods import quarter_days
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.records import CaseMixWeights, StaffingLevels
from fivestar_pipeline.rules.staffing import TURNOVER_MEASURES, StaffingAdjustment
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.scoring.scales import first_reason
from fivestar_pipeline.scoring.staffing.exceptions import NO_VALID_HOURS
from fivestar_pipeline.scoring.staffing.levels import NO_CENSUS, under_rule
from fivestar_pipeline.scoring.staffing.measures import implied_hours
from fivestar_pipeline.scoring.staffing.records import TURNOVER_FOOTNOTES, recorded_turnover
from fivestar_pipeline.scoring.staffing.stars import staffing_points
from fivestar_pipeline.scoring.staffing.turnover import NO_DATA
from fivestar_pipeline.tables.forecasts import HELD, NEW, STATE_MEDIAN, UNDER_WAY
from fivestar_pipeline.tables.provider_file import HOURS
from fivestar_pipeline.tables.quarter_results import BY_CMS, MINIMUM_POINTS, RESCALED, WEEKEND_STAFF
from fivestar_pipeline.tables.refresh_files import STATE_AVERAGES

_CASE_MIX = [f"case_mix_{staff}_hprd" for staff in HOURS]


def staffing_world(start: Start, records: Records, rules: Rules) -> Refresh:
    """The refresh to come, as far as staffing goes. Every home is in it, so that a chain cannot pass for the nation."""
    held = start.ratings.staffing_points
    homes = (
        start.refresh.providers.update(held.select("ccn", *_CASE_MIX), on="ccn")
        .update(_held_turnover(start), on="ccn", include_nulls=True)
        .with_columns(
            # A downgrade, or a footnote on the hours, was for the quarter before.
            *(pl.lit(None, pl.String).alias(name) for name in ("staffing_footnote", "reported_staffing_footnote")),
            *(pl.col(name).fill_null(pl.median(name).over("state")) for name in _CASE_MIX),
        )
    )
    whole = records.staffing_levels.filter("complete")
    # A quarter that the user has no detail of is not a quarter that the home failed to submit.
    has_six = ~pl.col("total_exclusion").str.starts_with(NO_DATA).fill_null(False)
    return Refresh(
        rules.month,
        homes,
        state_averages=_national_hours(start, rules[StaffingAdjustment]),
        staffing_levels=_as_if_whole(records.staffing_levels),
        case_mix=records.case_mix,
        turnover=records.turnover.filter(has_six).join(whole, on="ccn", how="semi"),
    )


def _held_turnover(start: Start) -> pl.DataFrame:
    """As the month scored it. One that is missing with no footnote is dropped from the score."""
    footnotes = start.refresh.providers.select("ccn", *(f"{name}_footnote" for name in TURNOVER_MEASURES))
    homes = footnotes.join(start.ratings.staffing_points, on="ccn").update(
        start.refresh.providers.select("ccn", *TURNOVER_MEASURES).join(
            start.ratings.staffing_points.filter(pl.col("basis").is_null()), on="ccn", how="semi"
        ),
        on="ccn",
    )

    def footnote(name: str) -> pl.Expr:
        scored = pl.col(f"{name}_points").is_not_null()
        ours = (
            pl.when(scored)
            .then(pl.lit(TURNOVER_FOOTNOTES[MINIMUM_POINTS]))
            .otherwise(pl.lit(TURNOVER_FOOTNOTES[RESCALED]))
        )
        return pl.coalesce(f"{name}_footnote", pl.when(pl.col(name).is_null()).then(ours))

    return homes.select("ccn", *TURNOVER_MEASURES, *map(footnote, TURNOVER_MEASURES))


def _national_hours(start: Start, rule: StaffingAdjustment) -> pl.DataFrame:
    """The nation's row of averages, with the constants that the month's own adjusted hours give back."""
    used = {f"{rule.national_average}_{staff}_hprd": implied_hours(f"adjusted_{staff}_hprd", staff) for staff in HOURS}
    implied = STATE_AVERAGES.completed(start.ratings.staffing_points.select(**used, state=pl.lit("NATION")))
    return implied.update(start.refresh.state_averages, on="state")


def _as_if_whole(levels: pl.DataFrame) -> pl.DataFrame:
    """The days to come are taken to be like those so far, and the first weekend like the days before it."""
    no_weekend = ~pl.col("complete") & (pl.col("weekend_resident_days") == 0)
    sums = (*(f"{staff}_hours" for staff in WEEKEND_STAFF), "resident_days", "staffed_resident_days")
    return levels.filter(pl.col("days_reported") > 0).with_columns(
        *(pl.when(no_weekend).then(name).otherwise(f"weekend_{name}").alias(f"weekend_{name}") for name in sums),
        complete=True,
    )


def staffing_forecast(start: Start, records: Records, world: Refresh, rules: Rules) -> pl.DataFrame:
    """`staffing_points` of the homes that have hours, with what each part rests on and how much is still to come."""
    assert world.staffing_levels is not None
    levels = under_rule(world.staffing_levels, rules[StaffingLevels])
    weights = rules.find(CaseMixWeights)
    assessed = records.case_mix.filter(pl.col("case_mix_system") == (weights.system if weights else ""))
    rated = staffing_points(world, rules).join(_days(levels, records), on="ccn")
    case_mix = [
        frame.select("ccn", pl.col("case_mix_total_hprd").alias(name))
        for name, frame in (("month_gives", start.refresh.providers), ("fallback", world.providers))
    ]
    is_own = _among(assessed) & pl.col("case_mix_total_hprd").ne_missing(pl.col("fallback"))
    stood_in = pl.col("month_gives").is_null() & pl.col("fallback").is_not_null()
    unadjusted = pl.col("exclusion").is_null() & pl.col("adjusted_total_hprd").is_null()
    no_case_mix = unadjusted & pl.col("exception").eq(NO_VALID_HOURS).fill_null(True)
    no_census = pl.col("exclusion").eq_missing(NO_CENSUS)
    return pl.concat([rated, *case_mix], how="align_left").with_columns(
        hours_part=first_reason(
            (no_case_mix | no_census, HELD), (pl.col("days_remaining") > 0, UNDER_WAY), (pl.lit(True), NEW)
        ),
        case_mix_part=first_reason((is_own, NEW), (stood_in, STATE_MEDIAN), (pl.lit(True), HELD)),
        turnover_part=first_reason((_among(recorded_turnover(world.turnover, rules)), NEW), (pl.lit(True), HELD)),
        staffing_note=pl.when(no_case_mix)
        .then(pl.lit(f"{start.refresh.month} has no case-mix hours to adjust the new hours by"))
        .when(pl.col("exception").eq(NO_VALID_HOURS).fill_null(True))
        .then(pl.coalesce("exclusion", "exception"))
        .otherwise("exception"),
    )


def _among(homes: pl.DataFrame) -> pl.Expr:
    return pl.col("ccn").is_in(homes["ccn"].implode())


def _days(levels: pl.DataFrame, records: Records) -> pl.DataFrame:
    first, last = quarter_days(records.quarter)
    after, remaining = pl.col("last_day").dt.offset_by("1d"), pl.col("days_remaining")
    return (
        levels.join(records.last_days, on="ccn")
        .with_columns(days_remaining=(pl.lit(last) - pl.col("last_day")).dt.total_days())
        .select(
            "ccn",
            "exclusion",
            "days_reported",
            "days_remaining",
            "days_without_rn",
            "aide_hprd",
            pl.col("submitted_by").fill_null(BY_CMS),
            mean_residents=pl.col("resident_days") / pl.col("days_reported"),
            unknown_share=1 - pl.col("days_reported") / ((last - first).days + 1),
            weekend_days_remaining=remaining - _weekdays(after, last),
        )
        .join(records.staffing_levels.select("ccn", "weekend_resident_days"), on="ccn")
    )


def _weekdays(first: pl.Expr, last: date) -> pl.Expr:
    return pl.business_day_count(first, pl.lit(last).dt.offset_by("1d"))
