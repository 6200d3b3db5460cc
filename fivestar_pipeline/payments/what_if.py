"""What a level of hours or turnover would have done to a multiplier. The page does the same in `payments.js`."""

import math
from collections.abc import Mapping
from typing import Any

import polars as pl

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.payments.result_tables import COPIED
from fivestar_pipeline.payments.rules import YEARS_FROM_PERFORMANCE_TO_PAYMENT, PaymentRules
from fivestar_pipeline.payments.vbp import scored

# Each staffing measure of the rating that the program has too: its name there, and what one of its units is there.
SHARED_MEASURES = {"adjusted_total_hprd": ("hours", 1), "total_turnover_pct": ("turnover", 0.01)}
_OTHER_PERIOD = (
    "The program looks at an earlier period than the stars do, "
    "so a change made now counts in a later year, under other standards."
)


def vbp_what_if(
    scores: pl.DataFrame,
    ccn: str,
    rules: PaymentRules,
    levels: Mapping[str, float],
    revenue_dollars: float | None,
    today: Mapping[str, float | None] | None = None,
) -> tuple[dict[str, Any] | None, list[str]]:
    """The figures, and what to say. `levels` are of `SHARED_MEASURES`, and `today` has them before the change.

    The move starts from CMS's multiplier.
    """
    if revenue_dollars is not None and not 0 <= revenue_dollars < math.inf:
        raise FivestarError(f"Medicare revenue must be a number of dollars from 0 up, not {revenue_dollars:g}.")
    if not levels or scores.is_empty():
        why = "This month has no file of it" if levels else "Only total nurse hours and nurse turnover move it"
        return None, [f"Value-based purchasing: no dollars can be given. {why}."] * (revenue_dollars is not None)
    year, home = scores["fiscal_year"][0], scores.filter(ccn=ccn)
    rates = _rates(levels)
    rule, opening = rules.of_year(year), f"Value-based purchasing, FY{year}:"
    if not home["multiplier"].count():
        return None, [f"{opening} this home has no multiplier."]
    if rule is None or COPIED in home["basis"]:
        return None, [f"{opening} the multiplier is copied from CMS, so we cannot say what a change would do."]
    if not rates.keys() <= rule.standards.keys():
        return None, [f"{opening} hours and turnover were no part of that year's score."]
    now = home.row(0, named=True)
    before, known = now["cms_multiplier"] or now["multiplier"], {name: (today or {}).get(name) for name in levels}

    def move(to: Mapping[str, float]) -> float:
        changed = home.with_columns(pl.lit(rate).alias(f"{name}_performance") for name, rate in to.items())
        return float(scored(changed, rule)["multiplier"][0] - now["multiplier"])

    def dollars(step: float) -> int | None:
        return None if revenue_dollars is None else round(revenue_dollars * step)

    whole = move(rates)
    figures = {"multiplier_before": before, "multiplier_after": round(before + whole, 10), "dollars": dollars(whole)}
    swaps = " and ".join(_swap(name, rate, now[f"{name}_performance"]) for name, rate in rates.items())
    said = [
        f"{opening} with {swaps} in FY{year - YEARS_FROM_PERFORMANCE_TO_PAYMENT}, the multiplier would have been "
        f"{before + whole:.4f} instead of {before:.4f}.",
        _worth("That is", dollars(whole)),
    ]
    if len(todays_rates := _rates(known)) == len(rates):
        drift = move(todays_rates)
        figures |= {"multiplier_today": round(before + drift, 10), "dollars_of_the_change": dollars(whole - drift)}
        said += [
            f"At today's level it would have been {before + drift:.4f}.",
            _worth("So the change alone is worth", dollars(whole - drift)),
        ]
    return {"fiscal_year": year, **figures}, [" ".join(filter(None, (*said, _OTHER_PERIOD)))]


def _rates(levels: Mapping[str, float | None]) -> dict[str, float]:
    known = {name: level for name, level in levels.items() if level is not None}
    return {SHARED_MEASURES[name][0]: round(level * SHARED_MEASURES[name][1], 5) for name, level in known.items()}


def _worth(opening: str, dollars: int | None) -> str:
    return "" if dollars is None else f"{opening} ${abs(dollars):,} {'less' if dollars < 0 else 'more'} in the year."


def _swap(measure: str, rate: float, was: float | None) -> str:
    def words(value: float | None) -> str:
        return "none" if value is None else f"{value:.2f}" if measure == "hours" else f"{100 * value:.1f}%"

    return f"{'adjusted hours' if measure == 'hours' else 'turnover'} of {words(rate)} in place of {words(was)}"
