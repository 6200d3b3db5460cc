"""Takes out of the working what a home's page never shows. It is a fifth of a national report."""

import polars as pl

from fivestar_pipeline.scoring.scales import round_half_up


def trimmed(breakdown: dict[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """Columns that the index has too, and digits beyond those shown. A scored value is kept where it is imputed."""
    value, scored = pl.col("value"), pl.col("scored_value")
    return breakdown | {
        "home": breakdown["home"].select("ccn", "state", "special_focus"),
        "citations": breakdown["citations"].drop("period"),
        "quality_measures": breakdown["quality_measures"].with_columns(
            value=round_half_up(value, 2), scored_value=pl.when(scored.ne_missing(value)).then(round_half_up(scored, 2))
        ),
        "staffing_measures": breakdown["staffing_measures"].with_columns(
            round_half_up(pl.col("reported", "case_mix"), 3)
        ),
        "nearest_measures": breakdown["nearest_measures"].with_columns(round_half_up(value, 3)),
    }
