"""Sums each home's penalties, and holds the sums to the provider file's."""

import polars as pl

from fivestar_pipeline.payments.result_tables import COMPUTED, COPIED, PENALTY_TOTALS
from fivestar_pipeline.scoring.scales import round_half_up
from fivestar_pipeline.tables.payment_files import DENIAL, FINE

TOTALS = ("fines", "fines_dollars", "payment_denials")
SUMMED = (*TOTALS, "beds")
_FINES, _DOLLARS, _BEDS = pl.col("fines"), pl.col("fines_dollars"), pl.col("beds")
_GAP = pl.max_horizontal((pl.col(f"listed_{name}") - pl.col(f"cms_{name}")).abs() for name in TOTALS)


def penalty_totals(penalties: pl.DataFrame, provider_file: pl.DataFrame, traits: pl.DataFrame) -> pl.DataFrame:
    """The provider file's sums stand where the list adds up to others, or has no row of the state, as in an extract."""
    is_fine = pl.col("kind") == FINE
    sums = penalties.group_by("ccn").agg(
        fines=is_fine.sum(),
        fines_dollars=pl.col("amount_dollars").filter(is_fine).sum(),
        payment_denials=pl.col("kind").eq(DENIAL).sum(),
    )
    homes = provider_file.select("ccn", "state", *(_number(f"cms_{name}") for name in TOTALS))
    homes = homes.join(sums, on="ccn", how="left", maintain_order="left")
    homes = homes.join(traits.select("ccn", "beds"), on="ccn", how="left", maintain_order="left")
    has_cms = pl.any_horizontal(pl.col(f"cms_{name}").is_not_null() for name in TOTALS)
    is_covered = _FINES.count().over("state").gt(0) | pl.col("state").is_in(penalties["state"].unique().implode())
    is_summed = is_covered | (~has_cms & (_FINES.count() > 0))
    homes = homes.with_columns(
        pl.when(is_summed).then(pl.col(name).fill_null(0)).alias(f"listed_{name}") for name in TOTALS
    )
    stands = pl.col("listed_fines").is_not_null() & (_GAP < 1).fill_null(True)
    return PENALTY_TOTALS.conform(
        homes.with_columns(
            *(pl.coalesce(pl.when(~stands).then(f"cms_{name}"), f"listed_{name}").alias(name) for name in TOTALS),
            basis=pl.when(stands).then(pl.lit(COMPUTED)).when(has_cms).then(pl.lit(COPIED)),
        ).with_columns(fines_dollars_per_bed=pl.when(_BEDS > 0).then(round_half_up(_DOLLARS / _BEDS, 2)))
    )


def _number(name: str) -> pl.Expr:
    """A cell that is no count or sum of dollars is left blank."""
    plain = pl.col(name).str.replace_all(r"[$ ]|[.,](\d{3})\b", "${1}").str.replace(",", ".")
    number = plain.cast(pl.Float64, strict=False)
    return pl.when(number.is_between(0, 1e12)).then(number).alias(name)


def sums_verdict(totals: pl.DataFrame) -> tuple[bool | None, str, dict[str, int]]:
    """Whether every home's sums are the provider file's, to the dollar. None when there is nothing to compare."""
    homes = totals.filter(_GAP.is_not_null())
    if homes.is_empty():
        return None, "There are no penalties, or no totals of CMS's to check them against.", {}
    differing = homes.filter(_GAP >= 1)
    figures = {"compared": homes.height, "agreeing": homes.height - differing.height}
    text = f"The penalties add up to the provider file's sums for {figures['agreeing']:,} of {homes.height:,} homes."
    if differing.height:
        home = differing.row(0, named=True)
        name = next(name for name in TOTALS if home[f"cms_{name}"] not in (None, home[f"listed_{name}"]))
        listed, theirs = home[f"listed_{name}"], home[f"cms_{name}"]
        text += f" First to differ: {home['ccn']}, with {name} {listed:,.0f} against {theirs:,.0f}."
    return differing.is_empty(), text, figures


def group_totals() -> list[pl.Expr]:
    """Of a group's rows of `penalty_totals`. Per bed, only the homes that have both fines and beds known count."""
    fines, dollars, denials, beds = map(pl.col, SUMMED)
    has_both = dollars.is_not_null() & (beds > 0)
    per_bed = round_half_up(dollars.filter(has_both).sum() / beds.filter(has_both).sum(), 2).fill_nan(None)
    return [
        *(pl.when(total.count() > 0).then(total.sum()) for total in (fines, dollars, denials)),
        per_bed.alias("fines_dollars_per_bed"),
    ]
