"""A row's `measure`, and a move in its value, as a sentence has them."""

import polars as pl

from fivestar_pipeline.tables.titles import MEASURE_TITLE, MEASURES, figure

_THINGS = {
    "adjusted_rn_hprd": "adjusted RN hours",
    "adjusted_total_hprd": "adjusted nurse hours",
    "adjusted_weekend_total_hprd": "adjusted weekend nurse hours",
    "admin_departures": "the number of administrators who left",
    "total_turnover_pct": "nurse turnover",
    "rn_turnover_pct": "RN turnover",
    "ls_adl": "the share of long-stay residents who come to need more daily help",
    "ls_mobility": "the share of long-stay residents whose mobility worsens",
    "ls_pressure_ulcer": "long-stay pressure ulcers",
    "ls_catheter": "catheters left in",
    "ls_uti": "urinary tract infections",
    "ls_restraints": "the use of restraints",
    "ls_pain": "long-stay pain",
    "ls_falls": "falls with major injury",
    "ls_antipsychotic": "long-stay antipsychotic use",
    "ls_hospitalization": "long-stay hospital stays",
    "ls_ed_visit": "long-stay emergency visits",
    "ss_function": "the short-stay measure of function",
    "ss_pressure_ulcer": "short-stay pressure ulcers",
    "ss_pain": "short-stay pain",
    "ss_delirium": "delirium",
    "ss_antipsychotic": "new short-stay antipsychotic use",
    "ss_rehospitalization": "short-stay rehospitalizations",
    "ss_ed_visit": "short-stay emergency visits",
    "ss_return_to_community": "returns to the community",
}
# By how a measure's title ends.
_UNITS = {"per 1,000 days": " per 1,000 resident days", "per resident day": " per resident day"}
_UNIT_OF = {name: unit for name, title in MEASURES.items() for end, unit in _UNITS.items() if title.endswith(end)}

MEASURE = pl.col("measure")
THING = MEASURE.replace_strict(_THINGS, default=MEASURE_TITLE)
IS_PERCENT = MEASURE.is_in([name for name, title in MEASURES.items() if title.endswith("%")])


def rounded(value: pl.Expr) -> pl.Expr:
    """A percent to a tenth, and hours or a rate to a hundredth."""
    return pl.when(IS_PERCENT).then(value.round(1)).otherwise(value.round(2))


def measure_move(before: pl.Expr, after: pl.Expr) -> pl.Expr:
    """Such as "from 3.1% to 5.7%", or "from 0.51 to 0.62 per resident day". The values are not rounded here."""
    percent = pl.when(IS_PERCENT).then(pl.lit("%")).otherwise(pl.lit(""))
    was, now = (
        pl.when(value.is_null()).then(pl.lit("no figure")).otherwise(figure(value, 3) + percent)
        for value in (before, after)
    )
    return pl.format("from {} to {}{}", was, now, MEASURE.replace_strict(_UNIT_OF, default=""))
