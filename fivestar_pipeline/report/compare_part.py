"""What the report's comparison needs: every home's stars and groups in each stored month."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from fivestar_pipeline.insights.changes.rules import rated_by, subject_of
from fivestar_pipeline.insights.comparing import COMPARED, grouped_stars
from fivestar_pipeline.report.payments_part import penalty_changes
from fivestar_pipeline.store.partition import Stored

_GROUPS = ("state", "chain", "chain_id", "ownership")


def compare_part(
    months: Sequence[Stored], stars: Sequence[pl.DataFrame]
) -> tuple[dict[str, pl.DataFrame], dict[str, Any]]:
    """A `spell` is a run of months in which a home stayed in the same groups, with a digit for each star of each."""
    digits = [pl.col(name).fill_null(0).cast(pl.String) for name in COMPARED]
    rows = pl.concat(
        grouped_stars(month, shown).select("ccn", *_GROUPS, *digits, at=pl.lit(at, pl.Int16))
        for at, (month, shown) in enumerate(zip(months, stars, strict=True))
    ).sort("ccn", maintain_order=True)
    starts = pl.any_horizontal(
        pl.col("at").diff().ne_missing(1),
        *(pl.col(name).ne_missing(pl.col(name).shift()) for name in ("ccn", *_GROUPS)),
    )
    spells = rows.group_by(starts.cum_sum().alias("spell"), maintain_order=True).agg(
        pl.first("ccn", "at", *_GROUPS), pl.col(COMPARED).str.join("")
    )
    rules = [rated_by(month) for month in months]
    subjects = {name: subject_of(name) for each in rules for name in each}
    own = [[name for name in COMPARED if not shown[f"{name}_by_cms"].any() and shown[name].count()] for shown in stars]
    fines = penalty_changes(months).join(spells, on="ccn", how="semi", maintain_order="left")
    return {"spells": spells.drop("spell"), "penalties": fines}, {
        "rules": rules,
        "subjects": subjects,
        "only_ours": own,
    }
