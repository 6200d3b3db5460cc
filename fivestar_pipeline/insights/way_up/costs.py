"""What a way up costs in a year at the user's wages, and homes ranked by that. Only added hours have a price."""

import math
from dataclasses import asdict, dataclass

import polars as pl

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.insights.selection import Filters, one_table
from fivestar_pipeline.insights.way_up.words import WAIT_MONTH, as_today, is_soon
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline.store.store import Store
from fivestar_pipeline.tables.standing import OUTCOMES, STAFF, WAGES, WAY_UP
from fivestar_pipeline.tables.titles import one_text

WEEKS_A_YEAR = 365 / 7
NOT_PRICED = "The cost leaves out any work on turnover or quality measures."
NO_RESIDENTS = "The provider file does not give its number of residents."

OUTCOME, COST = pl.col("outcome"), pl.col("cost_dollars_a_year")


@dataclass(frozen=True)
class Wages:
    """Dollars an hour. There is no default: hours whose wage is not given have no cost."""

    rn: float | None = None
    lpn: float | None = None
    aide: float | None = None

    def __post_init__(self) -> None:
        for name, wage in self.given.items():
            if not 0 < wage < math.inf:
                raise FivestarError(f"The {WAGES[name]} wage must be a number of dollars above 0, not {wage:g}.")

    @property
    def given(self) -> dict[str, float]:
        return {name: wage for name, wage in asdict(self).items() if wage is not None}

    def of(self, staff: str) -> float | None:
        """The lowest wage of those who can work the hours."""
        return min((wage for name, wage in self.given.items() if name in STAFF[staff]), default=None)


def ways_by_home(rows: pl.DataFrame, month: str) -> pl.DataFrame:
    """A row for each home of `way_up`: the way that is priced, in words, and its added hours in a week.

    That way is waiting, if it is soon over or the home has no plan within reach.
    """
    waits, in_plan = OUTCOME == "wait", pl.col("measure").is_not_null()
    by_waiting = ((waits & is_soon(month)).any() | (waits.any() & ~OUTCOME.eq("plan").any())).over("ccn")
    a_week = pl.col("added_hprd") * pl.col("days_a_week") * pl.col("residents")
    words = (
        pl.when(waits)
        .then(pl.format("Wait until {}, when older complaints count for less.", WAIT_MONTH))
        .otherwise(pl.coalesce(pl.col("advice").str.replace(": about .*", "."), "reason"))
    )
    opening = pl.when(in_plan, ~in_plan.shift().fill_null(False) | (pl.col("change") == 1)).then(
        pl.when(OUTCOME == "out_of_reach")
        .then(pl.lit(f"{OUTCOMES['out_of_reach']}. The nearest plan:"))
        .when(pl.col("change") > 1)
        .then(pl.lit("Or, without waiting:"))
    )
    priced = pl.col("priced")
    return (
        as_today(rows)
        .lazy()
        .with_columns(priced=waits == by_waiting)
        .filter(priced | (OUTCOME != "out_of_reach"))
        .with_columns(words=one_text(opening, words))
        .group_by("ccn", maintain_order=True)
        .agg(
            pl.first("overall_stars"),
            pl.col("overall_stars_after", "outcome", "plan_effort").filter(priced).first(),
            *(
                (a_week * (priced & pl.col("staff").eq(name))).sum().round(4).alias(f"{name}_hours_a_week")
                for name in STAFF
            ),
            pl.first("wait_until", "note"),
            ranked=(OUTCOME.eq("plan") | (waits & is_soon(month))).any(),
            lacks_residents=(priced & pl.col("staff").is_not_null() & pl.col("residents").is_null()).any(),
            has_other_work=(priced & in_plan & pl.col("staff").is_null()).any(),
            way_up=pl.col("words").str.join(" "),
        )
        .collect(engine="in-memory")
    )


def costs(rows: pl.DataFrame, month: str, wages: Wages) -> pl.DataFrame:
    """`ways_by_home`, with its `cost_dollars_a_year` and a `cost_note` on what that leaves out."""
    hours = {staff: pl.col(f"{staff}_hours_a_week") for staff in STAFF}
    lacking = {staff: hours[staff] > 0 for staff in STAFF if wages.of(staff) is None}
    a_week = pl.sum_horizontal(hours[staff] * (wages.of(staff) or 0.0) for staff in STAFF)
    known = pl.col("overall_stars_after").is_not_null() & ~pl.any_horizontal("lacks_residents", *lacking.values())
    notes = (
        pl.when("lacks_residents").then(pl.lit(NO_RESIDENTS)),
        *(pl.when(test).then(pl.lit(no_wage(staff))) for staff, test in lacking.items()),
        pl.when("has_other_work").then(pl.lit(NOT_PRICED)),
    )
    return ways_by_home(rows, month).with_columns(
        *(pl.when(~pl.col("lacks_residents")).then(each.round(1)) for each in hours.values()),
        cost_dollars_a_year=pl.when(known).then(a_week * WEEKS_A_YEAR).round().cast(pl.Int64),
        cost_note=one_text(*notes).replace("", None),
    )


def no_wage(staff: str) -> str:
    return f"No {' or '.join(WAGES[name] for name in STAFF[staff])} wage is given."


def ranked_by_cost(
    store: Store, month: str | None, wages: Wages, filters: Filters
) -> tuple[str, pl.DataFrame, list[str]]:
    """The month, its homes that pass the filters with the cheapest star first, and warnings on the list of homes."""
    stored = store.require(MONTHLY, month)
    if WAY_UP.name not in stored.manifest.tables:
        raise FivestarError(f"{stored.key} was stored without ways up. `fivestar update` adds them.")
    rows, warnings = one_table(store, stored, WAY_UP.name, filters)
    return stored.key, _ranked(stored, rows, wages), warnings


def _ranked(stored: Stored, rows: pl.DataFrame, wages: Wages) -> pl.DataFrame:
    """Of equal costs, the easier comes first."""
    names = stored.scan("rating_snapshot").select("ccn", "provider_name", "state").collect()
    has_rank = pl.col("ranked") & COST.is_not_null() & bool(wages.given)
    return (
        costs(WAY_UP.completed(rows), stored.key, wages)
        .join(names, on="ccn")
        .sort(
            ~has_rank,
            ~pl.col("ranked"),
            pl.when(has_rank).then(COST),
            OUTCOME.cast(pl.Enum(list(OUTCOMES))),
            "plan_effort",
            "wait_until",
            "ccn",
        )
        .select(
            pl.when(has_rank).then(pl.int_range(1, pl.len() + 1)).alias("rank"),
            *names.columns,
            *("overall_stars", "overall_stars_after", "outcome", COST, "^.*_hours_a_week$"),
            *("plan_effort", "wait_until", "way_up", "cost_note", "note"),
        )
    )
