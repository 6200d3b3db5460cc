"""The three-day waiver. Each month adds its star to the history that the month before kept."""

import polars as pl

from fivestar_pipeline.payments.result_tables import WAIVER
from fivestar_pipeline.payments.rules import WaiverRule
from fivestar_pipeline.periods import add_months, months_between

UNKNOWN, NO_STAR = "?", "-"
HISTORIES = pl.Schema(dict.fromkeys(("ccn", "state", "history"), pl.String))
_HISTORY = pl.col("history")


def histories(
    month: str, homes: pl.DataFrame, previous_month: str | None, before: pl.DataFrame, rule: WaiverRule
) -> pl.DataFrame:
    """Of this month's `homes`, with CMS's `overall_stars`, and of those that have gone but may come back.

    A home that a month lacks had no star then, unless the month lacks its whole state.
    """
    earlier = before.with_columns(_to_month_before(month, previous_month or month, rule))
    of_state = earlier.unique("state", keep="first").select("state", unlisted=_HISTORY.str.replace_all(r"\d", NO_STAR))
    rated = homes if homes["overall_stars"].count() else homes.clear()
    is_covered = pl.col("state").is_in(rated["state"].unique().implode())
    without = pl.when(is_covered).then(pl.lit(NO_STAR)).otherwise(pl.lit(UNKNOWN))
    past = pl.coalesce(_HISTORY, "unlisted", pl.lit(UNKNOWN * rule.months))
    return (
        homes.with_columns(is_listed=True)
        .join(earlier, on="ccn", how="full", coalesce=True, maintain_order="left_right")
        .with_columns(state=pl.coalesce("state", "state_right"))
        .join(of_state, on="state", how="left", maintain_order="left")
        .with_columns(history=(past + pl.col("overall_stars").cast(pl.String).fill_null(without)).str.tail(rule.months))
        .filter(pl.col("is_listed") | _HISTORY.str.contains(r"\d"))
        .select(*HISTORIES, pl.col("is_listed").fill_null(False))
    )


def _to_month_before(month: str, previous_month: str, rule: WaiverRule) -> pl.Expr:
    """A month with no refresh showed the stars of the month before. One that is only not stored is unknown."""
    between = months_between(previous_month, month)[1:-1]
    repeats = next((at for at, each in enumerate(between) if each not in rule.months_without_refresh), len(between))
    return pl.concat_str(_HISTORY, *[_HISTORY.str.tail(1)] * repeats, pl.lit(UNKNOWN * (len(between) - repeats)))


def waiver(month: str, homes: pl.DataFrame, rule: WaiverRule) -> pl.DataFrame:
    """`homes` have their `history`."""
    marks = [_HISTORY.str.slice(at, 1) for at in range(rule.months)]
    good = {f"good_{at}": mark.is_between(pl.lit(str(rule.stars)), pl.lit("5")) for at, mark in enumerate(marks)}
    possible = {f"possible_{at}": pl.col(f"good_{at}") | mark.eq(UNKNOWN) for at, mark in enumerate(marks)}

    def first_month(names: list[str], has_enough: bool) -> pl.Expr:
        """From this one on, with each new month as the last."""
        counts = (pl.sum_horizontal(names[ahead:]) + ahead * pl.col(names[-1]) for ahead in range(rule.months))
        return pl.coalesce(
            pl.when((count >= rule.months_needed) == has_enough).then(pl.lit(add_months(month, ahead)))
            for ahead, count in enumerate(counts)
        )

    eligible, is_good = pl.col("eligible"), pl.col([*good][-1])
    gains, loses = is_good & eligible.ne_missing(True), ~pl.col([*possible][-1]) & eligible.ne_missing(False)
    at_stars, at_most = pl.sum_horizontal(*good), pl.sum_horizontal(*possible)
    earliest = pl.when(is_good).then(first_month([*possible], True)).otherwise(first_month([*good], False))
    return WAIVER.conform(
        homes.lazy()
        .with_columns(**good)
        .with_columns(**possible)
        .with_columns(
            months_at_three_stars=at_stars,
            months_known=rule.months - (at_most - at_stars),
            eligible=pl.when(at_stars >= rule.months_needed).then(True).when(at_most < rule.months_needed).then(False),
        )
        .with_columns(
            gains_in=pl.when(gains).then(first_month([*good], True)),
            loses_in=pl.when(loses).then(first_month([*possible], False)),
        )
        .with_columns(at_the_latest=earliest != pl.coalesce("gains_in", "loses_in"))
    )
