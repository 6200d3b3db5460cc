"""What the report shows of value-based purchasing, the waiver and penalties."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from fivestar_pipeline.payments.penalties import SUMMED, TOTALS
from fivestar_pipeline.payments.result_tables import COMPUTED, PENALTY_TOTALS, VBP_SCORES, WAIVER
from fivestar_pipeline.payments.rules import YEARS_FROM_PERFORMANCE_TO_PAYMENT, load_payment_rules
from fivestar_pipeline.payments.what_if import SHARED_MEASURES
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.tables.payment_files import PENALTIES, VBP_RATES
from fivestar_pipeline.tables.titles import VBP_MEASURES


def payments_part(stored: Stored) -> tuple[dict[str, Any], dict[str, pl.DataFrame]]:
    """The page scores each measure from its rates, as it must for a what-if."""
    scores, rules, vbp = stored.read(VBP_SCORES), load_payment_rules(), None
    if scores.height:
        year = scores["fiscal_year"][0]
        rule = rules.of_year(year) if COMPUTED in scores["basis"] else None
        vbp = {
            "year": year,
            "judged_year": year - YEARS_FROM_PERFORMANCE_TO_PAYMENT,
            "rule": rule and rule.model_dump(),
            "titles": VBP_MEASURES,
            "shared": SHARED_MEASURES,
        }
    rates = (column.name for column in VBP_RATES)
    frames = {
        "vbp": scores.select("ccn", "cms_performance_score", "cms_multiplier", *rates),
        "waiver": stored.read(WAIVER).drop("state"),
        "penalties": stored.read(PENALTIES).drop("state", "processing_date"),
    }
    return {"vbp": vbp, "waiver": rules.waiver.model_dump(include={"stars", "months", "months_needed"})}, frames


def with_penalty_totals(homes: pl.DataFrame, stored: Stored) -> pl.DataFrame:
    return homes.join(stored.read(PENALTY_TOTALS).select("ccn", *TOTALS), on="ccn", how="left", maintain_order="left")


def penalty_changes(months: Sequence[Stored]) -> pl.DataFrame:
    """Each home's totals in its first month, and again whenever they change. `at` is the month's place."""
    parts, known = [], PENALTY_TOTALS.empty().select("ccn", *SUMMED)
    for at, month in enumerate(months):
        totals = month.read(PENALTY_TOTALS).select(known.columns)
        # A month of an earlier release has no rows, and must not pass for one in which nothing changed.
        totals = totals if totals.height else known.with_columns(pl.col(SUMMED) * None)
        changed = totals.join(known, on=known.columns, how="anti", nulls_equal=True, maintain_order="left")
        known = pl.concat([known.join(changed, on="ccn", how="anti", maintain_order="left"), changed])
        parts.append(changed.with_columns(at=pl.lit(at, pl.Int16)))
    return pl.concat(parts).sort("ccn", maintain_order=True)
